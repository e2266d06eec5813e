"""Dataset-JSON, R's odder files, short numbers, Parquet's categories, identifiers and memory."""

import gzip
import json
import lzma
import shutil
import subprocess
import tracemalloc
import zlib

import numpy as np
import pandas as pd
import pyarrow
import pyreadstat
import pytest
from support import CASES

from powerprior.data.encoding.encode import encode
from powerprior.data.readers.by_format import ReadOptions, from_frame, read_table
from powerprior.data.tables.interpret import read_column
from powerprior.errors import InputError

HEAD = {
    "datasetJSONVersion": "1.1.0",
    "records": 2,
    "columns": [
        {"name": "SITEID", "dataType": "string"},
        {"name": "AVAL", "dataType": "decimal", "targetDataType": "decimal"},
        {"name": "ADT", "dataType": "date", "targetDataType": "integer"},
        {"name": "DONE", "dataType": "boolean"},
    ],
}
ROWS = [["007", "1.234", "1960-01-11", True], ["", None, "", False]]
R_FILES = """d <- data.frame(y = c(1, 0, NA), down = 3:1, text = c("a?\\\\", "X", "Z\\u00fc"), up = sort(c(3, 1, 2)))
attr(d$text, "na_values") <- "X"; d$bytes <- as.raw(1:3); d$z <- complex(3)
fit <- glm(y ~ 1, binomial, d); f <- compiler::cmpfun(function(x, ...) for (i in x) sum(i)); long <- 1:2e9
e <- new.env(); e$e <- e; base <- .BaseNamespaceEnv; dots <- (function(...) environment())(1); builtin <- sum
for (i in 1:1500) assign(paste0("v", i), i)
save.image("all.rda"); save(d, fit, f, file = "ascii.rda", ascii = TRUE); saveRDS(d, "hex.rds", ascii = NA)
saveRDS(list(list(a = d)), "nested.rds"); e$d <- d; saveRDS(e, "environment.rds")
setClass("Frame", contains = "data.frame"); saveRDS(new("Frame", d), "s4.rds")
con <- file("native.rds", "wb"); serialize(d, con, xdr = FALSE); close(con)"""


def values(table, name):
    column = read_column(table.find(name), name, table)
    return column.texts().tolist() if column.levels else np.nan_to_num(column.values, nan=-1).tolist()


def written(tmp_path, content):
    (tmp_path / "file").write_bytes(content.encode() if isinstance(content, str) else content)
    return read_table(tmp_path / "file")


def test_the_three_forms_of_dataset_json(tmp_path):
    lines = "\n".join(map(json.dumps, [HEAD, *ROWS]))
    for content in (json.dumps(HEAD | {"rows": ROWS}, indent=1), lines, zlib.compress(lines.encode(), 9)):
        table = written(tmp_path, content)
        assert [values(table, name) for name in table.names] == [["007", ""], [1.234, -1], [10, -1], [1, 0]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (json.dumps(HEAD | {"rows": ROWS[:1]}), "states 2 `records`, but has 1"),
        (json.dumps(HEAD | {"rows": [ROWS[0], [1]]}), "row 2: a row must be a list of 4"),
        (json.dumps(HEAD | {"rows": ROWS})[:-9], "cut short"),
        (zlib.compress(json.dumps(HEAD).encode())[:-9], "cut short"),
        ('{"clinicalData": {}}', "Dataset-JSON 1.0"),
        ('[{"y": 1}]', "not CDISC Dataset-JSON"),
    ],
)
def test_other_json_is_refused_for_what_it_is(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        written(tmp_path, content)


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_a_data_frame_is_found_whatever_else_an_r_file_holds(tmp_path):
    (tmp_path / "write.R").write_text(R_FILES)
    subprocess.run(["Rscript", "write.R"], cwd=tmp_path, check=True)
    files = list(tmp_path.glob("*.rd?"))
    assert len(files) == 7
    for path in files:
        table = read_table(path, wanted=["y"])
        assert [values(table, name) for name in table.names] == [[1, 0, -1], [3, 2, 1], ["a?\\", "", "Zü"], [1, 2, 3]]
    assert read_table(tmp_path / "all.rda", ReadOptions(object="fit$model")).size == 2


def test_zstd_and_damage_in_an_r_file(tmp_path):
    plain = lzma.decompress((CASES / "r_files" / "with_fit.rda").read_bytes())
    packed = pyarrow.compress(plain, "zstd", asbytes=True)
    assert written(tmp_path, packed).frame.equals(written(tmp_path, plain).frame)
    for cut in (packed[:-20], *(plain[:end] for end in range(30, len(plain), len(plain) // 20))):
        with pytest.raises(InputError, match="cut short"):
            written(tmp_path, cut)


def test_a_small_file_takes_little_memory(tmp_path):
    tracemalloc.start()
    written(tmp_path, gzip.compress(b"y\n1\n"))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10_000_000


@pytest.mark.parametrize("kind", ["float32", "Float32", "float32[pyarrow]", "widened"])
def test_32_bit_numbers_are_the_decimals_that_were_typed(kind):
    random = np.random.default_rng(2)
    typed = [float(f"{digits}e{power}") for digits, power in random.integers([-999999, -9], [999999, 0], (300, 2))]
    series = pd.Series(typed, dtype="float32").astype(float if kind == "widened" else kind)
    assert values(from_frame(series.to_frame("x"), "frame"), "x") == typed


def test_other_numbers_are_left_as_they_are():
    for numbers in ([0.5, 2.0**-20, 2.0**30], [float(np.float32(0.3)), 0.1], [1e300, 0.3]):
        assert values(from_frame(pd.DataFrame({"x": numbers}), "frame"), "x") == numbers


def test_a_short_number_of_sas(tmp_path):
    pyreadstat.write_xport(pd.DataFrame({"x": [0.3, 12.7, 5] * 20}), tmp_path / "a", file_format_version=5)
    raw = bytearray((tmp_path / "a").read_bytes())
    raw[raw.index(b"HEADER RECORD*******NAMESTR") + 85] = 4
    start = raw.index(b"HEADER RECORD*******OBS") + 80
    short = b"".join(raw[at : at + 4] for at in range(start, len(raw), 8))
    assert values(written(tmp_path, bytes(raw[:start]) + short), "x") == [0.3, 12.7, 5] * 20


def test_parquet_keeps_its_factors(tmp_path):
    frame = pd.DataFrame({"dose": np.float32([0.3, 0.1]), "arm": [0, 1], "grade": ["z", "a"]}).astype("category")
    frame["grade"] = frame.grade.cat.reorder_categories(["z", "a"])
    table = written(tmp_path, frame.to_parquet())
    assert [read_column(table.find(name), name, table).levels for name in frame] == [("0.1", "0.3"), None, ("z", "a")]


def repeats(**columns):
    table = from_frame(pd.DataFrame(columns).assign(y=[0.5, 2, 3, 7]), "frame")
    return [finding for finding in encode("y ~ 1", table, [], response="real").findings if "subjects" in finding]


@pytest.mark.parametrize(
    "name", ["record_id", "Record ID", "participant", "Patient No.", "SUBJNO", "pt_id", "MRN", "case_id", "ID_patient"]
)
def test_repeated_patients_under_the_usual_names(name):
    assert f"going by '{name}'" in repeats(**{name: [1, 1, 2, 2]})[0]
    assert repeats(**{name: [1, 2, 3, 4]}) == repeats(**{name: [1, 2, 1, 2]}, site=list("aabb")) == []


def test_repeated_patients_in_redcap():
    visits = {"redcap_repeat_instance": [1, 2, 1, 2], "site": ["a", None, "b", None]}
    assert "going by 'study_id'" in repeats(study_id=[1, 1, 2, 2], **visits)[0]
    assert "where: `Event Name` ==" in repeats(**{"Screen": [1, 1, 2, 2], "Event Name": list("abab")})[0]
    assert repeats(patient=[1, 1, 2, 2], site=visits["site"])
    assert repeats(case=[0, 0, 1, 1]) == repeats(patient_id=[1, 2, 3, 4], id=[1, 1, 2, 2]) == []

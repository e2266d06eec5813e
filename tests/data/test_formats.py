"""Files that state their types, and long text files."""

import gzip
import shutil
import subprocess

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from powerprior.data import limits
from powerprior.data.encoding.arms import ArmChoice
from powerprior.data.encoding.encode import encode
from powerprior.data.readers import by_format
from powerprior.data.readers.by_format import ReadOptions, from_frame, read_table
from powerprior.data.tables.selection import select_rows
from powerprior.errors import InputError

FRAME = pd.DataFrame(
    {
        "y": [1.5, 2, np.nan, 4, 5],
        "site": ["007", "010", "007", "007", "010"],
        "region": ["NA", "Zürich", "NA", "Zürich", "NA"],
    }
)
R_FRAME = """d <- data.frame(y = c(1.5, 2, NA, 4, 5), site = c("007", "010", "007", "007", "010"),
  region = c("NA", "Z\\u00fcrich", "NA", "Z\\u00fcrich", "NA"), id = 1:5, code = as.character(c(7, NA, 7, 8, 8)),
  arm = factor(c("P", "D", "P", "D", "P"), c("P", "unused", "D")))
d$both <- matrix(1:10, 5); other <- data.frame(y = 1:3); fit <- lm(y ~ 1, d)
saveRDS(d, "a.rds"); saveRDS(d, "b.rds", version = 2, compress = "xz")
save(d, other, fit, file = "c.rda", compress = "bzip2")
saveRDS(data.frame(y = 1:2e9), "long.rds")"""
WRITERS = {
    "xpt": pyreadstat.write_xport,
    "sav": pyreadstat.write_sav,
    "zsav": lambda frame, path: pyreadstat.write_sav(frame, path, compress=True),
    "dta": lambda frame, path: frame.to_stata(path, version=118, write_index=False),
    "old dta": lambda frame, path: frame.to_stata(path, version=114, write_index=False),
    "parquet": pd.DataFrame.to_parquet,
}


def require_the_frame(table):
    encoded = encode("y ~ site + region", table, [], response="real", missing="drop")
    assert encoded.columns == ("Intercept", "site[T.010]", "region[T.Zürich]")
    assert encoded.current.y.tolist() == [1.5, 2, 4, 5]
    assert encoded.current.x[:, 1:].tolist() == [[0, 0], [1, 1], [0, 1], [1, 0]]


@pytest.mark.parametrize("kind", WRITERS)
def test_stated_types_are_believed(tmp_path, monkeypatch, kind):
    path = tmp_path / "data"
    WRITERS[kind](FRAME, path)
    require_the_frame(read_table(path))
    (tmp_path / "cut").write_bytes(path.read_bytes()[: path.stat().st_size // 2 + 1])
    with pytest.raises(InputError, match="cut"):
        read_table(tmp_path / "cut")
    monkeypatch.setattr(limits, "ROWS", 4)
    with pytest.raises(InputError, match="more than 4 rows"):
        read_table(path)


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_files_that_r_wrote(tmp_path):
    (tmp_path / "write.R").write_text(R_FRAME)
    subprocess.run(["Rscript", "write.R"], cwd=tmp_path, check=True)
    for name in ("a.rds", "b.rds", "c.rda"):
        table = read_table(tmp_path / name, wanted=["y", "site"])
        require_the_frame(table)
        encoded = encode("id ~ arm + code", table, [], response="real", missing="drop")
        assert (encoded.columns[1:], encoded.current.y.tolist()) == (("arm[T.D]", "code[T.8]"), [1, 3, 4, 5])
    with pytest.raises(InputError, match=r"several data frames: 'd', 'other'.*`object:`"):
        read_table(tmp_path / "c.rda", wanted=["y"])
    assert read_table(tmp_path / "c.rda", ReadOptions(object="other")).size == 3
    with pytest.raises(InputError, match="which is the limit"):
        read_table(tmp_path / "long.rds")


def test_a_transport_file_that_ends_within_a_row_is_refused(tmp_path):
    pyreadstat.write_xport(pd.concat([FRAME] * 20), tmp_path / "a.xpt")
    (tmp_path / "b.xpt").write_bytes((tmp_path / "a.xpt").read_bytes()[:-160])
    with pytest.raises(InputError, match="middle of a row"):
        read_table(tmp_path / "b.xpt")


def test_polars_frames():
    polars = pytest.importorskip("polars")
    frame = polars.from_pandas(FRAME)
    require_the_frame(from_frame(frame.reverse().cast({"region": polars.Categorical}).reverse(), "frame"))
    ordered = from_frame(frame.cast({"site": polars.Enum(["010", "007"])}), "frame")
    assert encode("y ~ site", ordered, [], response="real", missing="drop").columns[1] == "site[T.007]"
    with pytest.raises(InputError, match=r"\.collect\(\)"):
        from_frame(frame.lazy(), "frame")


def test_text_codes_meet_the_same_codes_as_numbers(tmp_path):
    (tmp_path / "old.csv").write_text("y,site\n1,007\n2,10\n")
    old = read_table(tmp_path / "old.csv")
    encoded = encode("y ~ site", from_frame(FRAME, "new"), [old], response="real", missing="drop")
    assert (encoded.columns[1:], encoded.historical[0].x[:, 1].tolist()) == (("site[T.010]",), [0, 1])


def test_value_labels_name_the_levels_and_keep_the_codes(tmp_path):
    def labelled(name, codes, labels):
        frame = pd.DataFrame({"y": [1.0, 2, 4], "arm": np.array(codes, float)})
        pyreadstat.write_sav(frame, tmp_path / name, variable_value_labels={"arm": labels})
        return read_table(tmp_path / name)

    new = labelled("new", [1, 2, 2], {1: "Placebo", 2: "Drug"})
    old = labelled("old", [1, 2, 1], {1: "Drug", 2: "Placebo"})
    assert select_rows(new, 'arm == "Drug"').size == select_rows(new, "arm == 2").size == 2
    assert encode("y ~ as.numeric(arm)", new, [], response="real").current.x[:, 1].tolist() == [1, 2, 2]
    encoded = encode("y ~ arm", new, [old], response="real")
    assert (encoded.columns[1], encoded.historical[0].x[:, 1].tolist()) == ("arm[T.Drug]", [1, 0, 1])
    for arms in (ArmChoice("arm", 2, 1), ArmChoice("arm", "Drug", "Placebo")):
        assert encode("y ~ arm", new, [], response="real", arms=arms).columns[1] == "arm[T.Placebo]"


@pytest.mark.parametrize("units", ["-,years,", "-,-,", ",(years),0=no", "10^9/L,Age at entry,Sex"])
def test_a_row_of_units_is_skipped_and_said(tmp_path, units):
    (tmp_path / "a.csv").write_text(f"y,age,sex\n{units}\n1,50,M\n2,60,F\n4,55,M\n")
    encoded = encode("y ~ age", read_table(tmp_path / "a.csv", wanted=["y", "age"]), [], response="real")
    assert encoded.current.y.tolist() == [1, 2, 4]
    assert "line 2 was taken as a row of units" in encoded.findings[0]


@pytest.mark.parametrize("first", ["unknown,,M", "<5,,X", ",,"])
def test_a_first_patient_is_not_taken_for_units(tmp_path, first):
    (tmp_path / "a.csv").write_text(f"y,age,sex,id\n{first},p0\n1,50,M,p1\n2,60,F,p2\n4,55,M,p3\n")
    assert read_table(tmp_path / "a.csv").size == 4


@pytest.mark.parametrize(
    "late",
    [
        '7,"b",1.5',
        '7,"a, b",1.5',
        "",
        " , , ",
        "# note",
        "7,b",
        "7,b,1,2",
        '7,"b\nc",1',
        '7,"b""c",1',
        "Total,,3",
        "7, b ,NA",
    ],
)
def test_long_files_are_read_as_short_ones_are(tmp_path, monkeypatch, late):
    lines = ["Title", "", '"id","arm","y"', *(f'{row},"{"ab"[row % 2]}",{row / 8}' for row in range(150))]
    (tmp_path / "a.gz").write_bytes(gzip.compress("\n".join([*lines, late, "9,a,2", ""]).encode()))

    def outcome():
        try:
            table = read_table(tmp_path / "a.gz", wanted=["y"])
        except InputError as error:
            return str(error)
        cells = [[cell.strip() for cell in row] for row in table.frame.to_numpy()]
        return table.names, cells, table.lines.tolist(), table.findings

    careful = outcome()
    monkeypatch.setattr(by_format, "_BULK_ROWS", 120)
    assert outcome() == careful

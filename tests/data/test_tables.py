import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest

from powerprior.data import limits
from powerprior.data.encoding.encode import encode, plain_sets
from powerprior.data.readers.by_format import ReadOptions, from_frame, read_table
from powerprior.data.readers.text import decode
from powerprior.errors import InputError

CLEAN = "y,dose\n1,0.5\n0,12.25\n1,-3\n"
VALUES = [[1, 0.5], [0, 12.25], [1, -3]]


@pytest.fixture
def save(tmp_path):
    def save(content):
        path = tmp_path / "trial.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


def numbers(path, names=("y", "dose"), missing="error", **options):
    table = read_table(path, ReadOptions(**options), names)
    return plain_sets(names, table, [], missing=missing).frames[0].to_numpy().tolist()


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be", "cp1252"]
)
@pytest.mark.parametrize("end", ["\r\n", "\r"])
def test_text_is_decoded(save, encoding, end):
    assert decode(save(f"site: Zürich{end}n: 3{end}".encode(encoding))) == "site: Zürich\nn: 3\n"


def test_files_that_are_not_text_are_refused(save, tmp_path):
    for path, cause in [(tmp_path, "folder"), (tmp_path / "no", "not exist"), (save(b"\x89P\0\1"), "binary")]:
        with pytest.raises(InputError, match=cause):
            decode(path)
    with pytest.raises(InputError, match="not an encoding"):
        decode(save("a"), "klingon")


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "   "),
        CLEAN.replace(",", " , "),
        CLEAN.replace("\n", ",\n"),
        "y;dose\n1;0,5\n0;12,25\n1;-3\n",
        "y dose\n1 0,5\n0 12,25\n1 −3\n",
        'y,dose\n1,"0,5"\n0,"12,25" \n1,-3',
        "sep=|\n" + CLEAN.replace(",", "|"),
        "Dose finding, 2020\n\n Y , DOSE\n1,0.5\n,\n\n0,12.25\n1,-3\n# end\n",
        "y,dose\nYes,0.5\nno,12.25\nTRUE,-3\n",
        '"y" "dose"\n"1" 1 0.5\n"2" 0 12.25\n"7" 1 -3\n',
        '"","y","dose"\n"1",1,0.5\n"2",0,12.25\n"3",1,-3\n',
        "   y\t  dose\n1\t0.5\n0 12.25\n1\t-3\n",
        'y,dose,note,note\n1,0.5,"a,\nb",<5\n0,12.25,5" tall,1\n1,-3,,"1,234"\n',
    ],
)
def test_ways_of_saving_give_the_same_numbers(save, text):
    assert numbers(save(text)) == VALUES


def test_a_title_is_skipped_without_a_hint(save):
    assert list(read_table(save("Trial 7\n" + CLEAN)).frame.columns) == ["y", "dose"]


def test_one_column_of_decimal_commas_is_not_two_columns(save):
    assert numbers(save("y\n1,5\n2,25\n3,75\n"), ["y"]) == [[1.5], [2.25], [3.75]]


def test_floats_round_trip(save):
    values = np.random.default_rng(1).normal(size=300) * np.logspace(-30, 30, 300)
    text = "y\n" + "\n".join(map(repr, values.tolist()))
    for mark in ".,":
        assert numbers(save(text.replace(".", mark)), ["y"]) == values[:, None].tolist()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("y,dose\n1,2\n\n0,<5\n", "line 4, column 'dose': '<5' is not a number"),
        ("y,dose\n1,12 kg\n0,15 kg\n", "line 2, column 'dose': '12 kg'"),
        ("y,dose\n1,1_000\n0,2\n", "'1_000' is not a number"),
        ("y,dose\n1,1e999\n0,2\n", "line 2.*finite"),
        ("y;dose\n1;1.234\n0;950\n", "line 2.*`decimal:"),
        ('y,dose\n1,"1,234"\n0,950\n', "line 2.*`decimal:"),
        ("y;dose\n1;1.5\n0;2,5\n", "line 3.*decimal mark"),
        ("y,dose,dose\n1,2,3\n", "columns 2 and 3"),
        ("y,dose\n1,2\n0\n", "line 3: 1 cell where"),
        ("y,dose\n1,2,5\n0,3,5\n1,4,5\n", "line 2: 3 cells"),
        ("id,y,dose\na,1,2\nb,0,3\nTotal,1,5\n", "line 4: 'Total'"),
        ('y,dose,note\n1,2,"a\n0,3,b\n', "line 2.*quotes"),
        ('y,dose,note\n1,2,"\n0,3,"\n1,4,c\n', "line 2.*quotes"),
        ("y,dose\n1,.\n0,NA\n1,3\n", "lines 2, 3: missing values in 'dose'.*`missing: drop`"),
        ("y,doses\n1,2\n", "Did you mean 'doses'"),
        ("1,2\n0,3\n", "needs a header"),
        ("y,dose\n", "no data"),
        ("", "empty"),
    ],
)
def test_doubtful_files_name_the_place_and_cause(save, text, message):
    with pytest.raises(InputError, match=f"trial.csv.*{message}"):
        numbers(save(text))


def test_the_decimal_mark_is_settled_by_option_or_evidence(save):
    path = save("y;dose\n1;1.234\n0;950\n")
    assert numbers(path, decimal=",")[0] == [1, 1234]
    assert numbers(path, decimal=".")[0] == [1, 1.234]
    assert numbers(save("y;dose\n0,5;1,234\n"))[0] == [0.5, 1.234]
    assert numbers(save("y;dose\n1;1.234\n0;2.000,5\n")) == [[1, 1234], [0, 2000.5]]


def test_a_bad_byte_matters_only_where_it_is_used(save):
    table = read_table(save("y,site,note\n1,Zürich,ää\n2,Genève,".encode() + b"\xff\n"))
    assert encode("y ~ site", table, [], response="real").columns[1] == "site[T.Zürich]"
    with pytest.raises(InputError, match=r"line 3.*encoding"):
        encode("y ~ note", table, [], response="real")


def test_a_guessed_code_page_is_reported(save):
    table = read_table(save("y,site\n1,Zürich\n2,Bern\n".encode("cp1252")))
    assert "read as cp1252" in encode("y ~ site", table, [], response="real").findings[0]


def test_workbooks(tmp_path):
    rows = [["Title"], [], ["y", "dose", "note"], [True, 0.5], [0, "12.25", "x"], [1, -3]]
    assert numbers(workbook(tmp_path / "a.xlsx", key=[["y", "outcome"], ["dose", "mg"]], data=rows)) == VALUES
    path = workbook(tmp_path / "b.xlsx", old=[["y", "dose"], [0, 1.234]], new=rows)
    assert numbers(path, sheet="Old") == [[0, 1.234]]
    with pytest.raises(InputError, match=r"several sheets.*`sheet:`"):
        numbers(path)
    with pytest.raises(InputError, match="Did you mean 'new'"):
        numbers(path, sheet="news")
    with zipfile.ZipFile(tmp_path / "c.xlsx", "w") as archive:
        archive.writestr("a.txt", "a")
    with pytest.raises(InputError, match="not a readable xlsx"):
        numbers(tmp_path / "c.xlsx")


def test_sas_transport_files(tmp_path, save):
    path = tmp_path / "a.xpt"
    pyreadstat.write_xport(pd.DataFrame([*VALUES, [1, np.nan]], columns=["Y", "DOSE"]), path)
    assert numbers(path, missing="drop") == VALUES
    with pytest.raises(InputError, match="cut short"):
        numbers(save(path.read_bytes()[:-9]))


@pytest.mark.parametrize("limit", ["FILE_BYTES", "ROWS", "FILE_COLUMNS", "FILE_CELLS", "UNPACKED_BYTES"])
def test_limits(tmp_path, monkeypatch, limit):
    path = workbook(tmp_path / "a.xlsx", data=[["y", "dose"], *VALUES])
    monkeypatch.setattr(limits, limit, 1)
    with pytest.raises(InputError, match="which is the limit"):
        read_table(path)


def test_frames_of_any_dtype_are_read_and_left_alone():
    frame = pd.DataFrame(
        {
            " A ": pd.array([1, None, 3], dtype="Int64"),
            "b": pd.array([True, True, False], dtype="boolean"),
            "c": pd.array(["no", None, "yes"], dtype="string"),
            "d": pd.Categorical([5, 5, 7]),
            "e": [1.234, "2", 3],
        }
    ).set_axis(["x", "x", None])
    before = frame.copy()
    (read,) = plain_sets(list("abcde"), from_frame(frame, "frame"), [], missing="drop").frames
    assert read.to_numpy().tolist() == [[1, 1, 0, 5, 1.234], [3, 0, 1, 7, 3]]
    pd.testing.assert_frame_equal(frame, before)

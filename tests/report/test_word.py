import re

import docx
import lxml.html
import pytest
from support import EXAMPLES

import powerprior
from powerprior import InputError
from powerprior.report.word.convert import write_word
from powerprior.report.word.styles import TEXT_WIDTH

COUNTS = {"model": "bernoulli", "current": {"events": 30, "trials": 100}, "historical": {"events": 100, "trials": 500}}
HOSTILE = '=<w:p>&amp; "é" 试验 </h1><!-- {PAGE} \x00\x07\x0b\x1b\ufffe'


@pytest.fixture(scope="module")
def analysed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("analysis")
    analysis = powerprior.analyse(EXAMPLES / "vaccine" / "study.yaml")
    analysis.save(folder)
    return analysis, folder


@pytest.fixture(scope="module")
def designed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("design")
    keys = {"model": "bernoulli", "historical": COUNTS["historical"], "a0": 0.5, "questions": ["theta > 0.2"]}
    design = powerprior.design(**keys, design={"sizes": [30], "truths": [{"name": "good", "theta": 0.4}]})
    design.save(folder)
    return design, folder


def converted(tmp_path, body):
    write_word(tmp_path / "report.docx", f"<html><body><main><h1>Title</h1>{body}</main></body></html>")
    return docx.Document(tmp_path / "report.docx")


def whole_text(element):
    return "".join(element.xpath(".//w:t/text()"))


@pytest.mark.parametrize("kind", ["analysed", "designed"])
def test_the_word_report_has_all_that_the_page_has(kind, request):
    _, folder = request.getfixturevalue(kind)
    page = lxml.html.fromstring((folder / "report.html").read_text(encoding="utf-8")).find(".//main")
    document = docx.Document(folder / "report.docx")

    def styled(name):
        return [whole_text(each._p) for each in document.paragraphs if each.style.name == name]

    rest = re.sub(r"\s", "", whole_text(document.element))
    for text in page.xpath(".//text()[not(ancestor::nav or ancestor::summary)]"):
        _, found, rest = rest.partition(wanted) if (wanted := re.sub(r"\s", "", text)) else ("", True, rest)
        assert found, text
    assert styled("Heading 1") == [heading.text_content() for heading in page.iter("h2")]
    tables = [[[cell.text_content() for cell in row] for row in table.iter("tr")] for table in page.iter("table")]
    assert tables and [[[cell.text for cell in row.cells] for row in each.rows] for each in document.tables] == tables
    assert [text.split(".")[0] for text in styled("Table Caption")] == [f"Table {k + 1}" for k in range(len(tables))]
    assert len(document.inline_shapes) == len(styled("Caption")) == len(page.findall(".//img")) > 0
    assert all(sum(column.width for column in table.columns) <= 1.001 * TEXT_WIDTH for table in document.tables)


def test_users_text_stays_text_in_word(tmp_path):
    powerprior.analyse(**COUNTS | {"historical": COUNTS["historical"] | {"name": HOSTILE}}, title=HOSTILE).save(
        tmp_path
    )
    document = docx.Document(tmp_path / "report.docx")
    shown = '=<w:p>&amp; "é" 试验 </h1><!-- {PAGE} ␀␇␋␛\ufffd'
    assert document.paragraphs[0].text == document.core_properties.title == shown
    assert document.tables[0].cell(2, 0).text.startswith(shown[:-3])
    assert all(code.startswith("SEQ ") for code in document.element.xpath(".//w:fldSimple/@w:instr"))


def test_elements_that_no_template_has_yet_keep_their_text(tmp_path):
    body = (
        "<aside>one <b>two</b><!-- no --> three<dl><dt>four</dt></dl>five</aside><details><summary>1 more</summary>six"
    )
    document = converted(tmp_path, body + "</details><table><caption>Own</caption><tr><td>a<td>b<tr><td>c</table>")
    texts = [text for each in document.paragraphs if (text := whole_text(each._p))]
    assert texts == ["Title", "one two three", "four", "five", "six", "Table 1. Own"]
    assert [cell.text for cell in document.tables[0].rows[1].cells] == ["c", ""]


@pytest.mark.parametrize("kind", ["analysed", "designed"])
def test_a_word_report_that_somebody_saved_is_not_overwritten(kind, request, tmp_path):
    result, _ = request.getfixturevalue(kind)
    path = tmp_path / "report.docx"
    result.save(tmp_path)
    result.save(tmp_path)
    docx.Document(path).save(path)
    for content in (path.read_bytes(), b"mine"):
        path.write_bytes(content)
        with pytest.raises(InputError, match=r"report\.docx was edited, or is not from powerprior"):
            result.save(tmp_path)
        assert path.read_bytes() == content

"""The Word report follows the structure of the rendered HTML page, so whatever a template gains is in both.

Headings, paragraphs, lists, tables and PNG figures become their like in Word. Any other element is read for what it
holds. A table takes its caption from its `caption` element, or else from the headings above it.
"""

import base64
import io
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import lxml.html
from docx.shared import Emu
from docx.text.paragraph import Paragraph
from lxml.html import HtmlElement

from powerprior.base.word_files import mark_unedited
from powerprior.report.word.styles import TEXT_WIDTH, add_field, new_document
from powerprior.report.word.tables import add_table

_HEADINGS = {"h1": "Title", "h2": "Heading 1", "h3": "Heading 2", "h4": "Heading 3"}
# The first of these classes that an element has gives its paragraphs their style.
_CLASSES = {"warning": "Warning", "calm": "Remark", "box": "Result", "note": "Note"}
_INLINE = {"a", "b", "br", "code", "em", "i", "small", "span", "strong", "sub", "sup"}
_FOR_A_BROWSER = {"nav", "script", "style", "summary"}
# XML cannot hold these characters. A control character is shown by Unicode's picture of it.
_UNWRITABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_Piece = tuple[str, frozenset[str]]
"""A stretch of text, with the tags and classes of the inline elements around it."""


def write_word(path: Path, page: str) -> None:
    """Write the Word document that has the content of an HTML page from this package's templates."""
    page = _UNWRITABLE.sub(lambda found: chr(0x2400 + ord(found[0])) if found[0] < " " else "\ufffd", page)
    main = lxml.html.document_fromstring(page, parser=lxml.html.HTMLParser(huge_tree=True)).find(".//main")
    writer = _Writer(_plain(main.find("h1")))
    writer.add_contents(main, "Normal")
    writer.document.save(str(path))
    mark_unedited(path)


class _Writer:
    def __init__(self, title: str) -> None:
        self.document = new_document(title)
        self._style_ids = {style.name: style.style_id for style in self.document.styles}
        self._section = self._heading = title
        self._numbers: Counter[str] = Counter()

    def add_contents(self, parent: HtmlElement, style: str, opening: str = "") -> None:
        """Add all that an element holds. The text between its blocks becomes paragraphs of this style."""
        marks = frozenset(parent.classes)
        pieces: list[_Piece] = [(opening + _collapsed(parent.text), marks)]
        for child in parent:
            if child.tag in _INLINE:
                pieces += _pieces(child, marks)
            elif isinstance(child.tag, str) and child.tag not in _FOR_A_BROWSER:
                self._add_text(pieces, style)
                pieces = []
                self._add_block(child, style)
            pieces.append((_collapsed(child.tail), marks))
        self._add_text(pieces, style)

    def _add_block(self, block: HtmlElement, style: str) -> None:
        style = next((name for key, name in _CLASSES.items() if key in block.classes), style)
        if block.tag in _HEADINGS:
            self._add_heading(block)
        elif block.tag == "table":
            caption = block.find("caption")
            self._caption("Table", "Table Caption", self._heading if caption is None else _plain(caption))
            add_table(self.document, [[_plain(cell) for cell in row] for row in block.iter("tr")])
            if not _has_space_below(block):
                self._paragraph("Table Text Small")
        elif block.tag == "img":
            self._add_picture(block)
        elif block.tag == "figcaption":
            self._caption("Figure", "Caption", _plain(block))
        elif block.tag == "pre":
            self._paragraph("Listing").add_run(block.text_content().strip("\n"))
        elif block.tag == "li" and style == "Normal":
            self.add_contents(block, "List Bullet")
        else:
            # A paragraph has one style, so within a box or a note a list keeps that style and gets a plain bullet.
            self.add_contents(block, style, "• " if block.tag == "li" else "")

    def _add_heading(self, heading: HtmlElement) -> None:
        text, paragraph = _plain(heading), self._paragraph(_HEADINGS[heading.tag])
        paragraph.add_run(text)
        if "appendix" in heading.getparent().classes and heading.getprevious() is None:
            paragraph.paragraph_format.page_break_before = True
        if heading.tag in ("h1", "h2"):
            self._section = self._heading = re.sub(r"^\d+\. ", "", text)
        else:
            self._heading = f"{self._section}: {text}"

    def _paragraph(self, style: str) -> Paragraph:
        paragraph = self.document.add_paragraph()
        paragraph._p.style = self._style_ids[style]
        return paragraph

    def _add_text(self, pieces: list[_Piece], style: str) -> None:
        filled = [index for index, (text, _) in enumerate(pieces) if text.strip()]
        if not filled:
            return
        paragraph = self._paragraph(style)
        for index in range(filled[0], filled[-1] + 1):
            text, marks = pieces[index]
            text = text.lstrip() if index == filled[0] else text
            run = paragraph.add_run(text.rstrip() if index == filled[-1] else text)
            if "code" in marks:
                run._r.style = self._style_ids["Code"]
            if marks & {"b", "strong", "lead"}:
                run.bold = True
            if marks & {"em", "i"}:
                run.italic = True
            if marks & {"sub", "sup"}:
                setattr(run.font, "subscript" if "sub" in marks else "superscript", True)

    def _caption(self, kind: str, style: str, text: str) -> None:
        self._numbers[kind] += 1
        paragraph = self._paragraph(style)
        paragraph.add_run(f"{kind} ")
        add_field(paragraph, rf"SEQ {kind} \* ARABIC", str(self._numbers[kind]))
        paragraph.add_run(f". {text}")

    def _add_picture(self, image: HtmlElement) -> None:
        content = base64.b64decode(image.get("src").removeprefix("data:image/png;base64,"), validate=True)
        picture = self._paragraph("Figure").add_run().add_picture(io.BytesIO(content))
        if picture.width > TEXT_WIDTH:
            picture.width, picture.height = Emu(TEXT_WIDTH), Emu(picture.height * TEXT_WIDTH // picture.width)
        picture._inline.docPr.set("descr", image.get("alt", ""))


def _pieces(inline: HtmlElement, marks: frozenset[str]) -> Iterator[_Piece]:
    marks |= {inline.tag, *inline.classes}
    yield "\n" if inline.tag == "br" else _collapsed(inline.text), marks
    for child in inline:
        yield from _pieces(child, marks)
        yield _collapsed(child.tail), marks


def _has_space_below(table: HtmlElement) -> bool:
    """Tell whether what comes after a table keeps its own distance, as a note, a heading or a figure does."""
    after = table.xpath("following::*[1]")
    return bool(after) and (after[0].tag in _HEADINGS or bool({"note", "panels"} & set(after[0].classes)))


def _collapsed(text: str | None) -> str:
    return re.sub(r"[ \t\r\n]+", " ", text or "")


def _plain(element: HtmlElement) -> str:
    return _collapsed(element.text_content()).strip()

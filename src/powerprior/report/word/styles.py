"""An empty Word document with the styles of a report, which a house template can replace."""

from datetime import UTC, datetime

import docx
from docx.document import Document
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls
from docx.oxml.xmlchemy import BaseOxmlElement
from docx.shared import Mm, Pt, RGBColor
from docx.text.paragraph import Paragraph

_PAGE, _MARGIN = (Mm(210), Mm(297)), Mm(20)
TEXT_WIDTH = _PAGE[0] - 2 * _MARGIN
TABLE_STYLES = {"Table Text": 8.5, "Table Text Small": 7.0}
"""The styles of a table's cells, with their sizes in points."""
_FONT, _CODE_FONT = "Arial", "Courier New"
# A style's size, the space before it and the space after it, in points.
_SIZES = {
    "Normal": (10, 0, 6),
    "Title": (17, 0, 8),
    "Heading 1": (13, 16, 5),
    "Heading 2": (11, 12, 4),
    "Heading 3": (10, 10, 3),
    "Caption": (9, 6, 8),
    "List Bullet": (10, 0, 3),
    "Footer": (8, 0, 0),
    "Table Caption": (9, 8, 3),
    "Note": (8.5, 4, 6),
    "Figure": (10, 8, 0),
    "Listing": (8, 0, 6),
    "Result": (10, 4, 4),
    "Warning": (10, 4, 4),
    "Remark": (9, 4, 4),
    **{name: (size, 1.5, 1.5) for name, size in TABLE_STYLES.items()},
}
# The colours of the bar beside a box, and of its ground.
_BOXES = {"Result": ("0072B2", "F1F7FB"), "Warning": ("D55E00", "FDF3EC"), "Remark": ("999999", "F6F6F6")}
_TABLE_STYLE = """
<w:style w:type="table" w:customStyle="1" w:styleId="ReportTable"><w:name w:val="Report Table"/>
<w:tblPr><w:tblBorders><w:top w:val="single" w:sz="8"/><w:bottom w:val="single" w:sz="8"/>
<w:insideH w:val="single" w:sz="4" w:color="D9D9D9"/></w:tblBorders>
<w:tblCellMar><w:left w:w="50" w:type="dxa"/><w:right w:w="50" w:type="dxa"/></w:tblCellMar></w:tblPr>
<w:tblStylePr w:type="firstRow"><w:rPr><w:b/></w:rPr>
<w:tcPr><w:tcBorders><w:bottom w:val="single" w:sz="6"/></w:tcBorders><w:vAlign w:val="bottom"/></w:tcPr></w:tblStylePr>
</w:style>"""


def element(xml: str) -> BaseOxmlElement:
    """Parse a piece of WordprocessingML, for what python-docx has no method. It must hold no text of a user's."""
    return parse_xml(f"<w:body {nsdecls('w')}>{xml}</w:body>")[0]


def add_field(paragraph: Paragraph, code: str, value: str) -> None:
    """Append a number that Word keeps up to date, such as that of a page or a table."""
    paragraph._p.append(element(f'<w:fldSimple w:instr="{code}"><w:r><w:t>{value}</w:t></w:r></w:fldSimple>'))


def new_document(title: str) -> Document:
    document = docx.Document()
    about = document.core_properties
    # Word allows a property 255 characters.
    about.title, about.author, about.last_modified_by, about.comments = title[:255], "powerprior", "", ""
    about.created = about.modified = datetime.now(UTC)
    _define_styles(document)
    section = document.sections[0]
    section.page_width, section.page_height = _PAGE
    section.left_margin = section.right_margin = section.top_margin = section.bottom_margin = _MARGIN
    footer = section.footer.paragraphs[0]
    footer.alignment = WD_ALIGN_PARAGRAPH.RIGHT
    footer.add_run("Page ")
    add_field(footer, "PAGE", "1")
    footer.add_run(" of ")
    add_field(footer, "NUMPAGES", "1")
    return document


def _define_styles(document: Document) -> None:
    styles = document.styles
    present = {style.name: style for style in styles}
    for name, (size, before, after) in _SIZES.items():
        if name not in present:
            present[name] = styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH)
            present[name].base_style = present["Caption" if name == "Table Caption" else "Normal"]
        font, layout = present[name].font, present[name].paragraph_format
        # A theme's font would win over the one that is named here.
        present[name].element.get_or_add_rPr()._remove_rFonts()
        font.name, font.size = _CODE_FONT if name == "Listing" else _FONT, Pt(size)
        font.color.rgb = RGBColor.from_string("444444" if name == "Note" else "000000")
        layout.space_before, layout.space_after, layout.line_spacing = Pt(before), Pt(after), 1.05
    present["Caption"].font.bold = False
    present["Table Caption"].font.bold = True
    for name in ("Table Caption", "Figure"):
        present[name].paragraph_format.keep_with_next = True
    for name, (bar, ground) in _BOXES.items():
        layout = present[name].element.get_or_add_pPr()
        layout.insert(0, element(f'<w:shd w:val="clear" w:fill="{ground}"/>'))
        layout.insert(0, element(f'<w:pBdr><w:left w:val="single" w:sz="24" w:space="6" w:color="{bar}"/></w:pBdr>'))
        present[name].paragraph_format.left_indent = Pt(9)
    styles.add_style("Code", WD_STYLE_TYPE.CHARACTER).font.name = _CODE_FONT
    styles.element.append(element(_TABLE_STYLE))

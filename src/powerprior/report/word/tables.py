"""A table of text as a Word table that fits the page."""

import re

import numpy as np
from docx.document import Document
from docx.shared import Emu, Pt
from docx.table import _Cell

from powerprior.report.word.styles import TABLE_STYLES, TEXT_WIDTH, element

# A table with no more rows than this is kept on one page.
_SHORT = 16
# The margins of a cell and a little to spare, in points.
_PADDING = 8
# A word of more ems than this, such as a checksum, may be broken.
_LONGEST_WORD = 14


def add_table(document: Document, rows: list[list[str]]) -> None:
    """Add a table whose first row is its heading, which is repeated on every page."""
    count = max(map(len, rows))
    rows = [row + [""] * (count - len(row)) for row in rows]
    style, widths = _layout(rows)
    style_id = document.styles[style].style_id
    table = document.add_table(len(rows), count, "Report Table")
    table.autofit = False
    for column, width in zip(table.columns, widths, strict=True):
        column.width = width
    for number, (row, texts) in enumerate(zip(table._tbl.tr_lst, rows, strict=True)):
        row.get_or_add_trPr().append(element("<w:cantSplit />"))
        if number == 0:
            row.trPr.append(element("<w:tblHeader />"))
        # python-docx would search the whole table for each cell, and all the styles for each paragraph.
        for cell, text, width in zip(row.tc_lst, texts, widths, strict=True):
            cell.width = width
            paragraph = _Cell(cell, table).paragraphs[0]
            paragraph._p.style = style_id
            paragraph.add_run()._r.add_t(text)
            if number == 0 or number + 1 < len(rows) <= _SHORT:
                paragraph.paragraph_format.keep_with_next = True


def _layout(rows: list[list[str]]) -> tuple[str, list[Emu]]:
    """Choose the largest type at which no word or interval is broken, and share the page's width among the columns."""
    columns, room = list(zip(*rows, strict=True)), Emu(TEXT_WIDTH).pt
    words = [re.findall(r"\([-\d.,e+]+, [-\d.,e+]+\)|\S+", " ".join(column)) for column in columns]
    narrowest = np.array([min(max(map(_ems, each), default=1), _LONGEST_WORD) for each in words])
    # A heading may take two lines before any cell below it does.
    unbroken = np.maximum(narrowest, [max([_ems(column[0]) / 2, *map(_ems, column[1:])]) for column in columns])
    fitting = [name for name, size in TABLE_STYLES.items() if (narrowest * size + _PADDING).sum() <= room]
    style = fitting[0] if fitting else list(TABLE_STYLES)[-1]
    least, most = (ems * TABLE_STYLES[style] + _PADDING for ems in (narrowest, unbroken))
    # The columns that lack least are served first, so that numbers stay on one line and long text wraps.
    widths, spare = least.copy(), max(room - least.sum(), 0)
    for served, column in enumerate(np.argsort(most - least)):
        given = min(most[column] - least[column], spare / (len(columns) - served))
        widths[column], spare = widths[column] + given, spare - given
    return style, [Emu(Pt(width)) for width in widths * room / widths.sum()]


def _ems(text: str) -> float:
    """Estimate the width of a text in bold Arial, in units of the type's size."""
    narrow = sum(letter in " .,:;()[]-'/|fijltI" for letter in text)
    wide = sum(letter in "mw%" or letter.isupper() or letter > "\u2e7f" for letter in text)
    return 0.59 * len(text) - 0.28 * narrow + 0.25 * wide

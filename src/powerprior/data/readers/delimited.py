"""Splitting text into cells, with the delimiter that gives the most convincing table."""

import csv
import io
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import islice

from powerprior.data import limits
from powerprior.data.readers.layout import HEAD_ROWS, Row, filled, find_header
from powerprior.data.tables.cells import NUMBER
from powerprior.errors import InputError

WHITESPACE = " "
ONE_COLUMN = "\x1f"
_NAMED = {"tab": "\t", "\\t": "\t", "space": WHITESPACE, "whitespace": WHITESPACE}
_NAMED |= {"comma": ",", "semicolon": ";", "pipe": "|"}
_DECLARED = re.compile(r'\s*"?sep=(.)"?[,;\t ]*$', re.IGNORECASE | re.MULTILINE)
_WORD = re.compile(r'"((?:[^"\\]|\\.|"")*)"(?!\S)|(\S+)')


def split(text: str, source: str, option: str | None, wanted: Sequence[str]) -> tuple[Iterator[Row], str]:
    """Return the rows and their delimiter, which is the study's, else that of a `sep=` line, else the best fit."""
    # Twice the limit leaves room for a blank line after each row; the exact count follows later.
    limits.require_within(text.count("\n") // 2 - HEAD_ROWS, limits.ROWS, "rows", source)
    delimiter = None
    if declared := _DECLARED.match(text):
        delimiter = declared[1]
        text = "\n" * declared[0].count("\n") + text[declared.end() :]
    if option is not None:
        delimiter = _NAMED.get(option.lower(), option)
    if delimiter is None:
        delimiter = _detect(text[:2_000_000], source, wanted)
    if len(delimiter) != 1 or delimiter in '"\n\r':
        raise InputError(f"{source}: the delimiter must be one character, tab or whitespace, not {option!r}.")
    return _rows(text, delimiter, source), delimiter


def _detect(text: str, source: str, wanted: Sequence[str]) -> str:
    ranks = {}
    agreements: dict[str, float] = {}
    for delimiter in ("\t", ";", ",", "|", WHITESPACE, ONE_COLUMN):
        head: list[Row] = []
        # The rows before a broken quote still count; the full read reports it.
        with suppress(InputError):
            head.extend(islice(filled(_rows(text, delimiter, source)), HEAD_ROWS))
        if not head:
            continue
        header = find_header(head, wanted)
        if delimiter == ONE_COLUMN:
            body = [cells[0].strip() for _, cells in head[header.index + 1 :]]
            commas = any("," in cell and NUMBER[","].fullmatch(cell) for cell in body)
            alone = not re.search(r"[\t;,|]", head[header.index][1][0])
            ranks[delimiter] = (header.matches, commas and alone, 0.5, 0)
        elif header.width > 1:
            if delimiter == WHITESPACE and _splits_words(head[header.index][1], header.agreement, agreements):
                continue
            agreements[delimiter] = header.agreement
            # Spaces occur inside cells and after delimiters, so they must fit strictly better.
            width = 0 if delimiter == WHITESPACE else header.width
            ranks[delimiter] = (header.matches, True, round(header.agreement, 1), width)
        elif any(len(cells) > 1 for _, cells in head[header.index + 1 :]) and delimiter != WHITESPACE:
            # One name above several cells: let the full read see row names or report the line.
            ranks[delimiter] = (header.matches, False, 0.6, 0)
    return max(ranks, key=ranks.__getitem__, default=",")


def _splits_words(header: Sequence[str], agreement: float, others: Mapping[str, float]) -> bool:
    """Tell whether spaces only cut up the cells of another delimiter, as they would in the header `Study,Control n`."""
    return any(
        fit > agreement if delimiter == "\t" else fit >= agreement and delimiter in "".join(header)
        for delimiter, fit in others.items()
    )


def _rows(text: str, delimiter: str, source: str) -> Iterator[Row]:
    if delimiter == WHITESPACE:
        for number, line in enumerate(io.StringIO(text), 1):
            yield number, [a or b for a, b in _WORD.findall(line)] if '"' in line else line.split()
        return
    if '"' in text:
        # Strict parsing catches a quote that swallows lines, but would also refuse padding after a cell.
        text = re.sub(rf'" +(?={re.escape(delimiter)}|\n|\Z)', '"', text)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    start = 1
    try:
        for cells in reader:
            if reader.line_num > start and _swallows_rows(cells, delimiter):
                raise csv.Error("it runs over whole rows")
            yield start, cells
            start = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{source}, line {start}: a cell is too long or its quotes do not pair up ({error})."
        ) from None


def _swallows_rows(cells: Sequence[str], delimiter: str) -> bool:
    """Tell whether a quoted cell holds whole rows, as it does between two stray quotes such as ditto marks."""
    return len(cells) > 2 and any(
        "\n" in cell and cell.count(delimiter) == cell.count("\n") * (len(cells) - 1) for cell in cells
    )

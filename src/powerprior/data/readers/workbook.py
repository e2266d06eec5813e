"""Excel workbooks."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

from powerprior.data import limits
from powerprior.data.readers.layout import HEAD_ROWS, CellGrid, Row, build_grid, filled, find_header
from powerprior.data.tables.cells import cell_text, fold
from powerprior.errors import InputError, suggest

_LAST_EXCEL_ROW = 1_048_576
# Strict Open XML is the ordinary format under other names, which openpyxl does not know.
_STRICT = b"http://purl.oclc.org/ooxml/"
_ORDINARY_NAMES = {
    _STRICT + b"spreadsheetml/main": b"http://schemas.openxmlformats.org/spreadsheetml/2006/main",
    _STRICT + b"officeDocument/relationships": b"http://schemas.openxmlformats.org/officeDocument/2006/relationships",
}
_MERGED = re.compile(rb"<(?:\w+:)?mergeCell\s[^>]*?ref\s*=\s*[\"']([A-Z]+)(\d+):[A-Z]+(\d+)")


def read_workbook(raw: bytes, source: str, sheet: str | None, wanted: Sequence[str]) -> tuple[CellGrid, str]:
    """The chosen sheet's table, and a name for it that includes the sheet where there are several."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
            limits.require_within(unpacked, limits.UNPACKED_BYTES, "bytes when unpacked", source)
            if "_rels/.rels" in archive.namelist() and _STRICT in archive.read("_rels/.rels"):
                raw = _as_ordinary(archive)
        # openpyxl warns about styles and extensions, which do not affect values.
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            chosen = _choose(book.worksheets, source, sheet, wanted)
            if len(book.worksheets) > 1:
                source = f"{source} (sheet '{chosen.title}')"
            return build_grid(_fill_down(_rows(chosen, source), chosen), source, wanted, sheet=True), source
    except InputError:
        raise
    except Exception as error:  # A damaged workbook fails in zipfile, XML or openpyxl, each in its own way.
        raise InputError(f"{source} is not a readable xlsx workbook ({error}). Save it as xlsx or CSV.") from None


def _as_ordinary(strict: zipfile.ZipFile) -> bytes:
    """A copy of a Strict workbook that openpyxl can read."""
    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w") as archive:
        for name in strict.namelist():
            content = strict.read(name)
            for old, new in _ORDINARY_NAMES.items():
                content = content.replace(old, new)
            archive.writestr(name, content)
    return copy.getvalue()


def _choose(sheets: Sequence[Any], source: str, name: str | None, wanted: Sequence[str]) -> Any:
    if name is not None:
        for sheet in sheets:
            if fold(sheet.title) == fold(str(name)):
                return sheet
        raise InputError(f"{source} has no sheet '{name}'. {suggest(str(name), [s.title for s in sheets])}")
    heads = [(sheet, list(islice(filled(_rows(sheet, source)), HEAD_ROWS))) for sheet in sheets]
    used = [(sheet, head) for sheet, head in heads if head]
    if not used:
        raise InputError(f"{source} is empty.")
    fitting = [sheet for sheet, head in used if len(head) > 1 and _names_columns(head, wanted)]
    candidates = fitting or [sheet for sheet, _ in used]
    if len(candidates) > 1:
        titles = ", ".join(f"'{sheet.title}'" for sheet in candidates)
        raise InputError(f"{source} has several sheets with data: {titles}. Name one with `sheet:`.")
    return candidates[0]


def _names_columns(head: Sequence[Row], wanted: Sequence[str]) -> bool:
    """Tell whether one row of a sheet names the wanted columns. A data dictionary names them too, but one to a row."""
    return bool(wanted) and find_header(head, wanted).matches >= min(len(set(wanted)), 2)


def _rows(sheet: Any, source: str) -> Iterator[Row]:
    # Some programs record a wrong extent, which would silently cut the table short.
    sheet.reset_dimensions()
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        limits.require_within(number, _LAST_EXCEL_ROW, "rows", source)
        end = len(values)
        while end and values[end - 1] is None:
            end -= 1
        yield number, [cell_text(value) for value in values[:end]]


def _fill_down(rows: Iterator[Row], sheet: Any) -> Iterator[Row]:
    """The rows, with a merged cell's value in each row that it spans. The file has it in the first alone.

    A row with no value of its own stays empty, since a record that is two rows high is still one record.
    """
    spans = _merged_spans(sheet)
    running: dict[int, tuple[int, str]] = {}
    for number, cells in rows:
        running = {column: (last, text) for column, (last, text) in running.items() if last >= number}
        if running:
            cells = cells + [""] * (max(running) + 1 - len(cells))
            has_own = any(cell.strip() for column, cell in enumerate(cells) if column not in running)
            for column, (_, text) in running.items():
                cells[column] = text if has_own else ""
        for column, last in spans.get(number, ()):
            if column < len(cells):
                running[column] = (last, cells[column])
        yield number, cells


def _merged_spans(sheet: Any) -> dict[int, list[tuple[int, int]]]:
    """For each row in which merged cells begin, their zero-based columns and their last rows."""
    from openpyxl.utils import column_index_from_string

    spans: dict[int, list[tuple[int, int]]] = {}
    # In the mode that streams a sheet, openpyxl does not read its merged cells.
    with sheet._get_source() as xml:
        for letters, first, last in _MERGED.findall(xml.read()):
            spans.setdefault(int(first), []).append((column_index_from_string(letters.decode()) - 1, int(last)))
    return spans

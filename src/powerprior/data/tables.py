"""Data files and data frames as tables that remember where each row came from."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from powerprior.data import delimited, limits
from powerprior.data.cells import MISSING, clean, decimal_marks, fold, is_number
from powerprior.data.layout import build_grid
from powerprior.data.sas import is_sas, read_sas
from powerprior.data.text import decode_bytes, read_bytes
from powerprior.data.workbook import read_workbook
from powerprior.errors import InputError

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old (xls) or password-protected Excel workbook",
    b"\x1f\x8b": "compressed with gzip, as R's rds and RData files are",
    b"PAR1\x15": "a Parquet file",
    b"$FL2": "an SPSS file",
    b"<stata_dta>": "a Stata file",
    b"**COMPRESSED**": "a SAS CPORT file",
    b"%PDF": "a PDF document",
}


@dataclass(frozen=True)
class ReadOptions:
    """What a study may state about a file when detection cannot settle it."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    sheet: str | None = None


@dataclass(frozen=True, eq=False)
class Table:
    """Cells from text files and sheets stay text until a study uses them, so other columns may hold junk."""

    source: str
    frame: pd.DataFrame
    lines: np.ndarray | None = None
    unit: str = "row"
    decimal: str | None = None
    delimiter: str | None = None
    guessed_encoding: str | None = None
    notes: tuple[str, ...] = ()

    def place(self, *rows: int) -> str:
        """The file and the first few of these zero-based rows, numbered as the user sees them."""
        shown = [str(row + 1 if self.lines is None else self.lines[row]) for row in rows[:5]]
        more = f" and {len(rows) - 5:,} more" if len(rows) > 5 else ""
        return f"{self.source}, {self.unit}{'s' * (len(rows) > 1)} {', '.join(shown)}{more}"

    def find(self, name: str) -> pd.Series | None:
        """The column of this name. Case matters only where it alone tells two columns apart."""
        found = self._positions.get(fold(name), [])
        exact = [position for position in found if self.frame.columns[position] == clean(name)]
        if len(exact or found) > 1:
            numbers = " and ".join(str(position + 1) for position in exact or found)
            raise InputError(f"{self.source}: columns {numbers} are both named '{name}'. Rename one.")
        return self.frame.iloc[:, (exact or found)[0]] if found else None

    @cached_property
    def _positions(self) -> dict[str, list[int]]:
        positions: dict[str, list[int]] = {}
        for position, name in enumerate(self.frame.columns):
            positions.setdefault(fold(name), []).append(position)
        return positions

    @cached_property
    def marks_seen(self) -> set[str]:
        """The decimal marks that the table's numeric columns show beyond doubt."""
        marks: set[str] = set()
        for cells in self.frame.head(500).to_numpy(dtype=object).T:
            texts = {clean(cell) for cell in cells if isinstance(cell, str)}
            texts = {text for text in texts if text.casefold() not in MISSING}
            if all(map(is_number, texts)):
                marks |= decimal_marks(texts)
        return marks


_DETECT = ReadOptions()


def read_table(path: Path, options: ReadOptions = _DETECT, wanted: Sequence[str] = ()) -> Table:
    """Read a file by its content, since extensions often lie. `wanted` names help to find the header."""
    source = str(path)
    decimal = {"point": ".", "comma": ","}.get(options.decimal or "", options.decimal)
    if decimal not in (None, ".", ","):
        raise InputError(f"{source}: `decimal:` must be '.' or ',', not '{decimal}'.")
    raw = read_bytes(path)
    if raw.startswith(b"PK\x03\x04"):
        grid, source = read_workbook(raw, source, options.sheet, wanted)
        return Table(source, grid.frame, grid.lines, "row", decimal, notes=grid.notes)
    if options.sheet is not None:
        raise InputError(f"{source} is not an xlsx workbook, so `sheet:` does not apply.")
    if is_sas(raw):
        return from_frame(read_sas(raw, source, options.encoding), source)
    for signature, description in _OTHER_FORMATS.items():
        if raw.startswith(signature):
            raise InputError(f"{source} is {description}. Save it as CSV, xlsx, xpt or sas7bdat.")
    text, guess = decode_bytes(raw, source, options.encoding)
    rows, delimiter = delimited.split(text, source, options.delimiter, wanted)
    grid = build_grid(rows, source, wanted)
    return Table(source, grid.frame, grid.lines, "line", decimal, delimiter, guess, grid.notes)


def from_frame(frame: pd.DataFrame, source: str) -> Table:
    """A table over a copy of the frame. Messages count its rows from 1, whatever its index."""
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"{source} must be a pandas DataFrame, not {type(frame).__name__}.")
    limits.require_within(len(frame), limits.ROWS, "rows", source)
    limits.require_within(frame.shape[1], limits.FILE_COLUMNS, "columns", source)
    if frame.empty:
        raise InputError(f"{source} has no data.")
    names = [clean(str(name)) for name in frame.columns]
    return Table(source, frame.reset_index(drop=True).set_axis(names, axis="columns"))

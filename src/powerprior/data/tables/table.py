"""Tables that remember where each row came from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from powerprior.data.tables.cells import MISSING, cell_text, clean, decimal_marks, fold, is_number
from powerprior.errors import InputError, suggest

EVERY_COLUMN = ""
_ROWS_SHOWN = 5
_ROWS_SCANNED = 500


@dataclass(frozen=True, eq=False)
class Table:
    """The cells of one file. Those of text files and sheets stay text until a study uses them, so others may hold
    junk."""

    source: str
    frame: pd.DataFrame
    format: Literal["text", "sheet", "typed", "frame"] = "text"
    lines: np.ndarray | None = None
    """The number under which the user sees each row of `frame`, if that is not its position."""
    decimal: str | None = None
    delimiter: str | None = None
    guessed_encoding: str | None = None
    labels: Mapping[str, Mapping[float, str]] = field(default_factory=dict)
    """The value labels of numeric codes, by folded column name."""
    na: Mapping[str, Sequence[float | str]] = field(default_factory=dict)
    """What the study counts as missing, by folded column name or for EVERY_COLUMN."""
    chosen: np.ndarray | None = None
    """The positions in `frame` of the table's rows, if it has only some."""
    file: str | None = None
    """The file's name in the study."""
    origin: object = None
    """A key that is equal for any two tables that were read from the same content."""
    findings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    descriptions: Mapping[str, str] = field(default_factory=dict)
    """The variable labels that the file stores, by folded column name."""

    @property
    def typed(self) -> bool:
        """Whether the columns came with their types."""
        return self.format in ("typed", "frame")

    @property
    def size(self) -> int:
        return len(self.frame if self.chosen is None else self.chosen)

    @property
    def names(self) -> list[str]:
        return [name for name in self.frame.columns if name]

    def positions(self, rows: np.ndarray) -> np.ndarray:
        return rows if self.chosen is None else self.chosen[rows]

    def take(self, rows: np.ndarray) -> "Table":
        return replace(self, chosen=self.positions(rows))

    def place(self, rows: np.ndarray) -> str:
        """The file and the first few of these zero-based rows, numbered as the user sees them."""
        return f"{self.source}, {self.rows_named(rows)}"

    def rows_named(self, rows: np.ndarray) -> str:
        """Name the first few of these rows as the user numbers them. A row that stands for two arms is named once."""
        distinct = pd.unique(self.positions(rows))
        first = distinct[:_ROWS_SHOWN]
        shown = ", ".join(map(str, first + 1 if self.lines is None else self.lines[first]))
        unit = "line" if self.format == "text" else "row"
        if len(distinct) == 1:
            return f"{unit} {shown}"
        more = f" and {len(distinct) - _ROWS_SHOWN:,} more" if len(distinct) > _ROWS_SHOWN else ""
        return f"{unit}s {shown}{more}"

    def has(self, name: str) -> bool:
        return bool(fold(name)) and fold(name) in self._positions

    def find(self, name: str) -> pd.Series | None:
        """The column of this name. Case matters only where it alone tells two columns apart."""
        if not self.has(name):
            return None
        found = self._positions[fold(name)]
        found = [position for position in found if self.frame.columns[position] == clean(name)] or found
        if len(found) > 1:
            numbers = " and ".join(str(position + 1) for position in found)
            raise InputError(f"{self.source}: columns {numbers} are both named '{name}'. Rename one.")
        return self.at(found[0])

    def at(self, position: int) -> pd.Series:
        series = self.frame.iloc[:, position]
        return series if self.chosen is None else series.iloc[self.chosen]

    def column(self, name: str, key: str, advice: str = "") -> pd.Series:
        """The column that the study names under `key`."""
        series = self.find(name)
        if series is None:
            hint = suggest(name, self.names)
            raise InputError(f"{self.source} has no column '{name}', which `{key}` names. {hint}{advice}")
        return series

    def missing_words(self, name: str) -> frozenset[str]:
        """The folded texts that are missing values in this column. What the study states replaces the usual ones."""
        if fold(name) in self.na or EVERY_COLUMN in self.na or self.typed:
            return frozenset({"", *(fold(cell_text(value)) for value in self._stated_missing(name))})
        return MISSING

    def missing_numbers(self, name: str) -> list[float]:
        texts = [value if isinstance(value, str) else repr(value) for value in self._stated_missing(name)]
        return [number for number in pd.to_numeric(texts, errors="coerce") if np.isfinite(number)]

    def _stated_missing(self, name: str) -> list[float | str]:
        return [*self.na.get(fold(name), ()), *self.na.get(EVERY_COLUMN, ())]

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
        for cells in self.frame.head(_ROWS_SCANNED).to_numpy(dtype=object).T:
            texts = {clean(cell) for cell in cells if isinstance(cell, str)}
            texts = {text for text in texts if text.casefold() not in MISSING}
            if all(map(is_number, texts)):
                marks |= decimal_marks(texts)
        return marks

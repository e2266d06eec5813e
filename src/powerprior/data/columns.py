"""One column of one table, read as numbers, yes/no values or levels."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from powerprior.data import cells
from powerprior.data.tables import Table
from powerprior.data.text import UNREADABLE
from powerprior.errors import InputError

_NOT_PLAIN = re.compile(r"[^0-9eE+\-., \n]")
_MEASURE = re.compile(r"([$€£¥]?) ?[-+]?[\d.,]*\d ?([^\d\s.,+-]*)")
_DATE = re.compile(r"\d{1,4}[-/. ]?(\d{1,2}|[A-Za-z]{3})[-/. ]?\d{2,4}([ T][\d:.]+)?|\d+:\d\d(:\d\d)?")
_STARTS_AS_NUMBER = re.compile(r"\W{0,3}\d")
_MOST_NUMBERED_LEVELS = 10
_USUAL_MISSING = ["", "NA", "."]


@dataclass(frozen=True, eq=False)
class Column:
    """Numbers, or positions in `levels`, with NaN where a value is missing.

    `doubt` is the error for text that may be damaged numbers. Asking for a factor with C() overrules it.
    """

    name: str
    values: np.ndarray
    levels: tuple[str, ...] | None = None
    ordered: bool = False
    doubt: str | None = None

    @property
    def is_flag(self) -> bool:
        return self.levels is not None and all(level.casefold() in cells.FLAGS for level in self.levels)

    def recode(self, by_level: Sequence[float]) -> np.ndarray:
        """Each row's entry of `by_level`."""
        return np.array([*by_level, np.nan])[np.nan_to_num(self.values, nan=-1).astype(int)]

    def as_flag(self) -> "Column":
        return Column(self.name, self.recode([cells.FLAGS[level.casefold()] for level in self.levels or ()]))

    def as_levels(self) -> "Column":
        if self.levels is not None:
            return self
        codes, distinct = pd.factorize(self.values, sort=True)
        values = np.where(codes < 0, np.nan, codes)
        return Column(self.name, values, tuple(map(cells.number_label, distinct)))

    def with_levels(self, levels: Sequence[str]) -> "Column":
        position = {level: index for index, level in enumerate(levels)}
        values = self.recode([position.get(level, np.nan) for level in self.levels or ()])
        return replace(self, values=values, levels=tuple(levels))


def read_column(series: pd.Series, name: str, table: Table) -> Column:
    """Interpret a column of `table`. Python's own parser reads the numbers, so they round-trip exactly."""
    if isinstance(series.dtype, pd.CategoricalDtype):
        labels = [
            cells.number_label(level) if isinstance(level, float) else cells.clean(str(level))
            for level in series.cat.categories
        ]
        return replace(_from_labels(name, series.cat.codes.to_numpy(), labels), ordered=True)
    if series.dtype.kind in "biuf":
        return Column(name, series.to_numpy(dtype=float, na_value=np.nan, copy=True))
    if series.dtype.kind in "mMc":
        raise InputError(f"{table.source}: column '{name}' has the type {series.dtype}. Give plain numbers.")
    texts = series.to_numpy(dtype=object, copy=True)
    texts[pd.isna(texts)] = ""
    if pd.api.types.infer_dtype(texts) != "string":
        texts = np.array([cells.cell_text(value) for value in texts], dtype=object)
    if (values := _plain_numbers(texts, table)) is not None:
        return Column(name, values)
    codes, distinct = pd.factorize(texts)
    labels = [cells.clean(text) for text in distinct]
    column = _from_labels(name, codes, ["" if text.casefold() in cells.MISSING else text for text in labels])
    return _interpret(column, table)


def _plain_numbers(texts: np.ndarray, table: Table) -> np.ndarray | None:
    """The common case in bulk: digits and one decimal mark that can mean nothing else."""
    present = ~pd.Series(texts, dtype=object).isin(_USUAL_MISSING).to_numpy()
    given = texts[present]
    joined = "\n".join(given)
    marks = [mark for mark in ".," if mark in joined]
    if len(marks) > 1 or _NOT_PLAIN.search(joined):
        return None
    if marks and table.decimal != marks[0]:
        certain = any(marks[0] in text and not cells.AMBIGUOUS.fullmatch(text.strip()) for text in given)
        if table.decimal or not certain:
            return None
    if marks == [","]:
        given = np.array([text.replace(",", ".") for text in given], dtype=object)
    values = np.full(len(texts), np.nan)
    try:
        values[present] = given.astype(float)
    except ValueError:
        return None
    return values


def _from_labels(name: str, codes: np.ndarray, labels: Sequence[str]) -> Column:
    raw = Column(name, np.where(codes < 0, np.nan, codes), tuple(labels))
    return raw.with_levels([label for label in dict.fromkeys(labels) if label])


def _interpret(column: Column, table: Table) -> Column:
    levels = column.levels or ()

    def first(test: Callable[[str], object]) -> str:
        index = next(index for index, level in enumerate(levels) if test(level))
        row = int(np.argmax(column.values == index))
        return f"{table.place(row)}, column '{column.name}': '{levels[index][:60]}'"

    if any(UNREADABLE in level for level in levels):
        raise InputError(
            f"{first(lambda level: UNREADABLE in level)} holds a byte that does not fit the encoding of the "
            "rest. Retype the value, or set `encoding:`."
        )
    numbers = {level for level in levels if cells.is_number(level)}
    words = {level for level in levels if level not in numbers}
    strays = {word for word in words if not cells.MISSING_AMONG_NUMBERS.fullmatch(word)}
    if strays and numbers and numbers <= {"0", "1"} and all(word.casefold() in cells.FLAGS for word in words):
        values = [float(level) if level in numbers else cells.FLAGS[level.casefold()] for level in levels]
        return Column(column.name, column.recode(values))
    if strays and numbers:
        doubt = f"{first(strays.__contains__)} is not a number, but other values are. Correct it."
        return replace(column, doubt=doubt)
    if strays and _are_measures(strays):
        doubt = f"{first(strays.__contains__)} is not a plain number. Remove units and dates."
        return replace(column, doubt=doubt)
    if strays:
        return column
    mark = table.decimal or _decimal_mark(numbers, table, first)
    if wrong := {text for text in numbers if not cells.NUMBER[mark].fullmatch(text)}:
        raise InputError(
            f"{first(wrong.__contains__)} is not a number with the decimal mark '{mark}', which "
            f"{'`decimal:` sets' if table.decimal else 'other values use'}."
        )
    values = [cells.to_float(level, mark) if level in numbers else np.nan for level in levels]
    return Column(column.name, column.recode(values))


def _are_measures(words: set[str]) -> bool:
    """Whether all are dates, or numbers in one unit: 12 kg and 15 kg, but not the stages 1a and 2b."""
    matches = [_MEASURE.fullmatch(word) for word in words]
    one_unit = all(matches) and len({match.groups() for match in matches if match}) == 1
    many = len(words) > _MOST_NUMBERED_LEVELS and all(map(_STARTS_AS_NUMBER.match, words))
    return one_unit or many or all(map(_DATE.fullmatch, words))


def _decimal_mark(numbers: set[str], table: Table, first: Callable[[Callable[[str], object]], str]) -> str:
    """Other columns may confirm that 1,234 is a fraction, but never make it a thousand times larger."""
    if marks := cells.decimal_marks(numbers):
        return "." if "." in marks else ","
    used = {mark for text in numbers for mark in ".," if mark in text}
    if not used:
        return "."
    if used == {"."} and ("." in table.marks_seen or not (table.marks_seen or table.delimiter == ";")):
        return "."
    if used == {","} and table.marks_seen == {","}:
        return ","
    raise InputError(
        f"{first(cells.AMBIGUOUS.fullmatch)} may be a fraction or a whole number with a thousands "
        "separator. State the file's decimal mark in the study, with `decimal: '.'` or `decimal: ','`."
    )

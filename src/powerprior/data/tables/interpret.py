"""Reading one column of one table as numbers, yes/no values or levels."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from powerprior.data.readers.decimals import as_typed
from powerprior.data.readers.text import UNREADABLE
from powerprior.data.tables import cells
from powerprior.data.tables.columns import Column
from powerprior.data.tables.table import Table
from powerprior.errors import InputError

_NOT_PLAIN = re.compile(r"[^0-9eE+\-., \n]")
_MEASURE = re.compile(r"([$€£¥]?) ?[-+]?[\d.,]*\d ?([^\d\s.,+-]*)")
_DATE = re.compile(r"\d{1,4}[-/. ]?(\d{1,2}|[A-Za-z]{3})[-/. ]?\d{2,4}([ T][\d:.]+)?|\d+:\d\d(:\d\d)?")
_STARTS_AS_NUMBER = re.compile(r"\W{0,3}\d")
_MOST_NUMBERED_LEVELS = 10
_NUMBER_KINDS = ("integer", "floating", "mixed-integer-float", "decimal", "boolean")
_USUAL_MISSING = ["", "NA", "."]
# pandas.read_sas gives this, the smallest number of a transport file, for every zero.
_SAS_ZERO = 16.0**-65


def read_column(series: pd.Series, name: str, table: Table) -> Column:
    """Interpret a column of `table`. Python's own parser reads the numbers, so they round-trip exactly."""
    if isinstance(series.dtype, pd.CategoricalDtype):
        return _read_categories(series, name, table)
    if series.dtype.kind in "mMc":
        raise InputError(f"{table.source}: column '{name}' has the type {series.dtype}. Give plain numbers.")
    if series.dtype.kind in "biuf" or (table.typed and _kind(series) in _NUMBER_KINDS):
        column = Column(name, _numbers(series))
    else:
        column = _stated_text(series, name, table) or _read_cells(series, name, table)
    if column.levels is not None:
        return column if column.levels else Column(name, column.values)
    column.values[column.values == _SAS_ZERO] = 0
    column.values[np.isin(column.values, table.missing_numbers(name))] = np.nan
    return replace(column, labels=table.labels.get(cells.fold(name), {}))


def _numbers(series: pd.Series | pd.Index) -> np.ndarray:
    stored = getattr(series.dtype, "numpy_dtype", series.dtype)
    values = series.to_numpy(dtype=float, na_value=np.nan, copy=True)
    # R's NA is a NaN of the kind that raises a warning in arithmetic.
    values[np.isnan(values)] = np.nan
    return as_typed(values, stored if isinstance(stored, np.dtype) else values.dtype)


def read_text(series: pd.Series, name: str, table: Table) -> Column:
    """Each distinct cell as a level, without those that the table counts as missing."""
    return _as_text(name, *_distinct_texts(series, name, table), table)


def _as_text(name: str, codes: np.ndarray, distinct: np.ndarray, table: Table) -> Column:
    column = _from_labels(name, codes, [cells.clean(text) for text in distinct], table.missing_words(name))
    if any(UNREADABLE in level for level in column.levels or ()):
        raise InputError(
            f"{_first(column, table, lambda level: UNREADABLE in level)} holds a byte that does not fit the encoding "
            "of the rest. Retype the value, or set `encoding:`."
        )
    return column


def _first(column: Column, table: Table, test: Callable[[str], object]) -> str:
    """The place and text of the first level that passes a test."""
    index, level = next((index, level) for index, level in enumerate(column.levels or ()) if test(level))
    row = np.flatnonzero(column.values == index)[:1]
    return f"{table.place(row)}, column '{column.name}': '{level[:60]}'"


def _read_categories(series: pd.Series, name: str, table: Table) -> Column:
    categories = series.cat.categories
    labels = [
        cells.number_label(level) if isinstance(level, float) else cells.clean(cells.cell_text(level))
        for level in (_numbers(categories) if categories.dtype.kind == "f" else categories)
    ]
    return replace(_from_labels(name, series.cat.codes.to_numpy(), labels, table.missing_words(name)), ordered=True)


def _kind(series: pd.Series) -> str:
    return pd.api.types.infer_dtype(series, skipna=True)


def _distinct_texts(series: pd.Series, name: str, table: Table) -> tuple[np.ndarray, np.ndarray]:
    """Each row's position among the distinct cells, or -1 for none, and those cells as text."""
    try:
        codes, distinct = pd.factorize(series)
    except (TypeError, NotImplementedError):
        raise InputError(f"{table.source}: column '{name}' holds lists or records. Give one value a row.") from None
    texts = distinct.to_numpy(dtype=object)
    if pd.api.types.infer_dtype(texts, skipna=False) != "string":
        texts = np.array([cells.cell_text(value) for value in texts], dtype=object)
    return codes, texts


def _read_cells(series: pd.Series, name: str, table: Table) -> Column:
    """Read a column whose type must be told from its cells."""
    codes, distinct = _distinct_texts(series, name, table)
    if (numbers := _plain_numbers(distinct, table)) is not None:
        return Column(name, np.append(numbers, np.nan)[codes])
    return _interpret(_without_markers(_as_text(name, codes, distinct, table)), table)


def _stated_text(series: pd.Series, name: str, table: Table) -> Column | None:
    """The column as a factor, if the table says that it is text."""
    if not table.typed or (kind := _kind(series)) not in ("string", "bytes"):
        return None
    text = read_text(series, name, table)
    if set(text.levels or ()) <= {"0", "1"}:
        # As numbers they give the same model, under the column's plain name.
        return None
    return text if table.format != "frame" or kind == "bytes" or _is_meant_as_text(text.levels or ()) else None


def _is_meant_as_text(levels: Sequence[str]) -> bool:
    """Tell whether a data frame's text is words or codes. Other text may be numbers that pandas could not read."""
    words = [level for level in levels if not (cells.is_number(level) or cells.marks_a_gap(level))]
    if len(words) == len(levels):
        return not (words and _are_measures(set(words)))
    if all(level.isdigit() for level in levels):
        return True
    return not any(map(cells.is_number, levels)) and not all(word.casefold() in cells.FLAGS for word in words)


def _without_markers(column: Column) -> Column:
    """Make markers such as NA missing among numbers or yes/no values, whatever the study counts as missing."""
    others = [level for level in column.levels or () if level.casefold() not in cells.MISSING]
    if any(map(cells.is_number, others)) or (others and all(level.casefold() in cells.FLAGS for level in others)):
        return column.with_levels(others)
    return column


def _plain_numbers(texts: np.ndarray, table: Table) -> np.ndarray | None:
    """Read at once the common case of digits with one decimal mark that can mean nothing else. Otherwise return
    None."""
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


def _from_labels(name: str, codes: np.ndarray, labels: Sequence[str], missing: Collection[str]) -> Column:
    raw = Column(name, np.where(codes < 0, np.nan, codes), tuple(labels))
    return raw.with_levels([label for label in dict.fromkeys(labels) if label.casefold() not in missing])


def _interpret(column: Column, table: Table) -> Column:
    levels = column.levels or ()
    first = partial(_first, column, table)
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
    """Decide on the decimal mark. Other columns may confirm that 1,234 is a fraction, but never that it is 1234."""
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

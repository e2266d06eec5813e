"""CDISC Dataset-JSON 1.1: one JSON object, or its NDJSON form with the metadata and then a row on each line."""

import json
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from typing import Any

import numpy as np
import pandas as pd

from powerprior.data import limits
from powerprior.data.readers.typed import Typed
from powerprior.data.tables.cells import cell_text
from powerprior.errors import InputError

_START = re.compile(r'\s*(\{\s*"|\[\s*[\[{])')
_SPACE = re.compile(r"\s*")
_NUMBERS = ("integer", "float", "double", "decimal", "boolean")
_SAS_EPOCH = datetime(1960, 1, 1)


def recognises(text: str) -> bool:
    """Tell whether the text is JSON of any kind, so that other kinds can be refused for what they are."""
    return bool(_START.match(text))


def read(text: str, source: str) -> Typed:
    """Read the data set. A date whose `targetDataType` is integer becomes the number that a SAS file would have."""
    head, *lines = _documents(text, source)
    columns = _columns(head, source)
    rows = head.get("rows") or lines
    if not isinstance(rows, list) or (lines and rows is not lines):
        raise InputError(f"{source} must hold one data set, whose `rows` are a list.")
    limits.require_shape(len(rows), len(columns), source)
    for number, row in enumerate(rows, 1):
        if not isinstance(row, list) or len(row) != len(columns):
            raise InputError(f"{source}, row {number}: a row must be a list of {len(columns)} values, as `columns` is.")
    if head.get("records") not in (None, len(rows), str(len(rows))):
        raise InputError(f"{source} states {head['records']} `records`, but has {len(rows):,} rows. Is it cut short?")
    frame = pd.DataFrame({at: _series(column, [row[at] for row in rows]) for at, column in enumerate(columns)})
    frame = frame.set_axis([column["name"] for column in columns], axis="columns")
    return Typed(source, frame, descriptions={str(column["name"]): column.get("label") for column in columns})


def _documents(text: str, source: str) -> Iterator[Any]:
    decoder, position = json.JSONDecoder(), 0
    try:
        while (position := _SPACE.match(text, position).end()) < len(text):  # type: ignore[union-attr]
            document, position = decoder.raw_decode(text, position)
            yield document
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source} begins as JSON, but is cut short or damaged ({error}).") from None


def _columns(head: Any, source: str) -> list[Mapping[str, Any]]:
    if isinstance(head, dict) and ("clinicalData" in head or "referenceData" in head):
        raise InputError(f"{source} is Dataset-JSON 1.0. Export it as version 1.1, or as xpt.")
    columns = head.get("columns") if isinstance(head, dict) else None
    if not isinstance(columns, list) or not all(isinstance(each, dict) and "name" in each for each in columns):
        raise InputError(
            f"{source} is JSON, but not CDISC Dataset-JSON 1.1, which names its `columns`. Save the table as CSV."
        )
    return columns


def _series(column: Mapping[str, Any], cells: Sequence[Any]) -> pd.Series:
    """Convert a column. One with a value that is not of its type stays text, and is refused only if the study uses
    it."""
    kind = str(column.get("dataType"))
    convert: Callable[[Any], float] | None = float if kind in _NUMBERS else None
    if column.get("targetDataType") == "integer":
        convert = {"date": _days, "datetime": _seconds, "time": _seconds_of_day}.get(kind, convert)
    if convert is not None:
        with suppress(ValueError, TypeError, OverflowError):
            return pd.Series([np.nan if cell is None or cell == "" else convert(cell) for cell in cells], dtype=float)
    return pd.Series([cell if cell is None else cell_text(cell) for cell in cells], dtype=object)


def _days(text: str) -> float:
    return (date.fromisoformat(text) - _SAS_EPOCH.date()).days


def _seconds(text: str) -> float:
    return (datetime.fromisoformat(text).replace(tzinfo=None) - _SAS_EPOCH) / timedelta(seconds=1)


def _seconds_of_day(text: str) -> float:
    return _seconds(datetime.combine(_SAS_EPOCH, time.fromisoformat(text)).isoformat())

"""The used columns of all data sets, end to end, so that one encoding covers them all."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

import numpy as np
import pandas as pd

from powerprior.data.cells import FLAGS, fold, is_number
from powerprior.data.columns import Column, read_column
from powerprior.data.tables import Table
from powerprior.errors import InputError, suggest

Missing = Literal["error", "drop"]
Absent = Sequence[Mapping[str, float | str]]


@dataclass(frozen=True, eq=False)
class Stack:
    """Complete rows of the current set, then of each historical one. `rows` are positions in their tables."""

    tables: tuple[Table, ...]
    parts: tuple[slice, ...]
    rows: np.ndarray
    columns: Mapping[str, Column]
    findings: tuple[str, ...]

    def sets(self) -> Iterator[tuple[str, slice]]:
        return zip((table.source for table in self.tables), self.parts, strict=True)

    def require(self, good: np.ndarray, what: str, values: np.ndarray, rule: str) -> None:
        """Stop at the first data set with rows that break a rule."""
        for table, part in zip(self.tables, self.parts, strict=True):
            bad = np.flatnonzero(~good[part])
            if bad.size:
                value = values[part][bad[0]]
                shown = f"'{value}'" if isinstance(value, str) else f"{value:.10g}"
                raise InputError(f"{table.place(*self.rows[part][bad])}: {what} is {shown}, but {rule}.")


def stack_columns(
    names: Sequence[str], current: Table, historical: Sequence[Table], missing: Missing, absent: Absent
) -> Stack:
    if missing not in ("error", "drop"):
        raise InputError(f"`missing:` must be error or drop, not '{missing}'.")
    if len(absent) > len(historical):
        raise InputError(f"`absent` has {len(absent)} entries for {len(historical)} historical data sets.")
    tables = (current, *historical)
    constants = [None, *absent, *[{}] * (len(historical) - len(absent))]
    findings = [note for table in tables for note in table.notes]
    read, kept = [], []
    for table, given in zip(tables, constants, strict=True):
        filled = _constant_columns(table, given or {}, current)
        columns = [filled.get(fold(name)) or _read(table, name, given is not None) for name in names]
        read.append([replace(column, name=name) for column, name in zip(columns, names, strict=True)])
        kept.append(_complete_rows(table, read[-1], missing, findings))
    merged = {}
    for index, name in enumerate(names):
        pieces = [_take(columns[index], rows) for columns, rows in zip(read, kept, strict=True)]
        merged[name] = _merge(pieces, tables, findings)
    ends = np.cumsum([0, *map(len, kept)]).tolist()
    parts = tuple(slice(start, end) for start, end in pairwise(ends))
    return Stack(tables, parts, np.concatenate(kept), merged, tuple(findings))


def _read(table: Table, name: str, historical: bool) -> Column:
    series = table.find(name)
    if series is not None:
        return read_column(series, name, table)
    names = [column for column in table.frame.columns if column]
    message = f"{table.source} has no column '{name}'. {suggest(name, names)}"
    if all(map(is_number, names)):
        message += " The file needs a header row that names its columns."
    elif table.guessed_encoding and not name.isascii():
        message += f" Its encoding was guessed as {table.guessed_encoding}; set `encoding:` if that is wrong."
    elif historical:
        message += f" If all its subjects share one value, state it, as in `absent: {{{name}: 0}}`."
    raise InputError(message)


def _constant_columns(table: Table, given: Mapping[str, float | str], current: Table) -> dict[str, Column]:
    filled = {}
    for key, value in given.items():
        name = str(key)
        if current.find(name) is None:
            raise InputError(
                f"`absent` for {table.source} names '{name}', which is not a column of {current.source}. "
                f"{suggest(name, filter(None, current.frame.columns))}"
            )
        one = read_column(pd.Series([value]), name, replace(table, decimal="."))
        if np.isnan(one.values[0]):
            raise InputError(f"`absent` for {table.source} must give '{name}' a value, not '{value}'.")
        if (series := table.find(name)) is not None:
            _require_constant(read_column(series, name, table), one, table)
        filled[fold(name)] = replace(one, values=np.repeat(one.values, len(table.frame)), doubt=None)
    return filled


def _require_constant(found: Column, one: Column, table: Table) -> None:
    found, one = ((column.as_flag() if column.is_flag else column).as_levels() for column in (found, one))
    (value,) = one.levels or ()
    other = np.flatnonzero(found.recode([fold(level) != fold(value) for level in found.levels or ()]) == 1)
    if other.size:
        raise InputError(
            f"{table.place(*other)}: `absent` sets '{one.name}' to {value}, but the column is there with "
            "other values. Remove it from `absent`."
        )


def _complete_rows(table: Table, columns: Sequence[Column], missing: Missing, findings: list[str]) -> np.ndarray:
    gaps = {column.name: gap for column in columns if (gap := np.isnan(column.values)).any()}
    if not gaps:
        return np.arange(len(table.frame))
    incomplete = np.any(list(gaps.values()), axis=0)
    names = ", ".join(f"'{name}'" for name in gaps)
    if incomplete.all():
        raise InputError(f"{table.source}: every row has a missing value in {names}.")
    if missing == "error":
        raise InputError(
            f"{table.place(*np.flatnonzero(incomplete))}: missing values in {names}. Fill them in, or set "
            "`missing: drop` in the study to leave such rows out."
        )
    findings.append(
        f"{table.source}: {incomplete.sum():,} of {len(incomplete):,} rows were dropped for missing values in {names}."
    )
    return np.flatnonzero(~incomplete)


def _take(column: Column, rows: np.ndarray) -> Column:
    """The column on these rows, without the levels that no longer occur."""
    column = replace(column, values=column.values[rows])
    if column.levels is None:
        return column
    return column.with_levels([column.levels[int(code)] for code in np.unique(column.values)])


def _merge(pieces: Sequence[Column], tables: Sequence[Table], findings: list[str]) -> Column:
    name = pieces[0].name
    numeric = [table.source for table, piece in zip(tables, pieces, strict=True) if piece.levels is None]
    if all(piece.levels is None or piece.is_flag for piece in pieces):
        for table, piece in zip(tables, pieces, strict=True):
            if numeric and piece.levels:
                codes = " and ".join(f"'{level}' as {FLAGS[level.casefold()]:g}" for level in piece.levels)
                findings.append(f"'{name}' holds numbers in {numeric[0]}. In {table.source} it reads {codes}.")
        return Column(name, np.concatenate([(p.as_flag() if p.is_flag else p).values for p in pieces]))
    doubt = next((piece.doubt for piece in pieces if piece.doubt), None)
    for table, piece in zip(tables, pieces, strict=True):
        if numeric and piece.levels and not any(map(is_number, piece.levels)):
            raise InputError(
                f"Column '{name}' holds numbers in {numeric[0]} but text in {table.source}, such as "
                f"'{piece.levels[0][:60]}'. Code it in the same way in both."
            )
        if table.guessed_encoding and (odd := [level for level in piece.levels or () if not level.isascii()]):
            findings.append(
                f"{table.source} is not UTF-8 and was read as {table.guessed_encoding}, which gives "
                f"'{odd[0]}' in column '{name}'. Set `encoding:` if that is wrong."
            )
    pieces = _match_case([piece.as_levels() for piece in pieces], findings)
    declared = [level for piece in pieces if piece.ordered for level in piece.levels or ()]
    seen = [level for piece in pieces for level in piece.levels or ()]
    levels = list(dict.fromkeys([*declared, *sorted(seen, key=_level_order)]))
    values = np.concatenate([piece.with_levels(levels).values for piece in pieces])
    return Column(name, values, tuple(levels), pieces[0].ordered, doubt)


def _level_order(level: str) -> tuple[float, str, str]:
    try:
        return float(level) if is_number(level) else np.inf, level.casefold(), level
    except ValueError:
        return np.inf, level.casefold(), level


def _match_case(pieces: Sequence[Column], findings: list[str]) -> Sequence[Column]:
    """Male in one file is male in another, but AA and Aa within one file may be two genotypes."""
    spellings: dict[str, dict[str, None]] = {}
    for piece in pieces:
        for level in piece.levels or ():
            spellings.setdefault(level.casefold(), {})[level] = None
    clash = next((list(group) for group in spellings.values() if len(group) > 1), None)
    if clash is None:
        return pieces
    start = f"Column '{pieces[0].name}' has levels that differ only in case, as '{clash[0]}' and '{clash[1]}'"
    if any(len(set(map(str.casefold, piece.levels or ()))) < len(piece.levels or ()) for piece in pieces):
        findings.append(f"{start}. One data set uses several spellings, so they were kept apart.")
        return pieces
    findings.append(f"{start}. Each data set keeps to one spelling, so they were taken as the same.")
    return [
        replace(piece, levels=tuple(next(iter(spellings[level.casefold()])) for level in piece.levels or ()))
        for piece in pieces
    ]

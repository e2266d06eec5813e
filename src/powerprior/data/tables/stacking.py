"""From tables to one stack: the needed columns, on the rows that can be used, set by set."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from powerprior.data import limits
from powerprior.data.formula.unparse import spell_value
from powerprior.data.remarks import Remarks, counted, quoted
from powerprior.data.tables.cells import fold, is_number, likeness
from powerprior.data.tables.columns import Column
from powerprior.data.tables.events import EventColumn, settle_events
from powerprior.data.tables.interpret import read_column
from powerprior.data.tables.merge import merge
from powerprior.data.tables.missing import Missing, complete_rows, excuse_blank_flags
from powerprior.data.tables.selection import Selection, absent_columns, read_groups, read_weights
from powerprior.data.tables.stack import Part, Stack
from powerprior.data.tables.table import Table
from powerprior.errors import InputError, suggest


@dataclass(frozen=True)
class Needs:
    """The columns that a study uses, and how."""

    names: Sequence[str]
    missing: Missing = "error"
    compared: Collection[str] = ()
    """The columns that are only compared with quoted text, so that a blank flag is no missing value."""
    optional: Collection[str] = ()
    """The columns whose missing values the formula deals with, through is.na()."""
    unobserved: Collection[str] = ()
    """The columns that the first table cannot have, as its trial is only planned."""
    outcomes: Collection[str] = ()
    controls: Mapping[str, float | str] = field(default_factory=dict)
    """The arms' column, and its value in the control arm."""
    event: EventColumn | None = None


@dataclass(frozen=True, eq=False)
class Group:
    """One data set's rows in its table."""

    rows: np.ndarray
    source: str
    label: str
    name: str = ""
    """The set's value in the column that tells the studies apart."""


def stack_tables(needs: Needs, current: Selection | None, historical: Sequence[Selection], remarks: Remarks) -> Stack:
    if needs.missing not in ("error", "drop"):
        raise InputError(f"`missing:` must be error or drop, not '{needs.missing}'.")
    selections = [current, *historical] if current else list(historical)
    parts: list[Part] = []
    rows, weights = [], []
    pieces: dict[str, list[Column]] = {name: [] for name in needs.names}
    for entry, selection in enumerate(selections, -1 if current else 0):
        table = selection.table
        remarks.findings += table.findings
        remarks.notes += table.notes
        _require_known(selection, needs, current)
        unobserved = needs.unobserved if selection is current else ()
        columns = _read_columns(selection, needs, unobserved, historical=selection is not current)
        flags = [column for column in columns if column.name in needs.compared and column.name not in unobserved]
        excused = {*needs.optional, *unobserved, *excuse_blank_flags(table, flags, needs.missing, remarks)}
        required = [column for column in columns if column.name not in excused]
        groups, weight = split_rows(selection, required, needs.missing, remarks)
        for group in groups:
            start = parts[-1].span.stop if parts else 0
            parts.append(Part(table, slice(start, start + len(group.rows)), group.source, group.label, entry))
        rows.append(np.concatenate([group.rows for group in groups]))
        weights.append(weight[rows[-1]])
        for column in columns:
            pieces[column.name].append(column.take(rows[-1]))
    tables = [selection.table for selection in selections]
    if needs.event:
        pieces[needs.event.name] = settle_events(needs.event, pieces[needs.event.name], tables, remarks)
    merged = {name: merge(column, tables, remarks) for name, column in pieces.items()}
    return Stack(tuple(parts), np.concatenate(rows), merged, np.concatenate(weights), current is not None)


def split_rows(
    selection: Selection, required: Sequence[Column], missing: Missing, remarks: Remarks
) -> tuple[list[Group], np.ndarray]:
    """The usable rows of each data set in a table, and the weights of all its rows."""
    table = selection.table
    by = read_groups(table, selection.by) if selection.by is not None else None
    weights = Column("", np.ones(table.size))
    if selection.weights is not None:
        weights = read_weights(table, selection.weights, counted=selection.counted)
    usable = complete_rows(table, [*required, weights, *([by] if by else [])], weights.values != 0, missing, remarks)
    if selection.weights is not None:
        remarks.notes.append(_describe_weights(table, weights, usable))
    if by is None:
        return [Group(np.flatnonzero(usable), table.source, selection.label or table.source)], weights.values
    return list(_groups(selection, by, usable, remarks)), weights.values


def _describe_weights(table: Table, weights: Column, usable: np.ndarray) -> str:
    used = weights.values[usable]
    note = (
        f"{table.source}: the weights '{weights.name}' of its {counted(len(used), 'row')} run from {used.min():.3g} "
        f"to {used.max():.3g} and add up to {used.sum():,.1f}."
    )
    if zeros := np.count_nonzero(weights.values == 0):
        note += f" A weight of 0 left out {counted(zeros, 'row')}."
    if used.max() > 1:
        note += " A row with a weight above 1 counts as more than one patient."
    return note


def _groups(selection: Selection, by: Column, usable: np.ndarray, remarks: Remarks) -> Iterator[Group]:
    source, levels = selection.table.source, by.levels or ()
    if len(levels) > limits.SETS:
        raise InputError(
            f"{source}: `by: {by.name}` gives {len(levels):,} data sets, and the limit is {limits.SETS}. "
            "It should name the column that tells the studies apart."
        )
    remarks.findings += _lookalikes(source, by)
    for code, level in enumerate(levels):
        rows = np.flatnonzero(usable & (by.values == code))
        if rows.size:
            yield Group(rows, f"{source} ({by.name} {level})", selection.group_label(level), level)
        else:
            remarks.findings.append(f"{source}: no row with {by.name} '{level}' can be used, so it is no data set.")


def _lookalikes(source: str, by: Column) -> Iterator[str]:
    keys = list(map(likeness, by.levels or ()))
    if alike := [level for level, key in zip(by.levels or (), keys, strict=True) if keys.count(key) > 1]:
        yield (
            f"{source}: '{by.name}' makes separate data sets of {quoted(alike)}, which differ only in case, "
            "spaces or punctuation. If they are one study, spell it in one way."
        )


def _require_known(selection: Selection, needs: Needs, current: Selection | None) -> None:
    known = [*needs.names, *(current.table.names if current else ())]
    for name in map(str, selection.absent):
        if fold(name) not in map(fold, known):
            owner = f"a column of {current.table.source}" if current else "a column that the study uses"
            raise InputError(
                f"`absent` for {selection.table.source} names '{name}', which is not {owner}. {suggest(name, known)}"
            )


def _read_columns(selection: Selection, needs: Needs, unobserved: Collection[str], *, historical: bool) -> list[Column]:
    table, filled = selection.table, absent_columns(selection)
    _require_own_columns(table, [name for name in needs.outcomes if name not in unobserved])
    columns = []
    for name in needs.names:
        if name in unobserved:
            columns.append(Column(name, np.full(table.size, np.nan)))
        elif fold(name) in filled:
            columns.append(replace(filled[fold(name)], name=name))
        elif (series := table.find(name)) is not None:
            columns.append(read_column(series, name, table))
        else:
            raise InputError(_no_column(table, name, needs, historical))
    return columns


def _require_own_columns(table: Table, names: Sequence[str]) -> None:
    """Refuse two names that find one column. Case does not matter, so `n | trials(N)` would find a lone N twice."""
    found: dict[object, str] = {}
    for name in names:
        if (series := table.find(name)) is not None and (first := found.setdefault(series.name, name)) != name:
            raise InputError(f"{table.source} has the one column '{series.name}' for both '{first}' and '{name}'.")


def _no_column(table: Table, name: str, needs: Needs, historical: bool) -> str:
    named_by = ", which `arms` names" if name in needs.controls else ""
    message = f"{table.source} has no column '{name}'{named_by}. {suggest(name, table.names)}"
    if all(map(is_number, table.names)):
        return f"{message} The file needs a header row that names its columns."
    if table.guessed_encoding and not name.isascii():
        return f"{message} Its encoding was guessed as {table.guessed_encoding}; set `encoding:` if that is wrong."
    if not historical or name in needs.outcomes:
        return message
    condition = "are controls" if name in needs.controls else "share one value"
    entry = f"{{file: {table.file or table.source}, absent: {{{name}: {spell_value(needs.controls.get(name, 0))}}}}}"
    return f"{message} If all its subjects {condition}, say so in its entry under `historical`: `{entry}`."

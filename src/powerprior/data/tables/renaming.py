"""The key `levels`, which gives the values of one file the names that the other files use."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from powerprior.data.formula.evaluate import no_such_value
from powerprior.data.tables.cells import cell_text, fold, is_number, likeness, value_text
from powerprior.data.tables.columns import Column
from powerprior.data.tables.interpret import read_column, read_text
from powerprior.data.tables.table import Table
from powerprior.errors import InputError

Level = float | str


def rename_levels(table: Table, renamings: Mapping[str, Mapping[Level, Level]]) -> Table:
    """Return the table as if its file had the new names. All levels are renamed at once, so two can be swapped."""
    frame, labels, notes = table.frame.copy(deep=False), dict(table.labels), []
    for name, renaming in renamings.items():
        series = table.column(str(name), "levels")
        read = read_column if table.typed else read_text
        column = read(series, str(name), table).as_levels()
        new = _new_names(table, column, renaming)
        frame.isetitem(list(frame.columns).index(series.name), _renamed(series, column, new, table))
        labels.pop(fold(str(name)), None)
        pairs = ", ".join(f"'{old}' as '{_text(level)}'" for old, level in new.items())
        notes.append(f"{table.source}: in '{name}', `levels` reads {pairs}.")
    return replace(table, frame=frame, labels=labels, notes=(*table.notes, *notes))


def _text(level: Level) -> str:
    """Return a level as text. YAML reads an unquoted yes or no as true or false, which is undone here."""
    if isinstance(level, bool):
        return "yes" if level else "no"
    return value_text(level)


def _new_names(table: Table, column: Column, renaming: Mapping[Level, Level]) -> dict[str, Level]:
    new: dict[str, Level] = {}
    for old, level in renaming.items():
        found = column.levels_matching(_text(old))
        # Another spelling of the same value goes with it, unless it has a new name of its own.
        alike = [each for each in column.levels or () if likeness(each) == likeness(_text(old)) and not is_number(each)]
        found += [each for each in alike if each not in map(_text, (*renaming, *renaming.values()))]
        if not found and not column.could_be(_text(old)):
            raise InputError(f"{table.source}: `levels`: in '{column.name}', {no_such_value(_text(old), column)}")
        new |= dict.fromkeys(found, level)
    return new


def _renamed(series: pd.Series, column: Column, new: Mapping[str, Level], table: Table) -> pd.Series:
    """Return the column's renamed cells. Where a file states its types, they are numbers if every new value is one."""
    old = column.levels or ()
    if not table.typed:
        texts = pd.Series(column.texts(), index=series.index)
        cells = {level: _text(name) if isinstance(name, bool) else cell_text(name) for level, name in new.items()}
        return texts.map(cells).astype(object).where(texts.isin(new), series)
    was_numeric = series.dtype.kind in "biuf" and not column.labels
    values = [new.get(level, column.number(level) if was_numeric else level) for level in old]
    if not any(isinstance(value, str | bool) for value in values):
        return pd.Series(column.recode(list(map(float, values))), index=series.index)
    names = tuple(map(_text, values))
    cells_now = pd.Series(replace(column, levels=names).texts(), index=series.index, dtype=object)
    if not column.ordered:
        return cells_now
    return cells_now.mask(cells_now == "").astype(pd.CategoricalDtype([n for n in dict.fromkeys(names) if n]))

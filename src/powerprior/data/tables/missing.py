"""Which cells are missing values, and what becomes of the rows that have one."""

from collections.abc import Iterator, Sequence
from typing import Literal

import numpy as np

from powerprior.data.formula.expressions import Call, Expression, Node, Variable, names_in
from powerprior.data.formula.expressions import Literal as Constant
from powerprior.data.formula.transforms import as_tuple
from powerprior.data.formula.unparse import spell_name, spell_value
from powerprior.data.remarks import Remarks, counted, quoted
from powerprior.data.tables.cells import FLAGS, cell_text, clean, is_number
from powerprior.data.tables.columns import Column
from powerprior.data.tables.table import Table
from powerprior.errors import InputError

Missing = Literal["error", "drop"]

FILL_DOWN = "If a blank stands for the value above it, as under a cell that was once merged, fill it in."


def only_compared(expressions: Sequence[Expression]) -> set[str]:
    """The columns that are used in no other way than by comparing them with quoted text."""
    every = {name for expression in expressions for name in names_in(expression.node)}
    return every - {name for expression in expressions for name in _otherwise_used(expression.node)}


def tested_for_gaps(expressions: Sequence[Expression]) -> set[str]:
    """The columns within is.na(), or compared with the empty text."""
    names: set[str] = set()
    pending = [expression.node for expression in expressions]
    while pending:
        if isinstance(node := pending.pop(), Call):
            if node.function == "is.na" or "" in _texts_compared(node):
                names.update(names_in(node))
            pending += node.operands
    return names


def _texts_compared(node: Call) -> tuple[str, ...]:
    if node.function not in ("Eq", "NotEq", "In") or any(isinstance(operand, Call) for operand in node.operands):
        return ()
    constants = [each for each in (*node.operands, *dict(node.settings).values()) if isinstance(each, Constant)]
    values = [value for constant in constants for value in as_tuple(constant.value)]
    return tuple(values) if all(isinstance(value, str) for value in values) else ()


def _otherwise_used(node: Node) -> Iterator[str]:
    if isinstance(node, Variable):
        yield node.name
    elif isinstance(node, Call) and not _texts_compared(node):
        for operand in node.operands:
            yield from _otherwise_used(operand)


def excuse_blank_flags(table: Table, columns: Sequence[Column], missing: Missing, remarks: Remarks) -> list[str]:
    """Return the names of the columns that are flags: set in some rows, and blank, but not missing, in the others."""
    excused = []
    for column in columns:
        blank = np.isnan(column.values)
        if not blank.any():
            continue
        sentence = (
            f"{table.source}: '{column.name}' is blank in {blank.sum():,} of {counted(len(blank), 'row')}. "
            "They are kept, and a blank is unequal to any text."
        )
        named_as_flag = column.name.upper().endswith("FL")
        says_yes_or_no = column.is_flag and missing == "error"
        if not (named_as_flag or says_yes_or_no or blank.all() or _is_set_or_blank(column)):
            continue
        says_no = any(FLAGS.get(level.casefold()) == 0 for level in column.levels or ())
        if (named_as_flag or column.is_flag) and not says_no:
            remarks.notes.append(sentence)
        else:
            remarks.findings.append(f"{sentence} Check that a blank does not mean unknown.")
        excused.append(column.name)
    return excused


def _is_set_or_blank(column: Column) -> bool:
    """Whether the column has but one value, which is not a no."""
    meanings = {FLAGS.get(level.casefold(), level) for level in column.levels or ()}
    return len(meanings) == 1 and meanings != {0}


def was_merged(column: Column) -> bool:
    """Tell whether the column looks as if it had merged cells: each name is written once, above blank rows."""
    levels, blank = column.levels or (), np.isnan(column.values)
    names = bool(levels) and not column.is_flag and not any(map(is_number, levels))
    return bool(names and blank.any() and not blank[0] and np.count_nonzero(~blank) == len(levels))


def complete_rows(
    table: Table, columns: Sequence[Column], wanted: np.ndarray, missing: Missing, remarks: Remarks
) -> np.ndarray:
    """Which of the `wanted` rows have a value in every column."""
    if not wanted.any():
        raise InputError(f"{table.source}: `weights` is 0 in every row.")
    gaps = {column: gap for column in columns if (gap := np.isnan(column.values) & wanted).any()}
    if not gaps:
        return wanted
    incomplete = np.any(list(gaps.values()), axis=0)
    names = quoted(dict.fromkeys(column.name for column in gaps))
    advice = next(filter(None, (_other_reading(table, column, gap) for column, gap in gaps.items())), "")
    if not (wanted & ~incomplete).any():
        raise InputError(f"{table.source}: every row has a missing value in {names}.{advice}")
    if missing == "error":
        # Dropping the blanks of a flag would keep only the rows in which it is set.
        if not any(column.is_flag and _is_set_or_blank(column) for column in gaps):
            advice = f" Fill them in, or set `missing: drop` in the study to leave such rows out.{advice}"
        raise InputError(f"{table.place(np.flatnonzero(incomplete))}: missing values in {names}.{advice}")
    remarks.findings.append(
        f"{table.source}: {incomplete.sum():,} of {len(incomplete):,} rows were dropped for missing values in "
        f"{names}.{advice}"
    )
    return wanted & ~incomplete


def _other_reading(table: Table, column: Column, gap: np.ndarray) -> str:
    """Advice for a column whose gaps may be no missing values at all."""
    if not column.levels:
        return ""
    series = None if column.is_flag or table.typed else table.find(column.name)
    if series is not None and "NA" in {clean(cell_text(cell)) for cell in series[gap].unique()}:
        return f" If NA is a value of '{column.name}', such as North America, set `na: []` in the study."
    if was_merged(column):
        return f" {FILL_DOWN}"
    if _is_set_or_blank(column):
        comparison = f"{spell_name(column.name)} == {spell_value(column.levels[0])}"
        return f" If '{column.name}' is a flag whose blanks mean no, write I({comparison}) in the formula."
    return ""

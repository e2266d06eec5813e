"""What a study says about the rows of one table: `where`, `by`, `weights` and `absent`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from powerprior.data import limits
from powerprior.data.formula.evaluate import Evaluator
from powerprior.data.formula.expressions import Expression, Variable, names_in, read_expression
from powerprior.data.remarks import counted
from powerprior.data.tables.cells import clean, fold, is_number
from powerprior.data.tables.columns import Column
from powerprior.data.tables.interpret import read_column, read_text
from powerprior.data.tables.merge import level_order
from powerprior.data.tables.missing import FILL_DOWN, tested_for_gaps, was_merged
from powerprior.data.tables.stack import Stack
from powerprior.data.tables.table import EVERY_COLUMN, Table
from powerprior.data.weighting.records import Balancing
from powerprior.errors import InputError


@dataclass(frozen=True, eq=False)
class Selection:
    """A table's chosen rows, and how they become data sets."""

    table: Table
    label: str = ""
    absent: Mapping[str, float | str] = field(default_factory=dict)
    """Constants for the columns that the table lacks."""
    by: str | None = None
    """The column for each of whose values there is one data set."""
    weights: str | None = None
    """The column or the expression that gives each row's weight."""
    named: bool = False
    """Whether the label is the user's own, and not the file's name."""
    add: Sequence[str] = ()
    """The columns over which rows of summaries are meant to be added up."""
    counted: bool = False
    """Whether the study declares `weights` to be numbers of patients."""
    balancing: Balancing | None = None
    """The weights that are to be fitted, which multiply any counts."""

    def group_label(self, level: str) -> str:
        if self.named:
            return f"{self.label} {level}"
        return f"{self.by} {level}" if is_number(level) else level


def columns_named(text: str) -> list[str]:
    """Return the columns that an expression names, to look for in a header. Faults are reported later, with the
    file."""
    try:
        return names_in(read_expression(text, "the study").node)
    except InputError:
        return [text]


def select_rows(table: Table, where: str) -> Table:
    """Keep the rows for which the condition is true. As in R's subset(), a row for which it is missing is not kept."""
    doubts: list[str] = []
    condition, values = _evaluate(table, where, "where", doubts)
    start = f"{table.source}: `where: {condition.text}`"
    undecided = np.isnan(values)
    if not np.isin(values[~undecided], (0, 1)).all():
        raise InputError(f'{start} gives numbers, not true or false. Write a comparison, as in PARAMCD == "OS".')
    kept = np.flatnonzero(values == 1)
    if not kept.size:
        raise InputError(" ".join([f"{start} keeps none of its {counted(table.size, 'row')}.", *doubts]))
    note = f"{start} keeps {kept.size:,} of {counted(table.size, 'row')}."
    if undecided.any():
        note += f" Missing values left it open in {counted(undecided.sum(), 'row')}, which it does not keep."
    for name in sorted(set(names_in(condition.node)) - tested_for_gaps([condition])):
        if not table.typed and was_merged(column := read_text(table.column(name, "where"), name, table)):
            doubts.append(f"'{name}' is blank in {counted(np.isnan(column.values).sum(), 'row')}. {FILL_DOWN}")
    findings = [f"{start} may not keep the rows that you mean. {doubt}" for doubt in doubts]
    return replace(table.take(kept), notes=(*table.notes, note), findings=(*table.findings, *findings))


def read_numbers(table: Table, text: str, key: str) -> Column:
    """A column or an expression that the study states under `key`, with NaN where it is missing."""
    expression, values = _evaluate(table, text, key)
    return Column(expression.text, values)


def read_weights(table: Table, text: str, *, counted: bool = False) -> Column:
    weights = read_numbers(table, text, "weights")
    stack, what = Stack.of(table, {}), f"'{weights.name}' in `weights`"
    stack.require(~(weights.values < 0), what, weights.values, "a weight cannot be below 0")
    rule = f"the limit is {limits.WEIGHT:,}. Weights are not rescaled: a row counts as that many patients"
    stack.require(~(weights.values > limits.WEIGHT), what, weights.values, rule)
    if counted:
        stack.require(~(weights.values % 1 > 0), what, weights.values, "`counts` must be whole numbers")
    return weights


def read_groups(table: Table, name: str) -> Column:
    """The column that `by` names. Names of studies stay as they are written: 1.10 is not 1.1."""
    series = table.column(name, "by")
    groups = read_column(series, name, table).as_levels() if table.typed else read_text(series, name, table)
    groups = groups.take(slice(None))
    return groups if groups.ordered else groups.with_levels(sorted(groups.levels or (), key=level_order))


def _evaluate(table: Table, text: str, key: str, doubts: list[str] | None = None) -> tuple[Expression, np.ndarray]:
    if table.find(text) is not None:
        expression = Expression(clean(text), Variable(clean(text)))
    else:
        try:
            expression = read_expression(text, f"`{key}`")
        except InputError as error:
            raise InputError(f"{table.source}: {error}") from None
    columns = {}
    for name in names_in(expression.node):
        advice = ' Text needs quotes, as in FLAG == "Y".' if key == "where" else ""
        if name == "NA":
            advice = " Missing values are found with is.na(x)."
        columns[name] = read_column(table.column(name, key, advice), name, table)
    evaluator = Evaluator(Stack.of(table, columns), expression.text, f"`{key}` of {table.source}", doubts)
    return expression, evaluator.numbers_with_gaps(expression.node)


def constant_column(table: Table, name: str, value: float | str) -> Column:
    one = read_column(pd.Series([value]), name, Table(table.source, pd.DataFrame(), decimal=".", na={EVERY_COLUMN: ()}))
    if np.isnan(one.values[0]):
        raise InputError(f"`absent` for {table.source} must give '{name}' a value, not '{value}'.")
    return replace(one, values=np.repeat(one.values, table.size), doubt=None)


def absent_columns(selection: Selection) -> dict[str, Column]:
    """Return the constants of `absent` by folded name. If the table has such a column after all, it must agree."""
    table, filled = selection.table, {}
    for key, value in selection.absent.items():
        name = str(key)
        filled[fold(name)] = constant_column(table, name, value)
        if (series := table.find(name)) is not None:
            found = read_column(series, name, table).as_levels()
            same = [*found.levels_matching(value), *(v for v in found.levels or () if fold(v) == fold(str(value)))]
            other = np.flatnonzero(found.recode([level not in same for level in found.levels or ()]) == 1)
            if other.size:
                raise InputError(
                    f"{table.place(other)}: `absent` sets '{name}' to {value}, but the column is there with "
                    "other values. Remove it from `absent`."
                )
    return filled

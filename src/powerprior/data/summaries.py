"""Published figures as data sets: counts in the study file, and tables with a row for each study."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from powerprior.data import limits
from powerprior.data.arms import ArmChoice, arm_codes, describe_further_arms, settle_arms
from powerprior.data.cells import fold
from powerprior.data.columns import Column
from powerprior.data.gaps import Missing
from powerprior.data.gather import Group, split_rows
from powerprior.data.interpret import read_column
from powerprior.data.remarks import Remarks, counted, listed
from powerprior.data.selection import Selection, absent_columns, read_groups, read_numbers
from powerprior.data.sets import CONTROL, OTHER_ARM, DataSet
from powerprior.data.stack import Stack
from powerprior.data.tables import Table
from powerprior.errors import InputError

FIGURES = {"bernoulli": ("events", "trials"), "poisson": ("events", "exposure"), "gaussian": ("mean", "sd", "n")}
"""What one arm of one study states, for each model that takes summaries."""

# Other names under which a table may hold a figure. These are RBesT's.
_ALIASES = {"bernoulli": {"events": "r", "trials": "n"}}
_STUDY_COLUMNS = ("study", "studyid", "trial", "name", "label", "author")
_ARM_COLUMNS = ("arm", "treatment", "trt", "group", "trt01p")

Figures = Mapping[str, np.ndarray]


@dataclass(frozen=True)
class Layout:
    """Where a table holds its figures."""

    model: str
    stated: Mapping[str, str]
    """The key `columns`: a column or an expression for some figures."""

    def names(self) -> list[str]:
        """The names that a header may have."""
        return [*FIGURES[self.model], *_ALIASES.get(self.model, {}).values(), *self.stated.values()]

    def columns(self, table: Table) -> dict[str, str]:
        """The column, or expression, of each figure that the table has."""
        found = {}
        for figure in FIGURES[self.model]:
            names = (figure, _ALIASES.get(self.model, {}).get(figure, figure))
            if column := self.stated.get(figure) or next(filter(table.has, names), None):
                found[figure] = column
        return found

    def fits(self, table: Table) -> bool:
        return len(self.columns(table)) == len(FIGURES[self.model])


def from_figures(
    model: str, figures: Figures, arm: np.ndarray | None, weights: np.ndarray, source: str, label: str
) -> DataSet:
    """Rows with the sufficient statistics of the figures, which have an entry for each arm."""
    rows = np.arange(len(weights))
    second, offset = None, np.zeros(len(weights))
    if model == "gaussian":
        rows = np.repeat(rows, figures["n"].astype(int))
        patterns = [np.linspace(-1, 1, int(n)) for n in figures["n"]]
        y = figures["mean"][rows] + figures["sd"][rows] * np.concatenate([p / p.std(ddof=1) for p in patterns])
    elif model == "poisson":
        y, offset = figures["events"], np.log(figures["exposure"])
    else:
        y, second = figures["events"], figures["trials"]
    return DataSet(
        source=source,
        x=np.ones((len(y), 1)),
        y=y,
        second=second,
        offset=offset[rows],
        weights=weights[rows],
        arm=None if arm is None else arm[rows],
        label=label,
        unit="rows" if model == "poisson" else "patients",
        summary=True,
    )


def read_summaries(
    selection: Selection, layout: Layout, arms: ArmChoice | None, missing: Missing, remarks: Remarks, *, current: bool
) -> list[DataSet]:
    """One data set for each study of a table, or one for the whole table if it is the `current` trial."""
    table = selection.table
    remarks.findings += table.findings
    remarks.notes += table.notes
    columns = {figure: read_numbers(table, text, "columns") for figure, text in layout.columns(table).items()}
    arm = _arm_column(selection, arms, remarks)
    grouped = selection.by is not None
    if not grouped and not current:
        selection = replace(selection, by=next(filter(table.has, _STUDY_COLUMNS), None))
    groups, weights = split_rows(selection, [*columns.values(), *([arm] if arm else [])], missing, remarks)
    if selection.by is None and not current:
        groups = _one_for_each_row(selection, groups[0], has_arms=arm is not None and len(arm.distinct()) > 1)
    groups.sort(key=lambda group: group.rows[0])
    rows = np.concatenate([group.rows for group in groups])
    used = table.take(rows)
    _require_figures(Stack.of(used, {}), {figure: column.take(rows) for figure, column in columns.items()})
    codes = np.full(table.size, CONTROL)
    if arms and arm:
        stack = Stack.of(used, {arms.column: arm.take(rows)})
        settled, _ = settle_arms(stack, arms, remarks, current=current, both=False)
        describe_further_arms(stack, settled, kept=False, remarks=remarks)
        codes[rows] = arm_codes(settled)
    sets = []
    for group in groups:
        if (kept := group.rows[codes[group.rows] != OTHER_ARM]).size:
            figures = {figure: column.values[kept] for figure, column in columns.items()}
            # Rows that `by` joins are meant to be added up, unless one is a copy of another.
            keys = np.column_stack([codes[kept], *(figures.values() if grouped else ())])
            if len(np.unique(keys, axis=0)) < len(kept):
                remarks.findings.append(
                    f"{table.place(kept)}: several rows are one arm of '{group.label}', and were added up. If they "
                    "are the same patients, keep one with `where`."
                )
            arm_of_rows = codes[kept] if arms else None
            sets.append(from_figures(layout.model, figures, arm_of_rows, weights[kept], group.source, group.label))
    read = listed(column.name for column in columns.values())
    remarks.notes.append(
        f"{table.source} was read as published summaries ({read}), in {counted(len(sets), 'data set')}."
    )
    return sets


def _arm_column(selection: Selection, arms: ArmChoice | None, remarks: Remarks) -> Column | None:
    table = selection.table
    constants = absent_columns(selection)
    if arms and fold(arms.column) in constants:
        return replace(constants[fold(arms.column)], name=arms.column)
    if arms and (series := table.find(arms.column)) is not None:
        return read_column(series, arms.column, table)
    for name in filter(table.has, _ARM_COLUMNS):
        if fold(name) != fold(selection.by or "") and len(read_groups(table, name).levels or ()) > 1:
            remarks.findings.append(
                f"{table.source} has several values of '{name}', but all its rows were taken as one arm. Select "
                "rows with `where`, or name the column in `arms`."
            )
    if arms:
        remarks.notes.append(f"{table.source} has no column '{arms.column}', so its studies were taken as controls.")
    return None


def _one_for_each_row(selection: Selection, whole: Group, *, has_arms: bool) -> list[Group]:
    if len(whole.rows) == 1 or (has_arms and len(whole.rows) == 2):
        return [whole]
    table = selection.table
    if has_arms:
        raise InputError(f"{table.source} has a row for each arm. Name the column that holds the study with `by`.")
    limits.require_within(len(whole.rows), limits.SETS, "studies", table.source)
    groups = []
    for row in whole.rows[:, None]:
        place = table.place(row).removeprefix(f"{table.source}, ")
        groups.append(Group(row, f"{table.source} ({place})", f"{whole.label} {place}"))
    return groups


def _require_figures(stack: Stack, columns: Mapping[str, Column]) -> None:
    def require(figure: str, good: np.ndarray, rule: str) -> None:
        stack.require(good, f"'{columns[figure].name}'", columns[figure].values, rule)

    for figure, least in {"events": 0, "trials": 1, "n": 2}.items():
        if figure in columns:
            values = columns[figure].values
            require(figure, (values >= least) & (values == np.rint(values)), f"it must be a whole number from {least}")
    for figure in {"exposure", "sd"} & set(columns):
        require(figure, columns[figure].values > 0, "it must be above 0")
    if "trials" in columns:
        require("events", columns["events"].values <= columns["trials"].values, "it cannot exceed the trials")
    if "n" in columns:
        require("n", columns["n"].values <= limits.ROWS, f"the limit is {limits.ROWS:,}")
        limits.require_within(int(columns["n"].values.sum()), limits.SUMMARISED, "patients", stack.parts[0].source)


def figures_of(arms: Sequence[Mapping[str, float]]) -> Figures:
    return {figure: np.array([arm[figure] for arm in arms], float) for figure in arms[0]}

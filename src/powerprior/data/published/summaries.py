"""Published figures as data sets: counts in the study file, and tables with a row for each study."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from powerprior.data import limits
from powerprior.data.encoding.arms import ArmChoice, arm_codes, describe_further_arms, settle_arms
from powerprior.data.published import sums
from powerprior.data.published.figures import ARMS, REVMAN, Columns, Layout, header_word
from powerprior.data.published.printed import read_figures
from powerprior.data.remarks import Remarks, counted, listed
from powerprior.data.sets import CONTROL, OTHER_ARM, TREATED, DataSet, PublishedSummary
from powerprior.data.tables.cells import fold
from powerprior.data.tables.columns import Column
from powerprior.data.tables.interpret import read_column
from powerprior.data.tables.missing import Missing
from powerprior.data.tables.selection import Selection, absent_columns, columns_named, read_groups
from powerprior.data.tables.stack import Stack
from powerprior.data.tables.stacking import Group, split_rows
from powerprior.data.tables.table import Table
from powerprior.errors import InputError

_STUDY_COLUMNS = (
    *("study", "studyid", "trial", "name", "label", "author"),
    *("studyname", "trialname", "trialid", "studyorsubgroup", "studlab", "slab", "authors", "firstauthor"),
)
_YEAR_COLUMNS = ("year", "studyyear", "pubyear", "publicationyear", "yearofpublication")
_ARM_COLUMNS = ("arm", "treatment", "trt", "group", "trt01p")
_YEAR = re.compile(r"(19|20)\d\d[a-z]?")


def from_summary(
    summary: PublishedSummary, arm: np.ndarray | None, weights: np.ndarray, source: str, label: str
) -> DataSet:
    """Make the data set that carries a summary. It has one row for each entry of the figures."""
    y = next(values for values in (summary.events, summary.mean, summary.estimate) if values is not None)
    return DataSet(
        source=source,
        x=np.ones((len(y), 1)),
        y=y,
        offset=np.zeros(len(y)) if summary.exposure is None else np.log(summary.exposure),
        trials=summary.trials,
        weights=weights,
        arm=arm,
        label=label,
        unit="rows" if summary.trials is None and summary.n is None else "patients",
        summary=summary,
    )


def read_summaries(
    selection: Selection, layout: Layout, arms: ArmChoice | None, missing: Missing, remarks: Remarks, *, current: bool
) -> list[DataSet]:
    """Read one data set for each study of a table, or one for the whole table if it is the `current` trial."""
    remarks.findings += selection.table.findings
    remarks.notes += selection.table.notes
    by_arm = layout.by_arm(selection.table)
    each_arm = list(by_arm.values()) or [layout.columns(selection.table)]
    arm = None
    if by_arm:
        selection, columns, codes = _row_for_each_arm(selection, by_arm, remarks, stated=bool(layout.stated))
    else:
        columns, codes = read_figures(selection.table, each_arm[0], remarks), np.full(selection.table.size, CONTROL)
        arm = _arm_column(selection, arms, remarks)
        remarks.findings += [] if layout.stated else _two_sizes(selection.table, each_arm[0])
    table = selection.table
    required = [*(columns[figure] for figure in columns if figure in layout.needed), *([arm] if arm else [])]
    groups, weights = studies_of(selection, required, arm, missing, remarks, current=current)
    rows = np.concatenate([group.rows for group in groups])
    _require_figures(Stack.of(table.take(rows), {}), {figure: column.take(rows) for figure, column in columns.items()})
    if arms and arm:
        stack = Stack.of(table.take(rows), {arms.column: arm.take(rows)})
        settled, _ = settle_arms(stack, arms, remarks, current=current, both=False)
        describe_further_arms(stack, settled, kept=False, remarks=remarks)
        codes[rows] = arm_codes(settled)
    groups = [
        replace(group, rows=kept) for group in groups if (kept := group.rows[codes[group.rows] != OTHER_ARM]).size
    ]

    texts = [text for side in each_arm for text in side.values()]
    stated = [*texts, selection.weights or "", arm.name if arm else ""]
    used = {fold(name) for text in stated for name in ([text] if table.has(text) else columns_named(text))}
    values = {figure: column.values for figure, column in columns.items()}
    known_sd = {} if layout.sigma is None else {"sd": np.full(table.size, layout.sigma)}
    checked = sums.SummaryTable(table, values | known_sd, codes, groups, used)
    sums.check_totals(checked, remarks)
    sums.check_adding(checked, selection.add, remarks)
    if not by_arm and not arm:
        remarks.findings += sums.mixed_arms(checked, _ARM_COLUMNS)
    remarks.findings += sums.unnamed_studies(checked)
    remarks.notes.append(
        f"{table.source} was read as published summaries ({_describe(by_arm) or listed(dict.fromkeys(texts))}), in "
        f"{counted(len(groups), 'data set')}."
    )
    sets = []
    for group in groups:
        figures = {figure: each[group.rows] for figure, each in values.items()}
        summary = PublishedSummary(**{figure: each for figure, each in figures.items() if not np.isnan(each).any()})
        arm_of_rows = codes[group.rows] if arms or by_arm else None
        sets.append(from_summary(summary, arm_of_rows, weights[group.rows], group.source, group.label))
    return sets


def _describe(by_arm: Mapping[int, Columns]) -> str:
    return "; ".join(
        f"{name}: {listed(dict.fromkeys(by_arm[arm].values()))}" for name, arm in ARMS.items() if arm in by_arm
    )


def _two_sizes(table: Table, columns: Columns) -> list[str]:
    """The finding for a column n that may be the events, and was taken for the patients."""
    if "percent" in columns and columns["trials"] == "n":
        return [
            f"{table.source}: 'n' was taken for the patients and not the events, since every percentage fits that. "
            f"Confirm it with `columns: {spell_figures(columns)}`."
        ]
    for figure in {"trials", "n"} & set(columns):
        if columns[figure] == "n" and "N" in table.names and "N" not in columns.values():
            return [
                f"{table.source} has both 'n' and 'N', and 'n' was taken for the number of patients. Say which it is "
                f"with `columns: {{{figure}: n}}` or `columns: {{{figure}: N}}`."
            ]
    return []


def _row_for_each_arm(
    selection: Selection, by_arm: Mapping[int, Columns], remarks: Remarks, *, stated: bool
) -> tuple[Selection, dict[str, Column], np.ndarray]:
    """Turn a table with both arms in one row into one with a row for each arm. Return it, its figures and its arms."""
    table = selection.table
    if selection.absent:
        raise InputError(f"{table.source} has columns for each arm, so `absent` does not apply.")
    if not stated and any(header_word(name).lower() in REVMAN[TREATED] for name in by_arm[TREATED].values()):
        remarks.findings.append(
            f"{table.source} numbers its arms. As in RevMan, 1 was taken as treated and 2 as control. Confirm or "
            f"change that with {spell_columns(by_arm)}."
        )
    outcomes = [side.get("events") or side.get("percent") or side["mean"] for side in by_arm.values()]
    if len(set(outcomes)) < len(outcomes):
        raise InputError(f"{table.source}: `columns` gives '{outcomes[0]}' to both arms.")
    each_arm = [read_figures(table, columns, remarks) for columns in by_arm.values()]
    values = {figure: np.column_stack([side[figure].values for side in each_arm]) for figure in each_arm[0]}
    # A study of one arm leaves the other's cells blank. A row that is all blank has missing values.
    blank = np.all([np.isnan(each) for each in values.values()], axis=0)
    rows, side = np.nonzero(~blank | blank.all(axis=1, keepdims=True))
    for arm, figures in zip(by_arm, each_arm, strict=True):
        present = rows[side == list(by_arm).index(arm)]
        whole = present[~np.any([np.isnan(column.values[present]) for column in figures.values()], axis=0)]
        _require_figures(Stack.of(table.take(whole), {}), {key: each.take(whole) for key, each in figures.items()})
    names = {figure: "' or '".join(each[figure].name for each in each_arm) for figure in values}
    columns = {figure: Column(names[figure], values[figure][rows, side]) for figure in values}
    return replace(selection, table=table.take(rows)), columns, np.array(list(by_arm))[side]


def spell_columns(by_arm: Mapping[int, Columns]) -> str:
    """The key `columns` that states this layout."""
    arms = [f"{name}: {spell_figures(by_arm[arm])}" for name, arm in ARMS.items() if arm in by_arm]
    return f"`columns: {{{', '.join(arms)}}}`"


def spell_figures(columns: Columns) -> str:
    spelt = {figure: name if re.fullmatch(r"\w[\w. ]*", name) else f"'{name}'" for figure, name in columns.items()}
    return f"{{{', '.join(f'{figure}: {name}' for figure, name in spelt.items())}}}"


def _named(table: Table, words: Sequence[str]) -> str | None:
    """The column with the first of these names that the table has, whatever its spaces and punctuation."""
    names = {header_word(name).lower(): name for name in reversed(table.names) if "%" not in name}
    return next((word if table.has(word) else names[word] for word in words if word in names), None)


def studies_of(
    selection: Selection,
    required: Sequence[Column],
    arm: Column | None,
    missing: Missing,
    remarks: Remarks,
    *,
    current: bool,
) -> tuple[list[Group], np.ndarray]:
    """The rows of each study in the table's order, and the weights of all rows."""
    guessed = selection.by is None and not current
    if guessed:
        selection = replace(selection, by=_named(selection.table, _STUDY_COLUMNS))
    groups, weights = split_rows(selection, required, missing, remarks)
    if guessed and selection.by is None:
        groups = _one_for_each_row(selection, groups[0], has_arms=arm is not None and len(arm.distinct()) > 1)
    elif guessed:
        groups = [part for group in groups for part in _one_for_each_year(selection, group, arm, remarks)]
        limits.require_within(len(groups), limits.SETS, "studies", selection.table.source)
    return sorted(groups, key=lambda group: group.rows[0]), weights


def _one_for_each_year(selection: Selection, group: Group, arm: Column | None, remarks: Remarks) -> list[Group]:
    """Split a group of rows into one study for each year.

    An author's trials of different years are different studies. Under a study's name they may be two reports."""
    table = selection.table
    name = _named(table, _YEAR_COLUMNS)
    if name is None or fold(name) in map(fold, selection.add):
        return [group]
    years = np.array([year.removesuffix(".0") for year in read_groups(table.take(group.rows), name).texts()])
    distinct = list(dict.fromkeys(years))
    if len(distinct) == 1 or not all(map(_YEAR.fullmatch, distinct)):
        return [group]
    if "author" not in fold(selection.by or ""):
        if arm and len(arm.distinct(group.rows)) == len(group.rows):
            return [group]
        remarks.findings.append(
            f"{table.place(group.rows)}: '{group.name}' has the years {listed(distinct)}, which were taken as separate "
            "studies. If they report on the same patients, keep one with `where`."
        )
    return [
        Group(group.rows[years == year], f"{group.source[:-1]} {year})", f"{group.label} {year}", group.name)
        for year in distinct
    ]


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
    table = selection.table
    positions = table.positions(whole.rows)
    distinct = np.unique(positions)
    if len(distinct) == 1 or (has_arms and len(distinct) == 2):
        return [whole]
    if has_arms:
        raise InputError(f"{table.source} has a row for each arm. Name the column that holds the study with `by`.")
    limits.require_within(len(distinct), limits.SETS, "studies", table.source)
    groups = []
    for position in distinct:
        place = table.rows_named(rows := whole.rows[positions == position])
        groups.append(Group(rows, f"{table.source} ({place})", f"{whole.label} {place}"))
    return groups


def _require_figures(stack: Stack, columns: Mapping[str, Column]) -> None:
    def require(figure: str, good: np.ndarray, rule: str) -> None:
        stack.require(good, f"'{columns[figure].name}'", columns[figure].values, rule)

    for figure, least in {"events": 0, "trials": 1, "n": 2}.items():
        if figure in columns:
            values = columns[figure].values
            require(figure, (values >= least) & (values == np.rint(values)), f"it must be a whole number from {least}")
    for figure in {"exposure", "sd"} & set(columns):
        require(figure, ~(columns[figure].values <= 0), "it must be above 0")
    for figure in sorted({"events", "trials"} & set(columns)):
        require(figure, columns[figure].values <= limits.COUNT, f"the limit is {limits.COUNT:,}")
    if "trials" in columns:
        require("events", columns["events"].values <= columns["trials"].values, "it cannot exceed the trials")
    if "n" in columns:
        require("n", columns["n"].values <= limits.ROWS, f"the limit is {limits.ROWS:,}")
        limits.require_within(int(columns["n"].values.sum()), limits.SUMMARISED, "patients", stack.parts[0].source)

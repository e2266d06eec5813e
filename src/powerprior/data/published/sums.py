"""Patients that a table of summaries would count twice: rows that are added up, and rows that are sums of others."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from powerprior.data.checks.subjects import names_a_patient
from powerprior.data.formula.unparse import spell_name, spell_value
from powerprior.data.remarks import Remarks, quoted
from powerprior.data.tables.cells import cell_text, clean, fold, is_number
from powerprior.data.tables.stacking import Group
from powerprior.data.tables.table import Table
from powerprior.errors import InputError

# Columns whose values are, as a rule, different patients under the same treatment.
_PARTS = re.compile(r"(cohort|site|cent(re|er)|hospital|country|region|stratum)[_. ]?(id|no|name)?")
_TOTAL = re.compile(r"\W*((sub|grand ?)?totals?|overall|pooled|combined|all|both|sum|summary)\b.*", re.IGNORECASE)
_TOTAL_ALONE = re.compile(r"((sub|grand ?)?totals?|overall|pooled|combined|all)( (studies|trials))?( ?\(.*)?", re.I)
_CONTROL = re.compile(r"(placebo|pbo|control|sham|vehicle|usual care|standard of care)s?( (arm|group))?", re.I)
_MOST_DOUBTS = 3
_YEAR = re.compile(r"(?<!\d)(19|20)\d\d(?!\d)")
_ROUND_SIZE = 5
# A printed exposure is rounded, and so is a printed mean.
_EXPOSURE_TOLERANCE = 0.005
_MEAN_TOLERANCE_IN_SDS = 0.05


@dataclass(frozen=True, eq=False)
class SummaryTable:
    """A table with one arm of one study in each row."""

    table: Table
    figures: Mapping[str, np.ndarray]
    arm: np.ndarray
    studies: Sequence[Group]
    used: Collection[str]
    """The folded names of the columns that hold the figures, the weights and the arm."""

    @cached_property
    def others(self) -> dict[str, np.ndarray]:
        """The text of each further column, with value labels in place of their codes."""
        others = {}
        for position, name in enumerate(self.table.frame.columns):
            if name and fold(name) not in self.used:
                cells, labels = self.table.at(position), self.table.labels.get(fold(name), {})
                texts = ["" if gap else cell_text(cell) for cell, gap in zip(cells, cells.isna(), strict=True)]
                named = {cell_text(code): label for code, label in labels.items()}
                others[name] = np.array([named.get(text) or clean(text) for text in texts])
        return others

    def in_each_arm(self, rows: np.ndarray) -> Iterator[np.ndarray]:
        return (rows[self.arm[rows] == arm] for arm in np.unique(self.arm[rows]))

    def words(self, row: int) -> list[str]:
        return [str(cells[row]) for cells in self.others.values() if cells[row] and not is_number(cells[row])]


def check_totals(rows: SummaryTable, remarks: Remarks) -> None:
    """Refuse a row that is the sum of others, or doubt it if it may be so by chance.

    Among the many rows of one study, some are sums of their neighbours by chance, so there it takes a label too.
    """
    every = np.sort(np.concatenate([study.rows for study in rows.studies]))
    scopes = [every, *(study.rows for study in rows.studies if 2 < len(study.rows) < len(every))]
    doubts = {}
    for among in (arm for scope in scopes for arm in rows.in_each_arm(scope)):
        for row, parts in _sums(rows.figures, among):
            words = rows.words(row)
            label = next((word for word in words if _TOTAL.fullmatch(word) and word not in rows.words(parts[0])), None)
            years = [cells[row] for name, cells in rows.others.items() if "year" in fold(name)]
            is_dated = any(map(_YEAR.search, [*words, *years]))
            is_whole = len(parts) == len(among) - 1
            sizes = _sizes(rows.figures)[parts]
            by_chance = not is_whole or (len(parts) == 2 and (sizes % _ROUND_SIZE == 0).all())
            subject = quoted([label or words[0]]) if words else "this row"
            sentence = (
                f"{rows.table.place(np.array([row]))}: {subject} has the sums of {rows.table.rows_named(parts)}, "
                "so its patients would be counted twice."
            )
            if label or not (by_chance or is_dated):
                raise InputError(
                    f"{sentence} Delete the row, or leave it out with `where`. If it is a study of its own, give it "
                    "its own entry under `historical`."
                )
            if is_whole or (not is_dated and len(among) <= len(rows.studies)):
                doubts[row] = f"{sentence} If it is a total, leave it out with `where`."
    for study in rows.studies if len(rows.studies) > 1 else ():
        if _TOTAL_ALONE.fullmatch(study.name):
            doubt = f"'{study.name}' is taken as a study. If it sums up others, leave it out with `where`."
            doubts.setdefault(study.rows[0], f"{rows.table.place(study.rows)}: {doubt}")
    remarks.findings += list(doubts.values())[:_MOST_DOUBTS]


def _sizes(figures: Mapping[str, np.ndarray]) -> np.ndarray:
    return next(figures[name] for name in ("trials", "exposure", "n") if name in figures)


def _sums(figures: Mapping[str, np.ndarray], among: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Each row that is the sum of all the others, or of a run of rows just above or below it, with those rows."""
    sizes = _sizes(figures)[among]
    margin = sizes * (_EXPOSURE_TOLERANCE if "exposure" in figures else 0)
    ends = np.concatenate([[0], np.cumsum(sizes)])
    last = len(among)
    starts = np.searchsorted(ends, ends[:-1] - sizes - margin)
    stops = np.minimum(np.searchsorted(ends, ends[1:] + sizes - margin), last)
    for at in np.flatnonzero(sizes > sizes.min()):
        runs = [among[starts[at] : at], among[at + 1 : stops[at]]]
        if abs(ends[-1] - 2 * sizes[at]) <= margin[at]:
            runs.insert(0, np.delete(among, at))
        for parts in runs:
            same_size = len(parts) > 1 and abs(_sizes(figures)[parts].sum() - sizes[at]) <= margin[at]
            if same_size and _same_outcome(figures, among[at], parts):
                yield among[at], parts
                break


def _same_outcome(figures: Mapping[str, np.ndarray], row: int, parts: np.ndarray) -> bool:
    if "events" in figures:
        return bool(figures["events"][parts].sum() == figures["events"][row])
    mean = np.average(figures["mean"][parts], weights=figures["n"][parts])
    return bool(abs(mean - figures["mean"][row]) <= _MEAN_TOLERANCE_IN_SDS * figures["sd"][row])


def mixed_arms(rows: SummaryTable, known: Collection[str] = ()) -> Iterator[str]:
    """The finding for rows that are all taken as one arm, though a column that is not `known` says otherwise."""
    every = np.concatenate([study.rows for study in rows.studies])
    for name, cells in rows.others.items():
        values = list(dict.fromkeys(filter(None, map(str, cells[every]))))
        controls = list(filter(_CONTROL.fullmatch, values))
        if fold(name) not in known and 0 < len(controls) < len(values):
            yield (
                f"{rows.table.source} has {quoted(values)} in '{name}', but all its rows were taken as one arm. "
                f"Select rows, as in `where: {spell_name(name)} == {spell_value(controls[0])}`, or name it in `arms`."
            )


def unnamed_studies(rows: SummaryTable) -> Iterator[str]:
    """The finding for rows that are each taken as a study, though the first column gives some of them one name."""
    first = rows.table.names[0]
    if any(study.name for study in rows.studies) or first not in rows.others:
        return
    names = [str(rows.others[first][study.rows[0]]) for study in rows.studies]
    if 1 < len(set(names)) < len(names) and _holds_words(np.array(names)):
        repeated = [name for name in dict.fromkeys(names) if names.count(name) > 1]
        yield (
            f"{rows.table.source}: each row was taken as a study, but '{first}' has {quoted(repeated)} more than once. "
            f"If that column names the studies, write `by: {first}`."
        )


def check_adding(rows: SummaryTable, add: Sequence[str], remarks: Remarks) -> None:
    """Check the rows of one arm of a study that are added up. Unless `add` confirms that, it is reported or refused.

    Such rows may be different patients, but as well other treatments, other outcomes, or other trials of one author."""
    stated = [str(rows.table.column(name, "add").name) for name in add]
    added: dict[tuple[tuple[str, ...], bool], list[tuple[Group, np.ndarray]]] = {}
    for study in rows.studies:
        for same in (arm for arm in rows.in_each_arm(study.rows) if len(arm) > 1):
            differing = [name for name, cells in rows.others.items() if len(set(cells[same])) > 1]
            is_confirmed = _tell_apart(rows, stated, same)
            if differing and not is_confirmed and (stated or not _are_parts(rows, differing, same)):
                raise InputError(_refusal(rows, study, same, [n for n in differing if n not in stated] or differing))
            # A control arm that two comparisons share is printed twice.
            figures = np.column_stack([values[same] for values in rows.figures.values()])
            if is_confirmed and len(np.unique(figures, axis=0)) < len(same) and (_sizes(rows.figures)[same] > 1).all():
                remarks.findings.append(
                    f"{rows.table.place(same)}: rows of '{study.label}' with the same figures were added up. If they "
                    "are the same patients, keep one with `where`."
                )
            added.setdefault((tuple(stated if is_confirmed else differing), is_confirmed), []).append((study, same))
    for (names, is_confirmed), cases in added.items():
        place = rows.table.place(np.concatenate([same for _, same in cases]))
        start = f"{place}: several rows are one arm of {quoted(dict.fromkeys(study.label for study, _ in cases))}"
        if is_confirmed:
            remarks.notes.append(f"{start}, and were added up over {quoted(names, ' and ')}.")
            continue
        sentence = f"{start}, and were added up. If they are the same patients, keep one with `where`."
        if names:
            sentence += f" They differ in {quoted(names)}. If they are different patients, {_advice(names)}."
        remarks.findings.append(sentence)


def _tell_apart(rows: SummaryTable, names: Sequence[str], same: np.ndarray) -> bool:
    return len(set(zip(*(rows.others[name][same] for name in names if name in rows.others), strict=True))) == len(same)


def _holds_words(cells: np.ndarray) -> bool:
    return any(re.search(r"[^\W\d_]", cell) and not is_number(cell) for cell in cells)


def _are_parts(rows: SummaryTable, differing: Sequence[str], same: np.ndarray) -> bool:
    """Whether the rows are patients, or cohorts or sites that differ in nothing else but numbers."""
    if _tell_apart(rows, list(filter(names_a_patient, differing)), same):
        return True
    parts = [name for name in differing if _PARTS.fullmatch(fold(name))]
    others = [name for name in differing if name not in parts and _holds_words(rows.others[name][same])]
    return _tell_apart(rows, parts, same) and not others


def _advice(names: Sequence[str]) -> str:
    return f"say so with `add: {next((name for name in names if _PARTS.fullmatch(fold(name))), names[0])}`"


def _refusal(rows: SummaryTable, study: Group, same: np.ndarray, differing: Sequence[str]) -> str:
    """Word the refusal to add rows up. The filter that it suggests is on a column of words with few values."""
    names = sorted(differing, key=lambda name: (not _holds_words(rows.others[name]), len(set(rows.others[name]))))
    values = list(dict.fromkeys(map(str, rows.others[names[0]][same])))
    value = values[0] if is_number(values[0]) else spell_value(values[0])
    more = f", and in {quoted(names[1:])}" if names[1:] else ""
    are_years = all(map(_YEAR.fullmatch, values)) and "year" in fold(names[0])
    separate = "leave out `by`, so that the years tell them apart" if are_years else "`by` must tell them apart"
    return (
        f"{rows.table.place(same)}: these rows of '{study.label}' would be added up, but they differ in '{names[0]}' "
        f"({quoted(values)}){more}. Keep one for each study, as in `where: {spell_name(names[0])} == {value}`. If they "
        f"are arms, name the column in `arms`. If they are separate studies, {separate}. If they are "
        f"different patients of one arm, {_advice(names)}."
    )

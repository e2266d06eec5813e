"""The checks of an encoded study: what its rows are, and what each set can and cannot determine."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from powerprior.data.checks import consistency, duplicates, identifiability
from powerprior.data.checks.subjects import Subjects, describe_repeats, find_subjects, names_a_patient
from powerprior.data.encoding.covariates import Covariates
from powerprior.data.encoding.response import Kind
from powerprior.data.formula.terms import Formula, columns_of
from powerprior.data.published import sums
from powerprior.data.remarks import Remarks, counted, quoted
from powerprior.data.sets import DataSet, Unit
from powerprior.data.tables.cells import fold
from powerprior.data.tables.stack import Part, Stack
from powerprior.data.tables.stacking import Group

# A short table of counts may number its groups in a column called id.
_FEWEST_PATIENTS_BY_ID = 20
# Crude rates that differ by less than this are taken to have one unit of time.
_RATE_RATIO = 3.0
_MOST_ROWS_OF_A_TABLE = 500


def _has_trials(model: Formula) -> bool:
    return model.trials is not None or model.response.function == "cbind"


def audit_rows(
    stack: Stack, remarks: Remarks, *, counts: bool = False, trials: bool = False, repeats_allowed: bool = False
) -> list[Unit]:
    """Report repeated subjects and repeated data, and return for each set whether its rows are patients.

    A row of `counts` may be a patient or a total, so it takes an identifier to tell. `trials` are patients anyway."""
    units: list[Unit] = []
    compared = []
    values = np.column_stack([column.values for column in stack.columns.values()])
    for part in stack.parts:
        rows = stack.rows[part.span]
        subjects = None if trials else find_subjects(part, rows)
        if subjects and subjects.count < len(rows):
            said = remarks.notes if repeats_allowed else remarks.findings
            said.append(describe_repeats(part, rows, subjects, list(stack.columns)))
            units.append("rows")
        else:
            units.append("rows" if counts and not _identifies_patients(subjects) else "patients")
        totals = trials or (counts and subjects is None and values.shape[1] > 1)
        positions, repeats = part.table.positions(rows), stack.repeats(part)
        compared.append(duplicates.ComparedSet(part, positions, values[part.span], subjects, totals, repeats))
    remarks.findings += duplicates.repeated_rows(compared)
    return units


def _identifies_patients(subjects: Subjects | None) -> bool:
    return subjects is not None and (names_a_patient(subjects.column) or subjects.count >= _FEWEST_PATIENTS_BY_ID)


def _summary_columns(part: Part, model: Formula) -> list[str]:
    """The columns n and sd (or se), if they stand beside a response that is called a mean."""
    spread = next((name for name in ("sd", "se", "sem", "std") if part.table.has(name)), None)
    is_mean = any(word in name.casefold() for name in columns_of(model.outcomes) for word in ("mean", "average"))
    if spread and (is_mean or part.table.has("n")) and spread not in map(str.casefold, model.names):
        return ["n", spread] if part.table.has("n") else [spread]
    return []


def _audit_columns(model: Formula, stack: Stack, sets: Sequence[DataSet], kind: Kind, remarks: Remarks) -> None:
    """Compare the codes and units of the sets, but not the sizes of groups."""
    outcomes = columns_of([*model.outcomes, *model.offsets])
    totals = columns_of(model.outcomes) if _has_trials(model) else []
    if kind == "count" and model.offsets:
        rates = [(data.y.sum() + 1) / np.exp(data.offset).sum() for data in sets]
        if max(rates) < _RATE_RATIO * min(rates):
            totals = outcomes
    remarks.findings += consistency.compare_numbers(stack, outcomes, totals)


def audit_terms(
    model: Formula,
    stack: Stack,
    sets: Sequence[DataSet],
    covariates: Covariates,
    kind: Kind,
    arm: str | None,
    remarks: Remarks,
) -> None:
    """Check what each set says about the formula's terms, and name the reference levels."""
    for data, part in zip(sets, stack.parts, strict=True):
        if not np.isnan(data.y).any():
            grouped = _has_trials(model) or (kind == "count" and data.unit == "rows")
            remarks.findings += _audit_set(data, part, stack, covariates, kind, grouped)
    consistency.compare_levels(stack, covariates.values, arm, remarks)
    consistency.check_types(covariates.values, arm, remarks)
    remarks.notes += _reference_levels(covariates)


def _audit_set(data: DataSet, part: Part, stack: Stack, covariates: Covariates, kind: Kind, grouped: bool) -> list[str]:
    """Return findings on what one set cannot determine, beyond what the levels that it lacks already explain."""
    historical = part in stack.historical
    names = list(covariates.columns)
    lacking = set()
    for expression, column in covariates.values.items():
        here = column.values[part.span]
        if column.levels is not None:
            if len(column.distinct(part.span)) < len(column.levels):
                lacking.add(expression)
        elif (here == here[0]).all() and (historical or (column.values != here[0]).any()):
            lacking.add(expression)
    checked = [
        position
        for position, column in enumerate(covariates.columns.values())
        if not any(piece.part in lacking for piece in column)
        and not (historical and column and np.ptp(data.x[:, position]) == 0)
    ]
    findings: list[str] = []
    if not (grouped and historical):
        x = data.x if len(checked) == len(names) else data.x[:, checked]
        findings += identifiability.collinearity(data.source, [names[j] for j in checked], x, grouped=grouped)
    if kind in ("binary", "binomial"):
        findings += identifiability.separation(data.source, names, data.x, data.y, data.trials)
    elif kind == "survival" and not data.events.any():
        findings.append(f"{data.source} has no events: every time is censored.")
    return findings


def audit_observed(
    model: Formula, stack: Stack, sets: list[DataSet], response: Kind, remarks: Remarks
) -> list[DataSet]:
    """Check what the rows are, and compare the sets' columns. Return the sets with their units."""
    units = audit_rows(stack, remarks, counts=response == "count", trials=_has_trials(model))
    for index, part in enumerate(stack.parts):
        if response in ("real", "positive") and (names := _summary_columns(part, model)):
            units[index] = "rows"
            remarks.findings.append(
                f"{part.source} has {quoted(names, ' and ')} beside the response, so its rows look like summaries of "
                f"studies. They were analysed as {counted(len(sets[index].y), 'single observation')}. "
                "`model: gaussian` reads a table of n, mean and sd as summaries, without a formula."
            )
    if _has_trials(model):
        _audit_groups(stack, sets, remarks)
    _audit_columns(model, stack, sets, response, remarks)
    return [replace(data, unit=unit) for data, unit in zip(sets, units, strict=True)]


def _audit_groups(stack: Stack, sets: Sequence[DataSet], remarks: Remarks) -> None:
    """Check rows of events out of trials as a published table, which may have a total or arms that the formula
    ignores."""
    for entry in dict.fromkeys(part.entry for part in stack.parts):
        pairs = [(part, data) for part, data in zip(stack.parts, sets, strict=True) if part.entry == entry]
        rows = np.concatenate([stack.rows[part.span] for part, _ in pairs])
        events = np.concatenate([data.y for _, data in pairs])
        trials = np.concatenate([np.asarray(data.trials) for _, data in pairs])
        # Where further arms were left out, the sets no longer line up with the table.
        if len(rows) > _MOST_ROWS_OF_A_TABLE or len(events) != len(rows) or trials.min() < 1:
            continue
        start = pairs[0][0].span.start
        studies = [Group(np.arange(p.span.start, p.span.stop) - start, p.source, p.label) for p, _ in pairs]
        arm = np.concatenate([np.zeros(len(data.y)) if data.arm is None else data.arm for _, data in pairs])
        # A control group may well equal the sum of the dose groups, so only rows with equal covariates are compared.
        x = np.column_stack([arm, np.concatenate([data.x for _, data in pairs])])
        alike = np.unique(x, axis=0, return_inverse=True)[1]
        figures = {"events": events, "trials": trials}
        table = sums.SummaryTable(pairs[0][0].table.take(rows), figures, alike, studies, set(map(fold, stack.columns)))
        sums.check_totals(table, remarks)
        if pairs[0][1].arm is None:
            remarks.findings += sums.mixed_arms(table)


def _reference_levels(covariates: Covariates) -> list[str]:
    contrasts = dict.fromkeys(p.part for column in covariates.columns.values() for p in column if p.contrast)
    notes = []
    for part in contrasts:
        reference, *others = covariates.values[part].levels or ()
        if len(others) == 1:
            notes.append(f"'{part.text}[T.{others[0]}]' compares {others[0]} with {reference}, the reference level.")
        else:
            notes.append(f"The levels of '{part.text}' are compared with {reference}, the reference level.")
    return notes

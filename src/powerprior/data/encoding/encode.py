"""One formula and several tables to design matrices whose columns mean the same in every data set."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from powerprior.data.checks import audit, consistency
from powerprior.data.encoding.arms import ArmChoice, arm_codes, describe_further_arms, settle_arms
from powerprior.data.encoding.covariates import Covariates, columns_by_arm, in_own_terms, read_covariates
from powerprior.data.encoding.response import Kind, Response, event_column, read_response
from powerprior.data.formula.evaluate import FACTORS, Evaluator
from powerprior.data.formula.expressions import Call, Variable
from powerprior.data.formula.terms import Formula, columns_of, parse_formula
from powerprior.data.formula.unparse import spell_formula, spell_name
from powerprior.data.remarks import Remarks, once
from powerprior.data.sets import OTHER_ARM, Arms, DataSet, Encoded, Unit, pool
from powerprior.data.tables.cells import fold
from powerprior.data.tables.descriptions import describe_columns
from powerprior.data.tables.missing import Missing, only_compared, tested_for_gaps
from powerprior.data.tables.selection import Selection
from powerprior.data.tables.stack import Part, Stack
from powerprior.data.tables.stacking import Needs, stack_tables
from powerprior.data.tables.table import Table
from powerprior.data.weighting.balance import Rows, balanced
from powerprior.errors import InputError


@dataclass(frozen=True, eq=False)
class PlainSets:
    """Columns as floats, for a user's own program: the historical sets first, and the current one last."""

    frames: list[pd.DataFrame]
    labels: tuple[str, ...]
    findings: tuple[str, ...]
    notes: tuple[str, ...]
    unit: Unit
    descriptions: Mapping[str, str]


def encode(
    formula: str,
    current: Table | Selection | None,
    historical: Sequence[Table | Selection],
    *,
    response: Kind,
    missing: Missing = "error",
    arms: ArmChoice | None = None,
    planned: bool = False,
    two_groups: bool = False,
    target: Selection | None = None,
) -> Encoded:
    """Encode all data sets under one formula. The power prior shares coefficients, so each set gets the same encoding.

    It is learnt from `current`, or from the history without one. If the trial is only `planned`, `current` holds
    covariates alone. With `two_groups` the arms are no term of the formula, and rows of further arms are left out.
    Balancing weights aim at `current`, or without one at `target`."""
    first = _selection(current) if current else None
    earlier = list(map(_selection, historical))
    has_outcomes = first is not None and not planned
    model = _model(formula, first or earlier[0])
    if arms:
        arms = replace(arms, column=next((n for n in model.names if fold(n) == fold(arms.column)), arms.column))
        model = _without_arm(model, arms.column) if two_groups else _require_arm(model, arms.column)
    remarks = Remarks()
    needs = replace(_needs(model, missing, arms, planned), event=event_column(model, response))
    stack = stack_tables(needs, first, earlier, remarks)
    observed = stack if has_outcomes else stack.history()
    settled = None
    if arms:
        column, settled = settle_arms(stack, arms, remarks, current=has_outcomes, both=not two_groups)
        stack = stack.with_column(column)
        describe_further_arms(stack, column, kept=not two_groups, remarks=remarks)

    evaluator = Evaluator(observed, model.response_text)
    outcome = read_response(model, evaluator, response)
    remarks.findings += outcome.findings
    covariates = read_covariates(model, stack)
    whole = _whole(model, stack, covariates, outcome, settled)
    kept = [_one_set(whole, stack, part, model, response, two_groups, remarks) for part in stack.parts]
    sets = [each.data for each in kept]

    # A planned trial's covariates have no outcomes to check.
    unchecked = len(sets) - len(observed.parts)
    sets[unchecked:] = audit.audit_observed(model, observed, sets[unchecked:], response, remarks)
    audit.audit_terms(model, stack, sets, covariates, response, arms.column if arms else None, remarks)
    kept = [Rows(_counted(data, earlier, first), each.positions) for data, each in zip(sets, kept, strict=True)]
    trial = kept.pop(0) if first else None
    barred = [*columns_of(model.outcomes), *([arms.column] if arms else ())]
    history: list[DataSet] = []
    for entry, selection in enumerate(earlier):
        own = [each for each in kept if each.data.entry == entry]
        if selection.balancing:
            history += balanced(own, selection, first or target, trial, barred=barred, missing=missing, remarks=remarks)
        else:
            history += [each.data for each in own]
    frozen = {**covariates.frozen, **{part: evaluator.frozen(part.node) for part in model.outcomes}}
    return Encoded(
        columns=tuple(covariates.columns),
        response=model.response_text,
        current=trial.data if trial else pool(history),
        historical=tuple(history),
        findings=once(remarks.findings),
        notes=once(remarks.notes),
        arms=settled and replace(settled, columns=covariates.using(settled.column)),
        strata=(covariates.strata.levels or ()) if covariates.strata else (),
        comparisons=covariates.comparisons(),
        frozen_formula=spell_formula(model, frozen),
        descriptions=describe_columns([each.table for each in (first, *earlier) if each], model.names),
    )


def plain_sets(
    names: Sequence[str],
    current: Table | Selection,
    historical: Sequence[Table | Selection],
    *,
    missing: Missing = "error",
) -> PlainSets:
    remarks = Remarks()
    stack = stack_tables(Needs(once(names), missing), _selection(current), list(map(_selection, historical)), remarks)
    values = {name: Evaluator(stack, name, "the program's data").numbers(Variable(name)) for name in stack.columns}
    parts = (*stack.historical, stack.parts[0])
    frames = [pd.DataFrame({name: column[part.span] for name, column in values.items()}) for part in parts]
    remarks.findings += consistency.compare_numbers(stack)
    # Only the program knows whether a row is a patient, and it may well model a subject's repeated rows.
    units = audit.audit_rows(stack, remarks, counts=True, repeats_allowed=True)
    unit: Unit = "rows" if "rows" in units else "patients"
    descriptions = describe_columns([_selection(each).table for each in (current, *historical)], names)
    labels = tuple(part.label for part in parts)
    return PlainSets(frames, labels, once(remarks.findings), once(remarks.notes), unit, descriptions)


def _selection(table: Table | Selection) -> Selection:
    return table if isinstance(table, Selection) else Selection(table)


def _model(formula: str, first: Selection) -> Formula:
    """Parse the formula. `.` stands for the first table's other columns, except those that split or weight its rows."""
    available = [
        name for name in first.table.names if fold(name) not in {fold(first.by or ""), fold(first.weights or "")}
    ]
    return parse_formula(formula, [*available, *map(str, first.absent)])


def _require_arm(model: Formula, column: str) -> Formula:
    if column not in columns_of(model.parts):
        raise InputError(f"arms: the column '{column}' is not a term of the formula. Add `+ {spell_name(column)}`.")
    return model


def _without_arm(model: Formula, column: str) -> Formula:
    """Drop the arm from the terms, since `y ~ arm`, `y ~ 0 + factor(arm)` and `y ~ 1` all ask for the two groups."""

    def is_arm(node: object) -> bool:
        if isinstance(node, Call):
            return node.function in FACTORS and is_arm(node.operands[0])
        return node == Variable(column)

    others = [term for term in model.terms if term and not (len(term) == 1 and is_arm(term[0].node))]
    return replace(model, terms=((), *others))


def _needs(model: Formula, missing: Missing, arms: ArmChoice | None, planned: bool) -> Needs:
    controls = {arms.column: arms.control} if arms else {}
    right = columns_of([*model.parts, *model.offsets, *model.strata])
    unobserved = [*(name for name in columns_of(model.outcomes) if name not in right), *controls] if planned else []
    compared = only_compared(model.expressions) - set(controls)
    optional = tested_for_gaps(model.expressions) - set(controls)
    names = once([*model.names, *controls])
    return Needs(names, missing, compared, optional, unobserved, columns_of(model.outcomes), controls)


def _whole(model: Formula, stack: Stack, covariates: Covariates, outcome: Response, arms: Arms | None) -> DataSet:
    """All the stack's rows as one set. Those of a planned trial come first, and have NaN for their outcomes."""
    unobserved = np.full(len(stack.rows) - len(outcome.y), np.nan)
    arm = stack.columns[arms.column] if arms else None
    return DataSet(
        source="",
        x=covariates.x,
        y=np.concatenate([unobserved, outcome.y]),
        trials=None if outcome.trials is None else np.concatenate([unobserved, outcome.trials]),
        event=None if outcome.event is None else np.concatenate([unobserved, outcome.event]),
        offset=covariates.offset,
        weights=stack.weights,
        strata=covariates.strata.codes() if covariates.strata else np.zeros(len(stack.rows), int),
        arm=arm_codes(arm) if arm else None,
        covariates=in_own_terms(model, stack, arms.column if arms else None),
        by_arm=columns_by_arm(model, stack, covariates, arm) if arm else None,
    )


def _counted(data: DataSet, earlier: Sequence[Selection], first: Selection | None) -> DataSet:
    selection = first if first and data.entry < 0 else earlier[data.entry]
    return replace(data, counts=data.weights) if selection.counted else data


def _one_set(
    whole: DataSet, stack: Stack, part: Part, model: Formula, response: Kind, two_groups: bool, remarks: Remarks
) -> Rows:
    data = replace(whole.take(part.span), source=part.source, label=part.label, entry=part.entry)
    positions = stack.rows[part.span]
    if two_groups and data.arm is not None and (data.arm == OTHER_ARM).any():
        compared = np.flatnonzero(data.arm != OTHER_ARM)
        data, positions = data.take(compared), positions[compared]
    if response == "survival" and (idle := data.y == 0).any():
        # Survival at time 0 is 1 whatever the parameters, and log(0) would break a likelihood's code.
        if idle.all():
            raise InputError(f"{part.source}: every time in {model.response_text} is 0.")
        remarks.findings.append(f"{part.source}: rows censored at time 0 add nothing; {idle.sum()} were left out.")
        data, positions = data.take(np.flatnonzero(~idle)), positions[~idle]
    return Rows(data, positions)

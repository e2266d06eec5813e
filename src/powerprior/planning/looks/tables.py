"""The tables of a decision rule: how trials end, at which look, against the true effect, and on which counts."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from powerprior.decisions.procedure import Decision
from powerprior.planning.drift import DriftPath
from powerprior.planning.enumeration.successes import examined, runs
from powerprior.planning.interface import Calculator, Cell, Measures, Result
from powerprior.planning.looks.calculator import RuleCalculator, sizes_at
from powerprior.planning.looks.of_counts import MOST_COUNTS, CountLooks, Stages
from powerprior.planning.plan import Plan
from powerprior.planning.records import Way
from powerprior.planning.tables import effort_columns, size_columns
from powerprior.planning.work import Work
from powerprior.study.design import Size

_CHANCES = ("success", "futility", "neither", "success_ignoring_futility")
_FURTHER = ("bias", "duration", "events", "overlap", "correct", "false_given_success")


def _keys(plan: Plan, cell: Cell, way: str) -> dict[str, Any]:
    arms = dict(islice(size_columns(plan, cell.size).items(), 2))
    return {"truth": cell.truth.name, **arms, "borrowing": str(way)}


def _values(measures: Measures, names: Sequence[str]) -> dict[str, float]:
    return {name: measures[name].value for name in names if name in measures}


def _errors(measures: Measures, names: Sequence[str]) -> dict[str, float]:
    return {f"{name}_mcse": measures[name].mcse for name in names if name in measures}


def decisions(plan: Plan, calculator: Calculator, work: Work, results: Sequence[Result]) -> pd.DataFrame:
    """Tabulate how trials end, for each stated truth, size and way of borrowing."""
    holding = {truth.name: chances[0] for truth, chances in zip(work.truths, work.holding, strict=True)}
    rows = []
    for cell, result in zip(work.stated, results, strict=True):
        for way in cell.ways:
            (measures,) = result[way]
            row = (
                _keys(plan, cell, way)
                | _values(measures, (*_CHANCES, "mean_size"))
                | {"mcse": measures["success"].mcse}
            )
            row |= _values(measures, _FURTHER) | _errors(measures, (*_CHANCES[1:], "mean_size", *_FURTHER))
            row |= {"quantity": calculator.quantity(0), "claim_true": holding[cell.truth.name]}
            rows.append(row | effort_columns(measures, cell.trials) | size_columns(plan, cell.size))
    return pd.DataFrame(rows)


def looks(plan: Plan, calculator: RuleCalculator, work: Work, results: Sequence[Result]) -> pd.DataFrame:
    """Tabulate the chance of stopping at each look, for success and for futility."""
    rows = []
    for cell, result in zip(work.stated, results, strict=True):
        for way in cell.ways:
            for look, share in enumerate(calculator.procedure.looks, 1):
                measures = {name: result[way][0][f"{name} at {look}"] for name in _CHANCES[:2]}
                row = (
                    _keys(plan, cell, way) | {"look": look} | _values(measures, _CHANCES) | _errors(measures, _CHANCES)
                )
                rows.append(row | {"share": share} | size_columns(plan, cell.size))
    return pd.DataFrame(rows)


def against_the_effect(plan: Plan, calculator: RuleCalculator, work: Work, path: DriftPath, label: str) -> pd.DataFrame:
    """Give each decision's chance under the stated borrowing, along a path on which the true effect moves."""
    points = [
        (point.value, Cell(size, point.truth, work.trials, (Way.STATED,), detailed=True))
        for size in plan.outline.sizes
        for value in path.values
        for point in path.points(value)
    ]
    names = (*_CHANCES[:3], "mean_size")
    rows = [
        size_columns(plan, cell.size)
        | {"effect": label, "value": value}
        | _values(measures, names)
        | _errors(measures, names)
        for (value, cell), result in zip(points, calculator.evaluate([cell for _, cell in points]), strict=True)
        for measures in result[Way.STATED]
    ]
    return pd.DataFrame(rows)


def boundaries(plan: Plan, counts: CountLooks, work: Work) -> pd.DataFrame:
    """For each look and number of control events, give each run of treated events that stops the trial."""
    rows = [size_columns(plan, size) | row for size in plan.outline.sizes for row in _boundaries(counts, size, work)]
    return pd.DataFrame(rows).astype({"treated_from": "Int64", "treated_to": "Int64"})


def _boundaries(counts: CountLooks, size: Size, work: Work) -> Iterator[dict[str, Any]]:
    procedure, enumerator = counts.procedure, counts.enumerator
    sizes = sizes_at(procedure, size)
    arms = [examined(enumerator, each, work.truths, (), MOST_COUNTS) for each in sizes]
    stages = Stages(enumerator, Way.STATED, arms)
    for look, (reached, (control, treated)) in enumerate(zip(sizes, arms, strict=True)):
        succeeds, futile = stages.decided(procedure, look)
        keys = {"look": look + 1, "control_patients": reached.control, "treated_patients": reached.treated}
        seen = {"examined_from": treated.counts[0], "examined_to": treated.counts[-1]}
        for decision, stops in ((Decision.SUCCESS, succeeds), (Decision.FUTILITY, futile & ~succeeds)):
            for events, row in zip(control.counts, np.asarray(stops), strict=True):
                for first, last in list(runs(row, treated.counts)) or [(None, None)]:
                    run = {"control_events": events, "treated_from": first, "treated_to": last}
                    yield keys | {"decision": decision.value} | run | seen

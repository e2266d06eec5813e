"""What drift does to a design's questions, or to its decision rule: the curves, and the worst type I errors."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from powerprior.planning import checks, tables
from powerprior.planning.drift import BOUNDARY, DriftPoint
from powerprior.planning.interface import Calculator, Cell, Result
from powerprior.planning.plan import Plan
from powerprior.planning.work import Work
from powerprior.planning.worst import Search, Worst


@dataclass(frozen=True)
class Examination:
    worsts: list[Worst]
    tables: dict[str, pd.DataFrame]
    """The tables `drift` and `worst`."""
    failures: list[str]


def examine(plan: Plan, calculator: Calculator, work: Work, results: Sequence[Result]) -> Examination:
    """Search each curve for its worst point, and tabulate. `results` are those of `work.cells`."""
    worsts = [
        Search(calculator, plan.outline, curve, way, plan.setting.questions[curve.path.claim].rule).worst()
        for curve in work.curves
        for way in work.ways
    ]
    points = [(*point, result) for point, result in zip(work.drifting, results[len(work.stated) :], strict=True)]
    points += _at_the_peaks(calculator, work, worsts) if calculator.exact else []
    made = {"drift": tables.drift(plan, calculator, points), "worst": tables.worst(plan, calculator, worsts)}
    return Examination(worsts, made, list(checks.of_searches(plan, worsts)))


def stacked(examinations: Sequence[Examination], name: str) -> pd.DataFrame:
    """Join the tables of this name. An empty one is left out, since it would blur the columns' types."""
    parts = [each.tables[name] for each in examinations]
    return pd.concat([each for each in parts if len(each)] or parts[:1], ignore_index=True)


def _at_the_peaks(calculator: Calculator, work: Work, worsts: Sequence[Worst]) -> list[tuple[DriftPoint, Cell, Result]]:
    """Evaluate the peaks that lie between a curve's points, so that the curve passes through them."""
    new = [each for each in worsts if each.peak.value not in each.curve.values and each.source == BOUNDARY]
    points = [point for each in new for point in work.points(each.curve, [each.peak.value])]
    results = calculator.evaluate([cell for _, cell in points])
    return [(*point, result) for point, result in zip(points, results, strict=True)]

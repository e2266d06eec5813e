"""The fair comparison: each way of borrowing under the lowest threshold that holds the same type I error."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from powerprior.planning.drift import CurveKind, DriftPoint, drift_trials
from powerprior.planning.holding import Limit
from powerprior.planning.interface import Calculator, Cell, Estimate
from powerprior.planning.plan import Plan
from powerprior.planning.records import Way
from powerprior.planning.solving import Solved, Status
from powerprior.planning.work import Work
from powerprior.planning.worst import Search
from powerprior.study.design import Size


@dataclass(frozen=True)
class Calibrated:
    """One way of borrowing at one size, under the lowest threshold that holds the limit on the type I error.

    If no threshold holds it, `threshold` and `type_1_error` are None and `success` is empty.
    """

    way: str
    size: Size
    threshold: float | None
    type_1_error: Estimate | None
    success: dict[str, Estimate]
    """The chance of success under each stated truth."""
    power: tuple[tuple[DriftPoint, Estimate], ...] = ()
    """The power along the curves of drift."""


def calibrate(plan: Plan, calculator: Calculator, work: Work, solution: Solved) -> list[Calibrated]:
    """Calibrate each way of borrowing at the sizes at which `solution` holds its limit."""
    claim = plan.outline.goals.question
    limit = Limit(plan, calculator, [work.paths[claim].curve(size) for size in solution.held_at], work.truths)
    found: list[Calibrated] = []
    for way in work.ways:
        if way == Way.STATED and solution.goal == "threshold" and solution.status != Status.NONE:
            found += _under(limit, way, solution.value)
        elif (held := limit.threshold(way)).found:
            found += _under(limit, way, held.value)
        else:
            found += [Calibrated(way, size, None, None, {}) for size in solution.held_at]
    return found


def _under(limit: Limit, way: str, threshold: float) -> Sequence[Calibrated]:
    """Measure the worst type I error and the chances of success at each size, under this threshold."""
    plan, calculator, claim = limit.plan, limit.calculator, limit.plan.outline.goals.question
    questions = list(plan.setting.questions)
    if threshold != questions[claim].threshold:
        questions[claim] = replace(questions[claim], threshold=threshold)
        calculator = calculator.changed(plan.setting.borrowing, tuple(questions))
    found = []
    for curve in limit.curves:
        cells = [Cell(curve.size, truth, plan.outline.trials, (way,)) for truth in limit.truths]
        chances = zip(limit.truths, calculator.probabilities(cells, claim), strict=True)
        success = {truth.name: each.success(questions[claim].rule) for truth, each in chances}
        worst = Search(calculator, plan.outline, curve, way, questions[claim].rule).worst()
        points = [each for value in curve.values for each in curve.path.points(value) if each.kind is CurveKind.POWER]
        cells = [Cell(curve.size, each.truth, drift_trials(plan.outline), (way,)) for each in points]
        power = [each.success(questions[claim].rule) for each in calculator.probabilities(cells, claim)]
        along = tuple(zip(points, power, strict=True))
        found.append(Calibrated(way, curve.size, threshold, worst.peak.error, success, along))
    return found

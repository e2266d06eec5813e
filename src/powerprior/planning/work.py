"""All that a design evaluates, and the limits on it."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from powerprior.base.arrays import Array
from powerprior.errors import InputError
from powerprior.planning.drift import DriftCurve, DriftPath, DriftPoint, drift_trials
from powerprior.planning.interface import Calculator, Cell
from powerprior.planning.plan import Plan
from powerprior.study.design import Size, Truth

MOST_PATIENTS = 100_000
"""The most patients that one simulated trial may have."""
MOST_TRIALS = 10_000_000
MOST_SIMULATED_PATIENTS = 10_000_000_000
# For the limits, which are checked before the model is prepared: the usual points of drift, and the trials that a
# search takes for each trial of one evaluation.
_USUAL_POINTS, _SEARCH_STEPS = 8, 10


@dataclass(frozen=True)
class Work:
    """The cells that a design's tables need: those of the stated truths, and those along the curves of drift."""

    truths: list[Truth]
    """The stated truths, with the historical estimates that they take written out."""
    holding: Array
    """The chance that each claim is true under each truth, with shape (truths, claims)."""
    stated: list[Cell]
    """There is one of these cells for each stated truth and size."""
    paths: list[DriftPath]
    """There is one path for each claim, unless drift is off."""
    curves: list[DriftCurve]
    """There is one curve for each size and each claim that has a type I error."""
    ways: tuple[str, ...]
    """The ways of borrowing that drift is examined for."""
    trials: int
    """The number of simulated trials at each point of a curve."""

    def points(self, curve: DriftCurve, values: Iterable[float]) -> list[tuple[DriftPoint, Cell]]:
        points = [each for value in values for each in curve.path.points(value)]
        return [(each, Cell(curve.size, each.truth, self.trials, self.ways)) for each in points]

    @cached_property
    def drifting(self) -> list[tuple[DriftPoint, Cell]]:
        return [point for curve in self.curves for point in self.points(curve, curve.values)]

    @property
    def cells(self) -> list[Cell]:
        return [*self.stated, *(cell for _, cell in self.drifting)]


def list_work(plan: Plan, calculator: Calculator) -> Work:
    outline = plan.outline
    truths = [calculator.complete(truth) for truth in outline.truths]
    holding = np.array([calculator.holding(truth) for truth in truths])
    ways = plan.setting.ways
    stated = [Cell(size, truth, outline.trials, ways, detailed=True) for truth in truths for size in outline.sizes]
    drifts = outline.drift and (plan.has_questions or plan.is_rule)
    paths = [DriftPath(plan, calculator, claim, truths, each) for claim, each in enumerate(holding.T) if drifts]
    curves = [path.curve(size) for size in outline.sizes for path in paths if path.has_type_1_error]
    drifting = (*calculator.tuning.ways, *plan.setting.alternatives)
    return Work(truths, holding, stated, paths, curves, drifting, drift_trials(outline))


def check_simulation(plan: Plan) -> None:
    """Raise InputError, before any work, if the design would simulate too many trials or patients."""
    outline, goals = plan.outline, plan.outline.goals
    largest: Size = max(outline.sizes, key=lambda size: size.total)
    if (patients := max(largest.total, goals.largest or 0)) > MOST_PATIENTS:
        raise InputError(f"design: {patients:,} patients are past the limit of {MOST_PATIENTS:,} in a simulated trial.")
    points = (outline.drift.points or _USUAL_POINTS) if outline.drift else 0
    each_size = len(outline.truths) * outline.trials + 2 * points * len(plan.setting.questions) * drift_trials(outline)
    each_size += _SEARCH_STEPS * outline.trials * bool(goals.power)
    each_size += (_SEARCH_STEPS * drift_trials(outline) + outline.trials) * points * bool(goals.type_1_error)
    each_size *= 1 + (len(plan.procedure.looks) if plan.procedure else 0)
    trials, simulated = each_size * len(outline.sizes), each_size * sum(size.total for size in outline.sizes)
    if trials > MOST_TRIALS or simulated > MOST_SIMULATED_PATIENTS:
        raise InputError(
            f"design: this needs about {trials:,} simulated trials with {simulated:,} patients, and the limits are "
            f"{MOST_TRIALS:,} and {MOST_SIMULATED_PATIENTS:,}. Take fewer `trials`, `sizes` or `truths`."
        )

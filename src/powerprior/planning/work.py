"""All that a design evaluates, and the limits on it."""

from dataclasses import dataclass

import numpy as np

from powerprior.base.arrays import Array
from powerprior.errors import InputError
from powerprior.planning.drift import Scenario, drift_trials, scenarios
from powerprior.planning.measures import ALL_WAYS, Calculator, Cell
from powerprior.planning.plan import Plan
from powerprior.planning.records import Borrowing
from powerprior.study.design import Size, Truth

MOST_PATIENTS = 100_000
"""In one simulated trial."""
MOST_TRIALS = 10_000_000
MOST_SIMULATED_PATIENTS = 10_000_000_000
# For the limits, which are checked before the model is prepared: the usual points of drift, and the trials that a
# search takes for each trial of one evaluation.
_USUAL_POINTS, _SEARCH_STEPS = 8, 10


@dataclass(frozen=True)
class Work:
    truths: list[Truth]
    """As stated, with the historical estimates that they take."""
    holding: Array
    """Truths by claims: the chance that the claim is true."""
    scenarios: list[Scenario]
    stated: list[Cell]
    drifting: list[tuple[Scenario, Cell]]

    @property
    def cells(self) -> list[Cell]:
        return [*self.stated, *(cell for _, cell in self.drifting)]


def list_work(plan: Plan, calculator: Calculator) -> Work:
    outline = plan.outline
    truths = [calculator.complete(truth) for truth in outline.truths]
    holding = np.array([calculator.holding(truth) for truth in truths])
    drifted = scenarios(plan, calculator, truths, holding)
    ways = ALL_WAYS if calculator.exact else (Borrowing.STATED, Borrowing.NONE)
    stated = [Cell(size, truth, outline.trials, detailed=True) for truth in truths for size in outline.sizes]
    drifting = [
        (each, Cell(size, each.truth, drift_trials(outline), ways)) for size in outline.sizes for each in drifted
    ]
    return Work(truths, holding, drifted, stated, drifting)


def check_simulation(plan: Plan) -> None:
    outline, goals = plan.outline, plan.outline.goals
    largest: Size = max(outline.sizes, key=lambda size: size.total)
    if (patients := max(largest.total, goals.largest or 0)) > MOST_PATIENTS:
        raise InputError(f"design: {patients:,} patients are past the limit of {MOST_PATIENTS:,} in a simulated trial.")
    points = (outline.drift.points or _USUAL_POINTS) if outline.drift else 0
    each_size = len(outline.truths) * outline.trials + 2 * points * len(plan.setting.questions) * drift_trials(outline)
    each_size += _SEARCH_STEPS * outline.trials * bool(goals.power)
    each_size += (_SEARCH_STEPS * drift_trials(outline) + outline.trials) * points * bool(goals.type_1_error)
    trials, simulated = each_size * len(outline.sizes), each_size * sum(size.total for size in outline.sizes)
    if trials > MOST_TRIALS or simulated > MOST_SIMULATED_PATIENTS:
        raise InputError(
            f"design: this needs about {trials:,} simulated trials with {simulated:,} patients, and the limits are "
            f"{MOST_TRIALS:,} and {MOST_SIMULATED_PATIENTS:,}. Take fewer `trials`, `sizes` or `truths`."
        )

"""The part of a design that is about its decision rule, from its calculator to its own tables."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import pandas as pd

from powerprior import models
from powerprior.decisions.procedure import Procedure
from powerprior.errors import InputError
from powerprior.planning.drift import DriftPath
from powerprior.planning.enumeration.enumerator import Enumerator
from powerprior.planning.interface import Calculator, Result
from powerprior.planning.looks import tables
from powerprior.planning.looks.calculator import Looks, RuleCalculator, sizes_at
from powerprior.planning.looks.of_counts import CountLooks
from powerprior.planning.plan import Plan
from powerprior.planning.records import DriftScale, Setting
from powerprior.planning.work import Work, list_work
from powerprior.study.design import Drift

_ROOM = 0.35
CalculatorOf = Callable[[Setting], Calculator]
"""What makes the model's own calculator for the same trials under other questions."""


@dataclass(frozen=True)
class RulePart:
    plan: Plan
    """The plan in which the rule stands for one claim."""
    calculator: RuleCalculator
    work: Work
    calculator_of: CalculatorOf

    @classmethod
    def of(cls, plan: Plan, calculator_of: CalculatorOf) -> "RulePart":
        assert plan.procedure is not None
        _require_distinct_looks(plan, plan.procedure)
        looks = _looks(calculator_of(replace(plan.setting, questions=plan.procedure.questions)), plan.procedure)
        if plan.procedure.predictive and models.load(plan.setting.problem.model).known_variance:
            _require_growing_arms(plan, plan.procedure)
        as_rule = plan.as_rule()
        calculator = RuleCalculator(calculator_of(as_rule.setting), looks, plan.procedure)
        return cls(as_rule, calculator, list_work(as_rule, calculator), calculator_of)

    def tables(self, results: Sequence[Result]) -> dict[str, pd.DataFrame]:
        """Return the tables that only a rule has, from the results of the stated cells."""
        plan, calculator, work = self.plan, self.calculator, self.work
        made = {
            "decisions": tables.decisions(plan, calculator, work, results),
            "looks": tables.looks(plan, calculator, work, results),
        }
        if plan.outline.drift:
            made["decision_curve"] = self._against_the_effect()
        if isinstance(calculator.looks, CountLooks):
            made["boundaries"] = tables.boundaries(plan, calculator.looks, work)
        return made

    def _against_the_effect(self) -> pd.DataFrame:
        drift = Drift(of="effect" if self.plan.outline.two_arms else None)
        setting = replace(self.plan.setting, drift=drift)
        mover = self.calculator_of(setting)

        def path_over(drift: Drift) -> DriftPath:
            plan = replace(self.plan, setting=setting, outline=replace(self.plan.outline, drift=drift))
            return DriftPath(plan, mover, 0, self.work.truths, self.work.holding[:, 0])

        stated = [mover.drift.position(truth) for truth in self.work.truths]
        path = path_over(replace(drift, range=_with_room(path_over(drift).values, stated, mover.drift.scale)))
        return tables.against_the_effect(self.plan, self.calculator, self.work, path, mover.drift.scale.label)


def _with_room(values: list[float], stated: list[float], scale: DriftScale) -> tuple[float, float]:
    """Widen a range until a curve can level off beyond the stated truths, but at most half way to the scale's ends."""
    low, high = values[0], values[-1]
    room = _ROOM * (high - low)
    ends = max(min(stated) - room, (low + scale.least) / 2), min(max(stated) + room, (high + scale.most) / 2)
    return min(low, ends[0]), max(high, ends[1])


def _looks(calculator: Calculator, procedure: Procedure) -> Looks:
    """Return the looks that fit a calculator. Each kind is imported only when needed, to keep start-up short."""
    if isinstance(calculator, Enumerator):
        return CountLooks(calculator, procedure)
    if calculator.method == "quadrature":
        from powerprior.planning.looks.of_means import MeanLooks
        from powerprior.planning.quadrature.integrator import Integrator

        assert isinstance(calculator, Integrator)
        return MeanLooks(calculator, procedure)
    from powerprior.planning.looks.simulated import SimulatedLooks
    from powerprior.planning.simulation.calculator import Simulator

    assert isinstance(calculator, Simulator)
    return SimulatedLooks(calculator, procedure)


def _require_distinct_looks(plan: Plan, procedure: Procedure) -> None:
    for size in plan.outline.sizes:
        reached = sizes_at(procedure, replace(size, events=size.target_events(plan.outline.follow_up)))
        for look, (before, after) in enumerate(pairwise(reached), 1):
            if before == after or (before.events and before.events == after.events):
                raise InputError(
                    f"decision: looks: with {size.total:,} patients, looks {look} and {look + 1} would see the same "
                    "data. Take fewer looks, or a larger trial."
                )


def _require_growing_arms(plan: Plan, procedure: Procedure) -> None:
    """The lattice of final means cannot resolve an arm that has nothing left to observe."""
    for size in plan.outline.sizes:
        for look, reached in enumerate(sizes_at(procedure, size)):
            is_full = 0 < reached.control == size.control or 0 < reached.treated == size.treated
            if is_full and procedure.needs_predictive(look):
                raise InputError(
                    f"decision: predictive: with {size.total:,} patients, one arm is already full at look {look + 1}. "
                    "Take that look earlier, or state futility by a claim."
                )

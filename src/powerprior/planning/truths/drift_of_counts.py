"""Truths about counts that have moved away from the history, and truths on the boundary of a claim."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from powerprior.base.arrays import Array
from powerprior.data.sets import CONTROL, TREATED
from powerprior.planning.enumeration.quantities import Claim, CountQuantity, named
from powerprior.planning.records import Axis, DriftScale, Landmark, Setting, axis_of
from powerprior.planning.truths.of_counts import CountTruths
from powerprior.study.design import Size, Truth

_FACTOR = 2.0
"""By default the odds or the rate drift from half to twice the historical."""


@dataclass(frozen=True)
class CountDrift:
    """The `Drifter` of counts."""

    setting: Setting
    truths: CountTruths
    claims: list[Claim]
    history: Array
    """The two sufficient statistics of each arm of each historical set, with shape (sets, 2, 2)."""

    @cached_property
    def scale(self) -> DriftScale:
        truths, family = self.truths, self.truths.family
        has_controls, has_treated = (bool(arm.any()) for arm in truths.history)
        borrows_effect = self._two_arms and has_treated and self.setting.borrowing.takes_treated_arms
        borrowed = {"borrows_control": True, "borrows_effect": borrows_effect}
        axis = axis_of(self.setting, two_arms=self._two_arms, **borrowed)
        control = truths.estimate(CONTROL if has_controls else TREATED)
        centre = truths.estimate(TREATED) if axis is Axis.EFFECT and has_treated else control
        low, high = family.value(family.link(np.array(centre)) + math.log(_FACTOR) * np.array([-1, 1])).tolist()
        if axis is Axis.EFFECT:
            ends = (centre - control, low - control, high - control, -family.most, family.most)
            return DriftScale(axis, "difference", *ends, **borrowed)
        label = f"control {family.outcome}" if self._two_arms else truths.names[0]
        return DriftScale(axis, label, centre, low, high, 0.0, family.most, **borrowed)

    def position(self, truth: Truth) -> float:
        if self.scale.axis is Axis.EFFECT:
            return self._effect(truth, named("difference", self.truths.family))
        return self.control(truth)

    def control(self, truth: Truth) -> float:
        points = self.truths.points(truth)
        return float(np.median(points.control if self._two_arms else points.treated))

    def drifted(self, truth: Truth, claim: int, value: float) -> Truth | None:
        """Move a truth, keeping its effect on the claim's own scale. An effect that is drawn is kept at its median."""
        if self.scale.axis is Axis.ONE_ARM:
            return Truth(truth.name, {self.truths.names[0]: value})
        if self.scale.axis is Axis.EFFECT:
            return self._at(truth.name, named("difference", self.truths.family), self.control(truth), value)
        quantity = self.claims[claim].quantity
        return self._at(truth.name, quantity, value, self._effect(truth, quantity))

    def null(self, truth: Truth, claim: int, control: float) -> tuple[Truth, ...]:
        found = [self._at(truth.name, self.claims[claim].quantity, control, end) for end in self.claims[claim].ends]
        return tuple(each for each in found if each is not None)

    def landmarks(self, size: Size, null: Truth) -> list[Landmark]:
        """Return the places that agree with the history, and the bounds, next to which one event changes much."""
        if self.scale.axis is Axis.EFFECT:
            return []
        family, exposure = self.truths.family, self.setting.follow_up.exposure or 1.0
        amounts = exposure * np.array([size.control or size.treated, size.treated])
        found = [Landmark(bound, 1 / amounts.max()) for bound in (0.0, family.most) if math.isfinite(bound)]
        control, treated = self.control(null), float(self.truths.points(null).treated[0])
        if not self._two_arms:
            found.append(Landmark(treated, math.sqrt(treated * (1 - treated / family.most) / amounts[TREATED])))
        for index, arm in np.argwhere(self.history.any(axis=2)).tolist():
            statistics = self.history[index, arm]
            estimate = float(family.value(family.mode(np.maximum(statistics, 0.5))))
            amount = statistics.sum() if family.most == 1 else statistics[1]
            error = math.sqrt(estimate * (1 - estimate / family.most) * (1 / amount + 1 / amounts[arm]))
            # The treated arm agrees with a historical one where the control is one null effect away from it.
            effects = {0.0} if arm == CONTROL else {treated - control, estimate * (1 - control / treated)}
            found += [Landmark(estimate - effect, error) for effect in effects]
        return found

    @property
    def _two_arms(self) -> bool:
        return "control" in self.truths.arms

    def _effect(self, truth: Truth, quantity: CountQuantity) -> float:
        points, link = self.truths.points(truth), self.truths.family.finite_link
        return float(np.median(quantity.working(link(points.control), link(points.treated))))

    def _at(self, name: str, quantity: CountQuantity, control: float, working: float) -> Truth | None:
        """Return the truth with this control outcome whose quantity has this working value, if there is one."""
        family = self.truths.family
        if not self._two_arms:
            return Truth(name, {self.truths.names[0]: float(quantity.from_working(np.array(working)))})
        (treated,) = quantity.treated_at(family.link(np.array([control])), working)
        if not np.isfinite(treated):
            return None
        return Truth(name, {"control": control, "treated": float(family.value(treated))})

"""Truths about normal means that have moved away from the history, and truths on the boundary of a claim."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from powerprior.base.arrays import Array
from powerprior.data.sets import CONTROL, TREATED
from powerprior.planning.quadrature.quantities import MeanClaim, MeanQuantity, named
from powerprior.planning.records import Axis, DriftScale, Landmark, Setting, axis_of
from powerprior.planning.truths.of_means import MeanTruths
from powerprior.study.design import Size, Truth

# By default a mean drifts by this many of the outcome's SDs either way. An estimate drifts by so many of the planned
# standard errors, but a ratio by no more than this factor.
_SDS, _ERRORS, _FACTOR = 0.5, 2.0, 4.0


@dataclass(frozen=True)
class MeanDrift:
    """The `Drifter` of normal means with known variances. An estimate of a ratio drifts on the scale of the ratio."""

    setting: Setting
    truths: MeanTruths
    claims: list[MeanClaim]
    precisions: Callable[[Size], Array]

    @cached_property
    def scale(self) -> DriftScale:
        truths, family = self.truths, self.truths.family
        estimates = [each for each in map(truths.estimate, range(truths.arms)) if each is not None]
        borrows_effect = truths.arms == 2 and truths.estimate(TREATED) is not None
        borrows_effect &= self.setting.borrowing.takes_treated_arms
        axis = axis_of(self.setting, two_arms=truths.arms == 2, borrows_control=True, borrows_effect=borrows_effect)
        sigma = self.setting.problem.data.get("sigma")
        reach = _SDS * sigma if sigma else _ERRORS / math.sqrt(family.precisions[-1, 0])
        centre = estimates[-1] - estimates[0] if axis is Axis.EFFECT else estimates[0]
        if family.logged:
            values = np.exp(centre + min(reach, math.log(_FACTOR)) * np.array([0, -1, 1])).tolist()
            return DriftScale(axis, "ratio", values[0], values[1], values[2], 0.0, math.inf)
        label = {Axis.EFFECT: "difference", Axis.CONTROL: "control mean"}.get(axis, truths.names[0])
        ends = (centre - reach, centre + reach, -math.inf, math.inf)
        return DriftScale(axis, label, centre, *ends, borrows_effect=borrows_effect)

    def position(self, truth: Truth) -> float:
        return self._median(truth, self._named("difference")) if self.scale.axis is Axis.EFFECT else self.control(truth)

    def control(self, truth: Truth) -> float:
        return self._median(truth, self._named("control" if self.truths.arms == 2 else self.scale.label))

    def drifted(self, truth: Truth, claim: int, value: float) -> Truth | None:
        """Move a truth, keeping its effect on the claim's own scale. An effect that is drawn is kept at its median."""
        if self.scale.axis is not Axis.CONTROL:
            return self._at(truth.name, self._named(self.scale.label), self.control(truth), value)
        quantity = self.claims[claim].quantity
        return self._at(truth.name, quantity, value, self._median(truth, quantity))

    def null(self, truth: Truth, claim: int, control: float) -> tuple[Truth, ...]:
        found = (self._at(truth.name, self.claims[claim].quantity, control, end) for end in self.claims[claim].ends)
        return tuple(filter(None, found))

    def landmarks(self, size: Size, null: Truth) -> list[Landmark]:
        """Return the places at which an arm of the new trial agrees with that arm of a historical set."""
        family, precisions = self.truths.family, self.precisions(size)
        if self.scale.axis is Axis.EFFECT:
            return []
        if self.scale.axis is Axis.ONE_ARM:
            value = self.control(null)
            return [Landmark(value, (value if family.logged else 1) / math.sqrt(precisions[0]))]
        control, treated = self.truths.points(null).means[:, 0]
        variances = 1 / np.where(precisions > 0, precisions, precisions[TREATED])
        found = []
        for index, arm in np.argwhere(family.precisions[:-1]).tolist():
            mean, error = family.means[index, arm], math.sqrt(1 / family.precisions[index, arm] + variances[arm])
            # The null effect may be a difference or a ratio.
            gaps = {0.0} if arm == CONTROL else {treated - control, mean * (1 - control / treated) if treated else 0.0}
            found += [Landmark(float(mean - gap), error) for gap in gaps]
        return found

    def _named(self, name: str) -> MeanQuantity:
        return named(name, self.truths.names)

    def _median(self, truth: Truth, quantity: MeanQuantity) -> float:
        return float(np.median(quantity.value(self.truths.points(truth).means)))

    def _at(self, name: str, quantity: MeanQuantity, control: float, value: float) -> Truth | None:
        """Return the truth with this control mean whose quantity has this value, if there is one."""
        last = quantity.last_arm_at(control, value)
        if not math.isfinite(last):
            return None
        return Truth(name, dict(zip(self.truths.names, (control, last)[-self.truths.arms :], strict=False)))

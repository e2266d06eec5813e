"""The search along a bias for the nearest values at which decisions change."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from powerprior.base.arrays import Array
from powerprior.decisions.rule import Rule

# A power prior discounts a history that conflicts, so a probability may dip and recover within a few steps.
_FINE_STEPS, _COARSE_STEPS = (0.5, 1, 1.5, 2, 3, 4), (1, 2, 3)
_GROWTH = 1.6
_MOST_REFINEMENTS = 8
# A probability is taken to be at its threshold within this many units of its probit.
_NEAR = 1e-3
_EXTREME = 1e-12


@dataclass(frozen=True)
class Crossing:
    bias: float
    mcse: float


class BiasCurve:
    """The claims' probabilities along a bias. `chances` gives a row of probability and error for each claim."""

    def __init__(self, chances: Callable[[float], Array], unbiased: Array, rules: Sequence[Rule]) -> None:
        self._chances, self._rules = chances, rules
        self.points: dict[float, Array] = {0.0: unbiased}

    def explore(self, step: float, limit: float, *, finely: bool) -> None:
        """Walk outwards on both sides, until every decision has changed or the limit is reached."""
        steps = list(_FINE_STEPS if finely else _COARSE_STEPS)
        step, least = min(step, limit / steps[-1]), len(steps)
        while steps[-1] * step < limit * 0.999:
            steps.append(min(steps[-1] * _GROWTH, limit / step))
        claims = range(len(self._rules))
        for number, multiple in enumerate(steps, 1):
            for side in (-1, 1):
                self._visit(side * multiple * step)
            if number >= least and all(self._bracket(k, -1) or self._bracket(k, 1) for k in claims):
                break
        for claim in claims:
            self._look_into_dips(claim)

    def crossing(self, claim: int, side: int) -> Crossing | None:
        """Return the nearest bias on this side of 0 at which the decision changes, if one was met."""
        if (ends := self._bracket(claim, side)) is None:
            return None
        steepness = abs(np.diff([self._margin(claim, end) for end in ends])[0] / (ends[1] - ends[0]))
        for _ in range(_MOST_REFINEMENTS):
            self._visit(guess := self._between(claim, ends))
            ends, error = self._bracket(claim, side) or ends, self._error(claim, guess)
            if abs(self._margin(claim, guess)) < max(_NEAR, 2 * error):
                break
        return Crossing(self._between(claim, ends), error / steepness)

    def _visit(self, bias: float) -> None:
        if bias not in self.points:
            self.points[bias] = self._chances(bias)

    def _probit(self, claim: int, bias: float) -> float:
        probability, mcse = self.points[bias][claim]
        least = min(max(mcse / 2, _EXTREME), 0.5)
        return float(special.ndtri(np.clip(probability, least, 1 - least)))

    def _margin(self, claim: int, bias: float) -> float:
        """Return the probit's distance from the threshold's, which is nearly a straight line in the bias."""
        rule = self._rules[claim]
        distance = max(abs(self._probit(claim, bias) - special.ndtri(-rule.margin(0.0))), _EXTREME)
        return distance if rule.accepts(self.points[bias][claim, 0]) else -distance

    def _error(self, claim: int, bias: float) -> float:
        return float(self.points[bias][claim, 1] * np.sqrt(2 * np.pi) * np.exp(self._probit(claim, bias) ** 2 / 2))

    def _bracket(self, claim: int, side: int) -> tuple[float, float] | None:
        outwards = sorted((bias for bias in self.points if side * bias >= 0), key=abs)
        changes = np.flatnonzero(np.diff([self._margin(claim, bias) > 0 for bias in outwards]))
        return (outwards[changes[0]], outwards[changes[0] + 1]) if len(changes) else None

    def _between(self, claim: int, ends: tuple[float, float]) -> float:
        inner, outer = (self._margin(claim, end) for end in ends)
        return ends[0] + (ends[1] - ends[0]) * inner / (inner - outer)

    def _look_into_dips(self, claim: int) -> None:
        """Visit the bottom of each dip that may reach the threshold between two points, as a parabola places it."""
        biases = np.array(sorted(self.points))
        margins = np.array([self._margin(claim, bias) for bias in biases]) * np.sign(self._margin(claim, 0.0))
        for k in range(1, len(biases) - 1):
            left, middle, right = margins[k - 1 : k + 2]
            if 0 < middle <= min(left, right) and middle < left + right - 2 * middle:
                square, slope, _ = np.polyfit(biases[k - 1 : k + 2] - biases[k], margins[k - 1 : k + 2], 2)
                self._visit(float(biases[k] - slope / (2 * square)))

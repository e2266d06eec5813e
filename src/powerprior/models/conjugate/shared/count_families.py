"""The beta and gamma families, for proportions and rates in one arm or two.

The natural parameters are a pair for each arm, with the control first.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from powerprior.base.arrays import Array
from powerprior.decisions.contrasts import CONTRASTS, TwoArms
from powerprior.inference.conjugate import Conjugate, Tail
from powerprior.models.conjugate.shared.contrast_distributions import (
    OddsRatio,
    ProportionDifference,
    ProportionRatio,
    RateDifference,
    RateRatio,
)
from powerprior.numerics.distributions import Beta, Gamma, Marginal, log_unit
from powerprior.numerics.random_numbers import RandomNumbers


class _Counts(Conjugate):
    @property
    def arms(self) -> int:
        return len(self.prior)

    def _tail(self, arm: int, position: int) -> Tail:
        return Tail(self.prior[arm, position], self.statistics[:, arm, position])

    def _with_contrasts(self, arms: TwoArms, names: tuple[str, ...]) -> Array:
        return np.asarray(arms.means) if self.arms == 1 else np.array([*arms.means, *map(arms.contrast, names)])

    def _pairs(self, power: Array) -> Array:
        """Return the natural parameters as an array of arms by the pair's two entries by rows of `power`."""
        return np.ascontiguousarray(self.natural(power).transpose(1, 2, 0))


@dataclass(frozen=True)
class BetaFamily(_Counts):
    """The beta family for a proportion in each arm. An arm's natural parameters are its two shapes."""

    def log_partition_at(self, power: Array) -> Array:
        natural = self.natural(power)
        return special.betaln(natural[..., 0], natural[..., 1]).sum(axis=1)

    def partition_derivatives(self, power: Array, direction: Array) -> Array:
        natural = self.natural(power)

        def derivative(order: int) -> Array:
            apart = (direction**order * special.polygamma(order - 1, natural)).sum(axis=2)
            together = direction.sum(axis=1) ** order * special.polygamma(order - 1, natural.sum(axis=2))
            return (apart - together).sum(axis=1)

        return np.column_stack([derivative(1), derivative(2)])

    def marginals(self, power: Array) -> list[Marginal]:
        arms = [Beta(*pair) for pair in self._pairs(power)]
        if self.arms == 1:
            return [*arms]
        return [*arms, ProportionDifference(*arms), ProportionRatio(*arms), OddsRatio(*arms)]

    def tails(self) -> list[list[Tail]]:
        if self.arms == 1:
            return [[]]
        control_events, treated_failures = self._tail(0, 0), self._tail(1, 1)
        return [[], [], [], [control_events], [control_events, treated_failures]]

    @property
    def streams(self) -> int:
        return 2 * self.arms

    def sample(self, power: Array, numbers: RandomNumbers) -> Array:
        pairs = enumerate(self._pairs(power))
        logits = np.array([numbers.log_gamma(a, 2 * arm) - numbers.log_gamma(b, 2 * arm + 1) for arm, (a, b) in pairs])
        logs = log_unit(logits)
        return self._with_contrasts(TwoArms(np.exp(logs), logs, logits), CONTRASTS)


@dataclass(frozen=True)
class GammaFamily(_Counts):
    """The gamma family for a rate in each arm. An arm's natural parameters are its shape and its rate."""

    def log_partition_at(self, power: Array) -> Array:
        shape, rate = self.natural(power).transpose(2, 0, 1)
        return (special.gammaln(shape) - shape * np.log(rate)).sum(axis=1)

    def partition_derivatives(self, power: Array, direction: Array) -> Array:
        shape, rate = self.natural(power).transpose(2, 0, 1)
        events, relative = direction[:, 0], direction[:, 1] / rate
        first = events * (special.digamma(shape) - np.log(rate)) - shape * relative
        second = events**2 * special.polygamma(1, shape) - 2 * events * relative + shape * relative**2
        return np.column_stack([first.sum(axis=1), second.sum(axis=1)])

    def marginals(self, power: Array) -> list[Marginal]:
        arms = [Gamma(*pair) for pair in self._pairs(power)]
        return [*arms] if self.arms == 1 else [*arms, RateDifference(*arms), RateRatio.of(*arms)]

    def tails(self) -> list[list[Tail]]:
        return [[]] if self.arms == 1 else [[], [], [], [self._tail(0, 0)]]

    @property
    def streams(self) -> int:
        return self.arms

    def sample(self, power: Array, numbers: RandomNumbers) -> Array:
        pairs = enumerate(self._pairs(power))
        logs = np.array([numbers.log_gamma(shape, arm) - np.log(rate)[:, None] for arm, (shape, rate) in pairs])
        return self._with_contrasts(TwoArms(np.exp(logs), logs), CONTRASTS[:2])

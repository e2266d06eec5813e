"""The beta and gamma families, for proportions and rates."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from powerprior.base.arrays import Array
from powerprior.methods.exact.contrasts import Arms, Contrast
from powerprior.methods.exact.family import Conjugate
from powerprior.methods.exact.marginals import Beta, Gamma, Marginal

CONTRASTS = ("difference", "ratio", "odds_ratio")


@dataclass(frozen=True)
class BetaFamily(Conjugate):
    """The natural parameters are the two shapes of each arm. With two arms the control comes first."""

    def log_partition(self, natural: Array) -> Array:
        return special.betaln(natural[..., 0], natural[..., 1]).sum(axis=1)

    def partition_derivatives(self, natural: Array, direction: Array) -> Array:
        def derivative(order: int) -> Array:
            apart = (direction**order * special.polygamma(order - 1, natural)).sum(axis=2)
            together = direction.sum(axis=1) ** order * special.polygamma(order - 1, natural.sum(axis=2))
            return (apart - together).sum(axis=1)

        return np.column_stack([derivative(1), derivative(2)])

    def marginals(self, power: Array) -> list[Marginal]:
        arms = self._arms(power)
        return [*arms, *self._contrasts(arms)]

    def draw(self, power: Array, rng: np.random.Generator) -> Array:
        arms = self._arms(power)
        draws = [rng.beta(arm.alpha, arm.beta) for arm in arms]
        return np.column_stack(draws + [contrast.of(draws[1], draws[0]) for contrast in self._contrasts(arms)])

    def _arms(self, power: Array) -> list[Beta]:
        return [Beta(*arm) for arm in self.over(power, np.asarray).transpose(1, 2, 0)]

    @staticmethod
    def _contrasts(arms: list[Beta]) -> list[Contrast]:
        if len(arms) == 1:
            return []
        both = Arms(*arms)
        return [Contrast(kind, both) for kind in CONTRASTS]


@dataclass(frozen=True)
class GammaFamily(Conjugate):
    """The natural parameters are the shape and the rate."""

    def log_partition(self, natural: Array) -> Array:
        shape, rate = natural.T
        return special.gammaln(shape) - shape * np.log(rate)

    def partition_derivatives(self, natural: Array, direction: Array) -> Array:
        shape, rate = natural.T
        events, relative = direction[0], direction[1] / rate
        first = events * (special.digamma(shape) - np.log(rate)) - shape * relative
        second = events**2 * special.polygamma(1, shape) - 2 * events * relative + shape * relative**2
        return np.column_stack([first, second])

    def marginals(self, power: Array) -> list[Marginal]:
        return [Gamma(*self.over(power, np.asarray).T)]

    def draw(self, power: Array, rng: np.random.Generator) -> Array:
        shape, rate = self.over(power, np.asarray).T
        return rng.gamma(shape, 1 / rate)[:, None]

"""The exponential-family form that the conjugate models share.

With natural parameters eta0 for the prior, statistics s and a log base measure b for each data set, and the
log partition function A, the integral of prior * prod L ^ power is

    exp(power . b + A(eta0 + power . s) - A(eta0)).
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from powerprior.base.arrays import Array
from powerprior.methods.exact.marginals import Marginal


@dataclass(frozen=True)
class Conjugate(ABC):
    """Every `power` has one row per evaluation and one column per data set, the current one last."""

    prior: Array
    statistics: Array
    log_base: Array

    @abstractmethod
    def log_partition(self, natural: Array) -> Array: ...

    @abstractmethod
    def partition_derivatives(self, natural: Array, direction: Array) -> Array:
        """The first two derivatives of A along a direction, as two columns."""

    @abstractmethod
    def marginals(self, power: Array) -> list[Marginal]:
        """One for each parameter."""

    @abstractmethod
    def draw(self, power: Array, rng: np.random.Generator) -> Array:
        """One draw of the parameters for each row."""

    def log_constant(self, power: Array) -> Array:
        at_prior = self.log_partition(self.prior[None])
        return power @ self.log_base + self.over(power, self.log_partition) - at_prior

    def shared(self, a0: Array, current: float = 0.0) -> Array:
        """The powers when every historical set has the same a0."""
        return np.column_stack([a0] * (len(self.log_base) - 1) + [np.full(len(a0), current)])

    def log_c(self, a0: Array) -> Array:
        return self.log_constant(self.shared(a0))

    def log_c_derivatives(self, a0: Array) -> tuple[Array, Array]:
        """The mean and the variance of the historical log-likelihood under the power prior."""
        direction = self.statistics[:-1].sum(axis=0)
        both = self.over(self.shared(a0), lambda natural: self.partition_derivatives(natural, direction))
        return both[:, 0] + self.log_base[:-1].sum(), both[:, 1]

    def over(self, power: Array, function: Callable[[Array], Array]) -> Array:
        """A function of the natural parameters, taken in pieces that keep a wide regression in memory."""
        step = max(1, 2_000_000 // self.prior.size)
        pieces = (power[start : start + step] for start in range(0, len(power), step))
        return np.concatenate([function(self.prior + np.tensordot(p, self.statistics, 1)) for p in pieces])

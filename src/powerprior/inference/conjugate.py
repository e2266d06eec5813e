"""The exponential-family form that the conjugate models share.

With natural parameters eta0 for the prior, statistics s and a log base measure b for each data set, and the
log partition function A, the integral of prior * prod L ^ power is

    exp(power . b + A(eta0 + power . s) - A(eta0)).
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from powerprior.base.arrays import Array
from powerprior.inference.a0 import A0Model
from powerprior.numerics.distributions import Marginal
from powerprior.numerics.random_numbers import Independent, RandomNumbers


@dataclass(frozen=True)
class Tail:
    """A limit on a quantity's moments: they are finite below the order `prior + power @ sets`, and have a simple pole
    there."""

    prior: float
    sets: Array


@dataclass(frozen=True)
class Conjugate(ABC):
    """A model in closed form. Every `power` has a row for each evaluation and a column for each set, the current
    last."""

    prior: Array
    statistics: Array
    log_base: Array

    @abstractmethod
    def log_partition_at(self, power: Array) -> Array: ...

    @abstractmethod
    def partition_derivatives(self, power: Array, direction: Array) -> Array:
        """The first two derivatives of A along a direction of the natural parameters, as two columns."""

    @abstractmethod
    def marginals(self, power: Array) -> list[Marginal]:
        """Return the marginal distribution of each parameter, and then of each effect."""

    @abstractmethod
    def tails(self) -> list[list[Tail]]:
        """Return the limits on the moments of each parameter, and then of each effect."""

    @property
    @abstractmethod
    def streams(self) -> int:
        """The number of independent random variables that one draw takes."""

    @abstractmethod
    def sample(self, power: Array, numbers: RandomNumbers) -> Array:
        """Return draws of the parameters and the effects, as names by rows of `power` by draws."""

    def draw(self, power: Array, rng: np.random.Generator) -> Array:
        """Return one draw for each row of `power`, as rows by names."""
        return self.sample(power, Independent(rng, 1))[:, :, 0].T

    def natural(self, power: Array) -> Array:
        return self.prior + (power @ self.statistics.reshape(len(self.log_base), -1)).reshape(-1, *self.prior.shape)

    @cached_property
    def _at_prior(self) -> Array:
        return self.log_partition_at(np.zeros((1, len(self.log_base))))

    def log_constant(self, power: Array) -> Array:
        return power @ self.log_base + self.log_partition_at(power) - self._at_prior

    def shared(self, a0: Array, current: float = 0.0) -> Array:
        """The powers when every historical set has the same a0."""
        return np.column_stack([np.repeat(a0[:, None], len(self.log_base) - 1, axis=1), np.full(len(a0), current)])

    def log_c(self, a0: Array) -> Array:
        return self.log_constant(self.shared(a0))

    def log_c_derivatives(self, a0: Array) -> tuple[Array, Array]:
        """The mean and the variance of the historical log-likelihood under the power prior."""
        both = self.partition_derivatives(self.shared(a0), self.statistics[:-1].sum(axis=0))
        return both[:, 0] + self.log_base[:-1].sum(), both[:, 1]

    def finite_moments(self, model: A0Model) -> np.ndarray:
        """For each name, how many of its first two moments are finite under the joint posterior."""
        return np.array([sum(_is_finite(tails, order, model) for order in (1, 2)) for tails in self.tails()])


def _is_finite(tails: Sequence[Tail], order: int, model: A0Model) -> bool:
    """Tell whether the moment of this order is finite under the joint posterior.

    The heaviest tails are where every free a0 is 0, and the posterior has mass wherever the prior has.

    If a pole lies just there, the moment grows as one over a sum of some a0. The density near there is the product of
    a0 ^ (alpha - 1), so the integral is finite if their alphas sum to more than the number of poles that they share."""
    least = np.append(model.powers(np.zeros((1, len(model.free)))), 1)
    raised = model.powers(np.eye(len(model.free))) - least[:-1]
    alphas = np.array([model.priors[index].alpha for index in model.free])
    poles = []
    for tail in tails:
        limit = tail.prior + least @ tail.sets
        if limit < order:
            return False
        if limit == order:
            poles.append(raised @ tail.sets[:-1] > 0)
    groups = (group for size in range(1, len(poles) + 1) for group in combinations(poles, size))
    return all(alphas @ np.any(group, axis=0) > len(group) for group in groups)

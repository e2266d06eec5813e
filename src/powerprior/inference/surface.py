"""What the closed forms and the pooled method both provide, for rows of vectors of a0.

c(a0) is the integral of the prior times the powered historical likelihoods, and z(a0) the same with the current
likelihood. An `influence` holds, along its last axis, the shares of independent blocks of draws in an
estimate's error; closed forms have no blocks.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from powerprior.base.arrays import Array
from powerprior.decisions.claims import Event


@dataclass(frozen=True)
class Constants:
    log_c: Array
    log_z: Array
    c_influence: Array
    z_influence: Array


@dataclass(frozen=True)
class MixedPosterior:
    """The parameters' posterior under weights on the rows of a0."""

    values: Array
    """The summaries, as the five `STATISTICS` by the parameters."""
    probabilities: Array
    """The posterior probability of each event."""
    given: Array
    """How each result moves with the weight of a row of a0, up to a constant.

    It is rows by results, and the results are the flattened `values` followed by the events."""
    z_influence: Array
    """Each block's share of each result's error, as results by blocks. It counts that the weights depend on log z."""


@dataclass(frozen=True)
class Sensitivity:
    """The posterior at each of some fixed values of a0."""

    a0: Array
    values: Array
    """The summaries, as values of a0 by parameters by the five `STATISTICS`."""
    mcse: Array
    probabilities: Array
    """The posterior probabilities, as values of a0 by events."""
    probability_mcse: Array


@dataclass(frozen=True)
class Chances:
    """The probabilities of events, as rows of a0 by events."""

    values: Array
    mcse: Array


class Surface(Protocol):
    def log_constants(self, a0: Array) -> tuple[Array, Array]:
        """Return log c and log z up to one constant. It is quicker than `constants`, as it leaves out their errors."""

    def constants(self, a0: Array) -> Constants: ...

    def mix(self, a0: Array, weights: Array, events: Sequence[Event]) -> MixedPosterior: ...

    def distribution(self, a0: Array, weights: Array) -> Callable[[int, Array], Array]:
        """Return the posterior's distribution function, of a parameter's position and some values, as `mix` has it."""

    def along(self, a0: Array, events: Sequence[Event]) -> Sensitivity:
        """Summarise the posterior at each value of `a0`, which all historical sets share."""

    def chances(self, a0: Array, events: Sequence[Event]) -> Chances:
        """Return the events' posterior probabilities at each row of fixed values of a0."""

    def draw(self, a0: Array, rng: np.random.Generator) -> Array:
        """Return one posterior draw of the parameters for each row of `a0`."""


def common(a0: Array, sets: int) -> Array:
    return np.repeat(np.asarray(a0, float)[:, None], sets, axis=1)


def dense_near_zero(end: float, size: float, count: int) -> Array:
    """Return `count` values from 0 to `end`, evenly spaced in log(a0 + 1 / size)."""
    values = np.expm1(np.linspace(0, np.log1p(end * size), count)) / size
    values[-1] = end
    return values

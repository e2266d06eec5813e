"""What the closed forms and the pooled method both provide, for rows of vectors of a0.

c(a0) is the integral of the prior times the powered historical likelihoods, and z(a0) the same with the current
likelihood. An `influence` holds, along its last axis, the shares of independent blocks of draws in an
estimate's error; closed forms have no blocks.
"""

from collections.abc import Sequence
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
    """The five statistics by the parameters."""
    probabilities: Array
    """Of the events."""
    given: Array
    """Rows by (the flattened `values`, then the events): how each moves with a row's weight, up to a constant."""
    z_influence: Array
    """In the same order, with the weights' own dependence on log z counted."""


@dataclass(frozen=True)
class Sensitivity:
    """The posterior at each of some fixed values of a0."""

    a0: Array
    values: Array
    """Rows by parameters by the five statistics."""
    mcse: Array
    probabilities: Array
    """Rows by events."""
    probability_mcse: Array


@dataclass(frozen=True)
class Chances:
    """The probabilities of events, as rows of a0 by events."""

    values: Array
    mcse: Array


class Surface(Protocol):
    def log_constants(self, a0: Array) -> tuple[Array, Array]:
        """log c and log z, up to one constant and without their errors, which is quicker."""

    def constants(self, a0: Array) -> Constants: ...

    def mix(self, a0: Array, weights: Array, events: Sequence[Event]) -> MixedPosterior: ...

    def along(self, a0: Array, events: Sequence[Event]) -> Sensitivity:
        """With one and the same value for all historical sets."""

    def chances(self, a0: Array, events: Sequence[Event]) -> Chances:
        """At each row of fixed values of a0."""

    def draw(self, a0: Array, rng: np.random.Generator) -> Array:
        """One draw of the parameters for each row."""


def common(a0: Array, sets: int) -> Array:
    return np.repeat(np.asarray(a0, float)[:, None], sets, axis=1)


def dense_near_zero(end: float, size: float, count: int) -> Array:
    """From 0 to `end`, evenly in log(a0 + 1 / size)."""
    values = np.expm1(np.linspace(0, np.log1p(end * size), count)) / size
    values[-1] = end
    return values

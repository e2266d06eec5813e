"""What a model offers if NumPy can evaluate its Stan program for many draws at once."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

from powerprior.base.arrays import Array
from powerprior.engines.problem import StanData


@dataclass(frozen=True)
class Values:
    """A model's densities and parameters, with a row for each point."""

    log_prior: Array
    """The normalised log prior, including the Jacobian of the unconstrained scale."""
    log_lik: Array
    """The log-likelihood of each data set, with the current one last. It is 0 for a set that is not `used`."""
    parameters: Array
    """The reported parameters, in the order of `Problem.parameters`."""


@dataclass(frozen=True)
class Derivatives:
    value: float
    gradient: Array
    hessian: Array


class Batched(Protocol):
    """The program with the data of `Problem.fixed`, on Stan's own unconstrained scale."""

    @property
    def dimension(self) -> int: ...

    def evaluate(self, points: Array) -> Values: ...

    def derivatives(self, point: Array) -> Derivatives:
        """Return the value, the gradient and the Hessian of log_prior + power . log_lik at one point."""


@runtime_checkable
class RowWise(Protocol):
    """A batched likelihood that is a sum over rows. A few rows with new weights can then stand in for very many."""

    @property
    def row_sets(self) -> np.ndarray:
        """The index of each row's data set. The rows are the same whatever `power` and `used` are."""

    def row_log_lik(self, points: Array, rows: np.ndarray) -> Array:
        """Return the weighted log-likelihood as points by chosen rows. A set's rows sum to `log_lik`, up to a
        constant."""

    def with_rows(self, rows: np.ndarray, factors: Array) -> Batched:
        """The same model on these ascending rows alone, with each row's `row_log_lik` times its positive factor."""


@dataclass(frozen=True)
class GammaConditionals:
    shape: Array
    """The shape of each gamma coordinate."""
    rate: Array
    """The rates, as points by gamma coordinates."""


@runtime_checkable
class WithGammas(Protocol):
    """A batched likelihood in which some coordinates, given the others, are logs of independent gamma variables.

    They can be drawn exactly, however skewed they are.
    """

    @property
    def gamma_coordinates(self) -> np.ndarray: ...

    def gamma_conditionals(self, points: Array) -> GammaConditionals:
        """Return the gamma distributions of those coordinates given the others, under log_prior + power . log_lik.

        What `points` holds in the gamma coordinates does not matter."""


@runtime_checkable
class WithOwn(Protocol):
    """A batched likelihood whose historical sets may have coordinates that no other set reads.

    Given the other coordinates, the sets are then independent.
    """

    @property
    def own_coordinates(self) -> np.ndarray:
        """The positions of the coordinates that one set alone reads, with a row for each historical set."""

    def split_log_prior(self, points: Array) -> tuple[Array, Array]:
        """The part of `log_prior` that is free of all own coordinates, and each historical set's part."""

    def own_shifts(self, points: Array) -> Array:
        """What each own coordinate's prior adds to it, as when an intercept's prior applies at given covariates.

        It is points by sets by coordinates, and depends only on coordinates whose own shift is 0.
        """


BatchedFactory = Callable[[StanData], Batched]
"""A function from the data of `Problem.fixed` to the batched model. It can be pickled, and is cheap to call."""

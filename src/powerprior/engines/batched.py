"""What a model offers if NumPy can evaluate its Stan program for many draws at once."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from powerprior.base.arrays import Array
from powerprior.engines.problem import StanData


@dataclass(frozen=True)
class Values:
    """One row for each point."""

    log_prior: Array
    """Normalised, and with the Jacobian of the unconstrained scale."""
    log_lik: Array
    """One column for each data set, the current one last; 0 for a set that is not `used`."""
    parameters: Array
    """In the order of `Problem.parameters`."""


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
        """Of log_prior + power . log_lik."""


BatchedFactory = Callable[[StanData], Batched]
"""It can be pickled, and is cheap to call."""

"""What the stages of the paper's method hand on."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from powerprior.base.arrays import Array
from powerprior.engines.base import Sampler
from powerprior.engines.chains import Check
from powerprior.inference.summary import Summary


@dataclass(frozen=True)
class Effort:
    sampler: Sampler
    seed: int
    retries: int = 2
    bridge_error: float = 0.1
    """The largest standard error of a bridge estimate that passes."""
    warm: bool = False
    """Whether fits at fixed a0 start near their mode, as covariates on raw scales require."""

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> "Effort":
        return cls(**{**settings, "sampler": Sampler(**settings["sampler"])})


@dataclass(frozen=True)
class PriorFit:
    """The power prior at one a0. Each pair is an estimate and its standard error."""

    a0: float
    log_c: tuple[float, float]
    slope: tuple[float, float]
    curvature: tuple[float, float]
    summary: Summary
    check: Check
    seconds: float


@dataclass(frozen=True)
class PosteriorFit:
    a0: float
    summary: Summary
    check: Check


@dataclass(frozen=True)
class Grid:
    """The fits that the choice of a grid needed, and the values that are still to be fitted."""

    fits: tuple[PriorFit, ...]
    remaining: tuple[float, ...]


@dataclass(frozen=True)
class Batch:
    priors: tuple[PriorFit, ...] = ()
    posteriors: tuple[PosteriorFit, ...] = ()


@dataclass(frozen=True)
class Smooth:
    """log c by the direct and the derivative-only GAM.

    The first row of each is the estimate. The others repeat it with the fits' own noise added to the data.
    """

    fits: tuple[PriorFit, ...]
    a0: Array
    direct: Array
    derivative_only: Array
    seconds: float

    def at(self, a0: Array, variant: str = "direct") -> Array:
        return np.array([np.interp(a0, self.a0, row) for row in getattr(self, variant)])

    def dictionary(self, method: str) -> tuple[Array, Array]:
        """Return the evenly spaced points that a name such as `gam_K20000` asks for, and log c at them."""
        points = np.linspace(0, self.a0[-1], int(method.removeprefix("gam_K")))
        return points, np.interp(points, self.a0, self.direct[0])


@dataclass(frozen=True)
class Joint:
    """A joint posterior of a0 and the parameters."""

    summary: Summary
    draws: Array
    """The draws, as chains by draws by the summary's names."""
    log_lik: Array
    """The log-likelihood of the historical data, as chains by draws."""
    check: Check
    seconds: float

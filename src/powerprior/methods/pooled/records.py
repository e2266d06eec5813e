"""The fits of the pooled method, and the requests for them."""

import math
from dataclasses import dataclass

from powerprior.base.arrays import Array
from powerprior.engines.laplace import Peak
from powerprior.methods.pooled.proposal import Proposal
from powerprior.numerics.blocks import standard_error

IMPORTANCE, ROUGH, MCMC = "importance", "rough", "mcmc"
BUDGET_SPENT, CHAINS_FAILED, TOO_MANY_MODES = "budget", "chains", "modes"


@dataclass(frozen=True)
class Fit:
    a0: Array
    """One value for each historical set, or a single one if `log_lik` holds the sum over the sets."""
    posterior: bool
    sampler: str
    """How the draws were made: `importance`, `mcmc`, or `rough` for uneven importance weights, whose error is
    widened."""
    log_constant: float
    influence: Array
    """Each block's share of the error of `log_constant`."""
    weights: Array
    size: float
    """The number of independent draws that these are taken to be worth."""
    log_lik: Array
    """The log-likelihoods, as draws by historical sets."""
    parameters: Array
    """The parameters, as draws by names. A saved fit of the power prior may have no columns here."""
    failures: tuple[str, ...] = ()
    approximation: float = 0.0
    """If a few rows stood in for all: the root mean square of the error that this made in the log density."""

    @property
    def label(self) -> str:
        values = ", ".join(f"{value:.3g}" for value in self.a0)
        return f"{'posterior' if self.posterior else 'power prior'} at a0 = {values}"

    @property
    def error(self) -> float:
        return float(standard_error(self.influence))


@dataclass(frozen=True)
class Pooled:
    fits: tuple[Fit, ...]
    dimension: int
    tolerance: float
    seed: int
    stopped: str = ""
    """Why the fitting ended early, if it did: `budget`, `chains` or `modes`."""


@dataclass(frozen=True)
class Learnt:
    """What a fit found out about its target's shape."""

    peaks: tuple[Peak, ...]
    proposal: Proposal
    plain: bool
    """Whether the approximation around the peaks served as it was."""
    efficiency: float
    """The share of effective importance draws; 0 if chains had to run."""
    heaviest: float = math.inf
    """The largest importance weight, over the mean weight."""
    tier: int = 0
    """How many of the smaller stand-ins for the rows proved too coarse."""
    hopeless: bool = False
    """Whether chains failed too."""


@dataclass(frozen=True)
class Request:
    a0: Array
    posterior: bool
    """Whether the current data are included."""
    draws: int
    """The number of effective draws that is wanted."""
    seed: int
    error: float = math.inf
    """The error that is wanted of the log constant, as far as it comes cheaply."""
    nearby: Learnt | None = None
    """What the nearest earlier fit has learnt."""
    peaks: tuple[Peak, ...] = ()
    """Further places from which to climb."""
    guard: Proposal | None = None
    """A proposal that reaches mass which draws around the peaks miss."""
    thorough: bool = True
    """Whether chains run if importance sampling is poor. Otherwise a rough fit will do."""
    chains_only: bool = False
    all_rows: bool = False
    """Whether no sample of the rows may stand in for them."""


@dataclass(frozen=True)
class Outcome:
    fit: Fit
    learnt: Learnt

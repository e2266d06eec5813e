"""A fit at one vector of a0, and the request for it."""

from dataclasses import dataclass

from powerprior.base.arrays import Array
from powerprior.inference.blocks import standard_error
from powerprior.methods.pooled.proposal import Proposal


@dataclass(frozen=True)
class Request:
    a0: Array
    posterior: bool
    """Whether the current data are included."""
    draws: int
    seed: int
    mode: Array | None = None
    proposal: Proposal | None = None
    """What a fit at about the same a0 learnt."""
    broader: Proposal | None = None
    """What a fit at a smaller a0 learnt."""
    chains_only: bool = False


@dataclass(frozen=True)
class Fit:
    a0: Array
    posterior: bool
    sampler: str
    """`importance` or `mcmc`."""
    log_constant: float
    influence: Array
    """Each block's share of the error of `log_constant`."""
    weights: Array
    size: float
    """The number of independent draws that these are taken to be worth."""
    log_lik: Array
    """Draws by historical sets."""
    parameters: Array
    """Draws by parameters; it has no columns in a fit of the power prior."""
    failures: tuple[str, ...] = ()

    @property
    def label(self) -> str:
        values = ", ".join(f"{value:.3g}" for value in self.a0)
        return f"{'posterior' if self.posterior else 'power prior'} at a0 = {values}"

    @property
    def error(self) -> float:
        return float(standard_error(self.influence))

"""The posterior of a0 that a rule of integration is made for, and the nodes and weights of such a rule.

Rules work on u = logit(a0 / upper). There a beta prior's density is bounded, smooth and log-concave whatever its
shapes, and its logarithm keeps its digits however far into a tail the data push the posterior."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from powerprior.base.arrays import Array
from powerprior.inference.a0 import A0Prior
from powerprior.numerics.distributions import log_unit

# Stands for the logarithm of zero, and can still be subtracted from itself.
_IMPOSSIBLE = -1e100

LogRatio = Callable[[Array], Array]


@dataclass(frozen=True)
class Nodes:
    free: Array
    """The nodes, as rows by the a0 that are not fixed."""
    log_weights: Array
    """The log of each node's weight in the rule, including the prior's density but not the likelihood."""
    scramble: np.ndarray | None = None
    """For a random rule, which of the independent sets of points each row belongs to."""
    cells: Array | None = None
    """For one a0, the two ends in u of each cell. The first rows are the cells' nodes, cell by cell."""


def log_prior(alpha: Array | float, beta: Array | float, u: Array) -> Array:
    """Return the log density of u, the logit of a beta variable."""
    log_share = log_unit(u)
    return alpha * log_share + beta * (log_share - u) - special.betaln(alpha, beta)


class A0Posterior:
    """The posterior of the free a0, up to a constant. Every `u` has a row for each point."""

    def __init__(self, priors: Sequence[A0Prior], log_ratio: LogRatio) -> None:
        self.alpha = np.array([prior.alpha for prior in priors], float)
        self.beta = np.array([prior.beta for prior in priors], float)
        self.upper = np.array([prior.upper for prior in priors], float)
        self.prior_mode = np.log(self.alpha / self.beta)
        self.dimension = len(priors)
        self._log_ratio = log_ratio

    def free(self, u: Array) -> Array:
        return self.upper * special.expit(u)

    def log_prior(self, u: Array) -> Array:
        return log_prior(self.alpha, self.beta, u).sum(axis=-1)

    def log_ratio(self, u: Array) -> Array:
        values = self._log_ratio(self.free(u).reshape(-1, self.dimension)).reshape(u.shape[:-1])
        return np.where(np.isfinite(values), values, _IMPOSSIBLE)

    def log_density(self, u: Array) -> Array:
        return self.log_prior(u) + self.log_ratio(u)

"""Normal scores: the scale on which a beta prior is standard normal, far into its tails."""

import functools
from dataclasses import dataclass

import numpy as np
from scipy import special

from powerprior.base.arrays import Array
from powerprior.inference.nodes.rule import log_prior

_KNOTS = 1500


@dataclass(frozen=True)
class Scores:
    """A piecewise linear map between normal scores and u. Its own slope is the Jacobian, so it need not be exact."""

    u: Array
    scores: Array

    def of(self, u: Array) -> Array:
        return np.interp(u, self.u, self.scores)

    def back(self, scores: Array) -> tuple[Array, Array]:
        """Return u at these scores, and the log of the map's slope there."""
        slopes = np.diff(self.u) / np.diff(self.scores)
        piece = np.searchsorted(self.scores[1:-1], scores)
        return self.u[piece] + (scores - self.scores[piece]) * slopes[piece], np.log(slopes)[piece]


@functools.lru_cache(maxsize=64)
def normal_scores(alpha: float, beta: float) -> Scores:
    mode, width = np.log(alpha / beta), min(1.0, np.sqrt(1 / alpha + 1 / beta))
    ends = np.arcsinh(np.array([-100 - 60 / alpha, 100 + 60 / beta]) / width)
    u = mode + width * np.sinh(np.linspace(ends[0], ends[1], _KNOTS))
    log_density = log_prior(alpha, beta, u)
    rise = np.abs(np.diff(log_density))
    log_mass = np.maximum(log_density[:-1], log_density[1:]) + np.log(np.diff(u) * special.exprel(-rise))
    below, above = np.logaddexp.accumulate(log_mass), np.logaddexp.accumulate(log_mass[::-1])[::-1]
    below, above = below[:-1] - below[-1], above[1:] - below[-1]
    return Scores(u[1:-1], np.sign(above - below) * special.ndtri_exp(np.minimum(below, above)))

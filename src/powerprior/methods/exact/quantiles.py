"""Quantiles of a weighted mixture of a marginal's rows."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from powerprior.base.arrays import Array
from powerprior.inference.summary import LEVELS, STEP
from powerprior.numerics.distributions import Marginal
from powerprior.numerics.roots import TOLERANCE, solve

_TYPICAL_ROWS = 48
# So many rows come from a random rule, whose own error exceeds what a last step from this distance leaves.
_MANY_ROWS, _LOOSE_TOLERANCE = 1000, 0.01


@dataclass(frozen=True)
class MixtureQuantiles:
    values: Array
    moves: Array
    """How each quantile moves with a row's weight, up to a constant, as levels by rows."""


def mixed_quantiles(marginal: Marginal, weights: Array) -> MixtureQuantiles:
    """Find the mixture's quantiles at `LEVELS`: first for a few typical rows, and from there for all of them."""
    if len(weights) == 1:
        return MixtureQuantiles(marginal.quantile(LEVELS[:, None])[:, 0], np.zeros((len(LEVELS), 1)))
    typical = np.searchsorted(np.cumsum(weights), (np.arange(_TYPICAL_ROWS) + 0.5) / _TYPICAL_ROWS)
    levels = np.array([LEVELS - STEP, LEVELS, LEVELS + STEP])
    lower, start, upper = _of_equal_rows(marginal.take(typical), levels.ravel()).reshape(levels.shape)
    below = np.empty((len(LEVELS), len(weights)))

    def cdf(z: Array, which: np.ndarray) -> Array:
        below[which] = marginal.link_cdf(z[:, None])
        return below[which] @ weights

    slope = (upper - lower) / (special.ndtri(levels[2]) - special.ndtri(levels[0]))
    found = solve(cdf, LEVELS, start, slope, _LOOSE_TOLERANCE if len(weights) > _MANY_ROWS else TOLERANCE)
    if len(weights) > _MANY_ROWS and (np.abs(found - start) > upper - lower).any():
        # The typical rows miss something, such as a minor mode, so their slopes would misstate the errors.
        beside = levels[[0, 2]].ravel()
        both = solve(
            lambda z, _: marginal.link_cdf(z[:, None]) @ weights,
            beside,
            np.tile(found, 2),
            np.tile(slope, 2),
            _LOOSE_TOLERANCE,
        )
        start, (lower, upper) = found, both.reshape(2, -1)
    with np.errstate(invalid="ignore", over="ignore"):
        rise = marginal.unlink(found + (upper - start)) - marginal.unlink(found - (start - lower))
        return MixtureQuantiles(marginal.unlink(found), -below * rise[:, None] / (2 * STEP))


def _of_equal_rows(marginal: Marginal, levels: Array) -> Array:
    """Return rough quantiles, on the link scale, of the mixture that gives each row the same weight."""
    low, middle, high = marginal.guess(special.ndtr(np.array([[-1.0], [0], [1]])))
    spread = np.hypot(np.median(high - low) / 2, middle.std())
    start = np.median(middle) + special.ndtri(levels) * spread
    return solve(
        lambda z, _: marginal.link_cdf(z[:, None]).mean(axis=1), levels, start, np.full(len(levels), spread), 1e-3
    )

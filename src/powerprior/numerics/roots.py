"""Quantiles from a distribution function, by a guarded secant method on many problems at once."""

from collections.abc import Callable

import numpy as np
from scipy import special

from powerprior.base.arrays import Array

# A quantile is found once its level is met to within this many normal scores, which are about SDs.
TOLERANCE = 1e-5
_MOST_STEPS = 150
_TINY = 1e-300

Cdf = Callable[[Array, np.ndarray], Array]
"""A function from some values, and the index of the problem that each belongs to, to their probabilities."""


def solve(cdf: Cdf, levels: Array, start: Array, slope: Array, tolerance: float = TOLERANCE) -> Array:
    """Find for each problem the value at which `cdf` reaches its level, beginning at `start`.

    `slope` guesses how far a quantile moves for each unit of its level's normal score."""
    x, slope, goal = start.astype(float), np.maximum(slope, _TINY), special.ndtri(levels)
    low, high = np.full(len(x), -np.inf), np.full(len(x), np.inf)
    last_x, last_miss = np.full((2, len(x)), np.nan)
    open_ = np.arange(len(x))
    for step in range(_MOST_STEPS):
        here = x[open_]
        miss = special.ndtri(np.clip(cdf(here, open_), 1e-9, 1 - 1e-9)) - goal[open_]
        low[open_], high[open_] = np.where(miss < 0, here, low[open_]), np.where(miss < 0, high[open_], here)
        below, above = low[open_], high[open_]
        with np.errstate(all="ignore"):
            secant = (here - last_x[open_]) / (miss - last_miss[open_])
            usable = np.isfinite(secant) & (secant > 0)
            # Where the function is flat, the steps grow ever faster.
            grown = np.minimum(10.0 ** min(step, 20) * slope[open_], 1e150)
            slope[open_] = np.where(usable, np.minimum(secant, grown), grown)
            proposed = here - miss * slope[open_]
            sound = (below <= proposed) & (proposed <= above)
            close = np.abs(miss) < tolerance
            halve = np.isfinite(above - below) & (~sound | (np.abs(miss) > np.abs(last_miss[open_]) / 2))
            x[open_] = np.where(
                close, np.where(sound, proposed, here), np.where(halve, _middle(below, above), proposed)
            )
        last_x[open_], last_miss[open_] = here, miss
        open_ = open_[~close & (above - below > 1e-14 * np.abs(here) + 10 * _TINY)]
        if not open_.size:
            break
    return x


def _middle(low: Array, high: Array) -> Array:
    """Zero, or the geometric mean: a difference of two arms without events spreads over hundreds of decades."""
    geometric = np.sqrt(np.maximum(np.abs(low), _TINY)) * np.sqrt(np.maximum(np.abs(high), _TINY))
    return np.where(np.sign(low) * np.sign(high) < 0, 0, np.sign(low + high) * geometric)

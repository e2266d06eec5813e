"""The optimal bridge sampler of Meng and Wong (1996)."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from powerprior.base.arrays import Array


@dataclass(frozen=True)
class Bridge:
    log_constant: float
    influence: Array
    """Each block's share of the error; the variance is about the sum of their squares."""
    converged: bool


def bridge(at_draws: Array, at_proposals: Array, effective_draws: float) -> Bridge:
    """Estimate log c from the log ratios of target to proposal at the draws of each, given as blocks by draws.

    The estimate is the root of a monotone function of log c, which is found by bisection."""
    odds = np.log(effective_draws / at_proposals.size)

    def terms(log_c: float) -> tuple[Array, Array]:
        return special.expit(at_proposals - log_c + odds), special.expit(log_c - odds - at_draws) * np.exp(odds)

    low, high = np.median(at_draws) + np.array([-200.0, 200.0])
    for _ in range(50):
        middle = (low + high) / 2
        proposed, drawn = terms(middle)
        low, high = (middle, high) if proposed.mean() > drawn.mean() else (low, middle)
    converged = bool(drawn.mean() > 0 and abs(proposed.mean() / drawn.mean() - 1) < 1e-6)
    with np.errstate(all="ignore"):
        influence = proposed.sum(axis=1) / proposed.sum() - drawn.sum(axis=1) / drawn.sum()
    return Bridge(float(middle), np.nan_to_num(influence, nan=1.0), converged)

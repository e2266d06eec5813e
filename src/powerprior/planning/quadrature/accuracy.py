"""The accuracy of the estimate, and what is borrowed, as averages over the means that a trial may observe."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from powerprior.base.arrays import Array, normalise
from powerprior.planning.enumeration.characteristics import RARE, over_points
from powerprior.planning.enumeration.outcomes import TAIL
from powerprior.planning.interface import Estimate, Measures
from powerprior.planning.quadrature.posterior import MeanPosteriors
from powerprior.planning.quadrature.quantities import MeanClaim, MeanQuantity
from powerprior.planning.quadrature.success import REACH, SuccessRegion
from powerprior.planning.truths.of_means import MeanPoints

# The lattice's spacing in standard errors, for one arm with patients and for two.
_SPACING = {1: 0.01, 2: 0.3}


@dataclass(frozen=True)
class Outcomes:
    """Observed means that stand for all the trials of one size under one truth. Both have the shape (arms, trials)."""

    true: Array
    observed: Array
    chances: Array | None
    """The weight of each node of a lattice around a truth of one point, or None for a quasi-random sample."""

    @classmethod
    def of(cls, points: MeanPoints, precisions: Array) -> "Outcomes":
        present = precisions > 0
        scores, chances = _lattice(int(present.sum())) if points.scores is None else (points.scores[present], None)
        errors = np.zeros((len(present), scores.shape[1]))
        errors[present] = scores / np.sqrt(precisions[present, None])
        return cls(points.means, points.means + errors, chances)

    def mean(self, values: Array) -> Estimate:
        if not np.isfinite(values).all():
            return Estimate(np.nan if np.isnan(values).any() else np.inf)
        return over_points(values) if self.chances is None else Estimate(float(self.chances @ values))


@cache
def _lattice(dimensions: int) -> tuple[Array, Array]:
    """Return the trapezoidal rule for standard normal scores, whose error falls exponentially with its spacing.

    In two dimensions it is turned, so that each arm takes many distinct values, as a percentile needs."""
    line = np.arange(-REACH, REACH, _SPACING[dimensions])
    scores = np.array([axis.ravel() for axis in np.meshgrid(*[line] * dimensions)])
    if dimensions == 2:
        scores = np.array([[np.cos(1), -np.sin(1)], [np.sin(1), np.cos(1)]]) @ scores
    scores = scores[:, np.linalg.norm(scores, axis=0) < REACH]
    return scores, normalise(-(scores**2).sum(axis=0) / 2)


@np.errstate(invalid="ignore", over="ignore")
def accuracy(posteriors: MeanPosteriors, quantity: MeanQuantity, outcomes: Outcomes) -> Measures:
    """Return the bias and the RMSE of the posterior mean, and the coverage and the width of the 95% interval."""
    true = quantity.value(outcomes.true)
    errors = posteriors.moments(quantity, outcomes.observed)[0] - true
    square = outcomes.mean(errors**2)
    rmse = float(np.sqrt(square.value))
    lower, upper = (posteriors.quantile(quantity, level, outcomes.observed) for level in (TAIL, 1 - TAIL))
    if outcomes.chances is None:
        coverage = outcomes.mean(((lower <= true) & (true <= upper)).astype(float))
    else:
        # The interval covers the truth when the probability below the truth is between its two levels.
        below = MeanClaim(quantity, ((-np.inf, float(true[0])),))
        low, high = (SuccessRegion(posteriors, below, level).chance(outcomes.true)[0] for level in (TAIL, 1 - TAIL))
        coverage = Estimate(float(low - high))
    return {
        "bias": outcomes.mean(errors),
        "rmse": Estimate(rmse, square.mcse / (2 * rmse) if rmse else 0),
        "coverage": coverage,
        "width": outcomes.mean(upper - lower),
    }


def effective_size(outcomes: Outcomes, extra: Array) -> Measures:
    """Summarise the effective sample size, given its value after each outcome."""
    order = np.argsort(extra)
    chances = np.full(len(extra), 1 / len(extra)) if outcomes.chances is None else outcomes.chances[order]
    ranks = np.searchsorted(np.cumsum(chances), [0.99, 1 - RARE])
    percentile, largest = extra[order[np.minimum(ranks, len(order) - 1)]].tolist()
    return {"ess_mean": outcomes.mean(extra), "ess_99": Estimate(percentile), "ess_max": Estimate(largest)}

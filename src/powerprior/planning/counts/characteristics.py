"""Averages over the outcomes of a trial, weighted by their chances under a truth."""

from dataclasses import dataclass

import numpy as np

from powerprior.base.arrays import Array
from powerprior.planning.counts.outcomes import TAIL, Outcomes
from powerprior.planning.counts.quantities import Quantity
from powerprior.planning.counts.truths import SCRAMBLES, Points
from powerprior.planning.measures import Estimate, Measures

RARE = 1e-6
"""Outcomes whose mean or interval is infinite are left out of an average if together they are rarer than this, and
so is each outcome that is rarer than this from a maximum."""
_AS_GOOD_AS_INFINITE = 1e100
_DRAWS_FOR_COVERAGE = 16


class Chances:
    """Of each arm's counts, at each point of a truth."""

    def __init__(self, outcomes: Outcomes, points: Points) -> None:
        self.points, self.family = points, outcomes.family
        control, treated = outcomes.arms
        self.control = self.family.chances(control.events, control.size, points.control)
        self.treated = self.family.chances(treated.events, treated.size, points.treated)

    def joint(self) -> Array:
        return self.control.T @ self.treated / len(self.control)

    def each(self, values: Array) -> Array:
        """The mean over the outcomes at each point."""
        return ((self.control @ values) * self.treated).sum(axis=1)

    def mean(self, values: Array) -> Estimate:
        infinite = ~(abs(values) < _AS_GOOD_AS_INFINITE)
        if not infinite.any():
            return over_points(self.each(values))
        if self.each(infinite.astype(float)).mean() > RARE:
            return Estimate(np.nan if np.isnan(values).any() else np.inf)
        return over_points(self.each(np.where(infinite, 0, values)))

    def true(self, quantity: Quantity) -> Array:
        """On the working scale."""
        return quantity.working(*map(self.family.finite_link, (self.points.control, self.points.treated)))


def over_points(values: Array) -> Estimate:
    if len(values) == 1:
        return Estimate(float(values[0]))
    means = values.reshape(SCRAMBLES, -1).mean(axis=1)
    return Estimate(float(means.mean()), float(means.std(ddof=1) / np.sqrt(SCRAMBLES)))


@dataclass(frozen=True)
class Described:
    """The posterior of one quantity after each outcome."""

    outcomes: Outcomes
    quantity: Quantity
    mean: Array
    variance: Array
    ends: Array
    """Of the interval, on the working scale."""

    def measures(self, chances: Chances, rng: np.random.Generator) -> Measures:
        lower, upper = self.quantity.from_working(self.ends)
        width = chances.mean(np.where(upper < _AS_GOOD_AS_INFINITE, upper - lower, np.inf))
        return self._errors(chances) | {"coverage": self._coverage(chances, rng), "width": width}

    def _errors(self, chances: Chances) -> Measures:
        if np.isinf(chances.mean(self.mean).value):
            return {"bias": Estimate(np.inf), "rmse": Estimate(np.inf)}
        true = self.quantity.from_working(chances.true(self.quantity))
        mean = np.where(abs(self.mean) < _AS_GOOD_AS_INFINITE, self.mean, 0)
        first, second = chances.each(mean), chances.each(mean**2)
        square = over_points(np.minimum(second - 2 * true * first + true**2, _AS_GOOD_AS_INFINITE))
        rmse = np.sqrt(max(square.value, 0))
        return {"bias": over_points(first - true), "rmse": Estimate(rmse, square.mcse / (2 * rmse) if rmse else 0)}

    def _coverage(self, chances: Chances, rng: np.random.Generator) -> Estimate:
        true = chances.true(self.quantity)
        if len(true) == 1:
            below = self.outcomes.below(self.quantity, float(true[0]))
            return chances.mean(((below >= TAIL) & (below <= 1 - TAIL)).astype(float))
        # Every point against every outcome would be too much, so each point meets a sample of its outcomes.
        lower, upper = self.ends[:, _sample(chances.control, rng), _sample(chances.treated, rng)]
        return over_points(((lower <= true) & (true <= upper)).mean(axis=0))


def _sample(chances: Array, rng: np.random.Generator) -> np.ndarray:
    """Draws by points: positions among the counts, one from each of some equally likely strata, in a random order."""
    points, counts = chances.shape
    strata = rng.permuted(np.tile(np.arange(_DRAWS_FOR_COVERAGE)[:, None], points), axis=0)
    levels = (strata + rng.random(strata.shape)) / _DRAWS_FOR_COVERAGE
    cumulative = np.cumsum(chances, axis=1)
    stacked = (cumulative / cumulative[:, -1:] + np.arange(points)[:, None]).ravel()
    return np.clip(np.searchsorted(stacked, levels + np.arange(points)) - counts * np.arange(points), 0, counts - 1)


def effective_size(chances: Chances, patients: int, variance: Array, unborrowed: Array) -> Measures:
    """The patients that the trial would need in addition, without borrowing, for the same posterior variance."""
    with np.errstate(all="ignore"):
        extra = patients * (unborrowed / variance - 1)
    joint = chances.joint()
    common = joint >= min(RARE, joint.max())
    order = np.argsort(extra, axis=None)
    percentile = order[min(int(np.searchsorted(np.cumsum(joint.ravel()[order]), 0.99)), len(order) - 1)]
    return {
        "ess_mean": chances.mean(extra),
        "ess_99": Estimate(float(extra.ravel()[percentile])),
        "ess_max": Estimate(float(extra[common].max())),
    }

"""Averages over the outcomes of a trial, weighted by their chances under a truth."""

from dataclasses import dataclass

import numpy as np

from powerprior.base.arrays import Array
from powerprior.decisions.rule import Rule
from powerprior.planning.enumeration.families import Family
from powerprior.planning.enumeration.outcomes import TAIL, Arms, OutcomePosteriors
from powerprior.planning.enumeration.quantities import CountQuantity
from powerprior.planning.interface import Estimate, Frequent, Measures
from powerprior.planning.truths.of_counts import SCRAMBLES, Points

RARE = 1e-6
"""Outcomes whose mean or interval is infinite are left out of an average if together they are rarer than this.

A maximum leaves out every outcome that is rarer than this.
"""
_AS_GOOD_AS_INFINITE = 1e100
_DRAWS_FOR_COVERAGE = 16
_QUADRATURE_ERROR = 3e-7


class CountChances:
    """The chance of each count of events at each point of a truth. `control` and `treated` are (points, counts)."""

    def __init__(self, family: Family, arms: Arms, points: Points) -> None:
        self.points, self.family = points, family
        control, treated = arms
        self.control = self.family.chances(control.events, control.size, points.control)
        self.treated = self.family.chances(treated.events, treated.size, points.treated)

    def joint(self) -> Array:
        """Return the chance of each outcome under the whole truth, with shape (control counts, treated counts)."""
        return self.control.T @ self.treated / len(self.control)

    def each(self, values: Array) -> Array:
        """Average `values`, of shape (control counts, treated counts), over the outcomes at each point."""
        return ((self.control @ values) * self.treated).sum(axis=1)

    def mean(self, values: Array) -> Estimate:
        """Average `values` over the outcomes and the points, leaving out infinite ones if they are `RARE`."""
        infinite = ~(abs(values) < _AS_GOOD_AS_INFINITE)
        if not infinite.any():
            return over_points(self.each(values))
        if self.each(infinite.astype(float)).mean() > RARE:
            return Estimate(np.nan if np.isnan(values).any() else np.inf)
        return over_points(self.each(np.where(infinite, 0, values)))

    def true(self, quantity: CountQuantity) -> Array:
        """Return the quantity's true value at each point, on its working scale."""
        return quantity.working(*map(self.family.finite_link, (self.points.control, self.points.treated)))


def over_points(values: Array) -> Estimate:
    """Average over a truth's points. The spread between their independent sets gives the error."""
    if len(values) == 1:
        return Estimate(float(values[0]))
    means = values.reshape(SCRAMBLES, -1).mean(axis=1)
    return Estimate(float(means.mean()), float(means.std(ddof=1) / np.sqrt(SCRAMBLES)))


class Decided:
    """The outcomes that succeed under a rule. `probability` is (versions of the prior, control counts, treated
    counts).
    """

    def __init__(self, probability: Array, rule: Rule) -> None:
        first, *second = rule.accepts(probability)
        self._succeeds, self._unsure = first.astype(float), [(first != each).astype(float) for each in second]

    def success(self, chances: CountChances) -> Estimate:
        """Return the chance of success. Outcomes that a second version of the prior decides otherwise add error."""
        success = over_points(chances.each(self._succeeds))
        doubt = sum(chances.each(each).mean() for each in self._unsure) / np.sqrt(2)
        return Estimate(min(success.value, 1.0), float(np.hypot(success.mcse, doubt)))


@dataclass(frozen=True)
class OutcomeProbabilities:
    """A claim's posterior probability after each outcome, with the outcomes' chances under one truth."""

    probability: Array
    chances: CountChances
    clearance: float

    def success(self, rule: Rule) -> Estimate:
        return Decided(self.probability, rule).success(self.chances)

    def frequent(self, least: float) -> Frequent:
        joint = self.chances.joint()
        kept = joint >= least
        probability = self.probability[0][kept]
        # The error of a probability shrinks towards 0 and 1, down to that of the quadrature.
        clearance = np.maximum(2 * self.clearance * np.sqrt(probability * (1 - probability)), _QUADRATURE_ERROR)
        return Frequent(joint[kept], probability, clearance)


@dataclass(frozen=True)
class Described:
    """The posterior of one quantity after each outcome."""

    outcomes: OutcomePosteriors
    quantity: CountQuantity
    mean: Array
    ends: Array
    """The ends of the 95% interval on the working scale, with shape (2, control counts, treated counts)."""

    def measures(self, chances: CountChances, rng: np.random.Generator) -> Measures:
        lower, upper = self.quantity.from_working(self.ends)
        width = chances.mean(np.where(upper < _AS_GOOD_AS_INFINITE, upper - lower, np.inf))
        return self._errors(chances) | {"coverage": self._coverage(chances, rng), "width": width}

    def _errors(self, chances: CountChances) -> Measures:
        if np.isinf(chances.mean(self.mean).value):
            return {"bias": Estimate(np.inf), "rmse": Estimate(np.inf)}
        true = self.quantity.from_working(chances.true(self.quantity))
        mean = np.where(abs(self.mean) < _AS_GOOD_AS_INFINITE, self.mean, 0)
        first, second = chances.each(mean), chances.each(mean**2)
        square = over_points(np.minimum(second - 2 * true * first + true**2, _AS_GOOD_AS_INFINITE))
        rmse = np.sqrt(max(square.value, 0))
        return {"bias": over_points(first - true), "rmse": Estimate(rmse, square.mcse / (2 * rmse) if rmse else 0)}

    def _coverage(self, chances: CountChances, rng: np.random.Generator) -> Estimate:
        true = chances.true(self.quantity)
        if len(true) == 1:
            below = self.outcomes.below(self.quantity, float(true[0]))
            return chances.mean(((below >= TAIL) & (below <= 1 - TAIL)).astype(float))
        # Every point against every outcome would be too much, so each point meets a sample of its outcomes.
        lower, upper = self.ends[:, _sample(chances.control, rng), _sample(chances.treated, rng)]
        return over_points(((lower <= true) & (true <= upper)).mean(axis=0))


def _sample(chances: Array, rng: np.random.Generator) -> np.ndarray:
    """Draw counts from each row of `chances`, and return their positions with shape (draws, points).

    One is drawn from each of some equally likely strata, and they come in a random order.
    """
    points, counts = chances.shape
    strata = rng.permuted(np.tile(np.arange(_DRAWS_FOR_COVERAGE)[:, None], points), axis=0)
    levels = (strata + rng.random(strata.shape)) / _DRAWS_FOR_COVERAGE
    cumulative = np.cumsum(chances, axis=1)
    stacked = (cumulative / cumulative[:, -1:] + np.arange(points)[:, None]).ravel()
    return np.clip(np.searchsorted(stacked, levels + np.arange(points)) - counts * np.arange(points), 0, counts - 1)


def effective_size(chances: CountChances, patients: int, variance: Array, unborrowed: Array) -> Measures:
    """Summarise how many more patients the trial would need, without borrowing, for the same posterior variance."""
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

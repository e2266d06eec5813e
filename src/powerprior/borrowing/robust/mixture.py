"""The posterior under a mixture of two priors, from the posterior under each.

With the prior weight w, and the current data's marginal likelihoods m_v and m_h under the vague part and under the
prior from history, the posterior is the mixture of the two posteriors, in which the vague one has the weight u:

    logit(u) = logit(w) + log(m_v) - log(m_h).

Every array here that has an entry for each part holds the history's first.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from powerprior.base.arrays import Array
from powerprior.decisions.rule import Rule
from powerprior.inference.results import Borrowed
from powerprior.inference.summary import LEVELS, STEP
from powerprior.methods.interface import Solution

_TINY, _HUGE = np.finfo(float).tiny, 1e300
# A part of less weight than this cannot move a quantile.
_NEGLIGIBLE = 1e-12


@dataclass(frozen=True)
class Weighing:
    """How the current data divide the posterior between the two parts."""

    prior_weight: float
    log_bayes_factor: float
    """The log of m_v / m_h."""
    errors: Array
    """The Monte Carlo error of each part's log marginal likelihood."""

    @property
    def weights(self) -> Array:
        """Each part's posterior weight."""
        return special.expit(np.array([-1, 1]) * (special.logit(self.prior_weight) + self.log_bayes_factor))

    @property
    def weight_error(self) -> float:
        return float(self.weights.prod() * np.hypot(*self.errors))

    def average(self, values: Array, errors: Array) -> tuple[Array, Array]:
        """Return the mixture's mean of something, with its error, from each part's along the last axis.

        The two analyses are independent. Within one, a mean and the marginal likelihood come from the same draws, so
        their errors are added in full, which is a bound whatever their correlation.
        """
        through_weight = np.abs(np.diff(values)) * self.weights.prod() * self.errors
        return values @ self.weights, np.hypot.reduce(self.weights * errors + through_weight, axis=-1)

    def tipping_point(self, rule: Rule, chances: Array, errors: Array) -> tuple[float, float]:
        """Return the prior weight at which a decision changes, and its error, from each part's probability.

        The probability moves one way with the weight, so there is one if the parts disagree. Else it is NaN.
        """
        margins = rule.margin(chances)
        if (margins[0] >= 0) == (margins[1] >= 0):
            return np.nan, np.nan
        distances = np.maximum(np.abs(margins), _TINY)
        weight = special.expit(np.log(distances[0]) - np.log(distances[1]) - self.log_bayes_factor)
        return float(weight), float(weight * (1 - weight) * np.hypot(*(errors / distances + self.errors)))


def weigh(prior_weight: float, parts: Sequence[Solution]) -> Weighing:
    history, vague = (part.mixable for part in parts)
    assert history is not None and vague is not None
    errors = np.array([history.log_evidence_error, vague.log_evidence_error])
    return Weighing(prior_weight, vague.log_evidence - history.log_evidence, errors)


def mixed_probabilities(weighing: Weighing, parts: Sequence[Solution]) -> Array:
    """Return a row for each claim, with its probability and the error of that."""
    chances, errors = np.transpose([part.borrowed.probabilities for part in parts])
    return np.column_stack(weighing.average(chances, errors))


def mixed(weighing: Weighing, parts: Sequence[Solution], names: Sequence[str], rng: np.random.Generator) -> Borrowed:
    """Return the mixture's posterior of these names.

    What only the prior from history has, such as a0, keeps its posterior under that prior, in the draws too.
    """
    history, vague = (part.borrowed for part in parts)
    values, errors, draws = history.summary.values.copy(), history.summary.errors.copy(), history.draws.copy()
    replaced = rng.random(draws.shape[:2]) < weighing.weights[1]
    for index, name in enumerate(names):
        row, own = history.summary.names.index(name), [_Marginal.of(part, index, name) for part in parts]
        draws[replaced, row] = np.resize(own[1].draws, replaced.sum())
        values[row, :2], errors[row, :2] = _moments(weighing, own)
        values[row, 2:], errors[row, 2:] = _quantiles(weighing, own, draws[:, :, row])
    return replace(
        history,
        summary=replace(history.summary, values=values, errors=errors),
        probabilities=mixed_probabilities(weighing, parts),
        draws=draws,
        failures=(*history.failures, *(f"In the analysis under the vague part: {each}" for each in vague.failures)),
    )


@dataclass(frozen=True)
class _Marginal:
    """One quantity's posterior under one part."""

    values: Array
    """The five statistics of a summary."""
    errors: Array
    draws: Array
    cdf: Callable[[Array], Array]

    @classmethod
    def of(cls, part: Solution, index: int, name: str) -> "_Marginal":
        summary, mixable = part.borrowed.summary, part.mixable
        assert mixable is not None
        row = summary.names.index(name)
        draws = part.borrowed.draws[:, :, row].ravel()
        return cls(summary.values[row], summary.errors[row], draws, lambda at: mixable.cdf(index, at))

    def cdf_errors(self, levels: Array) -> Array:
        """Return the distribution function's error at these levels, by analogy with that at the three quantiles."""
        known = np.nan_to_num(self.errors[2:]) / np.maximum(_slopes(self.draws), _TINY) / np.sqrt(LEVELS * (1 - LEVELS))
        return np.interp(levels, LEVELS, known) * np.sqrt(np.abs(levels * (1 - levels)))


@np.errstate(over="ignore", invalid="ignore")
def _moments(weighing: Weighing, parts: list[_Marginal]) -> tuple[list[float], list[float]]:
    """Return the mean and the SD, and their errors. One that either part lacks, the mixture lacks too."""
    (means, sds), (mean_errors, sd_errors) = np.transpose(
        [(part.values[:2], part.errors[:2]) for part in parts], (1, 2, 0)
    )
    if not np.isfinite(means).all():
        return [means[~np.isfinite(means)][0], np.inf], [0, 0]
    mean, mean_error = weighing.average(means, mean_errors)
    squares = sds**2 + (means - mean) ** 2
    if not np.isfinite(squares).all():
        return [float(mean), np.inf], [float(mean_error), 0]
    variance, error = weighing.average(squares, 2 * np.hypot(sds * sd_errors, (means - mean) * mean_errors))
    sd = float(np.sqrt(variance))
    return [float(mean), sd], [float(mean_error), float(error) / (2 * sd or 1)]


def _quantiles(weighing: Weighing, parts: list[_Marginal], draws: Array) -> tuple[Array, Array]:
    """Return the three quantiles and their errors. Each lies between the two parts' own."""
    weights = weighing.weights
    if weights.min() < _NEGLIGIBLE:
        return parts[weights.argmax()].values[2:], parts[weights.argmax()].errors[2:]

    def cdf(value: float) -> float:
        return float(weights @ [part.cdf(np.array([value]))[0] for part in parts])

    ends = np.sort([part.values[2:] for part in parts], axis=0)
    found = np.array([_quantile(cdf, *each) for each in zip(LEVELS, *ends, strict=True)])
    if not weighing.errors.any() and not any(part.errors[2:].any() for part in parts):
        return found, np.zeros(len(found))
    levels = np.array([part.cdf(found) for part in parts])
    own = np.array([part.cdf_errors(each) for part, each in zip(parts, levels, strict=True)])
    return found, np.where(np.isfinite(found), weighing.average(levels.T, own.T)[1] * _slopes(draws), 0)


def _quantile(cdf: Callable[[float], float], level: float, low: float, high: float) -> float:
    """Search on a scale that is logarithmic far from 0, since the ends may be hundreds of decades apart."""
    from scipy.optimize import brentq

    unit = max(min(abs(low), abs(high), _HUGE), 1 / _HUGE) if low * high >= 0 else min(-low, high, _HUGE)
    with np.errstate(over="ignore"):
        start, end = np.arcsinh(np.clip(np.array([low, high]) / unit, -_HUGE, _HUGE)).tolist()

    @functools.cache
    def excess(point: float) -> float:
        return cdf(unit * np.sinh(point)) - level

    if excess(start) >= 0:
        return low
    if excess(end) <= 0:
        return high
    return float(unit * np.sinh(brentq(excess, start, end, xtol=1e-8)))


def _slopes(draws: Array) -> Array:
    """Return the slope of the quantile function at the three levels, well enough for an error."""
    below, above = np.nanquantile(np.clip(draws, -_HUGE, _HUGE), [LEVELS - STEP, LEVELS + STEP])
    return (above - below) / (2 * STEP)

"""Features of the current trial for which its own estimates stand in, so that no outcomes need be simulated.

In a large trial an estimate is the truth plus an error, which is like the posterior without borrowing, reflected about
its centre. A draw from the power prior plus such an error is a replicated estimate:

    replicate = prior - (alone - estimate).
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from powerprior.analysis.checks import LabelledDraws, Statistic, repeats
from powerprior.base.arrays import Array

ALL_BORROWED = "all parameters"
DISTANCE = "distance from the prior's centre"
PULL = "pull of the history, in SDs"
_MOST_PARAMETERS_LISTED = 12
# Each draw from the prior meets this many errors, which resolves a small probability at little cost.
_PAIRINGS = 5
_MOSTLY = 0.9
# The draws at a small a0 are as wide as the initial prior, so shapes are learnt from this share of nearer ones.
_NEAR = 0.75
# A feature adds too little if the earlier ones explain this share of its variance.
_EXPLAINED = 0.8
# What is borrowed bears on a claim if it explains this share of the claim's variance without borrowing.
_BEARING = 0.05


@dataclass(frozen=True)
class Estimates:
    """Draws from the power `prior`, and as many from the current trial `alone`, each (draws, parameters)."""

    prior: LabelledDraws
    alone: Array

    @cached_property
    def _pairs(self) -> tuple[np.ndarray, np.ndarray]:
        """For each replicate, the position of its draw from the prior, and of its error."""
        count = len(self.alone)
        first = np.tile(np.arange(count), _PAIRINGS)
        return first, (first + np.repeat(np.arange(_PAIRINGS), count) * (count // _PAIRINGS)) % count

    @cached_property
    def pairs(self) -> LabelledDraws:
        """The draws that each replicate was made from, as labels that give its Monte Carlo error."""
        first, second = self._pairs
        origins = [labels[first] for labels in self.prior.origins] or [first]
        return LabelledDraws(np.zeros((len(first), 0)), (*origins, repeats(self.alone)[second]))

    @property
    def positive(self) -> np.ndarray:
        return np.minimum(self.prior.values.min(axis=0), self.alone.min(axis=0)) > 0

    def _mapped(self, function: Callable[[Array], Array]) -> "Estimates":
        return Estimates(replace(self.prior, values=function(self.prior.values)), function(self.alone))

    def logged(self, columns: np.ndarray) -> "Estimates":
        return self._mapped(lambda draws: np.where(columns, np.log(np.maximum(draws, np.finfo(float).tiny)), draws))

    def along(self, directions: Array) -> "Estimates":
        return self._mapped(lambda draws: draws @ directions.T)

    def varying(self) -> "Estimates":
        """Drop the outputs of a program that are constant, or that have no value under the prior."""
        kept = _varies(self.prior.values - self.alone)
        return self._mapped(lambda draws: draws[:, kept])

    def statistic(
        self, group: str, name: str, prior: Array, alone: Array, unlink: Callable[[Array], Array] = np.positive
    ) -> Statistic:
        """Make a feature from one quantity's values in the two sets of draws. `unlink` takes it to the report's
        scale.
        """
        (first, second), estimate = self._pairs, np.asarray(np.median(alone))
        gaps = prior[first] - alone[second]
        return Statistic(group, name, float(unlink(estimate)), unlink(estimate + gaps), gaps=gaps)

    @cached_property
    def _shape(self) -> "_Shape | None":
        first, second = self._pairs
        gaps = self.prior.values[first] - self.alone[second]
        return _Shape.of(gaps) if gaps.size and np.isfinite(gaps).all(axis=1).mean() > _MOSTLY else None

    def pulls(self, claimed: Mapping[str, Array], known: Sequence[Statistic]) -> list[Statistic]:
        """Return how far the history would move each claim's quantity. `claimed` has its values without borrowing.

        Were all normal, borrowing would move a quantity q by Cov(q, theta) S^-1 (prior mean - estimate), where S is the
        sum of the two covariances. So of all the ways in which the trials may differ, that one alone matters for q.
        Normal scores stand for q, which makes the pull the same for `trt > 0` and for `odds_ratio > 1`.
        """
        if self._shape is None:
            return []
        found: list[Statistic] = []
        errors = (self.alone - self.alone.mean(axis=0)) / self._shape.spread
        for claim, values in claimed.items():
            scores = _normal_scores(values)
            if _explained(scores, errors) < _BEARING:
                continue
            weights = self._shape.precision @ (errors.T @ scores / len(scores))
            replicated = -self._shape.scores @ weights
            pull = Statistic(claim, PULL, -self._shape.observed @ weights, replicated, gaps=replicated)
            if self._adds_to(replicated, [*known, *found]):
                found.append(pull)
        return found

    def distance(self, known: Sequence[Statistic]) -> list[Statistic]:
        """Return the estimates' Mahalanobis distance from the prior's centre, unless the `known` features tell it
        all.
        """
        shape = self._shape
        if shape is None or not any(self._adds_to(column, known) for column in shape.scores.T):
            return []
        observed = _lengths(shape.observed[None], shape.precision)[0]
        return [Statistic(ALL_BORROWED, DISTANCE, observed, _lengths(shape.scores, shape.precision), one_sided=True)]

    def _adds_to(self, gaps: Array, known: Sequence[Statistic]) -> bool:
        assert self._shape is not None
        if not known:
            return True
        earlier = np.column_stack([np.asarray(each.gaps) for each in known])
        near = self._shape.near & np.isfinite(earlier).all(axis=1)
        return _explained(gaps[near], earlier[near]) < _EXPLAINED


@dataclass(frozen=True)
class _Shape:
    """The replicated estimates around their centre, in units of their interquartile range."""

    spread: Array
    scores: Array
    observed: Array
    near: np.ndarray
    precision: Array

    @classmethod
    def of(cls, gaps: Array) -> "_Shape":
        """Learn the shape from `gaps`, which are the replicates less the estimate."""
        low, centre, high = np.quantile(np.where(np.isfinite(gaps), gaps, 0), [0.25, 0.5, 0.75], axis=0)
        scores = (gaps - centre) / (high - low)
        distance = np.linalg.norm(scores, axis=1)
        for _ in range(3):
            near = distance <= np.nanquantile(distance, _NEAR)
            precision = np.linalg.pinv(scores[near].T @ scores[near] / near.sum(), rcond=1e-9, hermitian=True)
            distance = _lengths(scores, precision)
        # The nearer draws of a normal distribution have this share of its covariance.
        share = special.chdtr(gaps.shape[1] + 2, special.chdtri(gaps.shape[1], 1 - _NEAR)) / _NEAR
        return cls(high - low, scores, -centre / (high - low), near, share * precision)


def one_by_one(pair: Estimates, names: Mapping[int, str]) -> list[Statistic]:
    """Return a feature for each parameter, from `names` by position. Positive ones have errors on the log scale."""
    positive = pair.positive
    logs = pair.logged(positive)
    varies = _varies(logs.prior.values - logs.alone)
    found = []
    for index in [index for index in names if varies[index]][:_MOST_PARAMETERS_LISTED]:
        prior, alone = logs.prior.values[:, index], logs.alone[:, index]
        unlink = np.exp if positive[index] else np.positive
        found.append(pair.statistic(names[index], "estimate without borrowing", prior, alone, unlink))
    return found


def _varies(gaps: Array) -> np.ndarray:
    low, high = np.quantile(np.where(np.isfinite(gaps), gaps, 0), [0.25, 0.75], axis=0)
    return (high > low) & (np.isfinite(gaps).mean(axis=0) > _MOSTLY)


def _lengths(scores: Array, precision: Array) -> Array:
    return np.sqrt(np.abs(((scores @ precision) * scores).sum(axis=1)))


def _normal_scores(values: Array) -> Array:
    """Return the normal quantile of each value's rank, less their mean. Equal values have equal scores."""
    _, position, counts = np.unique(values, return_inverse=True, return_counts=True)
    scores = special.ndtri((np.cumsum(counts) - counts / 2) / len(values))[position]
    return scores - scores.mean()


def _explained(values: Array, by: Array) -> float:
    """Return the adjusted R squared of a regression of the values on these columns."""
    values, by = values - values.mean(), by - by.mean(axis=0)
    by = by / np.maximum(np.abs(by).max(axis=0), np.finfo(float).tiny)
    if not values.any() or not np.isfinite(by).all():
        return 0.0
    residuals = values - by @ np.linalg.lstsq(by, values)[0]
    return float(1 - residuals @ residuals / (values @ values) * len(values) / (len(values) - by.shape[1]))

"""Binomial and Poisson counts in one form.

An arm's parameter is carried as u, the log odds or the log rate, where a vague prior's mass at 1e-4000 is an
ordinary number. Priors and likelihoods are then both exp(natural . logs(u)), and natural parameters add: two shapes
and (events, failures), or a shape and a rate and (events, exposure).
"""

from abc import ABC, abstractmethod

import numpy as np
from scipy import special

from powerprior.base.arrays import Array

_LARGEST_EXPONENT = 600.0
"""Beyond this exp() is as good as infinite, and a product with it still does not overflow."""
_LEFT_OUT = 1e-8
"""The chance of the counts that are left out, in each tail of an arm."""
# They are looked for within this many SDs of the mean, plus a few counts for the skew of rare events.
_WINDOW_SDS, _WINDOW_EXTRA = 6.5, 10
_LARGEST_COUNT = 1e11
"""A window around this mean is past every limit, so a larger one need not be worked out."""


class Family(ABC):
    """A distribution of counts with its conjugate prior. `natural` has the two natural parameters on its last axis."""

    outcome: str
    most: float
    """The parameter's upper bound."""

    @abstractmethod
    def logs(self, u: Array) -> Array:
        """Return the two functions of u that the natural parameters multiply, stacked on a new first axis."""

    @abstractmethod
    def log_normaliser(self, natural: Array) -> Array:
        """Return the log of the integral of exp(natural . logs(u)) over u."""

    @abstractmethod
    def statistics(self, events: Array, size: float) -> Array:
        """Return what each count of events adds to the natural parameters, with shape (counts, 2)."""

    @abstractmethod
    def log_base(self, events: Array, size: float) -> Array:
        """Return the part of each count's log probability that does not depend on u."""

    @abstractmethod
    def curvature(self, natural: Array) -> Array:
        """Return minus the second derivative of the log density of u at its mode."""

    @abstractmethod
    def value(self, u: Array) -> Array:
        """Return the risk or rate at u."""

    @abstractmethod
    def link(self, value: Array) -> Array:
        """Return u for a risk or rate. It is infinite at and beyond the parameter's bounds."""

    @abstractmethod
    def quantile(self, natural: Array, level: Array) -> Array:
        """Return a quantile of the risk or rate."""

    @abstractmethod
    def added(self, u: Array, difference: float) -> Array:
        """Return u after a difference is added to the risk or rate."""

    @abstractmethod
    def multiplied(self, u: Array, log_ratio: float) -> Array:
        """Return u after the risk or rate is multiplied by exp(log_ratio)."""

    def mode(self, natural: Array) -> Array:
        return np.log(natural[..., 0]) - np.log(natural[..., 1])

    def finite_link(self, value: Array) -> Array:
        return np.clip(self.link(value), -_LARGEST_EXPONENT, _LARGEST_EXPONENT)

    def chances(self, events: Array, size: float, values: Array) -> Array:
        """Return the chance of each count of events at each risk or rate, with shape (values, counts)."""
        logs = self.logs(self.finite_link(values)).T @ self.statistics(events, size).T
        return np.exp(logs + self.log_base(events, size))

    def window(self, size: float, values: Array) -> range:
        """Return the counts that can occur in practice under any of these risks or rates."""
        if not size:
            return range(1)
        return range(self._ends(size, float(values.min()))[0], self._ends(size, float(values.max()))[1] + 1)

    def _ends(self, size: float, value: float) -> tuple[int, int]:
        mean = min(size * value, _LARGEST_COUNT)
        reach = _WINDOW_SDS * (mean * (1 - value / self.most)) ** 0.5 + _WINDOW_EXTRA
        events = np.arange(max(mean - reach, 0) // 1, min(mean + reach, size * self.most) // 1 + 1)
        (chances,) = self.chances(events, size, np.array([mean / size]))
        kept = events[np.minimum(np.cumsum(chances), np.cumsum(chances[::-1])[::-1]) >= _LEFT_OUT]
        return int(kept[0]), int(kept[-1])


class BinomialCounts(Family):
    outcome, most = "risk", 1.0

    def logs(self, u: Array) -> Array:
        return np.stack([special.log_expit(u), special.log_expit(-u)])

    def log_normaliser(self, natural: Array) -> Array:
        return special.betaln(natural[..., 0], natural[..., 1])

    def statistics(self, events: Array, size: float) -> Array:
        return np.column_stack([events, size - events])

    def log_base(self, events: Array, size: float) -> Array:
        return special.gammaln(size + 1) - special.gammaln(events + 1) - special.gammaln(size - events + 1)

    def curvature(self, natural: Array) -> Array:
        return natural.prod(axis=-1) / natural.sum(axis=-1)

    def value(self, u: Array) -> Array:
        return special.expit(u)

    def link(self, value: Array) -> Array:
        return special.logit(np.clip(value, 0, 1))

    def quantile(self, natural: Array, level: Array) -> Array:
        return special.betaincinv(natural[..., 0], natural[..., 1], level)

    def added(self, u: Array, difference: float) -> Array:
        if difference == 0:
            return u
        return _log(special.expit(u) + difference) - _log(special.expit(-u) - difference)

    def multiplied(self, u: Array, log_ratio: float) -> Array:
        if log_ratio == 0:
            return u
        log_value = np.minimum(special.log_expit(u) + log_ratio, 0)
        return log_value - _log(-np.expm1(log_value))


class PoissonCounts(Family):
    outcome, most = "rate", np.inf

    def logs(self, u: Array) -> Array:
        return np.stack([u, -self.value(u)])

    def log_normaliser(self, natural: Array) -> Array:
        return special.gammaln(natural[..., 0]) - natural[..., 0] * np.log(natural[..., 1])

    def statistics(self, events: Array, size: float) -> Array:
        return np.column_stack([events, np.full(len(events), size)])

    def log_base(self, events: Array, size: float) -> Array:
        return special.xlogy(events, size) - special.gammaln(events + 1)

    def curvature(self, natural: Array) -> Array:
        return natural[..., 0]

    def value(self, u: Array) -> Array:
        return np.exp(np.minimum(u, _LARGEST_EXPONENT))

    def link(self, value: Array) -> Array:
        return _log(value)

    def quantile(self, natural: Array, level: Array) -> Array:
        return special.gammaincinv(natural[..., 0], level) / natural[..., 1]

    def added(self, u: Array, difference: float) -> Array:
        return _log(self.value(u) + difference) if difference else u

    def multiplied(self, u: Array, log_ratio: float) -> Array:
        return u + log_ratio


def _log(values: Array) -> Array:
    with np.errstate(divide="ignore"):
        return np.log(np.maximum(values, 0))

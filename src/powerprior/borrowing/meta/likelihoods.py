"""One study's likelihood for u, which is the log odds, the log rate or the mean of the arm that is borrowed."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy import special

from powerprior.base.arrays import Array
from powerprior.borrowing.meta.blurring import blurred, log_normal, marks_of
from powerprior.numerics.distributions import log_unit

_LARGEST_LOG = 200.0
_NEWTON_STEPS = 60
_TAIL = 0.025
# With this many events and failures, or with a heterogeneity below this, an integrand is near a normal density.
_MANY_EVENTS, _SMALL_HETEROGENEITY = 8, 0.6
_MANY_OBSERVATIONS = 50


class Likelihood(ABC):
    """A function of u, up to a factor that does not depend on u."""

    scale: ClassVar[str]
    """What u is called."""

    @abstractmethod
    def __call__(self, u: Array) -> Array:
        """Return the log-likelihood."""

    @property
    @abstractmethod
    def size(self) -> float:
        """The patients, the exposure or the information. It is 0 if the study lacks the arm."""

    @property
    @abstractmethod
    def rough(self) -> tuple[float, float]:
        """A rough estimate of u and its standard error, both finite even without events."""

    @abstractmethod
    def blurred(self, mean: Array, tau: Array) -> Array:
        """Return the log-likelihood when u is normal(mean, tau), with shape (taus, means)."""

    @abstractmethod
    def alone(self) -> tuple[float, float, float]:
        """Return the study's own risk, rate or mean with a 95% confidence interval, which for counts is exact."""

    @abstractmethod
    def unit_information(self, u: Array) -> Array:
        """Return Fisher's information about u in one unit of `size`."""

    @property
    def is_bounded(self) -> bool:
        """Whether the likelihood falls away on both sides. Without events it does not."""
        return True

    @staticmethod
    def value(u: Array) -> Array:
        """Return the risk, the rate or the mean at u."""
        return u

    @staticmethod
    def link(value: Array) -> Array:
        """Return u for a risk, a rate or a mean. It is infinite at and beyond their bounds."""
        return value

    @cached_property
    def marks(self) -> Array:
        """Points between which the likelihood is smooth."""
        return marks_of(self, *map(np.array, self.rough))


class _ByQuadrature(Likelihood):
    @abstractmethod
    def _peak(self, mean: Array, tau: Array) -> tuple[Array, Array]:
        """Return the mode and the width of the likelihood times normal(u | mean, tau)."""

    @abstractmethod
    def _is_near_normal(self, tau: Array) -> np.ndarray:
        """Mark the heterogeneities at which that product is near a normal density."""

    def blurred(self, mean: Array, tau: Array) -> Array:
        logs, easy = np.empty((len(tau), len(mean))), self._is_near_normal(tau)
        for rows in filter(np.any, (easy, ~easy)):
            column = tau[rows, None]
            logs[rows] = blurred(self, mean, column, self._peak(mean, column), None if rows is easy else self.marks)
        return logs


@dataclass(frozen=True)
class Binomial(_ByQuadrature):
    events: float
    failures: float
    scale = "log odds"

    def __call__(self, u: Array) -> Array:
        return self.size * log_unit(u) - self.failures * u

    @property
    def size(self) -> float:
        return self.events + self.failures

    @property
    def rough(self) -> tuple[float, float]:
        events, failures = self.events or 0.05, self.failures or 0.05
        return np.log(events / failures), min(np.sqrt(1 / events + 1 / failures), 2)

    @property
    def is_bounded(self) -> bool:
        return min(self.events, self.failures) > 0

    def alone(self) -> tuple[float, float, float]:
        lower = special.betaincinv(self.events, self.failures + 1, _TAIL) if self.events else 0.0
        upper = special.betaincinv(self.events + 1, self.failures, 1 - _TAIL) if self.failures else 1.0
        return self.events / self.size, lower, upper

    def unit_information(self, u: Array) -> Array:
        return special.expit(u) * special.expit(-u)

    @staticmethod
    def value(u: Array) -> Array:
        return special.expit(u)

    @staticmethod
    def link(value: Array) -> Array:
        return special.logit(np.clip(value, 0, 1))

    def _is_near_normal(self, tau: Array) -> np.ndarray:
        return (tau < _SMALL_HETEROGENEITY) | (min(self.events, self.failures) >= _MANY_EVENTS)

    def _peak(self, mean: Array, tau: Array) -> tuple[Array, Array]:
        """A mode above 0 is mirrored. Below 0 the slope is concave, so Newton's method cannot go astray."""
        precision = tau**-2.0
        sign = np.where(self.events - self.size / 2 + mean * precision > 0, -1, 1)
        events, mean = np.where(sign > 0, self.events, self.failures), sign * mean
        u = np.minimum(sign * self.rough[0], np.zeros(sign.shape))
        for _ in range(_NEWTON_STEPS):
            risk = 1 / (1 + np.exp(np.minimum(-u, _LARGEST_LOG)))
            curvature = self.size * risk * (1 - risk) + precision
            step = (events - self.size * risk + (mean - u) * precision) / curvature
            u = np.minimum(u + step, 0)
            if np.abs(step).max() < 0.02:
                break
        return sign * u, curvature**-0.5


@dataclass(frozen=True)
class Poisson(_ByQuadrature):
    events: float
    exposure: float
    scale = "log rate"

    def __call__(self, u: Array) -> Array:
        return self.events * u - self.exposure * self.value(u)

    @property
    def size(self) -> float:
        return self.exposure

    @property
    def rough(self) -> tuple[float, float]:
        events = self.events or 0.05
        return np.log(events / self.exposure), min(events**-0.5, 2)

    @property
    def is_bounded(self) -> bool:
        return self.events > 0

    def alone(self) -> tuple[float, float, float]:
        lower = special.gammaincinv(self.events, _TAIL) if self.events else 0.0
        upper = special.gammaincinv(self.events + 1, 1 - _TAIL)
        return self.events / self.exposure, lower / self.exposure, upper / self.exposure

    def unit_information(self, u: Array) -> Array:
        return self.value(u)

    @staticmethod
    def value(u: Array) -> Array:
        return np.exp(np.minimum(u, _LARGEST_LOG))

    @staticmethod
    def link(value: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(value, 0))

    def _is_near_normal(self, tau: Array) -> np.ndarray:
        return (tau < _SMALL_HETEROGENEITY) | (self.events >= _MANY_EVENTS)

    def _peak(self, mean: Array, tau: Array) -> tuple[Array, Array]:
        """At the mode, w = tau^2 exposure exp(u) solves an equation w + log(w) = z, which is Wright's omega."""
        log_scale = np.log(self.exposure * tau**2)
        z = mean + self.events * tau**2 + log_scale
        omega = special.wrightomega(z)
        return np.where(z < 0, z - omega, np.log(np.maximum(omega, 0.5))) - log_scale, tau / np.sqrt(1 + omega)


@dataclass(frozen=True)
class KnownError(Likelihood):
    """A normal estimate with a known standard error."""

    mean: float
    precision: float
    unit_variance: float
    """The variance of one patient's outcome, or 1 where sizes are amounts of information."""
    scale = "mean"

    def __call__(self, u: Array) -> Array:
        return -self.precision * (u - self.mean) ** 2 / 2

    @property
    def size(self) -> float:
        return self.precision * self.unit_variance

    @property
    def rough(self) -> tuple[float, float]:
        return self.mean, self.precision**-0.5

    def alone(self) -> tuple[float, float, float]:
        margin = special.ndtri(1 - _TAIL) * self.rough[1]
        return self.mean, self.mean - margin, self.mean + margin

    def unit_information(self, u: Array) -> Array:
        return np.full(u.shape, 1 / self.unit_variance)

    def blurred(self, mean: Array, tau: Array) -> Array:
        error = self.rough[1]
        return log_normal(self.mean, mean, np.hypot(error, tau[:, None])) - log_normal(0, 0, error)


@dataclass(frozen=True)
class UnknownVariance(_ByQuadrature):
    """Normal outcomes whose precision has a gamma prior of its own in each study, and has been integrated out."""

    count: float
    mean: float
    shape: float
    rate: float
    """`shape` and `rate` are those of the precision's posterior if u is the study's own mean."""
    scale = "mean"

    def __call__(self, u: Array) -> Array:
        return -self.shape * np.log1p(self.count * (u - self.mean) ** 2 / (2 * self.rate))

    @property
    def size(self) -> float:
        return self.count

    @property
    def rough(self) -> tuple[float, float]:
        return self.mean, np.sqrt(self.rate / (self.shape * self.count))

    def rate_at(self, u: Array) -> Array:
        """Return the rate of the precision's gamma posterior, given u."""
        return self.rate + self.count * (u - self.mean) ** 2 / 2

    def alone(self) -> tuple[float, float, float]:
        """The likelihood is a Student's t, in which the precision's prior has a small part."""
        df = max(2 * self.shape - 1, 1)
        margin = special.stdtrit(df, 1 - _TAIL) * np.sqrt(2 * self.rate / (df * self.count))
        return self.mean, self.mean - margin, self.mean + margin

    def unit_information(self, u: Array) -> Array:
        return np.full(u.shape, self.shape / self.rate)

    def _is_near_normal(self, tau: Array) -> np.ndarray:
        return tau < self.rough[1] * (np.inf if self.count >= _MANY_OBSERVATIONS else 0.7)

    def _peak(self, mean: Array, tau: Array) -> tuple[Array, Array]:
        """Alternate between u and the precision. Of two modes this finds the one nearer to `mean`."""
        u = mean
        for _ in range(12):
            own = self.count * self.shape / self.rate_at(u)
            u = mean + (self.mean - mean) * own / (own + tau**-2.0)
        return u, (own + tau**-2.0) ** -0.5

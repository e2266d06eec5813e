"""Marginal posteriors of one quantity, each holding one distribution for each row of a0.

Each works on a link scale that covers the whole line: the logit of a proportion, or the log of what is positive. Under
a prior such as beta(0.0001, 0.0001), most of the mass may lie below the smallest float, and its logit is in range.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
from scipy import special

from powerprior.base.arrays import Array
from powerprior.numerics.roots import solve

# Below exp(this), a beta or gamma distribution function is a power of its argument to the last digit.
_FAR = -100.0
# Beyond where a log-concave density has fallen by exp(-depth) lies less than exp(-depth) of its mass.
_DEPTH = 17.0


@dataclass(frozen=True)
class Marginal(ABC):
    """One distribution for each row. Every field is an array with an entry for each row, or another Marginal."""

    @abstractmethod
    def moments(self) -> tuple[Array, Array]:
        """Return the means and the variances, which are infinite where they do not exist."""

    @abstractmethod
    def link_cdf(self, z: Array) -> Array:
        """Return the distribution function at `z` on the link scale. Its last axis runs over the rows, or has length
        1."""

    @abstractmethod
    def guess(self, level: Array) -> Array:
        """Return an approximate quantile on the link scale, from which the search for the exact one starts."""

    def link(self, x: Array) -> Array:
        return x

    def unlink(self, z: Array) -> Array:
        return z

    def cdf(self, x: Array) -> Array:
        return self.link_cdf(self.link(x))

    def link_quantile(self, level: Array) -> Array:
        """Return quantiles on the link scale, as levels by rows. `level` is a column."""
        start = self.guess(level)
        low, high = self.guess(special.ndtr(special.ndtri(level) + np.array([-0.1, 0.1])[:, None, None]))
        count = start.shape[1]

        def cdf(z: Array, problems: np.ndarray) -> Array:
            return self.take(problems % count).link_cdf(z)

        return solve(cdf, np.repeat(level, count), start.ravel(), (high - low).ravel() / 0.2).reshape(start.shape)

    def quantile(self, level: Array) -> Array:
        return self.unlink(self.link_quantile(level))

    def take(self, rows: np.ndarray) -> Self:
        return replace(self, **{field.name: getattr(self, field.name).take(rows) for field in fields(self)})

    def followed_by(self, other: Self) -> Self:
        """Return the marginal that has this one's rows and then the other's."""
        pairs = {field.name: (getattr(self, field.name), getattr(other, field.name)) for field in fields(self)}
        joined = {n: a.followed_by(b) if isinstance(a, Marginal) else np.append(a, b) for n, (a, b) in pairs.items()}
        return replace(self, **joined)


class Positive(Marginal):
    def link(self, x: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(x, 0))

    def unlink(self, z: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.exp(z)


class Standard(Marginal):
    """A distribution whose quantiles SciPy gives, so that the guess is exact."""

    def link_quantile(self, level: Array) -> Array:
        return self.guess(level)


class Arm(Standard):
    """The distribution of one arm's mean outcome."""

    @abstractmethod
    def log_density(self, z: Array) -> Array:
        """Return the log density on the link scale."""

    @abstractmethod
    def reach(self) -> tuple[Array, Array]:
        """Return the two ends, on the link scale, beyond which lies less than 1e-7 of the mass."""


def ratio_or_infinity(top: Array, bottom: Array) -> Array:
    return np.divide(top, bottom, out=np.full(np.broadcast(top, bottom).shape, np.inf), where=bottom > 0)


def log_unit(z: Array) -> Array:
    """The log of the proportion whose logit is z."""
    return np.minimum(z, 0) - np.log1p(np.exp(-np.abs(z)))


@dataclass(frozen=True)
class Beta(Arm):
    alpha: Array
    beta: Array

    def moments(self) -> tuple[Array, Array]:
        total = self.alpha + self.beta
        return self.alpha / total, self.alpha * self.beta / (total**2 * (total + 1))

    def link(self, x: Array) -> Array:
        return special.logit(np.clip(x, 0, 1))

    def unlink(self, z: Array) -> Array:
        return special.expit(z)

    def link_cdf(self, z: Array) -> Array:
        """Compute the tail at the nearer end of the range, since floats are dense near 0 but not near 1."""
        near, far = np.where(z < 0, self.alpha, self.beta), np.where(z < 0, self.beta, self.alpha)
        outward = -np.abs(z)
        tail = special.betainc(near, far, special.expit(np.maximum(outward, _FAR)))
        tail = tail * np.exp(near * np.minimum(outward - _FAR, 0))
        return np.where(z < 0, tail, 1 - tail)

    def guess(self, level: Array) -> Array:
        low = level < special.betainc(self.alpha, self.beta, 0.5)
        near, far = np.where(low, self.alpha, self.beta), np.where(low, self.beta, self.alpha)
        tail = np.where(low, level, 1 - level)
        power_law = (np.log(tail * near) + special.betaln(near, far)) / near
        outward = np.where(power_law < _FAR, power_law, special.logit(special.betaincinv(near, far, tail)))
        return np.where(low, outward, -outward)

    def log_density(self, z: Array) -> Array:
        return (self.alpha + self.beta) * log_unit(z) - self.beta * z - special.betaln(self.alpha, self.beta)

    def reach(self) -> tuple[Array, Array]:
        """Find the ends by Newton's method. The log density is concave, so every step errs on the safe, outer side."""
        alpha, total, mode = self.alpha, self.alpha + self.beta, np.log(self.alpha / self.beta)
        goal = total * log_unit(mode) - self.beta * mode - _DEPTH
        z = mode + np.array([[-1], [1]]) * np.sqrt(2 * _DEPTH * (1 / alpha + 1 / self.beta))
        for _ in range(40):
            excess = total * log_unit(z) - self.beta * z - goal
            z = z - excess / (alpha * special.expit(-z) - self.beta * special.expit(z))
            if np.abs(excess).max() < 2:
                break
        return z[0], z[1]


def _log_gamma_quantile(shape: Array, level: Array) -> Array:
    power_law = (np.log(level) + special.gammaln(shape + 1)) / shape
    return np.where(power_law < _FAR, power_law, np.log(np.maximum(special.gammaincinv(shape, level), 1e-300)))


@dataclass(frozen=True)
class Gamma(Positive, Arm):
    shape: Array
    rate: Array

    def moments(self) -> tuple[Array, Array]:
        return self.shape / self.rate, self.shape / self.rate**2

    def link_cdf(self, z: Array) -> Array:
        scaled = z + np.log(self.rate)
        below = special.gammainc(self.shape, np.exp(np.clip(scaled, _FAR, -_FAR)))
        return below * np.exp(self.shape * np.minimum(scaled - _FAR, 0))

    def guess(self, level: Array) -> Array:
        return _log_gamma_quantile(self.shape, level) - np.log(self.rate)

    def log_density(self, z: Array) -> Array:
        scaled = z + np.log(self.rate)
        return self.shape * scaled - np.exp(np.minimum(scaled, -_FAR)) - special.gammaln(self.shape)

    def reach(self) -> tuple[Array, Array]:
        mode, distance = np.log(self.shape / self.rate), _DEPTH / self.shape + np.sqrt(2 * _DEPTH / self.shape)
        return mode - distance, mode + np.log1p(distance)


@dataclass(frozen=True)
class InverseGamma(Positive, Standard):
    shape: Array
    scale: Array

    def moments(self) -> tuple[Array, Array]:
        mean = ratio_or_infinity(self.scale, self.shape - 1)
        return mean, ratio_or_infinity(mean**2, self.shape - 2)

    def link_cdf(self, z: Array) -> Array:
        return 1 - Gamma(self.shape, self.scale).link_cdf(-z)

    def guess(self, level: Array) -> Array:
        return -Gamma(self.shape, self.scale).guess(1 - level)


@dataclass(frozen=True)
class StudentT(Arm):
    df: Array
    location: Array
    scale: Array

    def moments(self) -> tuple[Array, Array]:
        return np.where(self.df > 1, self.location, np.inf), ratio_or_infinity(self.scale**2 * self.df, self.df - 2)

    def link_cdf(self, z: Array) -> Array:
        return special.stdtr(self.df, (z - self.location) / self.scale)

    def guess(self, level: Array) -> Array:
        return self.location + self.scale * special.stdtrit(self.df, level)

    def log_density(self, z: Array) -> Array:
        constant = special.betaln(self.df / 2, 0.5) + np.log(np.sqrt(self.df) * self.scale)
        distance = np.minimum(np.abs(z - self.location) / (self.scale * np.sqrt(self.df)), 1e150)
        return -(self.df + 1) / 2 * np.log1p(distance**2) - constant

    def reach(self) -> tuple[Array, Array]:
        distance = self.scale * np.sqrt(self.df * np.expm1(np.minimum(2 * _DEPTH / self.df, -2 * _FAR)))
        return self.location - distance, self.location + distance

    def mirrored(self) -> "StudentT":
        return replace(self, location=-self.location)

"""Marginal posteriors of one parameter, each holding one distribution per value of a0."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import special

from powerprior.base.arrays import Array


class Marginal(Protocol):
    def moments(self) -> tuple[Array, Array]:
        """Mean and variance; infinite where they do not exist."""

    def cdf(self, x: Array) -> Array:
        """The last axis of `x` runs over the distributions, or has length one."""

    def bracket(self, level: Array) -> tuple[Array, Array]:
        """Values between which each distribution's quantile lies."""


class _Invertible:
    def quantile(self, level: Array) -> Array:
        raise NotImplementedError

    def bracket(self, level: Array) -> tuple[Array, Array]:
        quantile = self.quantile(level)
        return quantile, quantile


def _ratio(top: Array, bottom: Array) -> Array:
    return np.divide(top, bottom, out=np.full(np.broadcast(top, bottom).shape, np.inf), where=bottom > 0)


@dataclass(frozen=True)
class Beta(_Invertible):
    alpha: Array
    beta: Array

    def moments(self) -> tuple[Array, Array]:
        mean = self.alpha / (self.alpha + self.beta)
        return mean, mean * (1 - mean) / (self.alpha + self.beta + 1)

    def cdf(self, x: Array) -> Array:
        return special.betainc(self.alpha, self.beta, np.clip(x, 0, 1))

    def quantile(self, level: Array) -> Array:
        return special.betaincinv(self.alpha, self.beta, level)

    def expect(self, up: int, down: int) -> Array:
        """The mean of p^up (1 - p)^down."""
        alpha, beta = self.alpha + up, self.beta + down
        exists = (alpha > 0) & (beta > 0)
        shifted = special.betaln(np.where(exists, alpha, 1), np.where(exists, beta, 1))
        with np.errstate(over="ignore"):
            return np.where(exists, np.exp(shifted - special.betaln(self.alpha, self.beta)), np.inf)


@dataclass(frozen=True)
class Gamma(_Invertible):
    shape: Array
    rate: Array

    def moments(self) -> tuple[Array, Array]:
        return self.shape / self.rate, self.shape / self.rate**2

    def cdf(self, x: Array) -> Array:
        return special.gammainc(self.shape, self.rate * np.maximum(x, 0))

    def quantile(self, level: Array) -> Array:
        return special.gammaincinv(self.shape, level) / self.rate


@dataclass(frozen=True)
class InverseGamma(_Invertible):
    shape: Array
    scale: Array

    def moments(self) -> tuple[Array, Array]:
        mean = _ratio(self.scale, self.shape - 1)
        return mean, _ratio(mean**2, self.shape - 2)

    def cdf(self, x: Array) -> Array:
        return special.gammaincc(self.shape, _ratio(self.scale, x))

    def quantile(self, level: Array) -> Array:
        return self.scale / special.gammainccinv(self.shape, level)


@dataclass(frozen=True)
class StudentT(_Invertible):
    df: Array
    location: Array
    scale: Array

    def moments(self) -> tuple[Array, Array]:
        return self.location, _ratio(self.scale**2 * self.df, self.df - 2)

    def cdf(self, x: Array) -> Array:
        return special.stdtr(self.df, (x - self.location) / self.scale)

    def quantile(self, level: Array) -> Array:
        return self.location + self.scale * special.stdtrit(self.df, level)

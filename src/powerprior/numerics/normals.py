"""The normal distribution as a marginal, with those of its exponential and of a ratio of two."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from powerprior.base.arrays import Array
from powerprior.numerics.distributions import Marginal, Positive, Standard

# A standard score of exactly 0 is moved by this much, since Owen's formula divides by it.
_OFF_ZERO = 1e-100
_STEEPEST = 1e100


@dataclass(frozen=True)
class Normal(Standard):
    mean: Array
    variance: Array

    def moments(self) -> tuple[Array, Array]:
        return self.mean, self.variance

    def link_cdf(self, z: Array) -> Array:
        return special.ndtr((z - self.mean) / np.sqrt(self.variance))

    def guess(self, level: Array) -> Array:
        return self.mean + np.sqrt(self.variance) * special.ndtri(level)


class LogNormal(Positive, Normal):
    """The exponential of a normal variable, whose `mean` and `variance` it holds."""

    @np.errstate(over="ignore", invalid="ignore")
    def moments(self) -> tuple[Array, Array]:
        mean = np.exp(self.mean + self.variance / 2)
        return mean, mean**2 * np.expm1(self.variance)


@dataclass(frozen=True)
class NormalRatio(Marginal):
    """One normal variable over another, independent one. The denominator has a density at 0, so there is no mean."""

    top: Normal
    bottom: Normal

    def moments(self) -> tuple[Array, Array]:
        infinite = np.full(np.broadcast(self.top.mean, self.bottom.mean).shape, np.inf)
        return infinite, infinite

    def link_cdf(self, z: Array) -> Array:
        """The ratio is below z when top - z * bottom and bottom differ in sign, for which Owen (1956) has a formula."""
        top, bottom, slope = self.top, self.bottom, np.clip(z, -_STEEPEST, _STEEPEST)
        top_score, bottom_score = top.mean / np.sqrt(top.variance), bottom.mean / np.sqrt(bottom.variance)
        slope = slope * np.sqrt(bottom.variance / top.variance)
        bottom_score = np.where(bottom_score == 0, _OFF_ZERO, bottom_score)
        gap = top_score - slope * bottom_score
        top_score, gap = (each + _OFF_ZERO * (gap == 0) for each in (top_score, gap))
        with np.errstate(over="ignore"):
            first = special.owens_t(gap / np.hypot(1, slope), (bottom_score + slope * top_score) / gap)
            second = special.owens_t(bottom_score, top_score / bottom_score)
        return np.clip(2 * (first + second) + ((gap < 0) != (bottom_score < 0)), 0, 1)

    def guess(self, level: Array) -> Array:
        """Use the delta method, with a denominator that is kept away from 0."""
        square = self.bottom.mean**2 + self.bottom.variance
        centre = self.top.mean * self.bottom.mean / square
        return centre + special.ndtri(level) * np.sqrt((self.top.variance + centre**2 * self.bottom.variance) / square)

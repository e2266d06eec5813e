"""The distributions of differences and ratios of two independent arms: treated minus, or over, control."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Generic, Self, TypeVar

import numpy as np
from scipy import special

from powerprior.base.arrays import Array
from powerprior.numerics.below_curve import CurveCoordinate, Track, chance_below
from powerprior.numerics.curve_coordinates import Raised, Shifted, Squeezed, Stretched, log_difference
from powerprior.numerics.distributions import Arm, Beta, Gamma, Marginal, Positive, StudentT, log_unit
from powerprior.numerics.distributions import ratio_or_infinity as over

AnyArm = TypeVar("AnyArm", bound=Arm)


@dataclass(frozen=True)
class Contrast(Marginal, Generic[AnyArm]):
    control: AnyArm
    treated: AnyArm

    @abstractmethod
    def flat_cdf(self, z: Array) -> Array:
        """Return the distribution function at `z`, which has one finite value on the link scale for each row."""

    @abstractmethod
    def additive(self, z: Array) -> Array:
        """Map values from an arm's link scale to the scale on which this contrast is a difference."""

    def link_cdf(self, z: Array) -> Array:
        count = len(self.control.moments()[0])
        z = np.broadcast_to(z, np.broadcast_shapes(np.shape(z), (count,)))
        finite, below = np.isfinite(z), (z > 0).astype(float)
        if finite.any():
            below[finite] = self.take(np.nonzero(finite)[-1]).flat_cdf(z[finite])
        return below

    def guess(self, level: Array) -> Array:
        """Approximate the quantile, by adding the arms' distances from their medians as SDs are added."""
        treated, control = (self.additive(arm.guess(np.array(0.5))) for arm in (self.treated, self.control))
        up, down = self.additive(self.treated.guess(level)), self.additive(self.control.guess(1 - level))
        return treated - control + np.sign(level - 0.5) * np.hypot(up - treated, down - control)

    def along(self, control: CurveCoordinate, treated: CurveCoordinate, start: Array) -> Array:
        return chance_below(Track(self.control, control), Track(self.treated, treated), start)


class Difference(Contrast[AnyArm]):
    def moments(self) -> tuple[Array, Array]:
        (control, control_variance), (treated, treated_variance) = self.control.moments(), self.treated.moments()
        exists = np.isfinite(control) & np.isfinite(treated)
        return np.where(exists, treated - np.where(exists, control, 0), np.inf), treated_variance + control_variance

    def additive(self, z: Array) -> Array:
        return self.control.unlink(z)


def _log(x: Array) -> Array:
    with np.errstate(divide="ignore"):
        return np.log(np.maximum(x, 0))


def _whole(z: Array) -> Array:
    """Return minus infinity for each curve, as the `start` of an integral over the whole of it."""
    return np.full(len(z), -np.inf)


def _product_moments(first: tuple[Array, Array], second: tuple[Array, Array]) -> tuple[Array, Array]:
    """Return the mean and variance of a product of two independent positive factors.

    Each factor is given as its mean and its squared coefficient of variation."""
    mean = first[0] * second[0]
    return mean, mean**2 * (first[1] + second[1] + first[1] * second[1])


class ProportionDifference(Difference[Beta]):
    def flat_cdf(self, z: Array) -> Array:
        size, way = np.minimum(np.abs(z), 1 - 1e-16), np.where(z < 0, -1.0, 1.0)
        kept, lost = np.log1p(-size), _log(size)
        below = self.along(Squeezed(kept, lost, -way), Squeezed(kept, lost, way), _whole(z))
        return np.where(np.abs(z) < 1, below, z > 0)


class ProportionRatio(Positive, Contrast[Beta]):
    def moments(self) -> tuple[Array, Array]:
        control, treated = self.control, self.treated
        total, control_total = treated.alpha + treated.beta, control.alpha + control.beta
        inverse = (
            1 + over(control.beta, control.alpha - 1),
            over(control.beta, (control.alpha - 2) * np.abs(control_total - 1)),
        )
        return _product_moments((treated.alpha / total, treated.beta / (treated.alpha * (total + 1))), inverse)

    def additive(self, z: Array) -> Array:
        return log_unit(z)

    def flat_cdf(self, z: Array) -> Array:
        def scaled(log_factor: Array) -> Squeezed:
            return Squeezed(log_factor, log_difference(0 * z, log_factor), -np.ones(len(z)))

        return self.along(scaled(np.minimum(-z, 0)), scaled(np.minimum(z, 0)), _whole(z))


def _odds_moments(up: Array, down: Array) -> tuple[Array, Array]:
    """Return the mean and the squared coefficient of variation of gamma(up, 1) over gamma(down, 1)."""
    return over(up, down - 1), over(np.maximum(up + down - 1, 1), up * (down - 2))


class OddsRatio(Positive, Contrast[Beta]):
    def moments(self) -> tuple[Array, Array]:
        control, treated = self.control, self.treated
        return _product_moments(_odds_moments(treated.alpha, treated.beta), _odds_moments(control.beta, control.alpha))

    def additive(self, z: Array) -> Array:
        return z

    def flat_cdf(self, z: Array) -> Array:
        return self.along(Shifted(0 * z), Shifted(z), _whole(z))


class RateDifference(Difference[Gamma]):
    def flat_cdf(self, z: Array) -> Array:
        # The unit of the curve's coordinate is a typical rate, so that no result depends on the unit of exposure.
        unit = np.log((self.control.shape + self.treated.shape + 1) / (self.control.rate + self.treated.rate))
        return self.along(Raised(_log(-z), unit), Raised(_log(z), unit), _whole(z))


@dataclass(frozen=True)
class RateRatio(Positive):
    """The ratio of two gamma rates, which is exp(`log_factor`) times the odds of the beta variable `share`."""

    share: Beta
    log_factor: Array

    @classmethod
    def of(cls, control: Gamma, treated: Gamma) -> Self:
        return cls(Beta(treated.shape, control.shape), np.log(control.rate / treated.rate))

    def moments(self) -> tuple[Array, Array]:
        mean, variation = _odds_moments(self.share.alpha, self.share.beta)
        mean = mean * np.exp(self.log_factor)
        return mean, mean**2 * variation

    def link_cdf(self, z: Array) -> Array:
        return self.share.link_cdf(z - self.log_factor)

    def guess(self, level: Array) -> Array:
        return self.share.guess(level) + self.log_factor


class MeanDifference(Difference[StudentT]):
    def flat_cdf(self, z: Array) -> Array:
        return _below_line(self.control, self.treated, z, np.ones(len(z)), _whole(z))


class MeanRatio(Contrast[StudentT]):
    """The ratio of two independent means. It has no mean itself, because the control's has a density at 0."""

    def moments(self) -> tuple[Array, Array]:
        infinite = np.full(len(self.control.df), np.inf)
        return infinite, infinite

    def additive(self, z: Array) -> Array:
        return z

    def guess(self, level: Array) -> Array:
        return guess_ratio(self.control, self.treated, level)

    def flat_cdf(self, z: Array) -> Array:
        """Integrate over the positive values of the control arm, and then by symmetry over the negative ones."""
        slope, zero = np.maximum(np.abs(z), 1e-100), np.zeros(len(z))
        way = np.where(z < 0, -1, 1)
        treated = StudentT(self.treated.df, way * self.treated.location, self.treated.scale)
        below = _below_line(self.control, treated, zero, slope, zero)
        below += _below_line(self.control.mirrored(), treated.mirrored(), zero, slope, zero)
        return np.clip(np.where(z < 0, 1 - below, below), 0, 1)


def guess_ratio(control: StudentT, treated: StudentT, level: Array) -> Array:
    """Approximate a quantile of treated / control by the delta method, keeping the denominator away from 0."""
    size = np.hypot(control.location, control.scale)
    centre = treated.location * control.location / size**2
    return centre + special.ndtri(level) * np.hypot(treated.scale, centre * control.scale) / size


def _below_line(control: StudentT, treated: StudentT, intercept: Array, slope: Array, least: Array) -> Array:
    """The probability that control > least and treated < intercept + slope * control."""
    narrower = control.scale * slope < treated.scale
    centre = np.where(narrower, control.location, (treated.location - intercept) / slope)
    width = 2 * np.minimum(control.scale, treated.scale / slope)
    side = Stretched(centre, width)
    other = Stretched(np.where(narrower, intercept + slope * centre, treated.location), slope * width)
    return chance_below(Track(control, side), Track(treated, other), side.back(least))

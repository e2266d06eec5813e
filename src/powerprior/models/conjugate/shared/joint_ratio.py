"""The ratio of two means of one regression, which are jointly Student-t."""

from dataclasses import dataclass

import numpy as np

from powerprior.base.arrays import Array
from powerprior.models.conjugate.shared.contrast_distributions import guess_ratio
from powerprior.numerics.distributions import Marginal, StudentT

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(48)
# The integrand of Owen's function is followed until it has fallen by exp(-depth).
_DEPTH = 18.0


@dataclass(frozen=True)
class JointRatio(Marginal):
    """The distribution of treated / control.

    The treated mean is `slope * control` plus a part that is uncorrelated with the control and has the scale `apart`.
    """

    control: StudentT
    treated: StudentT
    slope: Array
    apart: Array

    def moments(self) -> tuple[Array, Array]:
        infinite = np.full(len(self.slope), np.inf)
        return infinite, infinite

    def guess(self, level: Array) -> Array:
        rest = StudentT(self.control.df, self.treated.location - self.slope * self.control.location, self.apart)
        return self.slope + guess_ratio(self.control, rest, level)

    def link_cdf(self, z: Array) -> Array:
        """The chance that control and treated - z * control have opposite signs, by Owen's formula."""
        finite = np.isfinite(z)
        x, control = np.where(finite, z, 0), self.control
        along = (self.slope - x) * control.scale
        spread = np.hypot(along, self.apart)
        h, k = control.location / control.scale, (self.treated.location - x * control.location) / spread
        h, k = (np.where(np.abs(each) < 1e-12, 1e-12, each) for each in (h, k))
        correlation, rest = along / spread, self.apart / spread
        first = _owens_t(h, (k - correlation * h) / (h * rest), control.df)
        second = _owens_t(k, (h - correlation * k) / (k * rest), control.df)
        return np.where(finite, np.clip(2 * (first + second) + (h * k < 0), 0, 1), z > 0)


def _owens_t(h: Array, a: Array, df: Array) -> Array:
    """The integral from 0 to a of P(radius > h sqrt(1 + s^2)) / (2 pi (1 + s^2)), taken over asinh(s)."""
    radius = np.sqrt(df * np.expm1(np.minimum(2 * _DEPTH / df, 100)))
    end = np.sign(a) * np.minimum(np.minimum(np.arcsinh(np.abs(a)), np.arcsinh(radius / np.abs(h))), _DEPTH)
    stretch = np.cosh(end[..., None] * (1 + _POINTS) / 2)
    beyond = np.exp(-df[..., None] / 2 * np.log1p((h[..., None] * stretch) ** 2 / df[..., None]))
    return (beyond / stretch) @ _WEIGHTS * end / (4 * np.pi)

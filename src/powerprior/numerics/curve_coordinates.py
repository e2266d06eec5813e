"""The curves on which a contrast of two arms is constant, as each arm sees them."""

from dataclasses import dataclass

import numpy as np

from powerprior.base.arrays import Array
from powerprior.numerics.below_curve import CurveCoordinate
from powerprior.numerics.distributions import log_unit


def log_difference(first: Array, second: Array) -> Array:
    """Return log(exp(first) - exp(second)), or minus infinity if the difference is not positive."""
    with np.errstate(divide="ignore"):
        return first + np.log(-np.expm1(np.minimum(second - first, 0)))


def _log_sum(first: Array, second: Array) -> Array:
    """Return what NumPy's logaddexp does, in a third of the time."""
    return np.maximum(first, second) + np.log1p(np.exp(-np.minimum(np.abs(first - second), 50)))


@dataclass(frozen=True)
class Shifted(CurveCoordinate):
    shift: Array

    def at(self, s: Array) -> tuple[Array, float]:
        return s + self.shift, 0.0

    def back(self, z: Array) -> Array:
        return z - self.shift


@dataclass(frozen=True)
class Raised(CurveCoordinate):
    """The arm's rate or odds are floor + scale * exp(s). The fields are logs."""

    floor: Array
    scale: Array

    def at(self, s: Array) -> tuple[Array, Array]:
        z = _log_sum(s + self.scale, self.floor)
        return z, np.minimum(s + self.scale - z, 0)

    def back(self, z: Array) -> Array:
        return log_difference(z, self.floor) - self.scale


@dataclass(frozen=True)
class Squeezed(CurveCoordinate):
    """The arm's proportion is expit(s), squeezed into the top of its range (`way` 1) or the bottom (-1).

    The share of the range that is left is exp(`kept`), and the share that is lost exp(`lost`).
    """

    kept: Array
    lost: Array
    way: Array

    def at(self, s: Array) -> tuple[Array, Array]:
        z, log_slope = Raised(self.lost - self.kept, -self.kept).at(self.way * s)
        return self.way * z, log_slope

    def back(self, z: Array) -> Array:
        return self.way * Raised(self.lost - self.kept, -self.kept).back(self.way * z)


@dataclass(frozen=True)
class Stretched(CurveCoordinate):
    """The arm's mean is centre + width * sinh(s), which draws in the tails of Student's t."""

    centre: Array
    width: Array

    def at(self, s: Array) -> tuple[Array, Array]:
        return self.centre + self.width * np.sinh(s), np.log(self.width) + s - log_unit(2 * s) - np.log(2)

    def back(self, z: Array) -> Array:
        return np.arcsinh((z - self.centre) / self.width)

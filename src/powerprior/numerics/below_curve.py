"""The probability that the treated arm lies below a rising curve of the control arm, for independent arms.

Along the curve, let u and v be the two distribution functions; the probability is the integral of v du. A stretch of
the curve gives v du at its start, plus du dv times the chance that the treated arm comes first when both lie in the
stretch. So only where both arms have mass is there anything to integrate, and no stretch can err by more than du dv.
Gauss-Legendre nodes give that chance from the two densities. The same nodes must also reproduce du and dv, which are
known exactly, and a stretch where they fail is halved.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
from numpy.polynomial import legendre

from powerprior.base.arrays import Array
from powerprior.numerics.distributions import Arm

_ORDER = 24
_POINTS, _WEIGHTS = legendre.leggauss(_ORDER)
# From a function's values at the nodes, its integral from the start of the stretch up to each node.
_CUMULATIVE = legendre.legval(
    _POINTS, legendre.legint(np.linalg.inv(legendre.legvander(_POINTS, _ORDER - 1)), lbnd=-1)
).T
_TOLERANCE = 2e-7
_MOST_HALVINGS = 14
_CHUNK = 1024


@dataclass(frozen=True)
class CurveCoordinate(ABC):
    """How one arm's link scale rises with the curve's own coordinate s. Fields have an entry for each curve."""

    @abstractmethod
    def at(self, s: Array) -> tuple[Array, Array | float]:
        """Return the place on the arm's link scale that belongs to `s`, and the log of its slope in `s`."""

    @abstractmethod
    def back(self, z: Array) -> Array:
        """Return the s that belongs to a place on the link scale. It is infinite if the curve does not reach that
        place."""

    def take(self, rows: np.ndarray) -> Self:
        return replace(self, **{field.name: getattr(self, field.name)[rows] for field in fields(self)})


@dataclass(frozen=True)
class Track:
    """One arm's distribution, seen as a function of the curve's own coordinate s."""

    arm: Arm
    side: CurveCoordinate

    def take(self, rows: np.ndarray) -> "Track":
        return Track(self.arm.take(rows), self.side.take(rows))

    def cdf(self, s: Array) -> Array:
        return self.arm.link_cdf(self.side.at(s)[0])

    def density(self, s: Array) -> Array:
        z, log_slope = self.side.at(s)
        return np.exp(np.maximum(self.arm.log_density(z) + log_slope, -300))

    def reach(self) -> Array:
        return self.side.back(np.array(self.arm.reach()))


def chance_below(control: Track, treated: Track, start: Array) -> Array:
    """For each curve, the probability that the treated arm is below it and the control arm is past `start`."""
    pieces = [np.arange(first, min(first + _CHUNK, len(start))) for first in range(0, len(start), _CHUNK)]
    return np.concatenate([_chance(control.take(rows), treated.take(rows), start[rows]) for rows in pieces])


def _chance(control: Track, treated: Track, start: Array) -> Array:
    first, last = np.clip([control.reach(), treated.reach()], -1e100, 1e100).transpose(1, 0, 2)
    low = np.maximum(first.max(axis=0), start)
    ends = np.array([low, np.maximum(last.min(axis=0), low)])
    u, v = control.cdf(ends), treated.cdf(ends)
    # Before and after the stretch, either the control arm has no mass, or v is constant.
    before = control.cdf(start) if np.isfinite(start).any() else 0
    total = (u[0] - before) * v[0] + (1 - u[1]) * v[1]
    curves = np.arange(len(start))
    for halving in range(_MOST_HALVINGS + 1):
        du, dv, half = u[1] - u[0], v[1] - v[0], (ends[1] - ends[0]) / 2
        s = ends[0] + half * (1 + _POINTS[:, None])
        f, g = control.take(curves).density(s), treated.take(curves).density(s)
        f_sum, g_sum = _WEIGHTS @ f, _WEIGHTS @ g
        treated_first = np.clip(_WEIGHTS @ (f / f_sum * (_CUMULATIVE @ (g / g_sum))), 0, 1)
        error = np.minimum(np.abs(half * f_sum - du) * dv + np.abs(half * g_sum - dv) * du, du * dv)
        again = (error > _TOLERANCE) & (halving < _MOST_HALVINGS)
        total += np.bincount(curves[~again], (du * (v[0] + dv * treated_first))[~again], len(total))
        if not again.any():
            break
        curves, ends = curves[again], ends[:, again]
        # A stretch may be 1e5 long, with all its turns near 0.
        middle = np.sinh(np.arcsinh(ends / 10).mean(axis=0)) * 10
        u = _halves(u[:, again], control.take(curves).cdf(middle))
        v = _halves(v[:, again], treated.take(curves).cdf(middle))
        curves, ends = np.tile(curves, 2), _halves(ends, middle)
    return np.clip(total, 0, 1)


def _halves(ends: Array, middle: Array) -> Array:
    return np.hstack([[ends[0], middle], [middle, ends[1]]])

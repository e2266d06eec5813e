"""Tables from which each historical set draws its own coordinates, given the shared ones.

A set's coordinates are `origin + slopes . w + axes . (shift(w) + scale(w) * place(z))`. Here w holds the shared
coordinates in SDs from their centre, and z has a standard normal score for each axis. The places come from tables of
quantiles. Unless a docstring says otherwise, the last two dimensions of an array are sets and axes.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from powerprior.base.arrays import Array
from powerprior.methods.pooled.quantiles import QuantileTables

# Shifts and scales were measured near the centre, and stay as they are beyond this many SDs.
_FOLLOWED = 4.0
_LARGEST_LOG_SCALE = 3.0


@dataclass(frozen=True)
class Tables:
    centre: Array
    root: Array
    """The centre of the shared coordinates, and a square root of their covariance."""
    origin: Array
    slopes: Array
    axes: Array
    """For each set, a matrix whose columns are its axes."""
    quantiles: QuantileTables
    shifts: Array
    log_scales: Array
    """The coefficients of each w, and then of each w squared, in the log of the scale. `shifts` has those in the
    shift."""

    @classmethod
    def of_normal(cls, mode: Array, lower: Array, shape: tuple[int, ...]) -> "Tables":
        """Start from a normal approximation that has the shared coordinates first, and the triangular root `lower`."""
        size = len(mode) - math.prod(shape)
        lower = lower * np.where(np.diag(lower) < 0, -1, 1)
        own, flat = np.arange(size, len(mode)).reshape(shape), np.zeros((2 * size, *shape))
        slopes, axes = lower[size:, :size].T.reshape(size, *shape), lower[own[:, :, None], own[:, None, :]]
        return cls(mode[:size], lower[:size, :size], mode[own], slopes, axes, QuantileTables.wide(*shape), flat, flat)

    def draw(self, shared: Array, scores: Array) -> tuple[Array, Array]:
        """The own coordinates that have these scores, and each set's log density of drawing them."""
        places, log_density = self.quantiles.at(scores)
        own, log_volume = self.placed(shared, places)
        return own, log_density - log_volume

    def placed(self, shared: Array, places: Array) -> tuple[Array, Array]:
        """The own coordinates at these places along the axes, and the log of each set's Jacobian."""
        white = (shared - self.centre) @ np.linalg.inv(self.root).T
        shifts, log_scales = self._shifts_and_log_scales(white)
        along = np.einsum("sij,nsj->nsi", self.axes, shifts + np.exp(log_scales) * places)
        own = self.origin + np.tensordot(white, self.slopes, 1) + along
        return own, log_scales.sum(axis=2) + np.linalg.slogdet(self.axes)[1]

    def _shifts_and_log_scales(self, white: Array) -> tuple[Array, Array]:
        held = white.clip(-_FOLLOWED, _FOLLOWED)
        features = np.concatenate([held, held**2], axis=-1)
        log_scales = np.tensordot(features, self.log_scales, 1).clip(-_LARGEST_LOG_SCALE, _LARGEST_LOG_SCALE)
        return np.tensordot(features, self.shifts, 1), log_scales

    def moved(self, step: Array, widths: Array) -> "Tables":
        """Move the centre by `step` and scale the spread by `widths`, both in SDs. Shifts and scales must be measured
        again."""
        shift, log_scale = self._shifts_and_log_scales(step)
        return replace(
            self,
            centre=self.centre + self.root @ step,
            root=self.root * widths,
            origin=self.origin + np.tensordot(step, self.slopes, 1) + np.einsum("sij,sj->si", self.axes, shift),
            slopes=self.slopes * widths[:, None, None],
            axes=self.axes * np.exp(log_scale)[:, None, :],
            shifts=np.zeros_like(self.shifts),
            log_scales=np.zeros_like(self.shifts),
        )

    def following(self, means: Array, log_sds: Array, side: float) -> "Tables":
        """Fit the shifts and scales to the places' moments, which were measured at the centre, then at w = `side` along
        each shared axis, and then at -`side`."""

        def parabolas(changes: Array) -> Array:
            above, below = np.split(np.nan_to_num(changes, posinf=0, neginf=0), 2)
            return np.concatenate([(above - below) / (2 * side), (above + below) / (2 * side**2)])

        log_scales = np.nan_to_num(log_sds[1:] - log_sds[0]).clip(-1, 1)
        shifts = means[1:] - np.exp(log_scales) * means[0]
        return replace(self, shifts=parabolas(shifts), log_scales=parabolas(log_scales))

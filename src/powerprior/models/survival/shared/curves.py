"""Survival curves and restricted means under proportional hazards: S(t) = exp(-H(t) exp(eta))."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from powerprior.base.arrays import Array

_CELLS = 2**15
# Predictors are shared among the three nearest points of a grid with this step. That changes a row's survival by
# under 0.0001, and the changes cancel between rows.
_STEP = 0.1
LARGEST_LOG = 700.0


class Baseline(ABC):
    """The hazard at a linear predictor of 0, for each of many draws."""

    @abstractmethod
    def log_cumulative(self, draws: slice, stratum: int, times: Array) -> Array:
        """Return the log of the cumulative baseline hazard, as draws by times."""

    def survival(self, draws: slice, stratum: int, eta: Array, shares: Array, times: Array) -> Array:
        """Return the patients' mean survival, as draws by times. `eta` and `shares` are draws by rows."""
        curves, log_cumulative = np.empty((len(eta), len(times))), self.log_cumulative(draws, stratum, times)
        top = eta.max(axis=1, keepdims=True)
        # Risks are taken relative to the largest, so that a huge risk and a tiny baseline give their product.
        risks, cumulative = np.exp(eta - top), np.exp(np.minimum(log_cumulative + top, LARGEST_LOG))
        wide = np.flatnonzero(top[:, 0] - eta.min(axis=1) > LARGEST_LOG / 2)
        for index in range(len(times)):
            hazards = risks * cumulative[:, [index]]
            hazards[wide] = np.exp(eta[wide] + log_cumulative[wide, index, None])
            curves[:, index] = np.einsum("ij,ij->i", np.exp(-hazards), shares)
        return curves

    @abstractmethod
    def restricted_mean(self, draws: slice, stratum: int, eta: Array, shares: Array, time: float) -> Array:
        """For each draw, the area under the patients' mean survival curve up to `time`.

        The curve may fall within a tiny part of that span, so nodes at fixed shares of `time` will not do.
        """


@dataclass(frozen=True)
class Patients:
    x: Array
    offset: Array
    shares: Array
    """Each row's share of the patients. The shares sum to 1."""
    strata: np.ndarray

    @np.errstate(all="ignore")
    def average(self, coefficients: Array, baseline: Baseline, times: Array, ends: Array) -> Array:
        """Return a row for each draw, with the mean survival at `times` and then the restricted mean at each of
        `ends`."""
        total = np.zeros((len(coefficients), len(times) + len(ends)))
        for stratum in np.unique(self.strata).tolist():
            mine = self.strata == stratum
            x, offset, shares = self.x[mine].T.copy(), self.offset[mine], self.shares[mine]
            height = max(1, 8 * _CELLS // (len(shares) + 8))
            for top in range(0, len(coefficients), height):
                draws = slice(top, top + height)
                eta, weights = _on_grid(coefficients[draws] @ x + offset, shares)
                total[draws, : len(times)] += baseline.survival(draws, stratum, eta, weights, times)
                for index, end in enumerate(ends, len(times)):
                    total[draws, index] += baseline.restricted_mean(draws, stratum, eta, weights, end)
        return total


def _on_grid(eta: Array, shares: Array) -> tuple[Array, Array]:
    """Move the linear predictors onto a grid, with shares that keep the mean of any smooth function of them.

    If the grid would not have far fewer points, the predictors are returned as they are."""
    position = eta / _STEP
    nearest = np.rint(position)
    lowest = nearest.min(axis=1, keepdims=True) - 1
    width = (nearest - lowest).max() + 2
    if not width < len(shares) / 2:
        return eta, np.broadcast_to(shares, eta.shape)
    size, away = len(eta) * int(width), position - nearest
    cells = (nearest - lowest + width * np.arange(len(eta))[:, None]).astype(int).ravel()
    count, first, second = (
        np.bincount(cells, np.broadcast_to(each, eta.shape).ravel(), size)
        for each in (shares, shares * away, shares * away * away)
    )
    # Lagrange's weights for the points below, at and above.
    weights = count - second + np.roll(second - first, -1) / 2 + np.roll(second + first, 1) / 2
    return (lowest + np.arange(width)) * _STEP, weights.reshape(len(eta), -1)


def positive_times(times: Array) -> Array:
    """Raise times that have underflowed to 0, as they may under a vague prior, to the smallest float."""
    return np.maximum(times, np.finfo(float).tiny)

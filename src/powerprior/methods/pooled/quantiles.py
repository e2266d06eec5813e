"""A distribution in few dimensions for each of many sets, as tables of its quantiles at normal scores.

The first axis has its marginal distribution. Each other axis has a distribution for each of some values of the first,
which is exact in two dimensions and follows a banana, a wedge or a funnel.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import interpolate, special

from powerprior.base.arrays import Array, log_sum_exp

_STEP, _LAST = 0.25, 4.5
SCORES = np.arange(-_LAST, _LAST + _STEP / 2, _STEP)
FEWER_SCORES = SCORES[::2]
# Beyond this score each cell is wider than the last by this factor at least, in case an edge of the density moves.
_DEFENDED, _WIDENING = 2.75, 1.25
_REFINEMENT = 8
# A log density that lies further below the largest is taken to lie this far below.
_DEPTH = 40.0


@dataclass(frozen=True)
class QuantileTables:
    first: Array
    """The quantiles along the first axis, as scores by sets."""
    rows: Array
    """Where each quantile of `first` lies among the rows of `others`, as scores by sets."""
    others: Array
    """The quantiles along the other axes given the first, as rows by scores by sets by axes."""

    @classmethod
    def wide(cls, sets: int, axes: int) -> "QuantileTables":
        """Make tables that reach far beyond a standard normal, as a start from which to find any tail."""
        nodes, ones = np.sinh(SCORES)[:, None], np.ones(sets)
        others = nodes[:, None] * np.ones((len(FEWER_SCORES), 1, sets, axes - 1))
        return cls(nodes * ones, np.outer(np.arange(len(SCORES)) / 2, ones), others)

    def at(self, scores: Array) -> tuple[Array, Array]:
        """Map normal scores, as points by sets by axes, to places. Return those, and each set's log density there."""
        first, width = _looked_up(self.first[None], 0, scores[..., 0])
        places, log_widths = first[..., None], np.log(width)
        if self.others.size:
            position = _looked_up(self.rows[None], 0, scores[..., 0])[0].clip(0, len(self.others) - 1.001)[..., None]
            row = position.astype(int)
            below, above = (np.array(_looked_up(self.others, each, scores[..., 1:])) for each in (row, row + 1))
            others, widths = below + (position - row) * (above - below)
            places, log_widths = np.concatenate([places, others], axis=2), log_widths + np.log(widths).sum(axis=2)
        return places, -(scores**2 + math.log(2 * math.pi)).sum(axis=2) / 2 - log_widths

    def refitted(self, log_density: Callable[[Array], Array], scores: Array) -> "QuantileTables":
        """Fit new tables to the sets' densities, which are evaluated at the present quantiles of these scores."""
        rows, _, sets, others = self.others.shape
        if not others:
            return QuantileTables(_quantiles(self.first, log_density(self.first[:, :, None])), self.rows, self.others)
        # Along each other axis in turn, for each row, with the remaining axes at their medians.
        grid = np.zeros((len(scores), rows, others, sets, 1 + others))
        grid[..., 0] = FEWER_SCORES[:, None, None]
        grid[..., 1:] = scores[:, None, None, None, None] * np.eye(others)[:, None]
        places = self.at(grid.reshape(-1, sets, 1 + others))[0]
        logs = log_density(places).reshape(grid.shape[:-1]).swapaxes(2, 3)
        nodes = np.diagonal(places.reshape(grid.shape)[..., 1:], axis1=2, axis2=4)
        log_areas = log_sum_exp(logs + np.log(np.gradient(nodes, axis=0)), axis=0)
        # The greatest height that was found, times the width along each axis.
        marginal = logs.max(axis=(0, 3)) + (log_areas - logs.max(axis=0)).sum(axis=2)
        first = _quantiles(self.first[::2], np.nan_to_num(marginal, nan=-np.inf))
        positions = [np.interp(new, old, np.arange(rows)) for new, old in zip(first.T, self.first[::2].T, strict=True)]
        return QuantileTables(
            first, np.transpose(positions), np.ascontiguousarray(_quantiles(nodes, logs).swapaxes(0, 1))
        )


def _looked_up(table: Array, row: np.ndarray | int, scores: Array) -> tuple[Array, Array]:
    """Interpolate a table of rows by scores by columns, and return the values and slopes. Its ends go on straight."""
    columns, position = table[0, 0], (scores + _LAST) / _STEP
    cells = position.clip(0, len(SCORES) - 2).astype(int)
    index = (row * len(SCORES) + cells) * columns.size + np.arange(columns.size).reshape(columns.shape)
    start = table.take(index)
    width = table.take(index + columns.size) - start
    return start + (position - cells) * width, width / _STEP


def _quantiles(nodes: Array, log_density: Array) -> Array:
    """Return the quantiles at `SCORES` of densities whose logs are given at nodes along the first dimension."""
    relative = np.nan_to_num(log_density - log_density.max(axis=0), nan=0, neginf=-_DEPTH).clip(-_DEPTH, 0)
    fine, logs = (_refined(each.reshape(len(nodes), -1)) for each in (nodes, relative))
    areas = np.exp((logs[1:] + logs[:-1]) / 2) * np.diff(fine, axis=0)
    scores = special.ndtri((np.cumsum(areas, axis=0)[:-1] / areas.sum(axis=0)).clip(1e-15, 1 - 1e-15))
    found = np.column_stack([np.interp(SCORES, z, x) for z, x in zip(scores.T, fine[1:-1].T, strict=True)])
    widths, middle = np.diff(found, axis=0), len(SCORES) // 2
    widths = np.maximum(widths, 1e-3 * widths[middle] + 1e-9)
    for outwards in (widths[middle:], widths[middle - 1 :: -1]):
        for cell in range(round(_DEFENDED / _STEP), middle):
            outwards[cell] = np.maximum(outwards[cell], _WIDENING * outwards[cell - 1])
    summed = np.vstack([np.zeros(widths.shape[1]), np.cumsum(widths, axis=0)])
    return (summed - summed[middle] + found[middle]).reshape(len(SCORES), *nodes.shape[1:])


def _refined(values: Array) -> Array:
    """Interpolate `_REFINEMENT` steps between each pair of rows, by cubics that never overshoot."""
    rows = np.arange(len(values))
    return interpolate.pchip_interpolate(rows, values, np.linspace(0, rows[-1], _REFINEMENT * rows[-1] + 1))

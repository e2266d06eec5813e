"""Multistate importance sampling: the draws of many fits as one weighted sample.

With n_j draws and the constant c_j at a_j, and log-likelihoods L_i,

    c(a) = sum_i W_i exp(a . L_i),    W_i = n_j w_i / sum_k n_k exp(a_k . L_i) / c_k,

where w_i is draw i's weight within its own fit j (1 / n_j after MCMC). This is the estimator of Geyer (1994),
Kong et al. (2003) and Shirts and Chodera (2008), with each c_k from its own fit.

Every result is a smooth function of the W_i, so its error is to first order sum_i u_i d(log W_i) for some u.
A block of draws moves log W_i in two ways: through its share of its fit, and through its fit's c_k. Adding the
two before squaring counts autocorrelation, the constants' own error, and the correlation between them. The second
is in proportion to the fit's part in the mixture, which the sum of u over the fit's own draws estimates.

Where all sets have the same a0, a draw's weight depends on its total L alone. Draws with nearly the same total then
share a cell, and the sums run over far fewer cells. Otherwise each draw is a cell.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from powerprior.base.arrays import Array
from powerprior.methods.pooled.records import Fit
from powerprior.numerics.blocks import BLOCKS

# Weights are made for so many rows times cells at a time.
_HELD = 400_000
# A cell holds this many draws at most, and spans this much of the log of their distance from the largest L.
_CELL_DRAWS, _CELL_DEPTH = 32, 0.03
# Weights that underflow are slow to compute with, and those below this count for nothing.
_LOG_FLOOR = -50.0


@dataclass(frozen=True)
class PoolEstimate:
    """A pool's estimate of the log constant, and its errors, with a row for each of some vectors of a0."""

    log_constant: Array
    influence: Array
    effective_size: Array
    approximation: Array
    """For each fit, the error that it brings because a few rows stood in for all."""


@dataclass(frozen=True)
class Weights:
    """The cells' normalised weights, as rows by cells, at a slice of the rows of a0."""

    rows: slice
    log_constant: Array
    values: Array


def is_common(a0: Array) -> bool:
    return bool((a0 == a0[:, :1]).all())


class Pool:
    def __init__(self, fits: Sequence[Fit], *, merged: bool = False) -> None:
        """Pool the fits' draws. A `merged` pool has fits, and answers for rows, only where all sets have the same
        a0."""
        self.fits, self.merged = fits, merged
        self.a0 = np.array([fit.a0 for fit in fits])
        counts = [len(fit.weights) for fit in fits]
        self._log_lik = np.vstack([fit.log_lik for fit in fits])
        mass = np.concatenate([fit.size * fit.weights for fit in fits]) + 1e-300
        self.cell, self.share = np.arange(len(mass)), np.ones(len(mass))
        if merged:
            total = self._log_lik.sum(axis=1)
            self.cell = _cells(total, np.repeat(self.a0[:, 0], counts))
            self.share = mass / np.bincount(self.cell, mass)[self.cell]
            mass, self._log_lik = np.bincount(self.cell, mass), self.cell_means(total)[:, None]
        log_sizes = np.array([np.log(fit.size) - fit.log_constant for fit in fits])
        parts = np.array_split(self._log_lik, 1 + len(mass) * len(fits) // _HELD)
        mixture = np.concatenate([_log_mixture(part, self._powers(self.a0), log_sizes) for part in parts])
        self._terms = np.vstack([self._log_lik.T, np.where(mass > 1e-290, np.log(mass) - mixture, -1e300)])
        # With a cell for each draw there are many weights, and single precision saves half the time.
        self.precision: type[np.floating] = np.float64 if merged else np.float32
        self._squares = self.cell_means(self.share)
        self._edges = np.append(0, np.cumsum(np.repeat(counts, BLOCKS) // BLOCKS))
        self._block_weights = np.array([fit.weights.reshape(BLOCKS, -1).sum(axis=1) for fit in fits])
        self._constant_influence = np.array([fit.influence for fit in fits])
        self._approximations = np.array([fit.approximation for fit in fits])
        # The history's rows make no error at a0 = 0, but the draws from there also serve up to the next fit.
        if (borrowing := self.a0.any(axis=1)).any():
            lowest = self._approximations[borrowing][self.a0[borrowing].sum(axis=1).argmin()]
            self._approximations[~borrowing] = np.maximum(self._approximations[~borrowing], lowest)

    def _powers(self, a0: Array) -> Array:
        return a0[:, :1] if self.merged else a0

    def cell_means(self, function: Array) -> Array:
        """The mean, in each cell, of a function of the draws."""
        return np.asarray(np.bincount(self.cell, self.share * function), float) if self.merged else function

    def spread(self, weights: Array) -> Array:
        """Turn one row of the cells' weights into the draws' weights."""
        return weights[self.cell] * self.share if self.merged else weights

    def weights(self, a0: Array) -> Iterator[Weights]:
        lifted = np.column_stack([self._powers(a0), np.ones(len(a0))])
        step = max(4, _HELD // len(self._log_lik))
        floor = np.exp(np.full(1, _LOG_FLOOR, self.precision))
        logs = np.empty((step, len(self._log_lik)))
        for start in range(0, len(a0), step):
            rows = lifted[start : start + step]
            top = np.matmul(rows, self._terms, out=logs[: len(rows)]).max(axis=1, keepdims=True)
            values = np.empty((len(rows), logs.shape[1]), self.precision)
            with np.errstate(over="ignore"):
                np.subtract(logs[: len(rows)], top, out=values, casting="same_kind")
            np.exp(np.clip(values, _LOG_FLOOR, 0, out=values), out=values)
            values -= floor
            total = values.sum(axis=1, keepdims=True)
            values *= 1 / total
            yield Weights(slice(start, start + step), (top + np.log(total, dtype=float))[:, 0], values)

    def block_sums(self, weights: Array, function: Array | None = None) -> Array:
        """For each row of the cells' weights, the weighted sums of a function: rows by fits by blocks."""
        if self.merged:
            sums = self.run_sums(
                weights, self.share if function is None else self.share * function, self.cell, self._edges
            )
        else:
            sums = np.add.reduceat(weights if function is None else weights * function, self._edges[:-1], axis=1)
        return np.asarray(sums, float).reshape(len(weights), -1, BLOCKS)

    @staticmethod
    def run_sums(weights: Array, terms: Array, cells: np.ndarray, edges: np.ndarray) -> Array:
        """For each row, the sums of terms times their cells' weights, over the runs between the edges."""
        return (sparse.csr_array((terms, cells, edges), shape=(len(edges) - 1, weights.shape[1])) @ weights.T).T

    def influence(self, weights: Array, function: Array | None = None) -> Array:
        """Each block's share of the error of sum_i weight_i function_i d(log W_i), for each row of `weights`."""
        return self._influence(self.block_sums(weights, function))

    def _influence(self, sums: Array) -> Array:
        of_fits = sums.sum(axis=2, keepdims=True)
        return (sums + of_fits * (self._constant_influence - self._block_weights)).reshape(len(sums), -1)

    def effective_size(self, weights: Array) -> Array:
        if self.merged:
            return 1 / (weights**2 @ self._squares)
        return 1 / np.array([row @ row for row in weights], float)

    def approximation(self, weights: Array) -> Array:
        """For each row, the error of the log density where its weight lies."""
        if not self._approximations.any():
            return np.zeros(len(weights))
        return self.block_sums(weights).sum(axis=2) @ self._approximations

    def log_constant(self, a0: Array) -> Array:
        return np.concatenate([each.log_constant for each in self.weights(a0)])

    def estimate(self, a0: Array) -> PoolEstimate:
        parts = []
        for each in self.weights(a0):
            sums = self.block_sums(each.values)
            # Neighbouring fits err alike, so their parts are scaled to add up in full.
            approximation = sums.sum(axis=2) * self._approximations
            approximation *= (approximation.sum(axis=1) / (np.linalg.norm(approximation, axis=1) + 1e-300))[:, None]
            parts.append((each.log_constant, self._influence(sums), self.effective_size(each.values), approximation))
        return PoolEstimate(*(np.concatenate(columns) for columns in zip(*parts, strict=True)))

    def gradient(self, a0: Array) -> Array:
        """Return the log constant's gradient in a0. A merged pool knows only its sum, and spreads that evenly over the
        sets."""
        values = np.vstack([each.values @ self._log_lik for each in self.weights(a0)])
        return np.repeat(values / a0.shape[1], a0.shape[1], axis=1) if self.merged else values

    def choose(self, a0: Array, rng: np.random.Generator) -> np.ndarray:
        """Return the index of a random draw for each row of a0, by choosing first a block and then a draw within it."""
        rows, position = np.unique(a0, axis=0, return_inverse=True)
        levels, chosen = rng.random(len(a0)), np.empty(len(a0), int)
        askers = np.split(np.argsort(position, kind="stable"), np.cumsum(np.bincount(position))[:-1])
        for each in self.weights(rows):
            blocks = self.block_sums(each.values).reshape(len(each.values), -1)
            for weights, sums, asking in zip(each.values, blocks, askers[each.rows], strict=True):
                for index, block in zip(asking, _pick(sums, rng.random(len(asking))), strict=True):
                    own = slice(self._edges[block], self._edges[block + 1])
                    chosen[index] = own.start + _pick(weights[self.cell[own]] * self.share[own], levels[index])
        return chosen


def _pick(weights: Array, levels: Array) -> np.ndarray:
    cumulative = weights.cumsum()
    return cumulative.searchsorted(levels * cumulative[-1])


def _log_mixture(log_lik: Array, a0: Array, log_sizes: Array) -> Array:
    terms = a0 @ log_lik.T + log_sizes[:, None]
    top = terms.max(axis=0)
    return top + np.log(np.exp(np.clip(terms - top, _LOG_FLOOR, 0)).sum(axis=0))


def _cells(total: Array, own_a0: Array) -> np.ndarray:
    """Each draw's cell. No cell spans more than 1 in a0 L, at the a0 of the fits that its draws come from."""
    order = np.argsort(-total)
    ranked = total[order]
    depth = np.log(ranked[0] - ranked + 1e-3)
    tempered = np.cumsum(np.minimum(1, -np.diff(ranked, prepend=ranked[0]) * own_a0[order]))
    marks = np.arange(len(order)) // _CELL_DRAWS + np.floor(depth / _CELL_DEPTH) + np.floor(tempered)
    cells = np.empty(len(order), int)
    cells[order] = np.cumsum(np.diff(marks, prepend=marks[0]) > 0)
    return cells

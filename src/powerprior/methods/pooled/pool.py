"""Multistate importance sampling: the draws of many fits as one weighted sample.

With n_j draws and the constant c_j at a_j, and log-likelihoods L_i,

    c(a) = sum_i W_i exp(a . L_i),    W_i = n_j w_i / sum_k n_k exp(a_k . L_i) / c_k,

where w_i is draw i's weight within its own fit j (1 / n_j after MCMC). This is the estimator of Geyer (1994),
Kong et al. (2003) and Shirts and Chodera (2008), with each c_k from its own fit.

Every result is a smooth function of the W_i, so its error is to first order sum_i u_i d(log W_i) for some u.
A block of draws moves log W_i in two ways: through its share of its fit, and through its fit's c_k. Adding the
two before squaring counts autocorrelation, the constants' own error, and the correlation between them.

Where all sets have the same a0, a draw's weight depends on its total L alone. Draws with nearly the same total then
share a cell, and the sums run over far fewer cells. Otherwise each draw is a cell.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from powerprior.base.arrays import Array, log_sum_exp
from powerprior.inference.blocks import BLOCKS
from powerprior.methods.pooled.records import Fit

_HELD = 1_000_000
# A cell holds this many draws at most, and spans this much of the log of their distance from the largest L.
_CELL_DRAWS, _CELL_DEPTH = 32, 0.03
# Weights that underflow are slow to compute with, and those below this count for nothing.
_LOG_FLOOR = -200.0


@dataclass(frozen=True)
class Estimate:
    """At each of some vectors of a0."""

    log_constant: Array
    influence: Array
    effective_size: Array
    gradient: Array
    approximation: Array
    """For each fit, the error that it brings because a few rows stood in for all."""


@dataclass(frozen=True)
class Weights:
    """Of the cells, at some of the rows of a0."""

    rows: slice
    log_constant: Array
    values: Array


def is_common(a0: Array) -> bool:
    return bool((a0 == a0[:, :1]).all())


class Pool:
    def __init__(self, fits: Sequence[Fit], *, merged: bool = False) -> None:
        """A `merged` pool has fits, and takes rows, only of a common a0."""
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
            mass, self._log_lik = np.bincount(self.cell, mass), self.gather(total)[:, None]
        log_sizes = [np.log(fit.size) - fit.log_constant for fit in fits]
        shares = self._log_lik @ self._powers(self.a0).T + log_sizes
        mixture = log_sum_exp(shares)
        self._terms = np.vstack([self._log_lik.T, np.where(mass > 1e-290, np.log(mass) - mixture, -1e300)])
        self._shares = np.exp(np.maximum(shares - mixture[:, None], _LOG_FLOOR))
        self._squares = self.gather(self.share)
        self._edges = np.append(0, np.cumsum(np.repeat(counts, BLOCKS) // BLOCKS))
        self._block_weights = np.array([fit.weights.reshape(BLOCKS, -1).sum(axis=1) for fit in fits])
        self._constant_influence = np.array([fit.influence for fit in fits])
        self._approximations = np.array([fit.approximation for fit in fits])

    def _powers(self, a0: Array) -> Array:
        return a0[:, :1] if self.merged else a0

    def gather(self, function: Array) -> Array:
        """The mean, in each cell, of a function of the draws."""
        return np.bincount(self.cell, self.share * function) if self.merged else function

    def spread(self, weights: Array) -> Array:
        """The draws' weights, from one row of the cells'."""
        return weights[self.cell] * self.share if self.merged else weights

    def weights(self, a0: Array) -> Iterator[Weights]:
        lifted = np.column_stack([self._powers(a0), np.ones(len(a0))])
        step = max(8, _HELD // len(self._log_lik))
        for start in range(0, len(a0), step):
            values = lifted[start : start + step] @ self._terms
            top = values.max(axis=1, keepdims=True)
            values -= top
            np.exp(np.maximum(values, _LOG_FLOOR, out=values), out=values)
            values -= np.exp(_LOG_FLOOR)
            total = values.sum(axis=1, keepdims=True)
            values *= 1 / total
            yield Weights(slice(start, start + step), (top + np.log(total))[:, 0], values)

    def sums(self, weights: Array, function: Array | float, order: np.ndarray | slice, edges: np.ndarray) -> Array:
        """For each row of the cells' weights: the weighted sums of a function over runs of the ordered draws."""
        terms = (self.share * function)[order]
        if not self.merged and isinstance(order, slice):
            return np.add.reduceat(weights if np.isscalar(function) else weights * terms, edges[:-1], axis=1)
        matrix = sparse.csr_array((terms, self.cell[order], edges), shape=(len(edges) - 1, weights.shape[1]))
        return (matrix @ weights.T).T

    def influence(self, weights: Array, function: Array | None = None) -> Array:
        """Each block's share of the error of sum_i weight_i function_i d(log W_i), for each row of `weights`."""
        if function is None:
            return self._combined(self.sums(weights, 1.0, slice(None), self._edges), weights @ self._shares)
        through_fits = (weights * self.gather(function)) @ self._shares
        return self._combined(self.sums(weights, function, slice(None), self._edges), through_fits)

    def _combined(self, block_sums: Array, through_fits: Array) -> Array:
        blocks = block_sums.reshape(len(block_sums), -1, BLOCKS)
        blocks = blocks - blocks.sum(axis=2, keepdims=True) * self._block_weights
        blocks += through_fits[:, :, None] * self._constant_influence
        return blocks.reshape(len(blocks), -1)

    def effective_size(self, weights: Array) -> Array:
        if self.merged:
            return 1 / (weights**2 @ self._squares)
        return 1 / np.einsum("gn,gn->g", weights, weights)

    def approximation(self, weights: Array) -> Array:
        """For each row, the error of the log density where its weight lies."""
        if not self._approximations.any():
            return np.zeros(len(weights))
        return weights @ (self._shares @ self._approximations)

    def log_constant(self, a0: Array) -> Array:
        return np.concatenate([each.log_constant for each in self.weights(a0)])

    def estimate(self, a0: Array) -> Estimate:
        parts = []
        for each in self.weights(a0):
            through_fits = each.values @ self._shares
            influence = self._combined(self.sums(each.values, 1.0, slice(None), self._edges), through_fits)
            gradient = each.values @ self._log_lik
            if self.merged:
                gradient = np.repeat(gradient / a0.shape[1], a0.shape[1], axis=1)
            # Neighbouring fits err alike, so their parts are scaled to add up in full.
            approximation = through_fits * self._approximations
            approximation *= (approximation.sum(axis=1) / (np.linalg.norm(approximation, axis=1) + 1e-300))[:, None]
            parts.append((each.log_constant, influence, self.effective_size(each.values), gradient, approximation))
        return Estimate(*(np.concatenate(columns) for columns in zip(*parts, strict=True)))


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

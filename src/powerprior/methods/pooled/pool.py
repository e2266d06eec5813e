"""Multistate importance sampling: the draws of many fits as one weighted sample.

With n_j draws and the constant c_j at a_j, and log-likelihoods L_i,

    c(a) = sum_i W_i exp(a . L_i),    W_i = n_j w_i / sum_k n_k exp(a_k . L_i) / c_k,

where w_i is draw i's weight within its own fit j (1 / n_j after MCMC). This is the estimator of Geyer (1994),
Kong et al. (2003) and Shirts and Chodera (2008), with each c_k from its own fit.

Every result is a smooth function of the W_i, so its error is to first order sum_i u_i d(log W_i) for some u.
A block of draws moves log W_i in two ways: through its share of its fit, and through its fit's c_k. Adding the
two before squaring counts autocorrelation, the constants' own error, and the correlation between them.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from powerprior.base.arrays import Array, log_sum_exp
from powerprior.inference.blocks import BLOCKS
from powerprior.methods.pooled.records import Fit

_CELLS = 2_000_000


@dataclass(frozen=True)
class Estimate:
    """At each of some vectors of a0."""

    log_constant: Array
    influence: Array
    effective_size: Array
    gradient: Array


class Pool:
    def __init__(self, fits: Sequence[Fit]) -> None:
        self.fits = fits
        self.log_lik = np.vstack([fit.log_lik for fit in fits])
        self.a0 = np.array([fit.a0 for fit in fits])
        shares = self.log_lik @ self.a0.T + [np.log(fit.size) - fit.log_constant for fit in fits]
        mixture = log_sum_exp(shares)
        with np.errstate(divide="ignore"):
            self._log_weights = np.log(np.concatenate([fit.size * fit.weights for fit in fits])) - mixture
        self._shares = np.exp(np.maximum(shares - mixture[:, None], -200))
        lengths = np.repeat([len(fit.weights) // BLOCKS for fit in fits], BLOCKS)
        self._starts = np.cumsum(lengths) - lengths
        self._block_weights = np.array([fit.weights.reshape(BLOCKS, -1).sum(axis=1) for fit in fits])
        self._constant_influence = np.array([fit.influence for fit in fits])

    def weights(self, a0: Array) -> Iterator[tuple[slice, Array, Array]]:
        """For one slice of the rows of `a0` after another: the log constants, and the draws' weights."""
        step = max(1, _CELLS // len(self.log_lik))
        for start in range(0, len(a0), step):
            part = slice(start, start + step)
            weights = np.dot(a0[part], self.log_lik.T)
            weights += self._log_weights
            top = weights.max(axis=1, keepdims=True)
            weights -= top
            # Weights that underflow are slow to compute with, and these count for nothing.
            np.exp(np.maximum(weights, -200, out=weights), out=weights)
            weights -= np.exp(-200.0)
            total = weights.sum(axis=1, keepdims=True)
            weights /= total
            yield part, (top + np.log(total))[:, 0], weights

    def influence(self, terms: Array) -> Array:
        """Each block's share of the error of sum_i u_i d(log W_i), for each row u of `terms`."""
        blocks = np.add.reduceat(terms, self._starts, axis=1).reshape(len(terms), -1, BLOCKS)
        blocks -= blocks.sum(axis=2, keepdims=True) * self._block_weights
        blocks += (terms @ self._shares)[:, :, None] * self._constant_influence
        return blocks.reshape(len(terms), -1)

    def log_constant(self, a0: Array) -> Array:
        return np.concatenate([values for _, values, _ in self.weights(a0)])

    def estimate(self, a0: Array) -> Estimate:
        parts = [
            (
                log_constant,
                self.influence(weights),
                1 / np.einsum("gn,gn->g", weights, weights),
                weights @ self.log_lik,
            )
            for _, log_constant, weights in self.weights(a0)
        ]
        return Estimate(*(np.concatenate(columns) for columns in zip(*parts, strict=True)))

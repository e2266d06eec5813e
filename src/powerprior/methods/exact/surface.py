"""The surface of a conjugate model."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from powerprior.base.arrays import Array
from powerprior.errors import InputError
from powerprior.inference.claims import Event
from powerprior.inference.summary import LEVELS
from powerprior.inference.surface import Chances, Constants, Mixture, Sensitivity
from powerprior.methods.exact.family import Conjugate
from powerprior.methods.exact.marginals import Marginal

_ROUGH_ROWS = 64


@dataclass(frozen=True)
class ExactSurface:
    family: Conjugate

    def log_constants(self, a0: Array) -> tuple[Array, Array]:
        return self.family.log_constant(_powers(a0, 0)), self.family.log_constant(_powers(a0, 1))

    def constants(self, a0: Array) -> Constants:
        return Constants(*self.log_constants(a0), np.zeros((len(a0), 0)), np.zeros((len(a0), 0)))

    def mix(self, a0: Array, weights: Array, events: Sequence[Event]) -> Mixture:
        """A quantile is bisected on a few typical rows, then polished by Newton steps on all of them."""
        marginals = self.family.marginals(_powers(a0, 1))
        typical = np.searchsorted(np.cumsum(weights), (np.arange(_ROUGH_ROWS) + 0.5) / _ROUGH_ROWS)
        values, given = [], []
        for marginal, rough in zip(marginals, self.family.marginals(_powers(a0[typical], 1)), strict=True):
            means, variances = marginal.moments()
            with np.errstate(invalid="ignore"):
                mean = weights @ means
                squares = variances + (means - mean) ** 2
                sd = np.sqrt(weights @ squares) if np.isfinite(mean) else np.inf
                squares = squares / (2 * sd)
            quantiles, slopes, below = _mixed_quantiles(marginal, rough, weights)
            values.append([mean, sd, *quantiles])
            given.append([means, squares, *(-below * slopes[:, None])])
        chances = _probabilities(marginals, events, len(a0))
        moves = np.vstack([np.array(given).transpose(1, 0, 2).reshape(-1, len(a0)), chances]).T
        moves = np.where(np.isfinite(moves).all(axis=0), moves, 0)
        return Mixture(np.array(values).T, chances @ weights, moves, np.zeros((moves.shape[1], 0)))

    def along(self, a0: Array, events: Sequence[Event]) -> Sensitivity:
        marginals = self.family.marginals(self.family.shared(a0, 1))
        rows = []
        for marginal in marginals:
            mean, variance = marginal.moments()
            rows.append([mean, np.sqrt(variance), *_solve(marginal, LEVELS[:, None], mixed=False)])
        values = np.array(rows).transpose(2, 0, 1)
        chances = _probabilities(marginals, events, len(a0)).T
        return Sensitivity(a0, values, np.zeros(values.shape[:2]), chances, np.zeros_like(chances))

    def chances(self, a0: Array, events: Sequence[Event]) -> Chances:
        values = _probabilities(self.family.marginals(_powers(a0, 1)), events, len(a0)).T
        return Chances(values, np.zeros_like(values))

    def draw(self, a0: Array, rng: np.random.Generator) -> Array:
        return self.family.draw(_powers(a0, 1), rng)


def _probabilities(marginals: Sequence[Marginal], events: Sequence[Event], rows: int) -> Array:
    """Events by rows."""
    values = np.zeros((len(events), rows))
    for row, event in zip(values, events, strict=True):
        if event.spans is None:
            raise InputError(f"questions: '{event.question.claim}' needs `method: pooled`.")
        for span in event.spans:
            low, high = (marginals[event.parameter].cdf(np.array([x])) if np.isfinite(x) else x > 0 for x in span)
            row += high - 1.0 * low
    return values


def _powers(a0: Array, current: float) -> Array:
    return np.column_stack([a0, np.full(len(a0), current)])


def _mixed_quantiles(marginal: Marginal, rough: Marginal, weights: Array) -> tuple[Array, Array, Array]:
    """The quantiles, the quantile function's slopes there, and each row's probability below them."""
    quantiles, beside = _solve(rough, np.array([LEVELS, LEVELS + 1e-3])[:, :, None], mixed=True)[:, :, 0]
    slopes = (beside - quantiles) / 1e-3
    for _ in range(8):
        below = marginal.cdf(quantiles[:, None])
        missed = LEVELS - below @ weights
        quantiles = quantiles + missed * slopes
        if np.abs(missed).max() < 1e-4:
            break
    return quantiles, slopes, below


def _solve(marginal: Marginal, levels: Array, *, mixed: bool) -> Array:
    """Quantiles of each distribution, or of their equal mixture, by bisection and a last interpolation."""
    low, high = marginal.bracket(levels)
    if mixed:
        low, high = low.min(axis=-1, keepdims=True), high.max(axis=-1, keepdims=True)
    if np.array_equal(low, high):
        return low

    def excess(x: Array) -> Array:
        below = marginal.cdf(x)
        return (below.mean(axis=-1, keepdims=True) if mixed else below) - levels

    for _ in range(14):
        middle = np.where(low > 0, np.sqrt(np.abs(low * high)), (low + high) / 2)
        over = excess(middle) > 0
        low, high = np.where(over, low, middle), np.where(over, middle, high)
    under, above = excess(low), excess(high)
    return low + (high - low) * np.clip(-under / np.maximum(above - under, 1e-300), 0, 1)

"""Student-t proposals that are stratified along the quantity of a claim.

Nearly all the error of a tail probability comes from how many draws happen to fall in the tail. One draw in each
stratum of the claim's direction removes that part, and heavy tails in that direction put more draws there.
"""

import math
from dataclasses import dataclass

import numpy as np

from powerprior.base.arrays import Array, log_sum_exp

# Along the claim the draws have 4 degrees of freedom, for which the quantile function has a closed form.
_LOG_T4_CONSTANT = math.log(3 / 8)
# Across it, this many more than the dimension, which keeps their radius about as wide as a normal's.
_EXTRA_DF = 4.0
_LEAST_DRAWS = 8


@dataclass(frozen=True)
class ProposedPoints:
    points: Array
    """The draws in the order of their components and strata, with shape (draws, dimension)."""
    log_density: Array


@dataclass(frozen=True)
class TrialProposal:
    """A mixture of Student-t distributions, with one share, mean and root for each component."""

    shares: Array
    means: Array
    roots: Array
    """A square root of each component's scale matrix, with shape (components, dimension, dimension)."""

    def sample(self, size: int, gradient: Array, stretch: float, rng: np.random.Generator) -> ProposedPoints:
        """Draw about `size` points, stratified along `gradient` and widened in that direction by `stretch`."""
        dimension = self.means.shape[1]
        counts = np.maximum(np.rint(self.shares * size).astype(int), _LEAST_DRAWS)
        axes = gradient @ self.roots
        axes /= np.sqrt((axes**2).sum(axis=1, keepdims=True))
        df = dimension + _EXTRA_DF
        parts = []
        for count, mean, root, axis in zip(counts, self.means, self.roots, axes, strict=True):
            white = rng.standard_normal((count, dimension)) * np.sqrt(df / rng.chisquare(df, (count, 1)))
            along = _t4_quantile((np.arange(count) + rng.uniform(1e-9, 1 - 1e-9, count)) / count)
            white += (stretch * along - white @ axis)[:, None] * axis
            parts.append(mean + white @ root.T)
        points = np.concatenate(parts)
        return ProposedPoints(points, self._log_density(points, counts / len(points), axes, stretch, df))

    def widened(self, factor: float) -> "TrialProposal":
        return TrialProposal(self.shares, self.means, factor * self.roots)

    def blend(self, other: "TrialProposal", share: float) -> "TrialProposal":
        shares = np.append((1 - share) * self.shares, share * other.shares)
        return TrialProposal(shares, np.vstack([self.means, other.means]), np.concatenate([self.roots, other.roots]))

    def leading(self, count: int) -> "TrialProposal":
        """Return the proposal of the first `count` coordinates alone. The roots must be lower triangular."""
        return TrialProposal(self.shares, self.means[:, :count], self.roots[:, :count, :count])

    def _log_density(self, points: Array, shares: Array, axes: Array, stretch: float, df: float) -> Array:
        others = points.shape[1] - 1
        white = (points - self.means[:, None]) @ np.linalg.inv(self.roots).transpose(0, 2, 1)
        along = (white @ axes[:, :, None])[:, :, 0] ** 2
        across = np.maximum(np.einsum("knd,knd->kn", white, white) - along, 0)
        constant = math.lgamma((df + others) / 2) - math.lgamma(df / 2) - others / 2 * math.log(df * math.pi)
        constants = _LOG_T4_CONSTANT + constant + np.log(shares / stretch) - np.linalg.slogdet(self.roots)[1]
        terms = (
            constants[:, None] - 2.5 * np.log1p(along / (4 * stretch**2)) - (df + others) / 2 * np.log1p(across / df)
        )
        return terms[0] if len(terms) == 1 else log_sum_exp(terms, axis=0)


def _t4_quantile(level: Array) -> Array:
    root = np.sqrt(4 * level * (1 - level))
    return np.sign(level - 0.5) * 2 * np.sqrt(np.maximum(np.cos(np.arccos(root) / 3) / root - 1, 0))


def stratified_error(terms: Array) -> Array:
    """Return the standard error of the sum of each row, from the differences between neighbouring strata."""
    steps = terms[..., 1:] - terms[..., :-1]
    return np.sqrt((steps**2).sum(axis=-1) / 2)

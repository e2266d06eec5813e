"""Where the pooled method fits: a first design, and the places at which the fits so far fall short."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from powerprior.base.arrays import Array, normalise
from powerprior.inference.a0 import A0Model
from powerprior.inference.blocks import BLOCKS, standard_error
from powerprior.inference.posterior import posterior_nodes
from powerprior.inference.surface import common, dense_near_zero
from powerprior.methods.pooled.pool import Estimate, Pool
from powerprior.methods.pooled.records import Fit
from powerprior.methods.pooled.surface import PooledSurface

TOLERANCE = 0.01
BUDGET = 400
# Two values of a0 share their draws well up to about this Jeffreys divergence.
_NEAR = 2.0
_OVERLAP = 100.0
_DISAGREEMENT = 5.0


@dataclass(frozen=True)
class Shortfall:
    """A place that needs more draws. `excess` is the factor by which its variance is too large."""

    a0: Array
    posterior: bool
    excess: float
    reason: str


def _path(end: float, size: float, dimension: int, closeness: float = 1.0) -> Array:
    """For a normal target, a step d in log(a0 + 1 / size) is a divergence of dimension * d^2 / 2."""
    step = min(1.0, np.sqrt(2 * _NEAR / dimension)) / closeness
    return dense_near_zero(end, size, 1 + max(2, int(np.ceil(np.log1p(end * size) / step))))


def first_design(models: Sequence[A0Model], sizes: Array, dimension: int, seed: int) -> list[tuple[Array, bool]]:
    """Pairs of a0 and whether the current data are included, ordered so that any first part spans the range."""
    sets, total = len(sizes) - 1, sizes[:-1].sum()
    end = max(model.end for model in models)
    ranked = []
    for posterior in (False, True):
        path = common(_path(end, total / (1 + posterior * sizes[-1]), dimension), sets)
        # Ends first, then every 2^k-th point for falling k.
        priority = [-np.inf if j in (0, len(path) - 1) else -(j & -j) for j in range(len(path))]
        ranked += [(rank, a0, posterior) for rank, a0 in zip(priority, path, strict=True)]
        for model in models:
            ranked += [(0, a0, posterior) for a0 in _space_filling(model, sizes, seed)]
    return [(a0, posterior) for _, a0, posterior in sorted(ranked, key=lambda entry: entry[0])]


def _space_filling(model: A0Model, sizes: Array, seed: int) -> Array:
    """Off the common path: Sobol' points, in turn from the priors and even in log(a0 + 1 / size)."""
    if len(model.priors) == 1:
        return np.zeros((0, model.sets))
    if not model.free:
        return model.powers(np.zeros((1, 0)))
    from scipy.stats import qmc

    count = 4 * len(model.free)
    points = qmc.Sobol(len(model.free), rng=seed).random_base2(int(np.ceil(np.log2(count))))[:count]
    for column, index in zip(points.T, model.free, strict=True):
        prior, size = model.priors[index], sizes[index]
        column[::2] = prior.upper * special.betaincinv(prior.alpha, prior.beta, column[::2])
        column[1::2] = np.expm1(column[1::2] * np.log1p(prior.upper * size)) / size
    return model.powers(points)


def shortfalls(
    surface: PooledSurface,
    models: Sequence[A0Model],
    sizes: Array,
    dimension: int,
    tolerance: float,
    seed: int,
) -> list[Shortfall]:
    """Places that are far enough from each other to deserve a fit each, the worst first.

    Along the common path, log c has an error of at most one tolerance and the posterior at fixed a0 is worth
    0.3 / tolerance^2 draws. Averaged over each posterior of a0, log(z / c) has an error of at most one
    tolerance, and the posterior of the parameters is worth 0.7 / tolerance^2 draws.
    """
    end, total = max(model.end for model in models), sizes[:-1].sum()
    path = np.union1d(_path(end, total, dimension, 3), np.geomspace(0.03, 0.3, 4) / max(total, 1))
    probes = [common(path, len(sizes) - 1)]
    c, z = surface.prior.estimate(probes[0]), surface.posterior.estimate(probes[0])
    # The error at 0 enters every other value of log c.
    allowed = tolerance * np.where(path > 0, 0.8, 0.5)
    c_excess = np.maximum((standard_error(c.influence) / allowed) ** 2, 3 * _OVERLAP / c.effective_size)
    z_excess = np.maximum((standard_error(z.influence) / 1.5) ** 2, 0.3 / z.effective_size) / tolerance**2
    parts = [(c, z, c_excess, z_excess, "the error along the range of a0")]
    for model in models:
        a0, *part = _under_posterior(surface, model, tolerance, seed)
        probes.append(a0)
        parts.append((*part, "the error where the posterior of a0 lies"))  # type: ignore[arg-type]
    reasons = [part[4] for part, a0 in zip(parts, probes, strict=True) for _ in a0]
    found = []
    for posterior in (False, True):
        gradient = np.vstack([(z if posterior else c).gradient for c, z, *_ in parts])
        excess = np.concatenate([z if posterior else c for _, _, c, z, _ in parts])
        a0 = np.vstack(probes)
        found += [Shortfall(a0[i], posterior, excess[i], reasons[i]) for i in _apart(a0, gradient, excess)]
    return sorted(found, key=lambda shortfall: -shortfall.excess)


def _under_posterior(
    surface: PooledSurface, model: A0Model, tolerance: float, seed: int
) -> tuple[Array, Estimate, Estimate, Array, Array]:
    nodes = posterior_nodes(surface, model, 1, seed)
    a0 = model.powers(nodes.free)
    c, z = surface.prior.estimate(a0), surface.posterior.estimate(a0)
    weights = normalise(nodes.log_weights + z.log_constant - c.log_constant)
    # A node whose estimate rests on a few draws may deserve far more weight than it seems to.
    plausible = weights > 1e-3 / len(weights)
    excesses = []
    for estimate, least in ((c, 0.0), (z, 0.7 / tolerance**2)):
        own = np.maximum(2 * (standard_error(estimate.influence) / tolerance) ** 2, least / estimate.effective_size)
        # Only if the average is too large, and then at the nodes that make it so.
        share = np.where(own > 1, weights * own, 0)
        order = np.argsort(-share)
        counted = np.zeros(len(a0), bool)
        counted[order] = np.cumsum(share[order]) - share[order] < 0.7 * share.sum()
        average = weights @ own
        excess = np.where(counted & (average > 1), np.minimum(own, 2 * average), 0)
        excesses.append(np.maximum(excess, plausible * _OVERLAP / estimate.effective_size))
    return a0, c, z, excesses[0], excesses[1]


def _apart(a0: Array, gradient: Array, excess: Array) -> list[int]:
    """The Jeffreys divergence between two values of a0 is (a - b) . (grad log c(a) - grad log c(b))."""
    chosen, remaining = [], excess > 1
    while remaining.any():
        worst = int(np.argmax(np.where(remaining, excess, 0)))
        chosen.append(worst)
        remaining &= ((a0 - a0[worst]) * (gradient - gradient[worst])).sum(axis=1) > _NEAR
    return chosen


def disagreeing(pool: Pool, tolerance: float) -> list[Fit]:
    """Fits whose own constant contradicts what all fits together say there: a sign of missed mass."""
    pooled = pool.estimate(pool.a0)
    found = []
    for j, fit in enumerate(pool.fits):
        influence = pooled.influence[j].copy()
        influence[j * BLOCKS : (j + 1) * BLOCKS] -= fit.influence
        gap = abs(pooled.log_constant[j] - fit.log_constant)
        if gap > max(_DISAGREEMENT * standard_error(influence), 2 * tolerance):
            found.append(fit)
    return found

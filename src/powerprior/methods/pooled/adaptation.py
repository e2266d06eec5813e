"""A proposal fitted to weighted draws."""

import numpy as np

from powerprior.base.arrays import Array, normalise
from powerprior.methods.pooled.proposal import Component, Proposal
from powerprior.methods.pooled.warps import fit_bend
from powerprior.methods.pooled.weights import effective_size, systematic, thin

MOST_COMPONENTS = 10
# So many components can be fitted to few draws, since they then share their shape and differ in place and scale.
_MOST_TIED = 4
# Beyond this, some thousands of draws cannot shape a mixture.
MIXTURE_DIMENSION = 30
_BEND_DIMENSION = 12
# One wide component with heavy tails keeps the weights bounded where the fitted ones are too thin.
_DEFENCE_SHARE, _DEFENCE_WIDTH, _DEFENCE_DF = 0.05, 1.5, 4.0
_EM_STEPS = 16
_MOST_POINTS = 3000
# Weights that are too uneven to learn from are raised to this power, as often as it takes.
_TEMPERING = 0.7


def draws_per_component(dimension: int) -> int:
    """Return the effective draws that one component needs: four for each number in its mean and covariance, and 30."""
    return 2 * dimension * (dimension + 3) + 30


def refit(
    base: Component,
    points: Array,
    log_weights: Array,
    rng: np.random.Generator,
    worth: float = 1.0,
    *,
    bend: bool = False,
) -> Proposal:
    """Fit a proposal to weighted points, with as many components as their effective number allows.

    `base` sets the coordinates, and its correlations stand in as far as the points cannot tell them. Each point counts
    as `worth` independent ones. With `bend`, other coordinates are taken if they straighten the points."""
    size = len(base.mean)
    kept, weights = thin(_tempered(log_weights, 10 * size + 40), _MOST_POINTS, rng)
    counted = weights > 1e-5 / len(weights)
    points, weights = points[kept[counted]], weights[counted] / weights[counted].sum()
    effective = effective_size(weights) * worth
    if bend and 1 < size <= _BEND_DIMENSION and (found := fit_bend(points, weights, effective)):
        base = Component.around(np.zeros(size), np.eye(size), found)
    inner = base.warp.inwards(points)[0] if base.warp else points
    outline = _outline(base, inner, weights, effective)
    free = int(effective / draws_per_component(size))
    count = min(MOST_COMPONENTS, max(free, min(_MOST_TIED, int(effective / (4 * size + 20)))))
    if size > MIXTURE_DIMENSION:
        count = 1
    mixture = Proposal.single(outline)
    if count > 1:
        mixture = _expectation_maximisation(outline, inner, weights, count, effective, rng)
    return mixture.blend(Proposal.single(outline.stretched(_DEFENCE_WIDTH, _DEFENCE_DF)), _DEFENCE_SHARE)


def _tempered(log_weights: Array, wanted: float) -> Array:
    wanted = min(wanted, np.isfinite(log_weights).sum() / 4)
    for _ in range(200):
        weights = normalise(log_weights)
        if effective_size(weights) >= wanted:
            break
        log_weights = log_weights * _TEMPERING
    return weights


def _outline(base: Component, inner: Array, weights: Array, effective: float) -> Component:
    """Fit one component by its mean and covariance. Correlations that `base` lacks are shrunk as far as they are
    noise."""
    size = len(base.mean)
    white = (inner - base.mean) @ base.whitener.T
    mean = weights @ white
    spread = (white - mean).T * weights @ (white - mean)
    scales = np.sqrt(np.diag(spread) + 1e-12)
    correlations = spread / np.outer(scales, scales)
    np.fill_diagonal(correlations, 0)
    # Mirrored draws have the same second moments, so they count once.
    by_chance = 2 * size * (size - 1) / effective
    trusted = np.clip(1 - by_chance / ((correlations**2).sum() + 1e-12), 0, 1 - 1e-6)
    if size > MIXTURE_DIMENSION:
        # Among so many means and scales, the noise of those that were right would undo the gain in the others.
        chance = np.sqrt(2 * np.log(size) / effective)
        mean, scales = np.where(np.abs(mean) > chance, mean, 0), np.where(np.abs(np.log(scales)) > chance, scales, 1)
    root = scales[:, None] * np.linalg.cholesky(np.eye(size) + trusted * correlations)
    return Component.around(base.mean + base.root @ mean, base.root @ root, base.warp)


def _expectation_maximisation(
    outline: Component, inner: Array, weights: Array, count: int, effective: float, rng: np.random.Generator
) -> Proposal:
    """Fit a mixture of `count` components by EM.

    Each step is one product with the points' second moments, in the coordinates in which the outline is standard."""
    size, df = len(outline.mean), outline.df
    lifted = np.vstack([np.ones(len(inner)), outline.whitener @ (inner - outline.mean).T])
    first, second = np.triu_indices(size + 1)
    # Single precision halves the time, and a proposal need not be the best one to the last digit.
    products = lifted.astype(np.float32)[first] * lifted.astype(np.float32)[second]
    means = lifted[1:, rng.permutation(systematic(weights * 8 * count, rng))[:count]].T
    if count <= _MOST_TIED:
        # A few components start along the direction of the greatest skewness, in which a wedge or a funnel opens.
        skewness = lifted[1:] @ (weights * (lifted[1:] ** 2).sum(axis=0))
        means = np.outer(np.linspace(-1, 1, count), skewness / (np.linalg.norm(skewness) + 1e-300))
    mass = np.ones(count)
    roots: Array = np.tile(np.eye(size), (count, 1, 1))
    # Each component is pulled towards the outline by one point's worth, so that none collapses.
    pull = np.eye(size + 1) * max(1 / effective, 1e-4)
    for _ in range(_EM_STEPS if count > _MOST_TIED else _EM_STEPS // 2):
        inverses = np.linalg.inv(roots)
        maps = np.concatenate([-inverses @ means[:, :, None], inverses], axis=2)
        forms = (maps.transpose(0, 2, 1) @ maps)[:, first, second] * np.where(first == second, 1, 2)
        shares = np.log1p(np.maximum(forms.astype(np.float32) @ products, 0) / df) * (-(df + size) / 2)
        shares += (np.log(mass) - np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1))[:, None]
        shares = np.exp(np.maximum(shares - shares.max(axis=0), -30))
        shares *= weights / shares.sum(axis=0)
        moments = np.empty((count, size + 1, size + 1))
        moments[:, first, second] = moments[:, second, first] = (products @ shares.T).T
        moments += pull
        mass = moments[:, 0, 0]
        means = moments[:, 0, 1:] / mass[:, None]
        spreads = moments[:, 1:, 1:] / mass[:, None, None] - means[:, :, None] * means[:, None, :]
        roots = np.linalg.cholesky(_tied(spreads, mass * effective, effective))
    components = tuple(
        Component.around(outline.mean + outline.root @ mean, outline.root @ root, outline.warp)
        for mean, root in zip(means, roots, strict=True)
    )
    return Proposal(mass / mass.sum(), components, outline)


def _tied(spreads: Array, counts: Array, effective: float) -> Array:
    """Shrink each covariance towards a multiple of the common one, and that towards the outline's."""
    size = spreads.shape[1]
    scales = np.trace(spreads, axis1=1, axis2=2)[:, None, None] / size
    pairs = size * (size - 1) / 2
    shape = np.tensordot(counts / counts.sum(), spreads / scales, 1)
    shape += (np.eye(size) - shape) * pairs / (pairs + 4 * effective)
    own = (counts / (counts + 2 * pairs))[:, None, None]
    return own * spreads + (1 - own) * scales * shape

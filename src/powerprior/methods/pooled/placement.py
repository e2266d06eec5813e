"""Where the pooled method fits besides its ladders: a design for several a0, and the places that fall short."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from powerprior.base.arrays import Array, normalise
from powerprior.inference.a0 import A0Model
from powerprior.inference.posterior import posterior_nodes
from powerprior.inference.surface import common
from powerprior.methods.pooled.ladder import NEAR, SMALLEST
from powerprior.methods.pooled.pool import PoolEstimate
from powerprior.methods.pooled.records import ROUGH, Fit
from powerprior.methods.pooled.surface import PooledSurface
from powerprior.methods.pooled.weights import inclusion, systematic
from powerprior.numerics.blocks import BLOCKS, standard_error

TOLERANCE = 0.01
BUDGET = 400
# The posterior is to be worth so many draws, over the squared tolerance: under the prior on a0, at each common a0,
# and where one set's a0 moves alone.
_DRAWS_UNDER_PRIOR, _DRAWS_AT_FIXED_A0, _DRAWS_ALONG_ONE_A0 = 0.7, 0.3, 0.1
# The errors that are allowed along the common path, in tolerances. That of c(0) enters every value of log c, and
# the two together make one tolerance. log z is not reported, so it needs less.
_C_ERROR, _ORIGIN_ERROR, _Z_ERROR = 0.85, 0.5, 1.5
# From this many effective draws on, an estimate's own error can be believed.
OVERLAP = 100.0
# Of the variance that is too large, the nodes that bring this share get new fits.
_MAIN_SHARE = 0.7
# A node counts as plausible if it has this share of an average node's weight.
_PLAUSIBLE = 1e-3
_DISAGREEMENT = 5.0
_ALL_CORNERS = 3
_POINTS_PER_A0 = 3
_CHECKED_NODES = 256


@dataclass(frozen=True)
class PrecisionCheck:
    """How one pool's estimates at some rows of a0 compare with the precision that is wanted."""

    a0: Array
    posterior: bool
    estimate: PoolEstimate
    excess: Array
    """The factor by which the variance is too large."""
    essential: bool
    """Whether the posterior depends on it. Otherwise only the curve of log c or a set's tipping point does."""
    weights: Array | None = None
    """The rows' weights under the posterior of a0, if they are its nodes."""


@dataclass(frozen=True)
class Shortfall:
    """A place that needs more draws."""

    a0: Array
    posterior: bool
    excess: float
    essential: bool


def corners(model: A0Model) -> Array:
    """Return rows with each free a0 at 0 or at its largest value. Conflict sends the posterior towards one of these."""
    count = len(model.free)
    if len(model.priors) == 1:
        return np.zeros((0, model.sets))
    if count <= _ALL_CORNERS:
        chosen = np.array(list(itertools.product((0.0, 1.0), repeat=count))).reshape(2**count, count)
    else:
        chosen = np.vstack([np.eye(count), 1 - np.eye(count), np.zeros(count), np.ones(count)])
    rows = model.powers(chosen * [model.priors[index].upper for index in model.free])
    return rows[np.ptp(rows, axis=1) > 0]


def off_the_path(model: A0Model, lowest: float, seed: int) -> Array:
    """Return rows of unequal a0 to fit at: the corners, and a Latin hypercube.

    The hypercube's points come in turn from the priors, and from an even spread in log a0 from `lowest` up."""
    if len(model.priors) == 1 or not model.free:
        return corners(model)
    rng, count = np.random.default_rng(seed), _POINTS_PER_A0 * len(model.free)
    points = np.column_stack([(rng.permutation(count) + rng.random(count)) / count for _ in model.free])
    for column, index in zip(points.T, model.free, strict=True):
        prior = model.priors[index]
        column[::2] = prior.upper * special.betaincinv(prior.alpha, prior.beta, column[::2])
        column[1::2] = prior.upper * min(lowest / prior.upper, 0.1) ** column[1::2]
    return np.vstack([corners(model), model.powers(points)])


def checks(surface: PooledSurface, models: Sequence[A0Model], tolerance: float, seed: int) -> list[PrecisionCheck]:
    """Check the pools wherever results need them. The last two checks are of c and of z under the last model's
    posterior."""
    found = [_curve(surface, tolerance), _fixed_a0(surface, tolerance)]
    for model in models:
        c, z = _under_posterior(surface, model, tolerance, seed)
        if len(model.priors) > 1:
            found.append(_one_at_a_time(surface, z, model.end, tolerance))
        found += [c, z]
    return found


def _path(surface: PooledSurface, posterior: bool, *, to_zero: bool) -> Array:
    """Return the common a0 that were fitted, with two more between each pair. `to_zero` adds ever smaller ones."""
    fits = [fit for fit in surface.fits if fit.posterior == posterior and np.ptp(fit.a0) == 0]
    fitted = np.unique([fit.a0[0] for fit in fits if fit.a0[0] > 0])
    path = np.exp(np.interp(np.arange(3 * len(fitted) - 2) / 3, np.arange(len(fitted)), np.log(fitted)))
    below = fitted[0] * 0.5 ** np.arange(1, 48 if to_zero else 1)
    return common(np.concatenate([[0], below[below > SMALLEST], np.minimum(path, fitted[-1])]), len(fits[0].a0))


def _curve(surface: PooledSurface, tolerance: float) -> PrecisionCheck:
    a0 = _path(surface, False, to_zero=False)
    c = surface.estimate(False, a0)
    allowed = tolerance * np.where(a0[:, 0] > 0, _C_ERROR, _ORIGIN_ERROR)
    excess = np.maximum((standard_error(c.influence) / allowed) ** 2, 3 * OVERLAP / c.effective_size)
    return PrecisionCheck(a0, False, c, excess, essential=False)


def _fixed_a0(surface: PooledSurface, tolerance: float) -> PrecisionCheck:
    a0 = _path(surface, True, to_zero=True)
    z = surface.estimate(True, a0)
    variance = np.maximum((standard_error(z.influence) / _Z_ERROR) ** 2, _DRAWS_AT_FIXED_A0 / z.effective_size)
    return PrecisionCheck(a0, True, z, variance / tolerance**2, essential=True)


def _one_at_a_time(surface: PooledSurface, nodes: PrecisionCheck, end: float, tolerance: float) -> PrecisionCheck:
    """Check where each set's tipping point is sought: along its own a0, with the others at their posterior means."""
    assert nodes.weights is not None
    held, values = nodes.weights @ nodes.a0, end * np.append(0, np.geomspace(1e-6, 1, 19))
    a0 = np.vstack([np.where(own, values[:, None], held) for own in np.eye(len(held), dtype=bool)])
    z = surface.estimate(True, a0)
    return PrecisionCheck(a0, True, z, _DRAWS_ALONG_ONE_A0 / tolerance**2 / z.effective_size, essential=False)


def _under_posterior(surface: PooledSurface, model: A0Model, tolerance: float, seed: int) -> list[PrecisionCheck]:
    """Check c and z at the posterior's nodes. On average, each may bring half the variance of log(z / c)."""
    nodes = posterior_nodes(surface, model, 1, seed)
    a0, log_weights = model.powers(nodes.free)[:, : len(surface.fits[0].a0)], nodes.log_weights
    if len(model.free) > 1:
        a0, log_weights = _fewer(surface, a0, log_weights, seed)
    c, z = surface.estimate(False, a0), surface.estimate(True, a0)
    weights = normalise(log_weights + z.log_constant - c.log_constant)
    # A node whose estimate rests on a few draws may deserve far more weight than it seems to.
    plausible = weights > _PLAUSIBLE / len(weights)
    # With several a0 the nodes spread over more fits, whose errors then average out in every result.
    tolerance *= max(1, len(model.free)) ** 0.25
    found = []
    for posterior, estimate in ((False, c), (True, z)):
        own = 2 * (standard_error(estimate.influence) / tolerance) ** 2
        if posterior:
            own = np.maximum(own, _DRAWS_UNDER_PRIOR / tolerance**2 / estimate.effective_size)
        gaps = np.where(plausible, OVERLAP / estimate.effective_size, 0)
        excess = np.maximum(_main_causes(own, weights), gaps)
        found.append(PrecisionCheck(a0, posterior, estimate, excess, essential=True, weights=weights))
    return found


def _fewer(surface: PooledSurface, a0: Array, log_weights: Array, seed: int) -> tuple[Array, Array]:
    """Keep some of the nodes, with new weights. They are chosen by the root of their mass, which also serves the
    tails."""
    log_c, log_z = surface.log_constants(a0)
    chances = inclusion(normalise((log_weights + log_z - log_c) / 2) + 1e-300, min(_CHECKED_NODES, len(a0)))
    kept = systematic(chances, np.random.default_rng(seed))
    return a0[kept], log_weights[kept] - np.log(chances[kept])


def _main_causes(excess: Array, weights: Array) -> Array:
    """Keep the excess only if its average is above 1, and then only at the nodes that do most to make it so."""
    average = weights @ excess
    if average <= 1:
        return np.zeros_like(excess)
    share = np.where(excess > 1, weights * excess, 0)
    order = np.argsort(-share)
    counted = np.zeros(len(excess), bool)
    counted[order] = np.cumsum(share[order]) - share[order] < _MAIN_SHARE * share.sum()
    return np.where(counted, np.minimum(excess, 2 * average), 0)


def shortfalls(surface: PooledSurface, found: Sequence[PrecisionCheck]) -> list[Shortfall]:
    """Places that are far enough from each other to deserve a fit each: the essential ones first, by their excess."""
    wanted = []
    for posterior in (False, True):
        own = [check for check in found if check.posterior == posterior]
        excess = np.concatenate([check.excess for check in own])
        short = excess > 1
        if not short.any():
            continue
        a0, excess = np.vstack([check.a0 for check in own])[short], excess[short]
        essential = np.concatenate([np.full(len(check.a0), check.essential) for check in own])[short]
        gradient, remaining = surface.quick_pool(posterior, a0).gradient(a0), np.ones(len(a0), bool)
        while remaining.any():
            first = remaining & essential if (remaining & essential).any() else remaining
            worst = int(np.argmax(np.where(first, excess, 0)))
            wanted.append(Shortfall(a0[worst], posterior, float(excess[worst]), bool(essential[worst])))
            remaining &= _divergence(a0, gradient, worst) > NEAR
    return sorted(wanted, key=lambda each: (not each.essential, -each.excess))


def _divergence(a0: Array, gradient: Array, index: int) -> Array:
    """Return each row's Jeffreys divergence from the row at `index`.

    Between a and b it is (a - b) . (grad log c(a) - grad log c(b))."""
    return ((a0 - a0[index]) * (gradient - gradient[index])).sum(axis=1)


def disagreeing(surface: PooledSurface, tolerance: float) -> list[Fit]:
    """Fits whose own constant contradicts what all fits together say there: a sign of missed mass."""
    found = []
    for posterior in (False, True):
        fits = [fit for fit in surface.fits if fit.posterior == posterior]
        pooled = surface.estimate(posterior, np.array([fit.a0 for fit in fits]))
        for j, fit in enumerate(fits):
            influence = np.append(pooled.influence[j], pooled.approximation[j])
            influence[j * BLOCKS : (j + 1) * BLOCKS] -= fit.influence
            gap = abs(pooled.log_constant[j] - fit.log_constant)
            if fit.sampler != ROUGH and gap > max(_DISAGREEMENT * standard_error(influence), 2 * tolerance):
                found.append(fit)
    return found

"""The marginal posterior density of one among several a0, from weighted nodes.

It is the prior's density times exp(spline), fitted by maximum likelihood. So it integrates to one, and the prior gives
it the right shape at the ends of its range, where a kernel estimate would be biased.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from powerprior.base.arrays import Array, log_sum_exp, normalise
from powerprior.inference.a0 import A0Prior
from powerprior.inference.nodes.rule import log_prior
from powerprior.inference.nodes.scores import normal_scores
from powerprior.inference.summary import weighted_quantiles

# The splines that are tried, from stiff to supple: normal scores of the levels at whose quantiles the knots lie, and
# the widest gap between knots, in log a0. The scores of -4 and 4 are for minor modes.
_SPLINES = (
    ([-1.0, 0, 0.8, 2.5], np.inf),
    ([-2.0, -1, 0, 1, 2.5], 3.0),
    ([-4, -2.6, -1.7, -0.85, 0, 0.85, 1.7, 2.6, 4], 1.0),
)
# A further coefficient has to gain this much log-likelihood, which is twice what Akaike asks.
_PRICE = 2.0
# Below this a0 no study's likelihood still turns.
_SMALLEST = 1e-12
# Keeps the fit finite where the nodes say nothing, and is too small to move it elsewhere.
_RIDGE = 1e-7
_MOST_STEPS = 50


def log_prior_density(prior: A0Prior, a0: Array) -> Array:
    unit = np.minimum(a0 / prior.upper, 1)
    inside = special.xlogy(prior.alpha - 1, unit) + special.xlog1py(prior.beta - 1, -unit)
    return np.where(a0 <= prior.upper, inside - special.betaln(prior.alpha, prior.beta) - np.log(prior.upper), -np.inf)


@dataclass(frozen=True)
class SmoothDensity:
    values: Array
    moves: Array
    """How the spline's coefficients move with each node's weight, as nodes by coefficients."""
    slopes: Array
    """How the log density moves with the spline's coefficients, as points by coefficients."""
    log_likelihood: float
    """The mean log density of the weighted nodes under this fit, less that under the prior."""
    bias: Array | float = 0.0
    """A measure of what the spline's stiffness costs: the distance to the next more supple fit."""


def smooth_density(prior: A0Prior, nodes: Array, weights: Array, at: Array) -> SmoothDensity:
    order = np.argsort(nodes)
    fits = [
        _spline_density(
            prior, nodes, weights, at, weighted_quantiles(nodes[order], weights[order], special.ndtr(scores)), gap
        )
        for scores, gap in _SPLINES
    ]
    best = int(np.argmax([fit.log_likelihood / (weights @ weights) - _PRICE * fit.moves.shape[1] for fit in fits]))
    chosen, other = fits[best], fits[min(best + 1, len(fits) - 1)]
    with np.errstate(invalid="ignore"):
        return replace(chosen, bias=np.where(np.isfinite(chosen.values), np.abs(chosen.values - other.values), 0))


def _spline_density(
    prior: A0Prior, nodes: Array, weights: Array, at: Array, quantiles: Array, gap: float
) -> SmoothDensity:
    # The spline is in log(a0 + shift), so that it settles as a0 goes to 0.
    shift = max(quantiles[0], _SMALLEST)
    knots = _knots(np.log(quantiles + shift), gap)
    among_knots = np.clip((np.exp(np.linspace(knots[0], knots[-1], 200)) - shift) / prior.upper, 1e-300, 1 - 1e-9)
    u = np.union1d(normal_scores(prior.alpha, prior.beta).u, special.logit(among_knots))
    log_mass = log_prior(prior.alpha, prior.beta, u) + np.log(np.gradient(u))
    places = [np.log(a0 + shift) for a0 in (prior.upper * special.expit(u), nodes, np.minimum(at, prior.upper))]
    # A basis that is orthonormal among the knots keeps Newton's method well conditioned.
    among = _natural_splines(np.linspace(knots[0], knots[-1], 100), knots)
    whiten = np.linalg.inv(np.linalg.qr(among - among.mean(axis=0), mode="r"))
    centre = weights @ _natural_splines(places[1], knots)
    grid, at_nodes, slopes = ((_natural_splines(x, knots) - centre) @ whiten for x in places)
    bins, node_bins = np.searchsorted(knots, places[0]), np.searchsorted(knots, places[1])
    start = _rough_fit(grid, log_mass, bins, np.bincount(node_bins, weights, len(knots) + 1).astype(float))
    coefficients, covariance = _fit(grid, log_mass, start)
    log_total = float(log_sum_exp(log_mass + grid @ coefficients))
    values = np.exp(log_prior_density(prior, at) + slopes @ coefficients - log_total)
    return SmoothDensity(values, at_nodes @ np.linalg.inv(covariance), slopes, -log_total)


def _knots(quantiles: Array, widest: float) -> Array:
    """Place knots at the quantiles that lie apart, and within any wide gap, such as that between two modes."""
    span = max(quantiles[-1] - quantiles[0], 1e-6)
    knots = [quantiles[0]]
    for value in [*quantiles[1:-1], quantiles[0] + span]:
        gap = value - knots[-1]
        if gap > span / 100:
            knots += list(np.linspace(knots[-1], value, 2 + int(gap / widest))[1:])
    return np.array(knots)


def _natural_splines(x: Array, knots: Array) -> Array:
    """A basis, without the constant, of the cubic splines that are straight beyond the knots."""
    past = np.maximum(x[:, None] - knots, 0)
    cubes = past * past * past
    divided = (cubes[:, :-1] - cubes[:, -1:]) / (knots[-1] - knots[:-1])
    return np.column_stack([x, divided[:, :-1] - divided[:, -1:]])


def _rough_fit(grid: Array, log_mass: Array, bins: np.ndarray, posterior: Array) -> Array:
    """Return starting coefficients, by least squares on the log of posterior over prior mass between the knots."""
    inner = [k for k in range(1, len(posterior) - 1) if posterior[k] > 0 and (bins == k).any()]
    if len(inner) < 2:
        return np.zeros(grid.shape[1])
    basis = np.array([grid[bins == k].mean(axis=0) for k in inner])
    log_ratio = np.log(posterior[inner]) - np.array([log_sum_exp(log_mass[bins == k]) for k in inner])
    return np.linalg.lstsq(basis - basis.mean(axis=0), log_ratio - log_ratio.mean(), rcond=1e-2)[0]


def _fit(grid: Array, log_mass: Array, start: Array) -> tuple[Array, Array]:
    """The coefficients under which the basis has mean 0, as it has among the nodes, and its covariance there."""

    def loss(coefficients: Array) -> Array:
        return log_sum_exp(log_mass + coefficients @ grid.T) + _RIDGE / 2 * ((coefficients - start) ** 2).sum(axis=-1)

    coefficients, shares = start, 0.3 ** np.arange(12)[:, None]
    for _ in range(_MOST_STEPS):
        mass = normalise(log_mass + grid @ coefficients)
        mean = mass @ grid
        covariance = ((grid - mean).T * mass) @ (grid - mean) + _RIDGE * np.eye(len(start))
        gradient = mean + _RIDGE * (coefficients - start)
        step = np.linalg.solve(covariance, gradient)
        if gradient @ step < 1e-9:
            break
        tried = coefficients - shares * step
        coefficients = tried[np.argmin(loss(tried))]
    return coefficients, covariance

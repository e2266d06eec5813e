"""Integration over a0: a fine partition for one free a0, and quasi-Monte Carlo for several."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from powerprior.base.arrays import Array, log_sum_exp, normalise
from powerprior.inference.a0 import A0Model, A0Prior
from powerprior.inference.surface import dense_near_zero

SCRAMBLES = 16
# The share of effective points from which the prior serves as the sampling density.
_PRIOR_WILL_DO = 0.4
LogRatio = Callable[[Array], Array]
"""log z - log c, for rows of powers."""


@dataclass(frozen=True)
class Nodes:
    free: Array
    """Rows by the a0 that are not fixed."""
    log_weights: Array
    """Of the rule, with the prior included."""
    scrambled: bool = False
    """Whether the rows are `SCRAMBLES` independent point sets, one after the other."""


def make_nodes(model: A0Model, log_ratio: LogRatio, fineness: int, seed: int) -> Nodes:
    """A rule that has learnt where the posterior lies. Its cost is proportional to `fineness`, a power of 2."""
    priors = [model.priors[index] for index in model.free]
    if not priors:
        return Nodes(np.zeros((1, 0)), np.zeros(1))

    def posterior(nodes: Nodes) -> Array:
        return nodes.log_weights + log_ratio(model.powers(nodes.free))

    if len(priors) == 1:
        return _partition(priors[0], posterior, fineness)
    return _quasi_monte_carlo(priors, posterior, fineness, np.random.default_rng(seed))


def _first_edges(prior: A0Prior) -> Array:
    """On the unit scale: dense near zero, where the likelihood turns, and wherever the prior piles up."""
    quantiles = special.betaincinv(prior.alpha, prior.beta, special.ndtr(np.linspace(-4, 4, 17)))
    return np.unique(np.concatenate([dense_near_zero(1, 1e8, 41), np.linspace(0, 1, 21), quantiles]))


def _mass(alpha: float, beta: float, edges: Array) -> Array:
    """Of a beta distribution between edges, from whichever tail keeps the digits."""
    below, above = special.betainc(alpha, beta, edges), special.betaincc(alpha, beta, edges)
    return np.maximum(np.where(below[1:] < 0.5, np.diff(below), -np.diff(above)), 0)


def _cells(prior: A0Prior, edges: Array) -> Nodes:
    """Each cell's exact prior mass at its exact prior mean, so an infinite density does no harm."""
    alpha, beta = prior.alpha, prior.beta
    mass = _mass(alpha, beta, edges)
    with np.errstate(all="ignore"):
        means = alpha / (alpha + beta) * _mass(alpha + 1, beta, edges) / mass
        return Nodes(prior.upper * np.clip(np.nan_to_num(means), edges[:-1], edges[1:])[:, None], np.log(mass))


def _partition(prior: A0Prior, posterior: Callable[[Nodes], Array], fineness: int) -> Nodes:
    first = edges = _first_edges(prior)
    for count in (8, 64 * fineness):
        # Edges follow the square root of the density, which serves both the tails and the bulk.
        spread = np.append(0, np.cumsum(np.sqrt(normalise(posterior(_cells(prior, edges))) * np.diff(edges))))
        edges = np.union1d(first, np.interp(np.linspace(0, spread[-1], count + 24), spread, edges))
    return _cells(prior, edges)


def _quasi_monte_carlo(
    priors: list[A0Prior], posterior: Callable[[Nodes], Array], fineness: int, rng: np.random.Generator
) -> Nodes:
    """Sobol' points from a product of histograms on the priors' probability scales, each fitted in a few
    rounds to its marginal posterior (Lepage's VEGAS)."""
    from scipy.stats import qmc

    unit = np.concatenate([[0], np.geomspace(1e-7, 0.05, 14), np.linspace(0.1, 1, 10)])
    edges = [np.union1d(special.betainc(p.alpha, p.beta, unit), np.linspace(0, 1, 6)) for p in priors]
    edges = [each[np.append(np.diff(each) > 1e-12, True)] for each in edges]
    masses = [0.7 * np.diff(each) + 0.3 / (len(each) - 1) for each in edges]

    def rule(size: int, scrambles: int) -> tuple[Nodes, list[np.ndarray]]:
        points = np.vstack([qmc.Sobol(len(priors), rng=rng).random(size) for _ in range(scrambles)])
        free, log_weights, bins = np.empty_like(points), np.zeros(len(points)), []
        for h, (prior, edge, mass) in enumerate(zip(priors, edges, masses, strict=True)):
            cumulative = np.append(0, np.cumsum(mass))
            bins.append(np.minimum(np.searchsorted(cumulative, points[:, h], "right") - 1, len(mass) - 1))
            level = np.interp(points[:, h], cumulative, edge)
            free[:, h] = prior.upper * special.betaincinv(prior.alpha, prior.beta, level)
            log_weights += np.log(np.diff(edge) / mass)[bins[-1]]
        return Nodes(free, log_weights - np.log(len(points)), scrambled=True), bins

    for _ in range(4):
        nodes, bins = rule(128 * max(2, fineness // 2), 1)
        log_weights = posterior(nodes)
        weights = normalise(log_weights)
        # A histogram's steps spoil the evenness of Sobol' points, so the prior itself is used if it is near enough.
        over_prior = np.exp(np.minimum(log_weights - nodes.log_weights - log_sum_exp(log_weights), 50))
        if 1 / (weights @ over_prior) > _PRIOR_WILL_DO and 1 / (weights @ weights) >= 20:
            masses[:] = [np.diff(edge) for edge in edges]
            break
        while 1 / (weights @ weights) < 40 and np.isfinite(log_weights).sum() > 80:
            log_weights = 0.7 * log_weights
            weights = normalise(log_weights)
        for h, (edge, mass) in enumerate(zip(edges, masses, strict=True)):
            masses[h] = 0.7 * np.bincount(bins[h], weights, len(mass)) + 0.27 * mass + 0.03 * np.diff(edge)
            masses[h] /= masses[h].sum()
    return rule(32 * fineness, SCRAMBLES)[0]

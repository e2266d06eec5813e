"""Piecewise-constant hazards, integrated out.

Given the coefficients and a0, each hazard is a gamma variable, and a very skewed one in an interval with few events.
So only the coefficients are proposed. The hazards are then drawn from their exact conditional distribution.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from powerprior.base.arrays import Array, log_sum_exp, normalise
from powerprior.borrowing.power.integrated import IntegratedPrior, PriorAtDraws

# With more nodes than this, the hazards are drawn at a sample of them, chosen at a few of the points.
_MOST_NODES = 128
_SAMPLED_NODES = 48
_PROBES = 6


@dataclass(frozen=True)
class GammaForm:
    """Log densities of the form rest + shape . log(hazards) - rate . hazards, at some points of the coefficients.

    The first term is the prior with the current data, and each further one is a historical set.
    """

    rest: Array
    """The part without hazards, with shape (terms, points)."""
    shape: Array
    """The factors of the log hazards, with shape (terms, hazards)."""
    rate: Array
    """The factors of the hazards, with shape (terms, points, hazards)."""

    def at(self, points: slice) -> "GammaForm":
        return GammaForm(self.rest[:, points], self.shape, self.rate[:, points])

    def powered(self, powers: Array) -> "GammaForm":
        """Return the whole log density under each row of powers, as one term for each row."""
        factors = np.column_stack([np.ones(len(powers)), powers])
        rate = (factors @ self.rate.reshape(len(self.rate), -1)).reshape(len(powers), *self.rate.shape[1:])
        return GammaForm(factors @ self.rest, factors @ self.shape, rate)

    def log_integrals(self) -> Array:
        """Return the log of each density's integral over the log hazards, with shape (terms, points)."""
        logs = (np.log(self.rate) @ self.shape[:, :, None])[:, :, 0]
        return self.rest + special.gammaln(self.shape).sum(axis=1)[:, None] - logs


@dataclass(frozen=True)
class Collapsed:
    log_density: Array
    """The log posterior of the coefficients alone at each point, up to a constant."""
    log_hazards: Array
    borrowed: PriorAtDraws


def collapse(form: GammaForm, prior: IntegratedPrior, rng: np.random.Generator) -> Collapsed:
    """Integrate the hazards and a0 out at each point, and draw one set of hazards for each."""
    count = form.rest.shape[1]
    nodes = prior if len(prior.powers) <= _MOST_NODES else _sample_nodes(form, prior, rng)
    whole = form.powered(nodes.powers)
    by_node = np.nan_to_num(whole.log_integrals() + nodes.log_weights[:, None], nan=-np.inf, neginf=-np.inf)
    top = by_node.max(axis=0)
    cumulative = np.exp(np.maximum(by_node - top, -50)).cumsum(axis=0)
    chosen = (cumulative[:-1] < rng.random(count) * cumulative[-1]).sum(axis=0)
    shape = whole.shape[chosen]
    # A gamma variable of small shape underflows, but its log need not.
    log_hazards = np.log(rng.standard_gamma(shape + 1) / whole.rate[chosen, np.arange(count)])
    log_hazards -= rng.standard_exponential(shape.shape) / shape
    log_lik = form.rest[1:].T + log_hazards @ form.shape[1:].T - (form.rate[1:] * np.exp(log_hazards)).sum(axis=2).T
    borrowed, log_density = prior.at(log_lik), top + np.log(cumulative[-1])
    if nodes is not prior:
        log_density += borrowed.log_g - nodes.at(log_lik).log_g
    return Collapsed(log_density, log_hazards, borrowed)


def _sample_nodes(form: GammaForm, prior: IntegratedPrior, rng: np.random.Generator) -> IntegratedPrior:
    """Return a sample of the prior's nodes that gives about the same g as all of them at these points.

    Nodes are drawn by the square root of their posterior weight, which favours the tails of a0.
    """
    step = form.rest.shape[1] // _PROBES
    by_node = form.at(slice(step // 2, None, step)).powered(prior.powers).log_integrals().T + prior.log_weights
    chances = np.sqrt(np.nansum(np.exp(by_node - log_sum_exp(by_node)[:, None]), axis=0))
    chances = normalise(np.log(chances + 1e-100))
    levels = (np.arange(_SAMPLED_NODES) + rng.random()) / _SAMPLED_NODES
    kept, counts = np.unique(np.searchsorted(np.cumsum(chances)[:-1], levels), return_counts=True)
    log_mass = prior.log_mass[kept] + np.log(counts / (_SAMPLED_NODES * chances[kept]))
    return IntegratedPrior(prior.powers[kept], log_mass, prior.log_c[kept], prior.influence[kept])

"""The prior with a0 integrated out.

c(a0) does not depend on the new trial. So the prior of the parameters is the initial prior times g(L), where L holds
the historical log-likelihoods and

    g(L) = integral of prior(a0) exp(a0 . L) / c(a0) = sum_k weight_k exp(a_k . L) / c(a_k)

for nodes a_k that are chosen once. They must serve every L, from full agreement to any conflict.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from powerprior.base.arrays import Array, log_sum_exp, normalise
from powerprior.inference.a0 import A0Model, A0Prior
from powerprior.inference.conjugate import Conjugate
from powerprior.numerics.blocks import BLOCKS

if TYPE_CHECKING:
    from powerprior.methods.pooled.records import Fit

# The lattice runs from an a0 at which no history counts to within 0.1% of the prior's upper end.
_LEAST_A0 = 1e-12
_LAST_LOGIT = 7.0
# The trapezoid rule is exact to about 1e-5 if its step is within both: a limit, and so many SDs of the integrand.
_WIDEST_STEP = 0.5
_STEP_IN_SDS = 1.2
# With several a0 the lattice is sampled. Each block has `_POINTS` points, or twice as many from `_MANY_A0` a0 on.
_POINTS, _MANY_A0 = 256, 8
# A node that the sample is expected to hit this often is sure to be in it, so it can have its exact mass.
_SURE = 5.0
# The sample is laid out for these conflicts, which are losses of historical log-likelihood: 0, 0.5, 1.25, ... 1e8.
_CONFLICTS = 1.5 ** np.arange(46) - 1
_CELLS = 2**17


@dataclass(frozen=True)
class LogConstants:
    """The value of log c(a0) at each of some rows of powers."""

    values: Array
    influence: Array
    """Independent shares of each value's error, with shape (rows, `BLOCKS`)."""


@dataclass(frozen=True)
class PriorAtDraws:
    """The history's factor g(L) of the prior, at the historical log-likelihoods L of some draws of the parameters."""

    log_g: Array
    powers: Array
    """The mean of each set's power given the draw, with shape (draws, sets)."""
    influence: Array
    """Independent shares of the error of `log_g`, with shape (draws, `BLOCKS`)."""


@dataclass(frozen=True)
class IntegratedPrior:
    """The nodes and weights of the sum that gives g(L)."""

    powers: Array
    """The power of each historical set at each node, with shape (nodes, sets)."""
    log_mass: Array
    """The log of each node's share of the prior on a0."""
    log_c: Array
    influence: Array
    """Independent shares of the error of `log_weights`, from c and from the choice of nodes, as (nodes, `BLOCKS`)."""

    @classmethod
    def fixed(cls, powers: Array) -> "IntegratedPrior":
        """Return the prior with these fixed powers, without the factor 1 / c, which only a mixture would need."""
        return cls(np.asarray(powers, float)[None], np.zeros(1), np.zeros(1), np.zeros((1, BLOCKS)))

    @property
    def log_weights(self) -> Array:
        return self.log_mass - self.log_c

    @property
    def is_fixed(self) -> bool:
        return len(self.powers) == 1

    def at(self, log_lik: Array) -> PriorAtDraws:
        """Evaluate g at the historical log-likelihoods, which have shape (draws, sets)."""
        if self.is_fixed:
            draws, log_g = len(log_lik), log_lik @ self.powers[0] - self.log_c[0]
            return PriorAtDraws(log_g, self.powers.repeat(draws, 0), self.influence.repeat(draws, 0))
        features = np.column_stack([np.ones(len(self.powers)), self.powers, self.influence]).astype(np.float32)
        slopes = np.vstack([self.powers.T, self.log_weights])
        extended = np.column_stack([log_lik, np.ones(len(log_lik))])
        top, sums = np.empty(len(log_lik)), np.empty((len(log_lik), features.shape[1]))
        step = max(1, _CELLS // len(self.powers))
        for start in range(0, len(log_lik), step):
            part = slice(start, start + step)
            exponents = extended[part] @ slopes
            top[part] = exponents.max(axis=1)
            exponents -= top[part, None]
            # Terms that underflow are slow to compute with, and these count for nothing.
            terms = np.maximum(exponents, -50, out=exponents).astype(np.float32)
            sums[part] = np.exp(terms, out=terms) @ features
        powers, influence = np.split(sums[:, 1:] / sums[:, :1], [self.powers.shape[1]], axis=1)
        return PriorAtDraws(top + np.log(sums[:, 0]), powers, influence)


def integrated_prior(
    model: A0Model, sizes: Array, log_c: Callable[[Array], LogConstants], seed: int
) -> IntegratedPrior:
    """Choose the nodes of a0. `sizes` are those of the historical sets, and `log_c` takes rows of their powers."""
    curvature = _curvature(model, log_c)
    lattices = [_lattice(model.priors[index], curvature) for index in model.free]
    if len(lattices) == 1:
        rule = _Rule(lattices[0].a0[:, None], lattices[0].log_mass, np.zeros((1, BLOCKS)))
    else:
        rule = _sample(lattices, sizes[model.free], np.random.default_rng(seed))
    powers = model.powers(rule.free)
    constants = log_c(powers)
    return IntegratedPrior(powers, rule.log_mass, constants.values, rule.influence - constants.influence)


@dataclass(frozen=True)
class _Lattice:
    a0: Array
    log_mass: Array


@dataclass(frozen=True)
class _Rule:
    free: Array
    log_mass: Array
    influence: Array


def _curvature(model: A0Model, log_c: Callable[[Array], LogConstants]) -> float:
    """Return the largest a0^2 (log c)''. It is about half the number of parameters, unless the initial prior
    conflicts.
    """
    a0 = np.geomspace(1e-6, 1, 29) * max(prior.largest for prior in model.priors)
    slopes = np.diff(log_c(np.repeat(a0[:, None], model.sets, axis=1)).values) / np.diff(a0)
    second = 2 * np.diff(slopes) / (a0[2:] - a0[:-2])
    return float(max(0, np.max(second * a0[1:-1] ** 2)))


def _lattice(prior: A0Prior, curvature: float) -> _Lattice:
    """Return the trapezoid rule in logit(a0), where the integrand is smooth and bell-shaped for any L."""
    alpha, beta = prior.alpha, prior.beta
    step = min(_WIDEST_STEP, _STEP_IN_SDS / np.sqrt(max(alpha, beta) + curvature))
    logits = np.arange(np.log(_LEAST_A0 / prior.upper), _LAST_LOGIT + np.log(max(alpha, 1)) + step, step)
    log_mass = alpha * special.log_expit(logits) + beta * special.log_expit(-logits)
    # Beyond each end the masses form a geometric series, which the last node takes on.
    log_mass[[0, -1]] -= np.log(-np.expm1(-step * np.array([alpha, beta])))
    return _Lattice(prior.upper * special.expit(logits), log_mass - log_sum_exp(log_mass))


def _sample(lattices: list[_Lattice], sizes: Array, rng: np.random.Generator) -> _Rule:
    """Draw an importance sample of the product of the lattices, in `BLOCKS` sets of scrambled Sobol' points.

    A conflict s with the whole history tilts each prior by exp(-s a0), in proportion to its set's size. The sample
    comes from a mixture over s. Within it, each set now and then has a conflict of its own.
    """
    from scipy.stats import qmc

    count = len(lattices)
    # Mild conflicts get most points, because under a strong one little is borrowed at any node.
    shares = normalise(-1.3 * np.log(np.arange(len(_CONFLICTS)) + 2.0))
    own_conflict = 1 / (count + 1)
    tables = []
    for lattice, size in zip(lattices, sizes / sizes.mean(), strict=True):
        tilted = normalise(lattice.log_mass - np.outer(_CONFLICTS, size * lattice.a0))
        tables.append((1 - own_conflict) * tilted + own_conflict * (shares @ tilted))
    per_block = _POINTS if count < _MANY_A0 else 2 * _POINTS
    points = np.vstack([qmc.Sobol(count + 1, rng=rng).random(per_block) for _ in range(BLOCKS)])
    conflicts = _invert(shares, points[:, 0])
    drawn = np.empty((len(points), count), int)
    for conflict in np.unique(conflicts):
        rows = conflicts == conflict
        for column, table in enumerate(tables):
            drawn[rows, column] = _invert(table[conflict], points[rows, column + 1])
    nodes, position = np.unique(drawn, axis=0, return_inverse=True)
    counts = np.zeros((len(nodes), BLOCKS))
    np.add.at(counts, (position, np.arange(len(points)) // per_block), 1)
    totals = counts.sum(axis=1)
    with np.errstate(divide="ignore"):
        by_conflict = sum(np.log(table[:, column]) for table, column in zip(tables, nodes.T, strict=True))
    log_expected = log_sum_exp(np.log(len(points) * shares)[:, None] + by_conflict, axis=0)
    sampled = log_expected < np.log(_SURE)
    pairs = list(zip(lattices, nodes.T, strict=True))
    log_mass = sum(lattice.log_mass[column] for lattice, column in pairs)
    log_mass += sampled * (np.log(totals) - log_expected)
    free = np.column_stack([lattice.a0[column] for lattice, column in pairs])
    return _Rule(free, log_mass - log_sum_exp(log_mass), sampled[:, None] * (counts / totals[:, None] - 1 / BLOCKS))


def _invert(masses: Array, levels: Array) -> np.ndarray:
    cumulative = np.cumsum(masses)
    return np.searchsorted(cumulative, levels * cumulative[-1], side="right")


def exact_log_c(family: Conjugate, powers: Array) -> LogConstants:
    return LogConstants(family.log_constant(np.pad(powers, ((0, 0), (0, 1)))), np.zeros((len(powers), BLOCKS)))


def pooled_log_c(fits: tuple["Fit", ...]) -> Callable[[Array], LogConstants]:
    from powerprior.methods.pooled.surface import PooledSurface

    surface = PooledSurface(fits)

    def log_c(powers: Array) -> LogConstants:
        # The fits are independent, so their blocks can be added up.
        estimate = surface.estimate(False, powers)
        return LogConstants(estimate.log_constant, estimate.influence.reshape(len(powers), -1, BLOCKS).sum(axis=1))

    return log_c

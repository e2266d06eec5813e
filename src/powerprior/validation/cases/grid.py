"""The normalised power prior straight from its definition, as sums over a grid of the parameters.

A distribution is an array of weights over the grid. Nothing here knows of conjugacy, or draws a sample.
"""

import itertools
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
from scipy import special, stats

from powerprior.base.arrays import Array
from powerprior.validation.cases.case import Expected

SOURCE = "Direct quadrature of the definition, over a grid of the parameters and of any a0."
EXACT, TABULATED, SAMPLED = 0.0001, 0.001, 0.05
"""The tolerances of a closed form, of a MAP prior and of a sampled result, in posterior SDs."""
Nodes = Sequence[tuple[Sequence[float], float]]
"""A prior on a0, as pairs of each historical set's a0 and a weight."""
_REACH = 5.5


def grid(priors: Sequence[Any], points: int) -> tuple[list[Array], Array]:
    """Return an axis for each of these SciPy distributions, and the weights of their product.

    The points are evenly spaced in the normal scores of a prior, where the trapezoidal rule converges very fast."""
    z = np.linspace(-_REACH, _REACH, points)
    axes = np.ix_(*(prior.ppf(special.ndtr(z)) for prior in priors))
    return list(axes), normalised(reduce(np.multiply, np.ix_(*[stats.norm.pdf(z)] * len(priors))))


def normalised(weights: Array) -> Array:
    return weights / weights.sum()


def uniform_a0(sets: int = 1) -> Nodes:
    """Return Gauss-Legendre nodes for independent uniform a0. They crowd towards 0, where c(a0) changes fastest."""
    t, weights = special.roots_sh_legendre(40)
    line = list(zip(t**3, 3 * t**2 * weights, strict=True))
    return [([a0 for a0, _ in node], np.prod([w for _, w in node])) for node in itertools.product(line, repeat=sets)]


def power_prior(initial: Array, history: Sequence[Array], nodes: Nodes, moment: int = 0) -> Array:
    """Return the average over a0 of initial * likelihood ** a0 / c(a0), given each historical log-likelihood.

    With a `moment`, each term is multiplied by that power of the first a0."""
    unused = tuple(axis for axis, size in enumerate(history[0].shape) if size == 1)
    informed, factor = initial.sum(axis=unused, keepdims=True), np.zeros(history[0].shape)
    for a0, weight in nodes:
        log_tempered = sum(power * log_likelihood for power, log_likelihood in zip(a0, history, strict=True))
        tempered = np.exp(log_tempered - np.max(log_tempered))
        factor += weight * a0[0] ** moment * tempered / (informed * tempered).sum()
    return initial * factor


def updated(prior: Array, log_likelihood: Array) -> Array:
    return normalised(prior * np.exp(log_likelihood - log_likelihood.max()))


def moments(posterior: Array, quantities: Mapping[str, Array], tolerance: float) -> list[Expected]:
    """Return the posterior mean and SD of each named quantity, with a tolerance in posterior SDs."""
    expected = []
    for name, values in quantities.items():
        mean = (posterior * values).sum()
        sd = np.sqrt((posterior * (values - mean) ** 2).sum())
        for column, value in (("mean", mean), ("sd", sd)):
            expected.append(Expected("summary", column, {"parameter": name}, value, tolerance * sd))
    return expected


def answers(
    initial: Array,
    history: Sequence[Array],
    current: Array,
    quantities: Mapping[str, Array],
    tolerance: float,
    nodes: Nodes | None = None,
) -> list[Expected]:
    """Return the moments of the quantities, and the mean of the first a0. By default each a0 is uniform."""
    name = "a0[1]" if nodes is None and len(history) > 1 else "a0"
    likelihood, nodes = np.exp(current - current.max()), nodes or uniform_a0(len(history))
    posterior = power_prior(initial, history, nodes) * likelihood
    first, second = ((power_prior(initial, history, nodes, k) * likelihood).sum() / posterior.sum() for k in (1, 2))
    a0 = Expected("summary", "mean", {"parameter": name}, first, tolerance * np.sqrt(second - first**2))
    return [*moments(normalised(posterior), quantities, tolerance), a0]

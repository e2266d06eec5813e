"""The normalised power prior of counts as a finite mixture over a0, which serves every outcome of the new trial."""

from dataclasses import dataclass, replace
from functools import cache, reduce
from itertools import pairwise

import numpy as np
from scipy import special

from powerprior.base.arrays import Array, log_sum_exp, normalise
from powerprior.inference.a0 import A0Model, A0Prior
from powerprior.numerics.tabulated import LogTable

MOST_GAUSSIAN = 3
"""With more free a0 than this, a product of rules is too large and Sobol' points take its place."""
_SOBOL_POINTS = 2**13
# For each number of free a0, these give the even panels on the unit interval, the nodes in a panel, and the ratio of
# a panel's ends near 0.
_EVEN_PANELS = {1: 16, 2: 2, 3: 1}
_NODES = {1: 6, 2: 5, 3: 4}
_RATIO = {1: 2.0, 2: 3.5, 3: 5.0}
_FIRST_PANEL = {1: 0.001, 2: 0.03, 3: 0.3}
"""The first panel ends at the a0 that borrows this many historical events or failures."""
_FINE_NODES = 200


@dataclass(frozen=True)
class CountPrior:
    """The prior of two arms of counts, as a mixture with one conjugate component for each node of a0."""

    powers: Array
    """The power of each historical set in each component, with shape (components, sets)."""
    log_weights: Array
    natural: Array
    """Each arm's two natural parameters in each component, with shape (components, 2, 2)."""
    least: Array
    """Each arm's two natural parameters when every free a0 is 0, with shape (2, 2)."""
    steepness: Array
    """The prior's chance that a natural parameter is within x of `least` goes as x to this power, with shape (2, 2)."""
    densities: tuple[LogTable | None, LogTable | None] = (None, None)
    """For each arm, the log density of its log odds or log rate in the first component, if that is not conjugate.
    Its natural parameters there only say how heavy its tails are."""

    def with_component(self, natural: Array, weight: float) -> "CountPrior":
        """Return the mixture of this prior with one that borrows nothing, which has this weight."""
        # A component at or below the smallest shape decides alone whether a moment exists.
        steepness = np.where(natural <= self.least, 0, self.steepness)
        return replace(
            self,
            powers=np.pad(self.powers, ((0, 1), (0, 0))),
            log_weights=np.append(self.log_weights + np.log1p(-weight), np.log(weight)),
            natural=np.concatenate([self.natural, natural[None]]),
            least=np.minimum(self.least, natural),
            steepness=steepness,
        )


def count_prior(a0: A0Model, prior: Array, statistics: Array, seed: int) -> CountPrior:
    """Build the mixture from the initial `prior`, of shape (2, 2), and the history's `statistics`, (sets, 2, 2)."""
    priors = [a0.priors[index] for index in a0.free]
    reached = a0.powers(np.eye(len(priors))) - a0.powers(np.zeros((1, len(priors))))
    moved = np.tensordot(reached, statistics, 1)
    amounts = np.maximum(moved[..., 0].max(axis=1, initial=0), np.minimum(moved[..., 1].max(axis=1, initial=0), 1))
    powers, log_weights = power_nodes(a0, amounts, seed)
    least = prior + np.tensordot(a0.powers(np.zeros((1, len(priors))))[0], statistics, 1)
    steepness = np.tensordot([each.alpha for each in priors], moved > 0, 1)
    return CountPrior(powers, log_weights, prior + np.tensordot(powers, statistics, 1), least, steepness)


def power_nodes(a0: A0Model, amounts: Array, seed: int, least_even: int = 1) -> tuple[Array, Array]:
    """Return a rule for the prior on a0: each set's power at each node, and the nodes' log weights.

    `amounts` says for each free a0 how many times its sets outweigh the initial prior. A product of Gaussian rules
    gives each a0 at least `least_even` even panels."""
    priors = [a0.priors[index] for index in a0.free]
    free: Array
    log_weights: Array
    if not priors:
        free, log_weights = np.zeros((1, 0)), np.zeros(1)
    elif len(priors) <= MOST_GAUSSIAN:
        even = max(_EVEN_PANELS[len(priors)], least_even)
        rules = [_gauss(each, max(amount, 1), len(priors), even) for each, amount in zip(priors, amounts, strict=True)]
        free = np.column_stack([axis.ravel() for axis in np.meshgrid(*(nodes for nodes, _ in rules), indexing="ij")])
        log_weights = reduce(np.add.outer, (weights for _, weights in rules)).ravel()
    else:
        free, log_weights = _sobol(priors, float(amounts.sum()), seed)
    return a0.powers(free), log_weights - log_sum_exp(log_weights)


def _gauss(prior: A0Prior, amount: float, free: int, even: int) -> tuple[Array, Array]:
    """Return nodes of a0 and their log weights. The panels shrink towards 0, where a conflict puts the posterior."""
    first = min(_FIRST_PANEL[free] / (amount * prior.upper), 1 / _RATIO[free])
    graded = np.geomspace(first, 1, 1 + int(np.ceil(-np.log(first) / np.log(_RATIO[free]))))
    edges = np.union1d(np.linspace(0, 1, even + 1), graded)
    rules = [_panel(prior, start, end, _NODES[free]) for start, end in pairwise(edges)]
    nodes, log_weights = (np.concatenate(part) for part in zip(*rules, strict=True))
    return prior.upper * nodes, log_weights


def _panel(prior: A0Prior, start: float, end: float, count: int) -> tuple[Array, Array]:
    """Return Gauss's rule for the prior's own measure on a panel, by Lanczos's method from a fine rule.

    The fine rule is Gauss-Jacobi at 0 and 1, so an infinite density there does no harm.
    """
    at_start = min(prior.alpha - 1, 1.0) if start == 0 else 0.0
    at_end = min(prior.beta - 1, 1.0) if end == 1 else 0.0
    x, weights = _jacobi(at_end, at_start)
    half = (end - start) / 2
    a0 = start + half * (1 + x)
    log_mass = np.log(weights * half) + (prior.alpha - 1) * np.log(a0) + (prior.beta - 1) * np.log1p(-a0)
    log_mass -= at_start * np.log1p(x) + at_end * np.log1p(-x)

    basis = [np.sqrt(normalise(log_mass))]
    while len(basis) < count:
        vector = x * basis[-1]
        for _ in range(2):
            vector = vector - np.transpose(basis) @ (basis @ vector)
        if (length := np.linalg.norm(vector)) < 1e-10:
            break
        basis.append(vector / length)
    roots, vectors = np.linalg.eigh((basis * x) @ np.transpose(basis))
    return start + half * (1 + roots), log_sum_exp(log_mass) + np.log(np.maximum(vectors[0] ** 2, 1e-300))


@cache
def _jacobi(at_end: float, at_start: float) -> tuple[Array, Array]:
    with np.errstate(invalid="ignore", divide="ignore"):
        return special.roots_jacobi(_FINE_NODES, at_end, at_start)


def _sobol(priors: list[A0Prior], amount: float, seed: int) -> tuple[Array, Array]:
    """Return nodes of several a0 and their log weights.

    They are Sobol' points from the prior, and from the prior within ever smaller boxes at 0, weighted as one sample.
    """
    from scipy.stats import qmc

    alpha, beta, upper = (np.array([getattr(p, name) for p in priors]) for name in ("alpha", "beta", "upper"))
    widths = 0.5 ** np.arange(1 + int(np.log2(max(amount, 2))))
    masses = special.betainc(alpha, beta, widths[:, None])
    widths, masses = widths[masses.all(axis=1)], masses[masses.all(axis=1)]
    counts = np.array([_SOBOL_POINTS, _SOBOL_POINTS // 4, *[_SOBOL_POINTS // 32] * len(widths)])[: len(widths)]
    rng = np.random.default_rng(seed)
    levels = [mass * qmc.Sobol(len(priors), rng=rng).random(int(n)) for mass, n in zip(masses, counts, strict=True)]
    unit = special.betaincinv(alpha, beta, np.vstack(levels))
    density = np.where(unit.max(axis=1)[:, None] <= widths, np.log(counts) - np.log(masses).sum(axis=1), -np.inf)
    return upper * unit, -log_sum_exp(density)

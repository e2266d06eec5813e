"""Mixtures of Student-t distributions, which propose importance draws and serve the bridge sampler."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from powerprior.base.arrays import Array, log_sum_exp, normalise

MOST_COMPONENTS = 10
_DEFENCE = 0.05
_HEAVY_DF = 4.0
_EM_STEPS = 12


@dataclass(frozen=True)
class Proposal:
    weights: Array
    means: Array
    roots: Array
    """For each component, a square root of its scale matrix."""
    df: Array

    @classmethod
    def around(cls, mean: Array, root: Array) -> "Proposal":
        """One component. Its df grow with the dimension, which keeps its radius as wide as a normal's."""
        return cls(np.ones(1), mean[None], root[None], np.array([len(mean) + 4.0]))

    @property
    def dimension(self) -> int:
        return self.means.shape[1]

    def components(self, points: Array) -> Array:
        """The log of each component's weight times its density, as components by points."""
        size, df = self.dimension, self.df[:, None]
        white = (points - self.means[:, None]) @ np.linalg.inv(self.roots).transpose(0, 2, 1)
        constant = special.gammaln((df + size) / 2) - special.gammaln(df / 2) - size / 2 * np.log(df * np.pi)
        constant += (np.log(self.weights) - np.linalg.slogdet(self.roots)[1])[:, None]
        return constant - (df + size) / 2 * np.log1p(np.einsum("knd,knd->kn", white, white) / df)

    def log_density(self, points: Array) -> Array:
        return log_sum_exp(self.components(points), axis=0)

    def blend(self, other: "Proposal", share: float) -> "Proposal":
        """With a share of another proposal, whose slightest components are dropped."""
        weights = np.append(self.weights * (1 - share), other.weights * share)
        kept = weights > 1e-3
        parts = (np.concatenate([getattr(self, key), getattr(other, key)])[kept] for key in ("means", "roots", "df"))
        return Proposal(weights[kept] / weights[kept].sum(), *parts)

    def sample(self, blocks: int, size: int, rng: np.random.Generator) -> Array:
        """`size` draws in independent blocks of equal length, one after the other.

        Within a block the components and radii are stratified and the draws come in mirrored pairs, which
        removes most of the error for a nearly normal target.
        """
        pairs = size // blocks // 2
        position = ((np.arange(pairs) + rng.random((blocks, pairs))) / pairs).ravel()
        ends = np.cumsum(self.weights)
        chosen = np.minimum(np.searchsorted(ends, position), len(ends) - 1)
        level = np.clip((ends[chosen] - position) / self.weights[chosen], 1e-12, 1 - 1e-12)
        radius = np.sqrt(self.dimension * special.fdtri(self.dimension, self.df[chosen], level))
        steps = rng.standard_normal((len(chosen), self.dimension))
        steps *= (radius / np.linalg.norm(steps, axis=1))[:, None]
        for component, root in enumerate(self.roots):
            steps[chosen == component] = steps[chosen == component] @ root.T
        return np.stack([self.means[chosen] + steps, self.means[chosen] - steps], axis=1).reshape(size, -1)


def effective_size(weights: Array) -> float:
    return float(weights.sum() ** 2 / (weights @ weights))


def refit(base: Proposal, points: Array, log_weights: Array, rng: np.random.Generator, worth: float = 1.0) -> Proposal:
    """A proposal fitted to weighted points, as rich as their effective number allows.

    `base` has one component and sets the coordinates. Each point counts as `worth` independent ones.
    """
    size = base.dimension
    weights = normalise(log_weights)
    for _ in range(60):
        if effective_size(weights) >= min(10 * size + 40, np.count_nonzero(weights) / 4):
            break
        log_weights = log_weights * 0.7
        weights = normalise(log_weights)
    kept = weights > 1e-5 / len(weights)
    weights = weights[kept] / weights[kept].sum()
    white = np.linalg.solve(base.roots[0], (points[kept] - base.means[0]).T).T
    effective = effective_size(weights) * worth
    count = min(MOST_COMPONENTS, int(effective / (2 * size * (size + 3) + 30)))
    mean = weights @ white
    if count == 0:
        fitted = Proposal.around(mean, np.diag(np.sqrt(weights @ (white - mean) ** 2 + 1e-12)))
    else:
        fitted = _expectation_maximisation(white, weights, count, effective, rng)
    return Proposal(
        fitted.weights,
        base.means[0] + fitted.means @ base.roots[0].T,
        base.roots[0] @ fitted.roots,
        fitted.df,
    )


def _expectation_maximisation(
    points: Array, weights: Array, count: int, effective: float, rng: np.random.Generator
) -> Proposal:
    size = points.shape[1]
    mean = weights @ points
    spread = (points - mean).T * weights @ (points - mean)
    spread += 1e-10 * np.diag(np.diag(spread)) + 1e-300 * np.eye(size)
    root = np.linalg.cholesky(spread)
    starts = points[rng.choice(len(points), count, replace=False, p=weights)]
    df = np.full(count, size + 4.0)
    mixture = Proposal(np.full(count, 1 / count), starts, np.tile(root, (count, 1, 1)), df)
    # Each component is pulled towards the overall spread by one point's worth, so that none collapses.
    pull = 1 / effective
    for _ in range(_EM_STEPS if count > 1 else 1):
        shares = normalise(mixture.components(points).T).T * weights
        mass = shares.sum(axis=1) + pull
        means = (shares @ points + pull * mean) / mass[:, None]
        centred = points - means[:, None]
        scatter = (centred * shares[:, :, None]).transpose(0, 2, 1) @ centred + pull * spread
        mixture = Proposal(mass / mass.sum(), means, np.linalg.cholesky(scatter / mass[:, None, None]), df)
    return Proposal(
        np.append(mixture.weights * (1 - _DEFENCE), _DEFENCE),
        np.vstack([mixture.means, mean]),
        np.concatenate([mixture.roots, 1.5 * root[None]]),
        np.append(df, _HEAVY_DF),
    )


def pareto_shape(weights: Array) -> float:
    """The tail index of importance weights, by Zhang and Stephens (2009); from 0.5 their variance is infinite."""
    count = int(min(len(weights) / 5, 3 * np.sqrt(len(weights))))
    largest = np.sort(weights)[-count - 1 :]
    excess = largest[1:] - largest[0]
    quartile = excess[int(count / 4 + 0.5) - 1]
    if quartile <= 0:
        return np.inf if excess[-1] > 0 else 0.0
    nodes = 30 + int(np.sqrt(count))
    theta = 1 / excess[-1] + (1 - np.sqrt(nodes / (np.arange(nodes) + 0.5))) / (3 * quartile)
    shapes = np.log1p(-theta[:, None] * excess).mean(axis=1)
    best = normalise(count * (np.log(-theta / shapes) - shapes - 1)) @ theta
    return float(np.log1p(-best * excess).mean())

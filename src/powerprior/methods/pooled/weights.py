"""Importance weights: how many draws they are worth, how heavy their tail is, and how to keep fewer of them."""

import numpy as np

from powerprior.base.arrays import Array, normalise


def effective_size(weights: Array) -> float:
    return float(weights.sum() ** 2 / (weights @ weights))


def pareto_shape(weights: Array) -> float:
    """The tail index of importance weights, by Zhang and Stephens (2009); from 0.5 their variance is infinite."""
    count = int(min(len(weights) / 5, 3 * np.sqrt(len(weights))))
    largest = np.sort(weights)[-count - 1 :]
    excess = largest[1:] - largest[0]
    quartile = excess[int(count / 4 + 0.5) - 1]
    if quartile <= 1e-100:
        return np.inf if excess[-1] > 0 else 0.0
    nodes = 30 + int(np.sqrt(count))
    theta = 1 / excess[-1] + (1 - np.sqrt(nodes / (np.arange(nodes) + 0.5))) / (3 * quartile)
    shapes = np.log1p(-theta[:, None] * excess).mean(axis=1)
    best = normalise(count * (np.log(-theta / shapes) - shapes - 1)) @ theta
    return float(np.log1p(-best * excess).mean())


def inclusion(weights: Array, count: int) -> Array:
    """Probabilities that sum to `count`, and are proportional to the positive weights as far as 1 allows."""
    largest = np.sort(weights)[::-1]
    # With the k largest taken for certain, the others are measured against thresholds[k].
    thresholds = np.cumsum(largest[::-1])[::-1][:count] / (count - np.arange(count))
    return np.minimum(1, weights / thresholds[np.argmax(largest[:count] <= thresholds)])


def systematic(chances: Array, rng: np.random.Generator) -> np.ndarray:
    """Ascending indices, evenly spread. Each is chosen as often as its chance says, on average."""
    ends = np.cumsum(chances)
    return np.minimum(np.searchsorted(ends, np.arange(round(ends[-1])) + rng.random()), len(ends) - 1)


def thin(weights: Array, count: int, rng: np.random.Generator) -> tuple[np.ndarray, Array]:
    """The indices and new weights of `count` draws that stand for all, with the same total weight.

    Large weights stay as they are, and small ones are merged by chance (Fearnhead and Clifford, 2003).
    """
    if count >= len(weights):
        return np.arange(len(weights)), weights
    positive = weights + 1e-300
    chances = inclusion(positive, count)
    kept = systematic(chances, rng)
    return kept, positive[kept] / chances[kept]

"""Orthogonal polynomials and splines, as R's poly(), bs() and ns() define them."""

from collections.abc import Sequence

import numpy as np

CUBIC = 3


def quantiles(x: np.ndarray, counts: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    """R's default quantiles of a sample in which each value occurs `counts` times."""
    order = np.argsort(x)
    ends = np.cumsum(counts[order])
    positions = (ends[-1] - 1) * probabilities
    below = np.floor(positions)
    low, high = (x[order[np.minimum(np.searchsorted(ends, at, side="right"), len(x) - 1)]] for at in (below, below + 1))
    return low + (positions - below) * (high - low)


def recurrence(x: np.ndarray, counts: np.ndarray, degree: int) -> tuple[list[float], list[float]]:
    """Return `alpha` and `norm2`, which define the polynomials that are orthogonal on a sample, as R's `coefs` do."""
    alpha, norm2 = [], [1.0, float(counts.sum())]
    before, latest = np.zeros(len(x)), np.ones(len(x))
    for _ in range(degree):
        alpha.append(float(counts @ (x * latest**2) / norm2[-1]))
        before, latest = latest, (x - alpha[-1]) * latest - norm2[-1] / norm2[-2] * before
        norm2.append(float(counts @ latest**2))
    return alpha, norm2


def polynomials(x: np.ndarray, alpha: Sequence[float], norm2: Sequence[float]) -> np.ndarray:
    columns = []
    before, latest = np.zeros(len(x)), np.ones(len(x))
    for degree, centre in enumerate(alpha):
        before, latest = latest, (x - centre) * latest - norm2[degree + 1] / norm2[degree] * before
        columns.append(latest / np.sqrt(norm2[degree + 2]))
    return np.column_stack(columns)


def b_splines(
    x: np.ndarray, knots: Sequence[float], boundary: Sequence[float], degree: int, derivative: int = 0
) -> np.ndarray:
    """All B-splines but the first, which the intercept replaces. Beyond the boundary the end polynomials continue."""
    from scipy.interpolate import BSpline

    low, high = boundary
    padded = np.array([*[low] * (degree + 1), *knots, *[high] * (degree + 1)])
    return BSpline(padded, np.eye(len(knots) + degree + 1)[:, 1:], degree)(x, derivative)


def natural_splines(x: np.ndarray, knots: Sequence[float], boundary: Sequence[float]) -> np.ndarray:
    """The cubic splines that have no curvature at the boundary, and continue beyond it as straight lines."""
    inside = np.clip(x, boundary[0], boundary[1])
    basis = b_splines(inside, knots, boundary, CUBIC)
    beyond = np.flatnonzero(x != inside)
    basis[beyond] += (x - inside)[beyond, None] * b_splines(inside[beyond], knots, boundary, CUBIC, derivative=1)
    curvature = b_splines(np.array(boundary), knots, boundary, CUBIC, derivative=2)
    rotation = np.linalg.qr(curvature.T, mode="complete").Q
    return basis @ rotation[:, 2:]

"""The mode of a density and the normal approximation there."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

from powerprior.base.arrays import Array
from powerprior.errors import PowerPriorError

_STEPS = 200
_HALVINGS = 40
_DIFFERENCE = 1e-5
# Curvatures are relative to the last approximation's, so with this floor one step widens it tenfold at most.
_LEAST_CURVATURE = 1e-2


class Differentiable(Protocol):
    @property
    def dimension(self) -> int: ...

    def with_gradient(self, point: Array) -> tuple[float, Array]:
        """The log density and its gradient; minus infinity where either is not finite."""


@runtime_checkable
class WithHessian(Protocol):
    def hessian(self, point: Array) -> Array: ...


@dataclass(frozen=True)
class Peak:
    point: Array
    root: Array
    """The lower-triangular square root of the covariance."""
    log_density: float
    converged: bool
    """Whether this is a maximum. A funnel has none, and a search may also end on a saddle or a kink."""

    @property
    def log_mass(self) -> float:
        """The log of the normal approximation's mass, up to a constant that depends on the dimension alone."""
        return self.log_density + float(np.log(np.diag(self.root)).sum())

    def distance(self, point: Array) -> float:
        """Return how many SDs of the normal approximation a point lies from the mode (the Mahalanobis distance)."""
        return float(np.linalg.norm(np.linalg.solve(self.root, point - self.point)))


def laplace(density: Differentiable, start: Array | None = None) -> tuple[Array, Array]:
    """The mode and a square root of the covariance."""
    peak = climb(density, start)
    return peak.point, peak.root


def climb(density: Differentiable, start: Array | None = None, root: Array | None = None, steps: int = _STEPS) -> Peak:
    """Find a mode by Newton's method. `root` is the square root of a covariance of about the right size, if one is
    known.

    Each Hessian is taken in the coordinates that the last one made white, so the parameters' scales do not matter."""
    point, value, gradient = _first_point(density, start)
    root = np.eye(density.dimension) if root is None else root
    converged = False
    for _ in range(steps):
        hessian = _white_hessian(density, point, gradient, root)
        if not np.isfinite(hessian).all():
            root = root / 10
            continue
        signed, axes = np.linalg.eigh((hessian + hessian.T) / 2)
        curvatures = np.maximum(np.abs(signed), max(_LEAST_CURVATURE, 1e-10 * np.abs(signed).max()))
        root = root @ axes / np.sqrt(curvatures)
        white = root.T @ gradient
        if white @ white < 1e-3 and np.abs(np.log(curvatures)).max() < 0.1:
            converged = bool(signed.min() > 0)
            break
        step = root @ white
        for _ in range(_HALVINGS):
            new_value, new_gradient = density.with_gradient(point + step)
            if new_value >= value:
                point, value, gradient = point + step, new_value, new_gradient
                break
            step = step / 2
        else:
            converged = bool(white @ white < 1e-3 and signed.min() > 0)
            break
        if not 1e-30 < np.abs(root).max() < 1e30:
            break
    # A triangular root does not depend on the arbitrary signs and order of eigenvectors.
    upper = np.linalg.qr(root.T).R
    lower = upper.T * np.where(np.diag(upper) < 0, -1, 1)
    np.fill_diagonal(lower, np.maximum(np.diag(lower), 1e-14 * np.abs(lower).max(axis=1) + 1e-150))
    return Peak(point, lower, value, converged)


def _white_hessian(density: Differentiable, point: Array, gradient: Array, root: Array) -> Array:
    """Return the Hessian of minus the log density, in the coordinates whose axes are the columns of `root`."""
    with np.errstate(all="ignore"):
        if isinstance(density, WithHessian):
            return -root.T @ density.hessian(point) @ root
        rows = np.array([gradient - density.with_gradient(point + _DIFFERENCE * axis)[1] for axis in root.T])
        return rows @ root / _DIFFERENCE


def _first_point(density: Differentiable, start: Array | None) -> tuple[Array, float, Array]:
    def candidates() -> Iterator[Array]:
        if start is not None:
            yield start
        yield np.zeros(density.dimension)
        yield from np.random.default_rng(0).uniform(-2, 2, (100, density.dimension))

    for point in candidates():
        value, gradient = density.with_gradient(point)
        if np.isfinite(value):
            return point, value, gradient
    raise PowerPriorError(
        "No parameter values were found at which the data have a positive, finite density. "
        "Check the outcome's range, the offsets and the parameters' bounds."
    )

"""The mode of a density and the normal approximation there."""

import numpy as np

from powerprior.base.arrays import Array
from powerprior.engines.density import Density
from powerprior.errors import PowerPriorError

_STEPS = 200
_DIFFERENCE = 1e-5


def laplace(density: Density, start: Array | None = None) -> tuple[Array, Array]:
    """The mode and a square root of the covariance, by Newton's method.

    Each Hessian is taken in the coordinates that the last one made white, so the parameters' scales do not matter.
    """
    point, value, gradient = _first_point(density, start)
    root = np.eye(density.dimension)
    for _ in range(_STEPS):
        hessian = np.array([gradient - density.with_gradient(point + _DIFFERENCE * axis)[1] for axis in root.T])
        hessian = hessian @ root / _DIFFERENCE
        if not np.isfinite(hessian).all():
            root = root / 10
            continue
        curvatures, axes = np.linalg.eigh((hessian + hessian.T) / 2)
        curvatures = np.maximum(np.abs(curvatures), max(1e-2, 1e-10 * np.abs(curvatures).max()))
        root = root @ axes / np.sqrt(curvatures)
        white = root.T @ gradient
        if white @ white < 1e-3 and np.abs(np.log(curvatures)).max() < 0.1:
            break
        step = root @ white
        for _ in range(40):
            new_value, new_gradient = density.with_gradient(point + step)
            if new_value >= value:
                point, value, gradient = point + step, new_value, new_gradient
                break
            step = step / 2
        else:
            break
        if np.abs(root).max() > 1e30:
            break
    # A triangular root does not depend on the arbitrary signs and order of eigenvectors.
    upper = np.linalg.qr(root.T).R
    return point, upper.T * np.sign(np.diag(upper))


def _first_point(density: Density, start: Array | None) -> tuple[Array, float, Array]:
    rng = np.random.default_rng(0)
    candidates = [] if start is None else [start]
    candidates += [np.zeros(density.dimension), *rng.uniform(-2, 2, (100, density.dimension))]
    for point in candidates:
        value, gradient = density.with_gradient(point)
        if np.isfinite(value):
            return point, value, gradient
    raise PowerPriorError(
        "Stan found no parameter values at which the data have a positive, finite density. "
        "Check the outcome's range, the offsets and the parameters' bounds."
    )

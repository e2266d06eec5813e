"""The integral of f(u) normal(u | x, tau) over u, as a log, which stays accurate however small it is.

The hierarchy needs it twice: to integrate out a study's own parameter, and to integrate out the studies' mean.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import hermite_e, legendre

from powerprior.base.arrays import Array, log_sum_exp

LogFunction = Callable[[Array], Array]
LEVELS = np.array([0.4, 1, 2, 3, 4.5, 6.5, 9])
"""A function's marks lie where it has fallen as far as a normal density has at these many SDs."""
_HERMITE, _HERMITE_WEIGHTS = hermite_e.hermegauss(14)
_LEGENDRE, _LEGENDRE_WEIGHTS = legendre.leggauss(6)
_SDS = np.array([-7, -4, -2, 0, 2, 4, 7])
_BISECTIONS, _LOG_DISTANCES = 16, (-12.0, 28.0)


def log_normal(u: Array | float, mean: Array | float, sd: Array | float) -> Array:
    return -0.5 * np.square(np.subtract(u, mean) / sd) - np.log(np.sqrt(2 * np.pi) * sd)


def hermite_rule(mode: Array, width: Array) -> tuple[Array, Array]:
    """Return nodes and log weights, on a new last axis, for a function that is near a normal density."""
    log_weights = np.log(_HERMITE_WEIGHTS) + _HERMITE**2 / 2
    return mode[..., None] + width[..., None] * _HERMITE, np.log(width)[..., None] + log_weights


def panel_rule(edges: Array) -> tuple[Array, Array]:
    """Return nodes and log weights for a function that is smooth between the edges on the last axis."""
    edges = np.sort(edges)
    half = np.diff(edges)[..., None] / 2
    nodes, weights = edges[..., :-1, None] + half * (1 + _LEGENDRE), np.maximum(half, 1e-300) * _LEGENDRE_WEIGHTS
    return nodes.reshape(*edges.shape[:-1], -1), np.log(weights).reshape(*edges.shape[:-1], -1)


def blurred(log_f: LogFunction, x: Array, tau: Array, peak: tuple[Array, Array], marks: Array | None) -> Array:
    """Return the log of the integral. `peak` is the integrand's mode and width, with the shape of the result.

    Without `marks` the integrand must be near a normal density. With them it may have any shape, such as the cliff
    that a study without events gives, as long as f is smooth between them.
    """
    mode, width = peak
    x, tau = x[..., None], tau[..., None]
    if marks is None:
        nodes, log_weights = hermite_rule(mode, width)
    else:
        own = np.broadcast_to(marks, (*mode.shape, marks.shape[-1]))
        around = [mode[..., None] + width[..., None] * _SDS, mode[..., None] + tau * _SDS[_SDS != 0]]
        nodes, log_weights = panel_rule(np.concatenate([own, *around], axis=-1))
    return log_sum_exp(log_f(nodes) + log_normal(nodes, x, tau) + log_weights)


def marks_of(log_f: LogFunction, mode: Array, width: Array) -> Array:
    """Return, on a new last axis, each mode and the points to either side where f has fallen to the `LEVELS`."""
    signed, mode = np.concatenate([-LEVELS[::-1], [0], LEVELS]), mode[..., None]
    target, direction = log_f(mode) - signed**2 / 2, np.sign(signed) * width[..., None]
    near, far = (np.full(target.shape, bound) for bound in _LOG_DISTANCES)
    for _ in range(_BISECTIONS):
        middle = (near + far) / 2
        inside = log_f(mode + direction * np.exp(middle)) > target
        near, far = np.where(inside, middle, near), np.where(inside, far, middle)
    return mode + direction * np.exp(near)

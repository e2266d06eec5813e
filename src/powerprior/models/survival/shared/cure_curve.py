"""The area under the cure model's survival curve, which has no closed form.

With z = lambda + alpha log t, survival is exp(-exp(eta) F), where F = 1 - exp(-exp(z)). Whatever the parameters are,
it falls from 1 to the cured share within a few units of z, around -max(eta, 0). So the integral is taken over z, and
each draw has its nodes on that stretch. Patients of very different risk fall on different stretches, and are taken
in bands.
"""

import numpy as np

from powerprior.base.arrays import Array
from powerprior.models.survival.shared.curves import LARGEST_LOG

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(60)
# The width of a band, in eta.
_BAND = 5.0
# What is left out before the stretch is smaller than the area by a factor of e to this power.
_BEFORE = 14.0
# Nobody outlives a cumulative hazard of the first number, plus the second over alpha for a long tail.
_AFTER, _AFTER_PER_ALPHA = 16.0, 3.0


def log_promoted(z: Array) -> Array:
    """Return log F, where F = 1 - exp(-exp(z)). For z far below 0, F is exp(z) to all digits."""
    return np.where(z < -40, z, np.log(-np.expm1(-np.exp(z))))


def share_alive(alpha: Array, end: Array, eta: Array, shares: Array) -> Array:
    """For each draw, the patients' mean share of the time up to z = `end` that they are alive.

    `eta` and `shares` are draws by patients.
    """
    total, left = np.zeros(len(eta)), np.ones(eta.shape, bool)
    while len(draws := np.flatnonzero(left.any(axis=1))):
        falls = np.where(left[draws], np.maximum(eta[draws], 0), 0)
        top = falls.max(axis=1, keepdims=True)
        band = left[draws] & ~(falls < top - _BAND)
        in_band = np.where(band, eta[draws], top), shares[draws] * band
        total[draws] += _of_band(alpha[draws, None], end[draws, None], *in_band, top)
        left[draws] &= ~band
    return total


def _of_band(alpha: Array, end: Array, eta: Array, shares: Array, top: Array) -> Array:
    """Return `share_alive` for one band of patients: their cured share, plus the integral of the survival above it.

    `top` is the band's largest max(eta, 0)."""
    lowest = np.maximum(eta.min(axis=1, keepdims=True), 0)
    # The stretch ends where even the lowest risk has that cumulative hazard, or else where F is as good as 1.
    enough = _AFTER + _AFTER_PER_ALPHA / alpha
    log_share = np.log(enough) - lowest
    reached = np.where(log_share < -40, log_share, np.log(-np.log1p(-np.exp(log_share))))
    last = np.minimum(end, np.fmin(reached, np.log(enough)))
    # Going back, the time shrinks like exp(z / alpha), and the change in survival like exp(z).
    first = np.minimum(end, -top) - _BEFORE * alpha / (1 + alpha)
    z = np.hstack([first, first + (last - first) * (_POINTS + 1) / 2])
    weights = np.exp((z - end) / alpha)
    weights[:, 1:] *= _WEIGHTS * (last - first) / 2 / alpha
    risks, hazards = np.exp(eta - top), np.exp(log_promoted(z) + top)
    cured = np.einsum("ij,ij->i", np.exp(-np.exp(np.minimum(eta, LARGEST_LOG))), shares)
    total = cured.copy()
    for hazard, weight in zip(hazards.T, weights.T, strict=True):
        total += weight * (np.einsum("ij,ij->i", np.exp(-risks * hazard[:, None]), shares) - cured)
    return total

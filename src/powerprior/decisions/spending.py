"""Thresholds from Lan and DeMets's spending functions.

A spending function says how much of a one-sided error may have been used once a share t of the information is in.
Each look's bound z is the one at which a driftless Brownian motion first crosses with the part that is left for that
look. The threshold is the normal probability below z, which holds the error exactly under a flat prior.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from powerprior.base.arrays import Array

FUNCTIONS = {"obrien_fleming": "O'Brien-Fleming", "pocock": "Pocock"}
HIGHEST_THRESHOLD = 0.999999
"""No probability is computed well enough for a higher threshold. The error that this adds is a millionth a look."""
_LOWEST_SCORE, _ORDER = -8.0, 8
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(_ORDER)


@dataclass(frozen=True)
class Spending:
    function: str
    error: float

    def spent(self, share: float) -> float:
        """Return the error that may have been used by this share of the planned information."""
        if self.function == "pocock":
            return self.error * float(np.log1p((np.e - 1) * min(share, 1)))
        return 2 * float(special.ndtr(special.ndtri(self.error / 2) / np.sqrt(min(share, 1))))

    def thresholds(self, shares: Sequence[float], *, final: bool = True) -> tuple[float, ...]:
        """Return a threshold for each of these rising shares. A `final` last look spends all that is left."""
        spent = [*map(self.spent, shares[:-1]), self.error if final else self.spent(shares[-1])]
        return _thresholds(tuple(shares), tuple(spent))


@functools.lru_cache(maxsize=1024)
def _thresholds(shares: tuple[float, ...], spent: tuple[float, ...]) -> tuple[float, ...]:
    from scipy.optimize import brentq

    places: Array = np.zeros(1)
    masses: Array = np.ones(1)
    used, found = 0.0, []
    steps, highest = np.sqrt(np.diff([0, *shares])), float(special.ndtri(HIGHEST_THRESHOLD))
    for look, (share, step) in enumerate(zip(shares, steps, strict=True)):
        state = (np.sqrt(share), places, masses, step)
        left = spent[look] - used
        is_capped = _crossing(highest, *state) >= left
        bound = (
            highest if is_capped else brentq(lambda z, s=state, e=left: _crossing(z, *s) - e, _LOWEST_SCORE, highest)
        )
        used += _crossing(bound, *state)
        found.append(min(float(special.ndtr(bound)), HIGHEST_THRESHOLD))
        nodes, weights = _panels(_LOWEST_SCORE * state[0], bound * state[0], steps[look : look + 2].min())
        density = np.exp(-(((nodes[:, None] - places) / step) ** 2) / 2) @ masses / (step * np.sqrt(2 * np.pi))
        places, masses = nodes, weights * density
    return tuple(found)


def _crossing(bound: float, sd: float, places: Array, masses: Array, step: float) -> float:
    """Return the chance that a path which is still running ends its next step above `bound` times `sd`."""
    return float(masses @ special.ndtr((places - bound * sd) / step))


def _panels(low: float, high: float, step: float) -> tuple[Array, Array]:
    """Return Gauss-Legendre nodes and weights on panels about as wide as a step's SD."""
    edges = np.linspace(low, high, 2 + min(int((high - low) / (1.5 * step)), 200))
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + _NODES)).ravel(), (half * _WEIGHTS).ravel()

"""The random numbers from which the families make draws of their parameters, as rows of a0 by draws."""

from typing import Protocol

import numpy as np
from scipy import special

from powerprior.base.arrays import Array
from powerprior.numerics.distributions import Gamma

SCRAMBLES = 16
_TABLE = np.linspace(-5.2, 5.2, 105)


def log_gamma_draws(shape: Array, size: tuple[int, ...], rng: np.random.Generator) -> Array:
    """Draw logs of gamma variables of rate 1. With a small shape the variables underflow, but these logs do not."""
    return np.log(rng.standard_gamma(shape + 1, size)) - rng.standard_exponential(size) / shape


class RandomNumbers(Protocol):
    """A source of random numbers, as rows by draws. Variables with different `stream` numbers are independent."""

    def log_gamma(self, shape: Array, stream: int) -> Array:
        """Return logs of gamma variables of rate 1. With a tiny shape, the variables themselves would underflow."""

    def normal(self, rows: int, stream: int) -> Array: ...


class Independent:
    def __init__(self, rng: np.random.Generator, draws: int) -> None:
        self._rng, self._draws = rng, draws

    def log_gamma(self, shape: Array, stream: int) -> Array:
        return log_gamma_draws(shape[:, None], (len(shape), self._draws), self._rng)

    def normal(self, rows: int, stream: int) -> Array:
        return self._rng.standard_normal((rows, self._draws))


class Common:
    """The same scrambled Sobol' points for every row, so that a probability is smooth in a0.

    They come as `SCRAMBLES` independent sets, one after the other.
    """

    def __init__(self, rng: np.random.Generator, draws: int, streams: int) -> None:
        from scipy.stats import qmc

        points = np.vstack([qmc.Sobol(streams, rng=rng).random(draws // SCRAMBLES) for _ in range(SCRAMBLES)])
        self._scores = np.clip(special.ndtri(points.T), _TABLE[0], _TABLE[-1] - 1e-9)

    def log_gamma(self, shape: Array, stream: int) -> Array:
        """Interpolate in a table of quantiles, which errs by less than a thousandth of an SD."""
        table = Gamma(shape[:, None], np.ones(1)).guess(special.ndtr(_TABLE))
        part, below = np.modf((self._scores[stream] - _TABLE[0]) / (_TABLE[1] - _TABLE[0]))
        index = below.astype(int)
        return table[:, index] + part * np.diff(table)[:, index]

    def normal(self, rows: int, stream: int) -> Array:
        return np.broadcast_to(self._scores[stream], (rows, self._scores.shape[1]))

"""The initial prior of a regression in NumPy, as `stan/include/regression_prior.stan` has it.

Each coordinate u[i] has one prior, which applies to u[i] + shear[i] . u + bend[i] . exp(u): an intercept at given
covariates, say, and at a given time. The map is triangular, so its Jacobian is 1.
"""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from scipy import special

from powerprior.base.arrays import Array
from powerprior.engines.batched import Derivatives
from powerprior.models.regression.shared.likelihood import GammaTerms
from powerprior.numerics.random_numbers import log_gamma_draws


class TermKind(IntEnum):
    NORMAL = 0
    STUDENT = 1
    LOG_GAMMA = 2
    """The log of a gamma variable with shape `df` and log rate `-location`."""


@dataclass(frozen=True)
class Term:
    """The prior of one of a model's parameters, in terms of the parameters of one data set."""

    kind: TermKind
    location: float
    scale: float = 1.0
    df: float = 0.0
    centre: Array | None = None
    """The prior applies to the parameter plus `centre @ coefficients`."""
    times_shape: float = 0.0
    """The prior applies to the parameter plus this times the shape, which follows the coefficients."""

    @classmethod
    def log_gamma(cls, prior: Array, centre: Array | None = None) -> "Term":
        shape, rate = prior
        return cls(TermKind.LOG_GAMMA, -np.log(rate), df=shape, centre=centre)


class JointPrior:
    def __init__(self, terms: list[Term], slots: np.ndarray, coefficients: int, *, hazards: bool = False) -> None:
        """`slots` gives each parameter's coordinate, as sets by parameters. The current set has the lowest ones."""
        self.dimension = int(slots.max()) + 1
        self._shear, bend = np.eye(self.dimension), np.zeros((self.dimension, self.dimension))
        by_coordinate = terms + terms[:1] * (self.dimension - len(terms))
        for row in slots:
            for index, term in enumerate(terms):
                if row[index] == index and (row != slots[-1]).any():
                    continue
                by_coordinate[row[index]] = term
                if term.centre is not None:
                    self._shear[row[index], row[:coefficients]] = term.centre
                    self._shear[row[index], row[index]] = 1
                if term.times_shape:
                    bend[row[index], row[coefficients]] = term.times_shape
        self._shapes = np.flatnonzero(bend.any(axis=0))
        self._bend = bend[:, self._shapes]
        self._location, self._scale, self._df = np.array(
            [[each.location, each.scale, each.df] for each in by_coordinate]
        ).T
        self._normal = np.flatnonzero([each.kind == TermKind.NORMAL for each in by_coordinate])
        self._student = np.flatnonzero([each.kind == TermKind.STUDENT for each in by_coordinate])
        self._gamma = np.flatnonzero([each.kind == TermKind.LOG_GAMMA for each in by_coordinate])
        self.gamma_coordinates = self._gamma if hazards else self._gamma[:0]

    @functools.cached_property
    def _constant(self) -> float:
        return float(self._constants.sum())

    @functools.cached_property
    def _constants(self) -> Array:
        each, df = np.full(self.dimension, -0.5 * np.log(2 * np.pi)), self._df[self._student]
        each[self._student] = -special.betaln(df / 2, 0.5) - 0.5 * np.log(df)
        each[self._gamma] = -special.gammaln(self._df[self._gamma])
        return each - np.log(self._scale)

    @functools.cached_property
    def _pulls(self) -> tuple[np.ndarray, Array]:
        """The coordinates that shift others, and by how much. Of hundreds of coordinates, few do."""
        shear = self._shear - np.eye(self.dimension)
        sources = np.flatnonzero(shear.any(axis=0))
        return sources, shear[:, sources].T

    def shifts(self, points: Array) -> Array:
        """What is added to each coordinate before its prior applies."""
        sources, shear = self._pulls
        values = points[..., sources] @ shear
        if len(self._shapes):
            values += np.exp(points[..., self._shapes]) @ self._bend.T
        return values

    def _standardised(self, points: Array) -> Array:
        return (points + self.shifts(points) - self._location) / self._scale

    def _log_kernel(self, z: Array) -> Array:
        return np.sum([terms.sum(axis=-1) for _, terms in self._log_kernels(z)], axis=0)

    def _log_kernels(self, z: Array, *, gammas: bool = True) -> Iterator[tuple[np.ndarray, Array]]:
        """For each kind of prior, yield its coordinates and their log densities without the constants."""
        yield self._normal, -0.5 * z[..., self._normal] ** 2
        if len(self._student):
            df = self._df[self._student]
            yield self._student, -(df + 1) / 2 * np.log1p(z[..., self._student] ** 2 / df)
        if gammas and len(self._gamma):
            logs = z.take(self._gamma, axis=-1)
            yield self._gamma, self._df[self._gamma] * logs - np.exp(logs)

    @np.errstate(all="ignore")
    def terms(self, points: Array) -> Array:
        """Return each coordinate's term of the log prior, as points by coordinates. A row sums to `values`."""
        terms = np.empty(points.shape)
        for coordinates, kernels in self._log_kernels(self._standardised(points)):
            terms[:, coordinates] = kernels
        return terms + self._constants

    @np.errstate(all="ignore")
    def values(self, points: Array) -> Array:
        return self._constant + self._log_kernel(self._standardised(points))

    @np.errstate(all="ignore")
    def derivatives(self, point: Array) -> Derivatives:
        z = self._standardised(point)
        slope, curve = -z, -np.ones(self.dimension)
        if len(self._student):
            df, t = self._df[self._student], z[self._student]
            slope[self._student] = -(df + 1) * t / (df + t * t)
            curve[self._student] = -(df + 1) * (df - t * t) / (df + t * t) ** 2
        if len(self._gamma):
            curve[self._gamma] = -np.exp(z[self._gamma])
            slope[self._gamma] = self._df[self._gamma] + curve[self._gamma]
        slope, curve = slope / self._scale, curve / self._scale**2
        jacobian, bent = self._shear.copy(), self._bend * np.exp(point[self._shapes])
        jacobian[:, self._shapes] += bent
        hessian = (jacobian.T * curve) @ jacobian
        hessian[self._shapes, self._shapes] += slope @ bent
        return Derivatives(float(self._constant + self._log_kernel(z)), slope @ jacobian, hessian)

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        z, shape = rng.standard_normal((count, self.dimension)), self._df[self._gamma]
        z[:, self._student] = rng.standard_t(self._df[self._student], (count, len(self._student)))
        z[:, self._gamma] = log_gamma_draws(shape, (count, len(shape)), rng)
        return self.points_at(z)

    def points_at(self, z: Array) -> Array:
        """The points at which the priors' arguments lie z scales from their locations."""
        values = self._location + self._scale * z
        values -= np.exp(values[:, self._shapes]) @ self._bend.T
        return np.linalg.solve(self._shear, values.T).T

    @np.errstate(all="ignore")
    def gamma_terms(self, points: Array) -> GammaTerms:
        if not len(self.gamma_coordinates):
            return GammaTerms(self.values(points), np.zeros(0), np.zeros((len(points), 0)))
        # No hazard shifts another coordinate, so the hazards in `points` need only be left out of their own priors.
        shifts = self.shifts(points) - self._location
        shape, log_rate = self._df[self._gamma], shifts.take(self._gamma, axis=1)
        others = self._log_kernels((points + shifts) / self._scale, gammas=False)
        rest = self._constant + sum(terms.sum(axis=1) for _, terms in others) + log_rate @ shape
        return GammaTerms(rest, shape, np.exp(log_rate))

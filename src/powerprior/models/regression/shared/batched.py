"""A regression's prior and likelihoods on common coordinates, and the same as its Stan program sees them.

The plain coordinates are the reported parameters, the positive ones as logs, and then the copies that historical
sets keep for themselves.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from powerprior.base.arrays import Array
from powerprior.data.sets import DataSet
from powerprior.engines.batched import Derivatives, Values
from powerprior.engines.problem import StanData
from powerprior.models.regression.shared.joint_prior import JointPrior, Term, TermKind
from powerprior.models.regression.shared.likelihood import GammaTerms, Likelihood


@dataclass(frozen=True)
class SetLikelihood:
    """A data set's log-likelihood as a function of all coordinates, of which it reads those in `slots`."""

    own: Likelihood
    slots: np.ndarray
    dimension: int
    gamma_coordinates: np.ndarray

    @np.errstate(all="ignore")
    def values(self, points: Array) -> Array:
        return self.own.values(points[:, self.slots])

    @np.errstate(all="ignore")
    def derivatives(self, point: Array) -> Derivatives:
        found = self.own.derivatives(point[self.slots])
        if len(self.slots) == self.dimension:
            return found
        gradient, hessian = np.zeros(self.dimension), np.zeros((self.dimension, self.dimension))
        gradient[self.slots], hessian[np.ix_(self.slots, self.slots)] = found.gradient, found.hessian
        return Derivatives(found.value, gradient, hessian)

    @np.errstate(all="ignore")
    def gamma_terms(self, points: Array) -> GammaTerms:
        found, count = self.own.gamma_terms(points[:, self.slots]), len(self.gamma_coordinates)
        if len(found.shape) == count:
            return found
        mine = self.gamma_places(len(found.shape))
        shape, rate = np.zeros(count), np.zeros((len(points), count))
        shape[mine], rate[:, mine] = found.shape, found.rate
        return GammaTerms(found.rest, shape, rate)

    def gamma_places(self, hazards: int) -> np.ndarray:
        """Where this set's hazards, which are its last parameters, stand among `gamma_coordinates`."""
        return np.searchsorted(self.gamma_coordinates, self.slots[len(self.slots) - hazards :])


@dataclass(frozen=True)
class Regression:
    prior: JointPrior
    sets: tuple[SetLikelihood, ...]
    """The historical sets, then the current one."""
    logged: np.ndarray
    """For each reported parameter, whether its coordinate is its log."""
    data: StanData
    baseline: tuple[str, ...] = ()
    """The names of the parameters that move the outcome of all patients alike."""

    @classmethod
    def of(
        cls, data: StanData, kind: type[Likelihood], others: Sequence[Term] = (), *, hazards: bool = False
    ) -> "Regression":
        """Make the prior and each set's likelihood from a Stan program's data.

        `others` are the priors of the parameters that follow the coefficients. `hazards` says that they are hazards,
        which take the intercept's place."""
        terms = [
            Term(TermKind.STUDENT if df else TermKind.NORMAL, location, scale, df)
            for location, scale, df in zip(data["prior_location"], data["prior_scale"], data["prior_df"], strict=True)
        ]
        if not hazards:
            terms[0] = replace(terms[0], centre=data["prior_centre"], times_shape=data["intercept_log_time"])
        terms += others
        slots = data["slot"] - 1
        prior = JointPrior(terms, slots, data["P"], hazards=hazards)
        sets = tuple(
            SetLikelihood(own, row, prior.dimension, prior.gamma_coordinates)
            for own, row in zip(kind.unstack(data), slots, strict=True)
        )
        return cls(prior, sets, np.array([term.kind == TermKind.LOG_GAMMA for term in terms]), data)

    @property
    def dimension(self) -> int:
        return self.prior.dimension

    @property
    def gamma_coordinates(self) -> np.ndarray:
        """The coordinates of all log hazards. Given the coefficients, the hazards are independent gamma variables."""
        return self.prior.gamma_coordinates

    def likelihood_of(self, rows: DataSet, *, merge: bool = False) -> SetLikelihood:
        """Return the likelihood that these rows would have as the current trial. `merge` adds up rows that agree."""
        own = type(self.sets[-1].own).of(rows, self.data)
        return replace(self.sets[-1], own=own.merged() if merge else own)

    @np.errstate(over="ignore")
    def parameters(self, points: Array) -> Array:
        values = points[..., : len(self.logged)].copy()
        values[..., self.logged] = np.exp(values[..., self.logged])
        return values

    @np.errstate(divide="ignore")
    def points(self, parameters: Array) -> Array:
        """Invert `parameters`, with each historical set's copies put at the current trial's values."""
        plain = np.array(parameters, float)
        plain[..., self.logged] = np.log(plain[..., self.logged])
        points = np.empty((*plain.shape[:-1], self.dimension))
        for each in self.sets:
            points[..., each.slots] = plain
        return points


class Chart(Protocol):
    """The map to the plain coordinates from those of a Stan program that samples on others."""

    def plain(self, points: Array) -> Array: ...

    def log_jacobians(self, points: Array) -> Array:
        """The log of the Jacobian, as a term for each coordinate."""

    def pull_back(self, point: Array, plain: Derivatives) -> Derivatives:
        """Turn a log density's derivatives in the plain coordinates into those in the program's coordinates."""


@dataclass(frozen=True)
class BatchedRegression:
    model: Regression
    power: Array
    used: np.ndarray
    chart: Chart | None = None

    @property
    def dimension(self) -> int:
        return self.model.dimension

    def _plain(self, points: Array) -> Array:
        return self.chart.plain(points) if self.chart else points

    @np.errstate(all="ignore")
    def evaluate(self, points: Array) -> Values:
        plain = self._plain(points)
        log_prior = self.model.prior.values(plain) + (self.chart.log_jacobians(points).sum(axis=1) if self.chart else 0)
        log_lik = np.zeros((len(points), len(self.power)))
        for index in np.flatnonzero(self.used):
            log_lik[:, index] = self.model.sets[index].values(plain)
        return Values(log_prior, log_lik, self.model.parameters(plain))

    @np.errstate(all="ignore")
    def derivatives(self, point: Array) -> Derivatives:
        plain = self._plain(point[None])[0]
        prior = self.model.prior.derivatives(plain)
        value, gradient, hessian = prior.value, prior.gradient, prior.hessian
        for index in np.flatnonzero(self.power * self.used):
            each, power = self.model.sets[index], self.power[index]
            part = each.own.derivatives(plain[each.slots])
            value += power * part.value
            gradient[each.slots] += power * part.gradient
            hessian[each.slots[:, None], each.slots] += power * part.hessian
        total = Derivatives(value, gradient, hessian)
        return self.chart.pull_back(point, total) if self.chart else total

    @functools.cached_property
    def own_coordinates(self) -> np.ndarray:
        slots = np.array([each.slots for each in self.model.sets])
        return slots[:-1, slots[0] != slots[-1]]

    @np.errstate(all="ignore")
    def split_log_prior(self, points: Array) -> tuple[Array, Array]:
        terms = self.model.prior.terms(self._plain(points)) + (self.chart.log_jacobians(points) if self.chart else 0)
        return terms[:, self.model.sets[-1].slots].sum(axis=1), terms[:, self.own_coordinates].sum(axis=2)

    @np.errstate(all="ignore")
    def own_shifts(self, points: Array) -> Array:
        """Return what its prior adds to each own coordinate. With a chart it is 0, as that takes out the largest
        shifts."""
        return (np.zeros(points.shape) if self.chart else self.model.prior.shifts(points))[:, self.own_coordinates]

    @functools.cached_property
    def _starts(self) -> np.ndarray:
        return np.cumsum([0, *(len(each.own.X) for each in self.model.sets)])

    @property
    def row_sets(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.power)), np.diff(self._starts))

    @np.errstate(all="ignore")
    def row_log_lik(self, points: Array, rows: np.ndarray) -> Array:
        plain, values = self._plain(points), np.empty((len(points), len(rows)))
        for each, start, end in zip(self.model.sets, self._starts, self._starts[1:], strict=False):
            mine = (rows >= start) & (rows < end)
            if mine.any():
                values[:, mine] = each.own.take(rows[mine] - start).row_values(plain[:, each.slots])
        return values

    def with_rows(self, rows: np.ndarray, factors: Array) -> "BatchedRegression":
        sets = []
        for each, start, end in zip(self.model.sets, self._starts, self._starts[1:], strict=False):
            mine = (rows >= start) & (rows < end)
            sets.append(replace(each, own=each.own.take(rows[mine] - start, factors[mine])))
        return replace(self, model=replace(self.model, sets=tuple(sets)))


@dataclass(frozen=True)
class RegressionFactory:
    """A `BatchedFactory` that holds the rows already, so that each fit need only bring its powers."""

    model: Regression
    make: Callable[[Regression, Array, np.ndarray], BatchedRegression] = BatchedRegression

    def __call__(self, data: StanData) -> BatchedRegression:
        return self.make(self.model, np.asarray(data["power"], float), np.asarray(data["used"]) > 0)

"""Poisson regression with a log link."""

import functools
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from powerprior.base.arrays import Array
from powerprior.data.sets import DataSet, Encoded
from powerprior.engines.batched import Derivatives
from powerprior.engines.problem import StanData
from powerprior.models.parts import Options, Parts, amounts
from powerprior.models.priors import Priors
from powerprior.models.regression.shared.batched import Regression
from powerprior.models.regression.shared.effects import LOG_RATE
from powerprior.models.regression.shared.likelihood import (
    Bounds,
    Likelihood,
    as_columns,
    poisson_draws,
    predictors,
    sum_of_exps,
)
from powerprior.models.regression.shared.model import RegressionModel
from powerprior.models.regression.shared.setup import Setup, rate_default


@dataclass(frozen=True, eq=False)
class Poisson(Likelihood):
    """A row adds events * eta - exposure * exp(eta) to the log-likelihood. The exposure includes the offset."""

    events: Array
    exposure: Array

    SUMS = ("events", "exposure")

    @classmethod
    def of(cls, rows: DataSet, data: StanData) -> Self:
        log_base = rows.weights @ (rows.y * rows.offset - special.gammaln(rows.y + 1))
        return cls(log_base, rows.x, rows.weights * rows.y, rows.weights * np.exp(rows.offset))

    @functools.cached_property
    def _columns(self) -> Array:
        return as_columns(self.X)

    def values(self, points: Array) -> Array:
        expected = sum_of_exps(points, self._columns, self.exposure)
        return self.log_base + points @ (self._columns @ self.events) - expected

    def row_values(self, points: Array) -> Array:
        eta = points @ self._columns
        return self.events * eta - self.exposure * np.exp(eta)

    def derivatives(self, point: Array) -> Derivatives:
        eta = point @ self._columns
        expected = self.exposure * np.exp(eta)
        value = self.log_base + self.events @ eta - expected.sum()
        return Derivatives(float(value), self._columns @ (self.events - expected), -(self._columns * expected) @ self.X)

    def bounds(self) -> Bounds:
        return Bounds.of_events(self.events, self.exposure)


def build(encoded: Encoded, priors: Priors, options: Options) -> Parts:
    current = encoded.current
    setup = Setup(encoded, Poisson, rate_default(current, current.y, 1.0))
    return setup.parts(
        setup.coefficient_prior(priors), LOG_RATE, separate=options.separate, sizes=amounts(encoded, counts=True)
    )


def regression(data: StanData) -> Regression:
    return Regression.of(data, Poisson)


def simulate(draws: Array, rows: DataSet, data: StanData, rng: np.random.Generator) -> Array:
    return poisson_draws(predictors(draws, rows, data), rng)


MODEL = RegressionModel(
    title="Poisson regression with a log link",
    response="count",
    build=build,
    simulate=simulate,
    link=LOG_RATE,
    densities=regression,
)

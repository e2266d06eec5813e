"""Logistic regression, for a binary outcome or for events out of trials."""

import functools
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from powerprior.base.arrays import Array
from powerprior.data.sets import DataSet, Encoded
from powerprior.engines.batched import Derivatives
from powerprior.engines.problem import StanData
from powerprior.models.parts import Amounts, Options, Parts
from powerprior.models.priors import Priors
from powerprior.models.regression.shared.batched import Regression
from powerprior.models.regression.shared.effects import LOGIT
from powerprior.models.regression.shared.likelihood import (
    Bounds,
    Likelihood,
    as_columns,
    predictors,
    softplus,
    sum_over_rows,
    with_ones,
)
from powerprior.models.regression.shared.model import RegressionModel
from powerprior.models.regression.shared.setup import Setup, intercept_default

# A product of this many factors 1 + exp(eta) needs one log, and is finite while every eta is under the limit.
_FACTORS = 16
_LIMIT = 40.0


@dataclass(frozen=True, eq=False)
class Logistic(Likelihood):
    """A row with the linear predictor eta adds events * eta - trials * log(1 + exp(eta)) to the log-likelihood."""

    known: Array
    events: Array
    trials: Array

    KEYS = ("X", "known")
    SUMS = ("events", "trials")

    @classmethod
    def of(cls, rows: DataSet, data: StanData) -> Self:
        return cls(0.0, rows.x, rows.offset, rows.weights * rows.y, rows.weights * rows.sizes)

    @functools.cached_property
    def _split(self) -> tuple[Array, Array, Array, Array]:
        """Prepare the rows for `values`, which takes one log for each `_FACTORS` rows of a single trial.

        It returns the design's columns summed over the events, the columns of those rows, and the columns and the
        trials of all other rows."""
        columns, single = as_columns(self.X, self.known), np.flatnonzero(self.trials == 1)
        single = single[: len(single) - len(single) % _FACTORS]
        others = np.delete(columns, single, axis=1)
        return columns @ self.events, columns.take(single, axis=1), others, np.delete(self.trials, single)

    def values(self, points: Array) -> Array:
        (score, single, others, counts), coefficients = self._split, with_ones(points)
        total = coefficients @ score - sum_over_rows(coefficients, single, _sum_by_products)
        return total - sum_over_rows(coefficients, others, lambda eta, rows: softplus(eta) @ counts[rows])

    def row_values(self, points: Array) -> Array:
        eta = points @ self.X.T + self.known
        return self.events * eta - self.trials * softplus(eta.copy())

    def derivatives(self, point: Array) -> Derivatives:
        eta = self.X @ point + self.known
        small = np.exp(-np.abs(eta))
        larger = 1 / (1 + small)
        value = self.events @ eta - self.trials @ (np.maximum(eta, 0) + np.log1p(small))
        residual = self.events - self.trials * np.where(eta > 0, larger, small * larger)
        return Derivatives(float(value), residual @ self.X, -(self.X.T * (self.trials * small * larger**2)) @ self.X)

    def bounds(self) -> Bounds:
        return Bounds(self.events, self.trials - self.events)


def _sum_by_products(eta: Array, _: slice) -> Array:
    if not eta.max() < _LIMIT:
        return softplus(eta).sum(axis=1)
    np.exp(eta, out=eta)
    eta += 1
    return np.log(eta.reshape(len(eta), _FACTORS, -1).prod(axis=1)).sum(axis=1)


def build(encoded: Encoded, priors: Priors, options: Options) -> Parts:
    current, sizes = encoded.current, np.array([data.weights @ data.sizes for data in encoded.sets])
    events = current.weights @ current.y
    others = current.weights @ (current.sizes - current.y)
    offset = (current.weights * current.sizes) @ current.offset / (sizes[-1] or 1)
    crude = np.log((events + 0.5) / (others + 0.5)) - offset
    setup = Setup(encoded, Logistic, intercept_default(crude, events, others), trials=current.sizes)
    return setup.parts(
        setup.coefficient_prior(priors), LOGIT, separate=options.separate, sizes=Amounts(sizes, encoded.unit)
    )


def regression(data: StanData) -> Regression:
    return Regression.of(data, Logistic)


def simulate(draws: Array, rows: DataSet, data: StanData, rng: np.random.Generator) -> Array:
    risks = special.expit(predictors(draws, rows, data))
    if rows.trials is None or (rows.trials == 1).all():
        return (rng.random(risks.shape) < risks).astype(float)
    return rng.binomial(rows.trials.astype(int), risks).astype(float)


MODEL = RegressionModel(
    title="logistic regression",
    response="binomial",
    options=("separate",),
    build=build,
    simulate=simulate,
    link=LOGIT,
    densities=regression,
)

"""Logistic regression, for a binary outcome or for events out of trials."""

import functools
from dataclasses import dataclass

import numpy as np
from scipy import special

from powerprior.base.arrays import Array
from powerprior.data.sets import DataSet, Encoded
from powerprior.engines.batched import Derivatives
from powerprior.engines.problem import StanData
from powerprior.models.parts import Options, Parts
from powerprior.models.priors import Priors
from powerprior.models.regression.shared.batched import Regression
from powerprior.models.regression.shared.binomial import Binomial, Totals, binomial_draws, binomial_parts
from powerprior.models.regression.shared.effects import Link
from powerprior.models.regression.shared.likelihood import as_columns, predictors, softplus, sum_over_rows, with_ones
from powerprior.models.regression.shared.model import RegressionModel
from powerprior.models.regression.shared.setup import intercept_default

# A product of this many factors 1 + exp(eta) needs one log, and is finite while every eta is under the limit.
_FACTORS = 16
_LIMIT = 40.0


def _risk(eta: Array) -> Array:
    return 1 / (1 + np.exp(-eta))


LOGIT = Link("odds ratio", _risk, special.log_expit, "odds_ratio", is_risk=True)


@dataclass(frozen=True, eq=False)
class Logistic(Binomial):
    """A row with the linear predictor eta adds events * eta - trials * log(1 + exp(eta)) to the log-likelihood."""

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


def _sum_by_products(eta: Array, _: slice) -> Array:
    if not eta.max() < _LIMIT:
        return softplus(eta).sum(axis=1)
    np.exp(eta, out=eta)
    eta += 1
    return np.log(eta.reshape(len(eta), _FACTORS, -1).prod(axis=1)).sum(axis=1)


def build(encoded: Encoded, priors: Priors, options: Options) -> Parts:
    events, others, offset = Totals.of(encoded.current)
    intercept = intercept_default(np.log((events + 0.5) / (others + 0.5)) - offset, events, others)
    return binomial_parts(encoded, priors, options, Logistic, LOGIT, intercept)


def regression(data: StanData) -> Regression:
    return Regression.of(data, Logistic)


def simulate(draws: Array, rows: DataSet, data: StanData, rng: np.random.Generator) -> Array:
    return binomial_draws(special.expit(predictors(draws, rows, data)), rows, rng)


MODEL = RegressionModel(
    title="logistic regression",
    response="binomial",
    build=build,
    simulate=simulate,
    link=LOGIT,
    densities=regression,
)

"""Negative binomial regression with a log link. A count with mean mu has the variance mu + mu^2 / shape."""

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
from powerprior.models.regression.shared.joint_prior import Term
from powerprior.models.regression.shared.likelihood import (
    Bounds,
    Likelihood,
    as_columns,
    bordered,
    poisson_draws,
    predictors,
    softplus,
    sum_over_rows,
    trigamma,
)
from powerprior.models.regression.shared.model import RegressionModel
from powerprior.models.regression.shared.setup import ROUGH_SHAPE, Setup, dispersion_default, rate_default

_HELD = 2**16


@dataclass(frozen=True, eq=False)
class NegativeBinomial(Likelihood):
    """A row adds count * (log choose(y + k - 1, y) + y * z - (y + k) * log(1 + exp(z))) to the log-likelihood.

    Here k is the shape, and z = eta - log k."""

    known: Array
    y: Array
    count: Array

    KEYS = ("X", "known", "y")
    SUMS = ("count",)

    @classmethod
    def of(cls, rows: DataSet, data: StanData) -> Self:
        return cls(0.0, rows.x, rows.offset, rows.y, rows.weights)

    @functools.cached_property
    def _columns(self) -> Array:
        return as_columns(self.X, np.full(len(self.y), -1.0), self.known)

    @functools.cached_property
    def _frequencies(self) -> tuple[Array, Array]:
        """The distinct counts above 0, and how often each occurs."""
        values, groups = np.unique(self.y[self.y > 0], return_inverse=True)
        return values, np.bincount(groups, self.count[self.y > 0], len(values)).astype(float)

    def values(self, points: Array) -> Array:
        shape, (values, times) = np.exp(points[:, -1]), self._frequencies
        parts = np.array_split(shape, 1 + len(shape) * len(values) // _HELD)
        choices = np.concatenate([_log_choose(values, part[:, None]) @ times for part in parts])
        coefficients = np.column_stack([points, np.ones(len(points))])
        weights = np.column_stack([self.count * self.y, self.count])
        sums = sum_over_rows(coefficients, self._columns, lambda z, rows: softplus(z) @ weights[rows], (2,))
        return choices + coefficients @ (self._columns @ weights[:, 0]) - sums[:, 0] - shape * sums[:, 1]

    def row_values(self, points: Array) -> Array:
        z, shape = points @ self._columns[:-1] + self.known, np.exp(points[:, -1:])
        values, groups = np.unique(self.y, return_inverse=True)
        choices = np.where(values > 0, _log_choose(np.maximum(values, 1), shape), 0)[:, groups]
        return self.count * (choices + self.y * z - (self.y + shape) * softplus(z.copy()))

    def derivatives(self, point: Array) -> Derivatives:
        shape, (values, times), x = np.exp(point[-1]), self._frequencies, self._columns[:-2]
        z = point @ self._columns[:-1] + self.known
        logs, share, size = np.logaddexp(0, z), special.expit(z), self.count * (self.y + shape)
        value = _log_choose(values, shape) @ times + (self.count * self.y) @ z - size @ logs
        residual, spread = self.count * self.y - size * share, size * share * special.expit(-z)
        by_shape = shape * (times @ (special.digamma(values + shape) - special.digamma(shape)) - self.count @ logs)
        bend = shape**2 * (times @ (trigamma(values + shape) - trigamma(shape)))
        curve = by_shape + bend + 2 * shape * (self.count @ share) - spread.sum()
        mixed = x @ (spread - shape * self.count * share)
        return bordered(value, x @ residual, -(x * spread) @ self.X, by_shape - residual.sum(), mixed, curve)

    def bounds(self) -> Bounds:
        return Bounds.of_events(self.count * self.y, self.count)


def _log_choose(y: Array, shape: Array) -> Array:
    """Return log choose(y + shape - 1, y) for y > 0. Log gamma functions would lose digits as the shape grows."""
    return -special.betaln(shape, y) - np.log(y)


def build(encoded: Encoded, priors: Priors, options: Options) -> Parts:
    current = encoded.current
    setup = Setup(encoded, NegativeBinomial, rate_default(current, current.y, 1.0), [ROUGH_SHAPE])
    prior = setup.coefficient_prior(priors)
    shape = priors.gamma("shape", dispersion_default(1.0 if priors.given("shape") else _rough_shape(setup)))
    sizes = amounts(encoded, counts=True)
    return setup.parts(
        prior, LOG_RATE, data={"shape_prior": shape}, others={"shape": "shape"}, separate=options.separate, sizes=sizes
    )


def _rough_shape(setup: Setup) -> float:
    """Estimate the shape by moments.

    The variance's excess over the mean is taken to be at least its own standard error for Poisson counts."""
    current, means = setup.encoded.current, setup.rough_means()
    squares, excess = current.weights @ means**2, current.weights @ ((current.y - means) ** 2 - means)
    if len(current.y) <= len(setup.columns) or not squares > 0:
        return 1.0
    return float(squares / max(excess, np.sqrt(2 * squares)))


def regression(data: StanData) -> Regression:
    return Regression.of(data, NegativeBinomial, [Term.log_gamma(data["shape_prior"])])


def simulate(draws: Array, rows: DataSet, data: StanData, rng: np.random.Generator) -> Array:
    eta, shape = predictors(draws, rows, data), np.maximum(draws[:, -1:], np.finfo(float).tiny)
    with np.errstate(divide="ignore"):
        return poisson_draws(eta + np.log(rng.standard_gamma(shape, eta.shape)) - np.log(shape), rng)


MODEL = RegressionModel(
    title="negative binomial regression with a log link",
    response="count",
    build=build,
    simulate=simulate,
    link=LOG_RATE,
    densities=regression,
)

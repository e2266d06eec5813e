"""Gamma regression with a log link for the mean."""

import functools
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from powerprior.base.arrays import Array
from powerprior.data.sets import DataSet, Encoded
from powerprior.engines.batched import Derivatives
from powerprior.engines.problem import StanData
from powerprior.models.parts import Options, Parts
from powerprior.models.priors import Priors
from powerprior.models.regression.shared.batched import Regression
from powerprior.models.regression.shared.effects import LOG_MEAN
from powerprior.models.regression.shared.joint_prior import Term
from powerprior.models.regression.shared.likelihood import (
    Bounds,
    Likelihood,
    as_columns,
    bordered,
    predictors,
    sum_of_exps,
    trigamma,
)
from powerprior.models.regression.shared.model import RegressionModel
from powerprior.models.regression.shared.setup import INTERCEPT_SCALE, ROUGH_SHAPE, Setup, dispersion_default
from powerprior.models.survival.shared.curves import LARGEST_LOG

# Outcomes that agree with their fitted means more closely than this share are taken for an exact fit.
_EXACT_FIT = 1e-6


@dataclass(frozen=True, eq=False)
class GammaLikelihood(Likelihood):
    """For the shape k, a row adds count * (k log k - log Gamma(k)) + k * (log_total - count * eta - total *
    exp(-eta))."""

    count: Array
    total: Array
    log_total: Array
    """The sums of the outcomes and of their logs, each over exp(offset)."""

    SUMS = ("count", "total", "log_total")

    @classmethod
    def of(cls, rows: DataSet, data: StanData) -> Self:
        logs, weights = np.log(rows.y), rows.weights
        relative = logs - rows.offset
        return cls(-weights @ logs, rows.x, weights, weights * np.exp(relative), weights * relative)

    @functools.cached_property
    def _columns(self) -> Array:
        return as_columns(self.X)

    def values(self, points: Array) -> Array:
        beta, shape = points[:, :-1], np.exp(points[:, -1])
        fit = self.log_total.sum() - beta @ (self._columns @ self.count) - sum_of_exps(-beta, self._columns, self.total)
        return self.log_base + self.count.sum() * (shape * points[:, -1] - special.gammaln(shape)) + shape * fit

    def row_values(self, points: Array) -> Array:
        eta, shape = points[:, :-1] @ self._columns, np.exp(points[:, -1:])
        fit = self.log_total - self.count * eta - self.total * np.exp(-eta)
        return self.count * (shape * points[:, -1:] - special.gammaln(shape)) + shape * fit

    def derivatives(self, point: Array) -> Derivatives:
        eta, shape, count = point[:-1] @ self._columns, np.exp(point[-1]), self.count.sum()
        relative = self.total * np.exp(-eta)
        fit = self.log_total.sum() - self.count @ eta - relative.sum()
        value = self.log_base + count * (shape * point[-1] - special.gammaln(shape)) + shape * fit
        gradient = shape * (self._columns @ (relative - self.count))
        slope = shape * (count * (point[-1] + 1 - special.digamma(shape)) + fit)
        curve = slope + count * shape * (1 - shape * trigamma(shape))
        return bordered(value, gradient, -shape * (self._columns * relative) @ self.X, slope, gradient, curve)

    def bounds(self) -> Bounds:
        either_way = np.where(self.count > 0, np.inf, 0)
        return Bounds(either_way, either_way)


def build(encoded: Encoded, priors: Priors, options: Options) -> Parts:
    current = encoded.current
    mean = np.average(current.y * np.exp(-current.offset), weights=current.weights)
    setup = Setup(encoded, GammaLikelihood, (np.log(mean), INTERCEPT_SCALE), [ROUGH_SHAPE])
    prior = setup.coefficient_prior(priors)
    shape = priors.gamma("shape", dispersion_default(1.0 if priors.given("shape") else _rough_shape(setup)))
    return setup.parts(
        prior, LOG_MEAN, data={"shape_prior": shape}, others={"shape": "shape"}, separate=options.separate
    )


def _rough_shape(setup: Setup) -> float:
    """Estimate the shape from Pearson's residuals. A fit that leaves none says nothing of it, and gives 1."""
    current = setup.encoded.current
    variance = np.average((current.y / setup.rough_means() - 1) ** 2, weights=current.weights)
    return 1 / variance if variance > _EXACT_FIT**2 and len(current.y) > len(setup.columns) else 1.0


def regression(data: StanData) -> Regression:
    return Regression.of(data, GammaLikelihood, [Term.log_gamma(data["shape_prior"])])


def simulate(draws: Array, rows: DataSet, data: StanData, rng: np.random.Generator) -> Array:
    eta, shape = predictors(draws, rows, data), draws[:, -1:]
    # The outcome must stay a positive number, however small the shape is.
    with np.errstate(divide="ignore"):
        logs = eta + np.log(rng.standard_gamma(shape, eta.shape)) - np.log(np.maximum(shape, np.finfo(float).tiny))
    return np.exp(np.clip(logs, -LARGEST_LOG, LARGEST_LOG))


MODEL = RegressionModel(
    title="gamma regression with a log link",
    response="positive",
    build=build,
    simulate=simulate,
    link=LOG_MEAN,
    densities=regression,
)

"""Weibull survival with proportional hazards; the coefficients are log hazard ratios."""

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
from powerprior.models.regression.shared.effects import LOG_HAZARD
from powerprior.models.regression.shared.joint_prior import Term
from powerprior.models.regression.shared.likelihood import EventTimes, as_columns, predictors, sum_of_exps
from powerprior.models.regression.shared.model import SurvivalModel
from powerprior.models.regression.shared.setup import ROUGH_SHAPE, WEIBULL_SHAPE, Setup, rate_default, weighted_median
from powerprior.models.survival.shared.curves import LARGEST_LOG, Baseline, positive_times

# Below this, the incomplete gamma function is about to underflow.
_TINY = 1e-200


@dataclass(frozen=True, eq=False)
class Weibull(EventTimes):
    """For the shape k and z = eta + k log t, a row adds events * (log k + z) - risk * exp(z) to the log-likelihood."""

    @functools.cached_property
    def _columns(self) -> Array:
        return as_columns(self.X, self.log_time)

    def values(self, points: Array) -> Array:
        natural = np.column_stack([points[:, :-1], np.exp(points[:, -1])])
        at_events = self.events.sum() * points[:, -1] + natural @ (self._columns @ self.events)
        return self.log_base + at_events - sum_of_exps(natural, self._columns, self.risk)

    def row_values(self, points: Array) -> Array:
        z = points[:, :-1] @ self.X.T + np.exp(points[:, -1:]) * self.log_time
        return self.events * (points[:, -1:] + z) - self.risk * np.exp(z)

    def derivatives(self, point: Array) -> Derivatives:
        natural, events = np.append(point[:-1], np.exp(point[-1])), self.events.sum()
        z = natural @ self._columns
        expected = self.risk * np.exp(z)
        value = self.log_base + events * point[-1] + self.events @ z - expected.sum()
        gradient, hessian = self._columns @ (self.events - expected), -(self._columns * expected) @ self._columns.T
        # The chain rule turns derivatives in the shape into those in its log.
        gradient[-1] *= natural[-1]
        hessian[-1] *= natural[-1]
        hessian[:, -1] *= natural[-1]
        hessian[-1, -1] += gradient[-1]
        gradient[-1] += events
        return Derivatives(float(value), gradient, hessian)


def build(encoded: Encoded, priors: Priors, options: Options) -> Parts:
    current = encoded.current
    median = weighted_median(current.y, current.weights)
    intercept = rate_default(current, current.events, current.y / median)
    setup = Setup(encoded, Weibull, intercept, [ROUGH_SHAPE], time=median)
    prior = setup.coefficient_prior(priors)
    data = {"shape_prior": priors.gamma("shape", WEIBULL_SHAPE)}
    return setup.parts(
        prior, LOG_HAZARD, data=data, others={"shape": "shape"}, separate=options.separate, times=options.times
    )


def regression(data: StanData) -> Regression:
    return Regression.of(data, Weibull, [Term.log_gamma(data["shape_prior"])])


@dataclass(frozen=True)
class _Power(Baseline):
    shape: Array

    def log_cumulative(self, draws: slice, stratum: int, times: Array) -> Array:
        return self.shape[draws, None] * np.log(times)

    def restricted_mean(self, draws: slice, stratum: int, eta: Array, shares: Array, time: float) -> Array:
        """With a = 1 / shape and x for the cumulative hazard at `time`, a patient's mean is `time` times
        Gamma(1 + a) P(a, x) / x^a, where P is the regularised incomplete gamma function."""
        log_x = eta + self.log_cumulative(draws, stratum, np.array([time]))
        a, x = np.broadcast_arrays(1 / self.shape[draws, None], np.exp(np.minimum(log_x, LARGEST_LOG)))
        incomplete = special.gammainc(a, x)
        alive = np.exp(special.gammaln(1 + a[:, :1]) + np.log(incomplete) - a * log_x)
        # Kummer's function gives the same without dividing one tiny number by another.
        early = (incomplete < _TINY) | (x < _TINY)
        alive[early] = np.exp(-x[early]) * special.hyp1f1(1, 1 + a[early], x[early])
        return time * np.einsum("ij,ij->i", alive, shares)


def baseline(data: StanData, draws: Array) -> Baseline:
    return _Power(draws[:, -1])


@np.errstate(all="ignore")
def simulate(draws: Array, rows: DataSet, data: StanData, rng: np.random.Generator) -> Array:
    eta = predictors(draws, rows, data)
    return positive_times(np.exp((np.log(rng.standard_exponential(eta.shape)) - eta) / draws[:, -1:]))


MODEL = SurvivalModel(
    title="Weibull proportional hazards model",
    build=build,
    simulate=simulate,
    densities=regression,
    baseline=baseline,
)

"""The promotion-time cure model: survival is exp(-exp(eta) F(t)), with F(t) = 1 - exp(-t^alpha exp(lambda))."""

import functools
from dataclasses import dataclass, replace

import numpy as np

from powerprior.base.arrays import Array
from powerprior.data.sets import DataSet, Encoded
from powerprior.engines.batched import Derivatives
from powerprior.engines.problem import StanData
from powerprior.models.parts import Options, Parts
from powerprior.models.priors import Places, PriorPlace, Priors
from powerprior.models.regression.shared.batched import BatchedRegression, Regression
from powerprior.models.regression.shared.coefficients import DEFAULT_SCALE, has_intercept
from powerprior.models.regression.shared.effects import LOG_HAZARD
from powerprior.models.regression.shared.joint_prior import Term, TermKind
from powerprior.models.regression.shared.likelihood import EventTimes, as_columns, blocks, predictors
from powerprior.models.regression.shared.model import SurvivalModel
from powerprior.models.regression.shared.setup import ROUGH_SHAPE, WEIBULL_SHAPE, Setup, rate_default, weighted_median
from powerprior.models.survival.shared.cure_curve import log_promoted, share_alive
from powerprior.models.survival.shared.curves import Baseline, positive_times

# With the weight of fewer events than this the prior rules, and the posterior has no arm to straighten.
_ARMED_EVENTS = 2


@dataclass(frozen=True, eq=False)
class Cure(EventTimes):
    """A row adds events * (log alpha + z + eta - exp(z)) - risk * exp(eta) * (1 - exp(-exp(z))) to the log-likelihood.

    Here z = lambda + alpha log t."""

    @functools.cached_property
    def _columns(self) -> Array:
        return as_columns(self.X)

    @functools.cached_property
    def _times(self) -> Array:
        return as_columns(self.log_time, np.ones(len(self.log_time)))

    def values(self, points: Array) -> Array:
        beta, timing = points[:, :-2], np.column_stack([np.exp(points[:, -2]), points[:, -1]])
        total = self.log_base + self.events.sum() * points[:, -2]
        total += beta @ (self._columns @ self.events) + timing @ (self._times @ self.events)
        for draws, rows in blocks(len(points), len(self.events)):
            hazard, cells = timing[draws] @ self._times[:, rows], beta[draws] @ self._columns[:, rows]
            total[draws] -= np.exp(hazard, out=hazard) @ self.events[rows]
            np.expm1(np.negative(hazard, out=hazard), out=hazard)
            total[draws] += np.multiply(np.exp(cells, out=cells), hazard, out=cells) @ self.risk[rows]
        return total

    def row_values(self, points: Array) -> Array:
        eta, z = points[:, :-2] @ self._columns, points[:, -1:] + np.exp(points[:, -2:-1]) * self.log_time
        hazard = np.exp(z)
        return self.events * (points[:, -2:-1] + z + eta - hazard) + self.risk * np.exp(eta) * np.expm1(-hazard)

    def derivatives(self, point: Array) -> Derivatives:
        x, eta, alpha, events = self._columns, point[:-2] @ self._columns, np.exp(point[-2]), self.events.sum()
        timing = self._times * np.array([[alpha], [1]])
        z = timing[0] + point[-1]
        hazard, cells = np.exp(z), self.risk * np.exp(eta)
        expected, density = -cells * np.expm1(-hazard), cells * np.exp(z - hazard)
        value = self.log_base + events * point[-2] + self.events @ (z + eta - hazard) - expected.sum()
        by_timing = timing @ (self.events * (1 - hazard) - density)
        bend = -(timing * (self.events * hazard + density * (1 - hazard))) @ timing.T
        bend[0, 0] += by_timing[0]
        by_timing[0] += events
        hessian = np.empty((len(point), len(point)))
        hessian[:-2, :-2], hessian[-2:, -2:] = -(x * expected) @ self.X, bend
        hessian[-2:, :-2] = -(timing * density) @ self.X
        hessian[:-2, -2:] = hessian[-2:, :-2].T
        return Derivatives(float(value), np.append(x @ (self.events - expected), by_timing), hessian)


def build(encoded: Encoded, priors: Priors, options: Options) -> Parts:
    current = encoded.current
    at_events = current.weights * current.events
    median = weighted_median(current.y, at_events if at_events.any() else current.weights)
    rough = [ROUGH_SHAPE, Term(TermKind.NORMAL, 0.0, DEFAULT_SCALE, times_shape=np.log(median))]
    setup = Setup(encoded, Cure, rate_default(current, current.events, 1.0), rough)
    prior = setup.coefficient_prior(priors)
    alpha = priors.gamma("alpha", WEIBULL_SHAPE)
    places = Places(PriorPlace(time=median), median_time=weighted_median(current.y, current.weights))
    level = priors.take_placed("lambda", ("lambda",), ("normal",), (0.0, DEFAULT_SCALE), places)
    everyone = np.concatenate([data.weights for data in encoded.sets])
    data = {
        "shape_prior": alpha,
        "lambda_prior": np.array(level.distribution.arguments),
        "lambda_log_time": float(np.log(level.place.time or 1.0)),
        "mean_log_time": float(np.average(np.log(np.concatenate([data.y for data in encoded.sets])), weights=everyone)),
        "has_intercept": int(has_intercept(encoded)),
    }
    others = {"alpha": "alpha", "lambda": f"plain[{len(encoded.columns) + 2}]"}
    return setup.parts(prior, LOG_HAZARD, data=data, others=others, separate=options.separate, times=options.times)


def regression(data: StanData) -> Regression:
    location, scale = data["lambda_prior"]
    level = Term(TermKind.NORMAL, location, scale, times_shape=data["lambda_log_time"])
    return Regression.of(data, Cure, [Term.log_gamma(data["shape_prior"]), level])


@dataclass(frozen=True)
class _Straightened:
    """The coordinates of `stan/cure.stan`. With r for the raw lambda and m = r - exp(-1 - r):
    lambda = m - alpha * mean_log_time, and intercept = raw intercept - log(1 - exp(-exp(m)))."""

    mean_log_time: float
    levels: np.ndarray
    alphas: np.ndarray
    """The coordinates of each lambda, and of the alpha that goes with it."""
    intercepts: np.ndarray
    their_levels: np.ndarray
    """The coordinates of each intercept, and of the lambda that goes with it."""

    def plain(self, points: Array) -> Array:
        plain, raw, theirs = points.copy(), points[:, self.levels], points[:, self.their_levels]
        plain[:, self.levels] = raw - np.exp(-1 - raw) - np.exp(points[:, self.alphas]) * self.mean_log_time
        plain[:, self.intercepts] -= np.log(-np.expm1(-np.exp(theirs - np.exp(-1 - theirs))))
        return plain

    def log_jacobians(self, points: Array) -> Array:
        terms = np.zeros(points.shape)
        terms[:, self.levels] = np.logaddexp(0, -1 - points[:, self.levels])
        return terms

    def pull_back(self, point: Array, plain: Derivatives) -> Derivatives:
        jacobian, slope, curve = np.eye(len(point)), np.zeros(len(point)), np.zeros(len(point))
        for level, alpha in zip(self.levels, self.alphas, strict=True):
            bend, by_alpha = np.exp(-1 - point[level]), -np.exp(point[alpha]) * self.mean_log_time
            jacobian[level, level], jacobian[level, alpha] = 1 + bend, by_alpha
            slope[level] = -bend / (1 + bend)
            curve[level] += bend / (1 + bend) ** 2 - plain.gradient[level] * bend
            curve[alpha] += plain.gradient[level] * by_alpha
        for intercept, level in zip(self.intercepts, self.their_levels, strict=True):
            bend = np.exp(-1 - point[level])
            hazard = np.exp(point[level] - bend)
            share = hazard / np.expm1(hazard)
            jacobian[intercept, level] = -share * (1 + bend)
            curve[level] -= plain.gradient[intercept] * share * ((1 - hazard - share) * (1 + bend) ** 2 - bend)
        return Derivatives(
            plain.value + float(self.log_jacobians(point[None]).sum()),
            plain.gradient @ jacobian + slope,
            jacobian.T @ plain.hessian @ jacobian + np.diag(curve),
        )


def batched(model: Regression, power: Array, used: np.ndarray) -> BatchedRegression:
    plain, data = BatchedRegression(model, power, used), model.data
    if power @ np.add.reduceat(data["events"], data["first"] - 1) < _ARMED_EVENTS:
        return plain
    # The current set comes first, so that it is the one that a shared parameter goes with.
    slots = data["slot"][::-1] - 1
    levels = slots[np.unique(slots[:, -1], return_index=True)[1]]
    intercepts = slots[np.unique(slots[:, 0], return_index=True)[1]] if data["has_intercept"] else slots[:0]
    chart = _Straightened(data["mean_log_time"], levels[:, -1], levels[:, -2], intercepts[:, 0], intercepts[:, -1])
    return replace(plain, chart=chart)


@dataclass(frozen=True)
class _Promotion(Baseline):
    alpha: Array
    level: Array

    def log_cumulative(self, draws: slice, stratum: int, times: Array) -> Array:
        return log_promoted(self.level[draws, None] + self.alpha[draws, None] * np.log(times))

    def restricted_mean(self, draws: slice, stratum: int, eta: Array, shares: Array, time: float) -> Array:
        alpha = self.alpha[draws]
        return time * share_alive(alpha, self.level[draws] + alpha * np.log(time), eta, shares)


def baseline(data: StanData, draws: Array) -> Baseline:
    return _Promotion(draws[:, -2], draws[:, -1])


@np.errstate(all="ignore")
def simulate(draws: Array, rows: DataSet, data: StanData, rng: np.random.Generator) -> Array:
    eta = predictors(draws, rows, data)
    share = np.minimum(rng.standard_exponential(eta.shape) * np.exp(-eta), 1)
    return positive_times(np.exp((np.log(-np.log1p(-share)) - draws[:, -1:]) / draws[:, -2:-1]))


MODEL = SurvivalModel(
    title="promotion-time cure model with Weibull times",
    build=build,
    simulate=simulate,
    densities=regression,
    on_stans_scale=batched,
    baseline=baseline,
)

"""Proportional hazards with a baseline hazard that is constant between cuts, in each stratum."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import special

from powerprior.base.arrays import Array
from powerprior.data.sets import DataSet, Encoded
from powerprior.engines.batched import Derivatives, GammaConditionals
from powerprior.engines.problem import StanData
from powerprior.errors import InputError
from powerprior.models.parts import Options, Parts
from powerprior.models.priors import Placed, PriorPlace, Priors
from powerprior.models.regression.shared.batched import BatchedRegression, Regression
from powerprior.models.regression.shared.coefficients import centre_of, has_intercept
from powerprior.models.regression.shared.effects import LOG_HAZARD
from powerprior.models.regression.shared.joint_prior import Term, TermKind
from powerprior.models.regression.shared.likelihood import (
    Bounds,
    GammaTerms,
    Likelihood,
    as_columns,
    design_of,
    predictors,
    sum_of_exps,
)
from powerprior.models.regression.shared.model import SurvivalModel
from powerprior.models.regression.shared.setup import INTERCEPT_SCALE, Setup
from powerprior.models.survival.shared.curves import LARGEST_LOG, Baseline, positive_times
from powerprior.models.survival.shared.cuts import choose_cuts, describe_cuts

MOST_HAZARDS = 500
# A vague prior may draw an infinite hazard. Cut here, its product with any time is a number.
_LARGEST_HAZARD = 1e250
# The default priors together hold half an event, as Jeffreys's prior on one rate does. Each has a hundredth of the
# time that one patient spends at risk, in the shortest interval or on average if that is less.
_PRIOR_EVENTS = 0.5
_PRIOR_PATIENTS = 0.01


@dataclass(frozen=True, eq=False)
class Piecewise(Likelihood):
    """In each interval, a row adds events * (log hazard + eta) - exposure * hazard * exp(eta) to the log-likelihood.

    Patients with the same covariates and stratum make one row, so a trial with a treatment alone has two."""

    stratum: np.ndarray
    """Each row's stratum, counted from 1."""
    events: Array
    exposure: Array
    """The time at risk, multiplied by exp(offset). Like `events`, it is rows by intervals."""

    KEYS = ("X", "stratum")
    SUMS = ("events", "exposure")

    @classmethod
    def of(cls, rows: DataSet, data: StanData) -> Self:
        counted, events = rows.weights * rows.events, np.zeros((len(rows.y), data["J"]))
        events[np.arange(len(rows.y)), np.searchsorted(data["cuts"], rows.y)] = counted
        exposure = _time_in_intervals(rows.y, data["cuts"]) * (rows.weights * np.exp(rows.offset))[:, None]
        return cls(counted @ rows.offset, design_of(rows.x, data), rows.strata + 1, events, exposure)

    @functools.cached_property
    def _strata(self) -> list["_Stratum"]:
        intervals, found = self.events.shape[1], []
        for stratum in np.flatnonzero(np.bincount(self.stratum)):
            mine, hazards = self.stratum == stratum, slice((stratum - 1) * intervals, stratum * intervals)
            found.append(
                _Stratum(hazards, as_columns(self.X[mine]), self.exposure[mine], self.events[mine].sum(axis=0))
            )
        return found

    @functools.cached_property
    def _score(self) -> Array:
        return self.events.sum(axis=1) @ self.X

    def gamma_terms(self, points: Array) -> GammaTerms:
        beta, count = points[:, : self.X.shape[1]], points.shape[1] - self.X.shape[1]
        shape, rate = np.zeros(count), np.zeros((len(points), count))
        for each in self._strata:
            shape[each.hazards], rate[:, each.hazards] = each.events, sum_of_exps(beta, each.columns, each.exposure)
        return GammaTerms(self.log_base + beta @ self._score, shape, rate)

    def values(self, points: Array) -> Array:
        terms, logs = self.gamma_terms(points), points[:, self.X.shape[1] :]
        # An interval in which nobody is at risk adds 0, even if its hazard overflows.
        return terms.rest + logs @ terms.shape - np.exp(logs + np.log(terms.rate)).sum(axis=1)

    def row_values(self, points: Array) -> Array:
        width = self.X.shape[1]
        eta, values = points[:, :width] @ self.X.T, np.empty((len(points), len(self.X)))
        by_stratum = points[:, width:].reshape(len(points), -1, self.events.shape[1])
        for stratum in np.unique(self.stratum):
            mine, logs = self.stratum == stratum, by_stratum[:, stratum - 1]
            values[:, mine] = logs @ self.events[mine].T - np.exp(eta[:, mine]) * (np.exp(logs) @ self.exposure[mine].T)
        return values + eta * self.events.sum(axis=1)

    def derivatives(self, point: Array) -> Derivatives:
        width, gradient, hessian = self.X.shape[1], np.zeros(len(point)), np.zeros((len(point), len(point)))
        beta, logs, curves = point[:width], point[width:], np.zeros(len(point))
        value, gradient[:width] = self.log_base + self._score @ beta, self._score
        for each in self._strata:
            risks, hazards = np.exp(beta @ each.columns), np.exp(logs[each.hazards])
            weighted = each.columns * risks
            by_interval, mixed = (risks @ each.exposure) * hazards, (weighted @ each.exposure) * hazards
            value += each.events @ logs[each.hazards] - by_interval.sum()
            gradient[:width] -= mixed.sum(axis=1)
            gradient[width:][each.hazards], curves[width:][each.hazards] = each.events - by_interval, by_interval
            hessian[:width, :width] -= (weighted * (each.exposure @ hazards)) @ each.columns.T
            hessian[:width, width:][:, each.hazards], hessian[width:, :width][each.hazards] = -mixed, -mixed.T
        return Derivatives(float(value), gradient, hessian - np.diag(curves))

    def bounds(self) -> Bounds:
        return Bounds.of_events(self.events.sum(axis=1), self.exposure.sum(axis=1))


@dataclass(frozen=True)
class _Stratum:
    hazards: slice
    columns: Array
    exposure: Array
    events: Array


def _time_in_intervals(times: Array, cuts: Array) -> Array:
    starts = np.append(0.0, cuts)
    return np.clip(times[:, None] - starts, 0, np.append(np.diff(starts), np.inf))


def build(encoded: Encoded, priors: Priors, options: Options) -> Parts:
    _require_no_constant(encoded)
    chosen, current = choose_cuts(encoded, options.cuts), encoded.current
    labels = [f"{stratum}:" for stratum in encoded.strata] or [""]
    names = [f"hazard[{label}{interval}]" for label in labels for interval in range(1, len(chosen) + 2)]
    if len(names) > MOST_HAZARDS:
        raise InputError(
            f"cuts: {len(chosen) + 1} intervals in {len(labels)} strata make {len(names):,} hazards, which is more "
            f"than the limit of {MOST_HAZARDS}. Use fewer cuts or fewer strata."
        )
    risk = np.average(np.exp(current.offset), weights=current.weights)
    follow_up, events = np.average(current.y, weights=current.weights), current.weights @ current.events
    shortest = np.diff(np.append(0.0, chosen)).min(initial=follow_up)
    default = (_PRIOR_EVENTS / len(names), _PRIOR_PATIENTS * shortest * risk)
    start = Term(TermKind.NORMAL, np.log((events + 0.5) / (current.weights.sum() * follow_up * risk)), INTERCEPT_SCALE)
    setup = Setup(encoded, Piecewise, None, [start] * len(names))
    hazards = _hazard_priors(priors, names, default, setup)
    centres = np.array([centre_of(each.place, setup.columns) for each in hazards])
    origin = _origin(encoded, centres[0])
    setup = replace(setup, chosen={"J": len(chosen) + 1, "cuts": chosen, "origin": origin})
    prior = setup.coefficient_prior(priors)
    data = {
        "hazard_prior": np.array([each.distribution.arguments for each in hazards]),
        "hazard_centre": centres - origin,
    }
    others = {name: f"hazard[{index}]" for index, name in enumerate(names, 1)}
    # The search for missing moments needs the covariates at which the hazards are held. Stan has no intercept to shift.
    data["prior_centre"], prior = prior.centre, replace(prior, centre=centres[0] - origin)
    parts = setup.parts(prior, LOG_HAZARD, data=data, others=others, separate=options.separate, times=options.times)
    notes = describe_cuts(encoded, chosen, names, stated=options.cuts is not None) + _describe_origin(
        setup.columns, origin
    )
    return replace(parts, notes=notes + parts.notes, frozen={"cuts": chosen.tolist()})


def _origin(encoded: Encoded, centre: Array) -> Array:
    """Return the covariates that the reported hazards are for: where their prior applies, but 0 for an indicator.

    At a calendar year of 0, say, a hazard would mean nothing and would underflow."""
    x = np.vstack([data.x[:, data.x.shape[1] - len(centre) :] for data in encoded.sets])
    return np.where(((x == 0) | (x == 1)).all(axis=0), 0.0, centre)


def _describe_origin(columns: Sequence[str], origin: Array) -> tuple[str, ...]:
    moved = {name: value for name, value in zip(columns, origin.tolist(), strict=True) if value}
    others = ", and 0 for the other columns" if len(moved) < len(columns) else ""
    return (f"The hazards are those{PriorPlace(moved).text()}{others}.",) if moved else ()


def _require_no_constant(encoded: Encoded) -> None:
    x = np.vstack([data.x for data in encoded.sets])
    if not has_intercept(encoded) and np.allclose(x @ np.linalg.lstsq(x, np.ones(len(x)))[0], 1):
        raise InputError(
            "formula: the hazards already take the intercept's place, so leave out `0 +` or `- 1`. With it, every "
            "level of a factor has a coefficient, and none is a hazard ratio."
        )


def _hazard_priors(priors: Priors, names: list[str], default: tuple[float, float], setup: Setup) -> list[Placed]:
    def take(name: str) -> Placed:
        return priors.take_placed(name, (name,), ("gamma",), default, setup.places)

    own = [priors.given(name) for name in names]
    common = [] if all(own) and not priors.given("hazard") else [take("hazard")]
    return [take(name) if stated else common[0] for name, stated in zip(names, own, strict=True)]


def regression(data: StanData) -> Regression:
    terms = [Term.log_gamma(*pair) for pair in zip(data["hazard_prior"], data["hazard_centre"], strict=True)]
    return Regression.of(data, Piecewise, terms, hazards=True)


class _WithHazards(BatchedRegression):
    @property
    def gamma_coordinates(self) -> np.ndarray:
        return self.model.gamma_coordinates

    @np.errstate(all="ignore")
    def gamma_conditionals(self, points: Array) -> GammaConditionals:
        prior = self.model.prior.gamma_terms(points)
        shape, rate = prior.shape.copy(), np.asfortranarray(prior.rate)
        for index in np.flatnonzero(self.power * self.used):
            each = self.model.sets[index]
            terms = each.own.gamma_terms(points[:, each.slots])
            mine = each.gamma_places(len(terms.shape))
            shape[mine] += self.power[index] * terms.shape
            rate[:, mine] += self.power[index] * terms.rate
        return GammaConditionals(shape, rate)


@dataclass(frozen=True)
class _Steps(Baseline):
    cuts: Array
    hazards: Array
    """The baseline hazards, as draws by strata by intervals."""

    def log_cumulative(self, draws: slice, stratum: int, times: Array) -> Array:
        return np.log(self.hazards[draws, stratum] @ _time_in_intervals(times, self.cuts).T)

    def restricted_mean(self, draws: slice, stratum: int, eta: Array, shares: Array, time: float) -> Array:
        risks, alive, total = np.exp(np.minimum(eta, LARGEST_LOG)), np.ones(eta.shape), np.zeros(eta.shape)
        for interval, width in enumerate(np.trim_zeros(_time_in_intervals(np.array([time]), self.cuts)[0])):
            logs = risks * (-width * self.hazards[draws, stratum, interval, None])
            total += alive * width * special.exprel(logs)
            alive *= np.exp(logs)
        return np.einsum("ij,ij->i", total, shares)


def baseline(data: StanData, draws: Array) -> _Steps:
    hazards = np.minimum(draws[:, data["P"] :], _LARGEST_HAZARD)
    return _Steps(data["cuts"], hazards.reshape(len(draws), -1, data["J"]))


@np.errstate(all="ignore")
def simulate(draws: Array, rows: DataSet, data: StanData, rng: np.random.Generator) -> Array:
    eta, hazards = predictors(draws, rows, data), baseline(data, draws).hazards
    left, times = rng.standard_exponential(eta.shape) * np.exp(-eta), np.zeros(eta.shape)
    for interval, width in enumerate(np.append(np.diff(np.append(0.0, data["cuts"])), np.inf)):
        hazard = hazards[:, :, interval][:, rows.strata]
        times += np.where(left > 0, np.fmin(left / hazard, width), 0)
        left = left - hazard * width
    return positive_times(times)


MODEL = SurvivalModel(
    title="piecewise-exponential proportional hazards model",
    options=("separate", "times", "cuts"),
    build=build,
    simulate=simulate,
    densities=regression,
    on_stans_scale=_WithHazards,
    baseline=baseline,
)

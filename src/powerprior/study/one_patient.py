"""Priors that are worth about one patient, for each parameter that the history informs.

They are the default vague part of a robust prior. Each is centred on the history's estimate, but for an effect of
treatment, which is centred on no effect. They use no outcome of the current trial.
"""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from powerprior import models
from powerprior.base.arrays import Array
from powerprior.base.means import weighted_mean
from powerprior.data.sets import CONTROL, TREATED, DataSet, pool
from powerprior.engines.batched import Derivatives
from powerprior.models.conjugate.shared.normal_data import UNIT, LeastSquares
from powerprior.models.conjugate.shared.totals import arms_of
from powerprior.models.regression.shared.batched import SetLikelihood
from powerprior.models.regression.shared.likelihood import design_of
from powerprior.models.regression.shared.rough_fit import estimate
from powerprior.models.regression.shared.setup import INTERCEPT_SCALE
from powerprior.study.build import Built, build_encoded
from powerprior.study.sharing import Sharing

Entries = Iterator[tuple[str, Any]]
"""Keys and values as a study's `priors` has them."""

ARMS = {"control": CONTROL, "treated": TREATED}
# A history that hardly bounds a slope, as under separation, gives it at most this many of the default prior's SDs.
_WIDEST = 4.0
# While the history's hazards are estimated, their prior is worth this share of an event.
_TRACE = 0.001
# Beside a history of fewer events, one event would not be vague. The prior is then worth the history over this number.
_FEWEST_EVENTS = 10.0
# A spread that is smaller than this beside a value is a rounding error.
_ROUNDING = 1e-12


def informed_arms(history: list[DataSet]) -> dict[str, list[DataSet]]:
    """Return these sets' rows in each arm of which they have any."""
    arms = {name: [data.take(np.flatnonzero(arms_of(data) == arm)) for data in history] for name, arm in ARMS.items()}
    return {name: own for name, own in arms.items() if any(len(data.y) for data in own)}


def one_patient(
    settings: Mapping[str, Any], built: Built, history: list[DataSet], effects: Collection[str]
) -> dict[str, Any]:
    """Return the priors, by their keys, for what these historical sets inform.

    `effects` names the design's columns that stand for an effect of treatment.
    """
    assert built.encoded is not None
    name, model = built.problem.model, models.load(built.problem.model)
    if not model.has_covariates:
        if model.response == "binomial":
            return {"theta": "beta(1, 1)"}
        if model.response == "count":
            rows = pool(history)
            events = rows.weights @ rows.y + 0.5
            return {"lambda": _one_event(events / (rows.weights @ np.exp(rows.offset)), events)}
        return dict(_of_means(informed_arms(history), "control" in built.problem.names, settings.get("sigma")))
    rows = pool(history)
    alone = replace(built.encoded, historical=tuple(data.as_patients() for data in history), current=rows)
    if models.is_conjugate(name):
        return dict(_of_linear(Sharing(alone, built.problem, settings.get("separate")), effects))
    keys = {**settings, **built.frozen, "priors": {}}
    if model.has_hazards:
        # The hazards must be those of the same patient as in the study's own problem.
        at = dict(zip(alone.columns[::-1], built.problem.data["origin"][::-1].tolist(), strict=False))
        keys["priors"] = {"hazard": {"prior": f"gamma({_TRACE}, {_TRACE * rows.y.mean()})", "at": at}}
    return dict(_of_regression(build_encoded(keys, name, alone), effects))


def _of_means(arms: dict[str, list[DataSet]], two: bool, sigma: float | None) -> Entries:
    """Both arms are centred on the historical controls' mean, if there are any, which stands for no effect."""
    centre = None
    for arm, sets in arms.items():
        values = np.concatenate([data.y - data.offset for data in sets])
        patients = np.concatenate([data.weights * data.sizes for data in sets])
        mean = float(weighted_mean(values, patients))
        squares = patients @ (values - mean) ** 2 + sum(data.weights @ data.squares_within for data in sets)
        variance, centre = squares / max(patients.sum() - 1, 1), mean if centre is None else centre
        if sigma:
            yield arm if two else "mu", _normal(centre, sigma)
            continue
        yield arm if two else "mu", f"normal({_near(centre, math.sqrt(variance))}, 1 * {UNIT})"
        if variance > (_ROUNDING * mean) ** 2:
            yield f"tau_{arm}" if two else "tau", f"gamma(0.5, {variance / 2:.4g})"


def _of_linear(sharing: Sharing, effects: Collection[str]) -> Entries:
    """Estimate by least squares, in which each historical set has its own copy of what is `separate`."""
    encoded, own = sharing.encoded, sharing.own[: sharing.width]
    rows, scaled = encoded.current, encoded.current.x / sharing.sizes
    member = np.repeat(np.arange(len(encoded.historical)), [len(data.y) for data in encoded.historical])
    x = np.hstack([scaled * ~own, *(scaled[:, own] * (member == h)[:, None] for h in range(len(encoded.historical)))])
    root = np.sqrt(rows.weights)
    inverse = np.linalg.pinv(root[:, None] * x, rcond=1e-10)[: sharing.width] / sharing.sizes[:, None]
    point, covariance = inverse @ (root * (rows.y - rows.offset)), inverse @ inverse.T * rows.weights.sum()
    fit = LeastSquares.of(replace(rows, x=x), intercept=False)
    sigma = math.sqrt(fit.squares / fit.df) if fit.has_variance else float(rows.y.std())
    for index, name in enumerate(sharing.columns):
        row, where = _row(sharing, index)
        if sharing.history.holds(row[None] / sharing.sizes):
            sd = math.sqrt(row @ covariance @ row)
            centre = 0 if name in effects else _near(row @ point, sd * sigma)
            yield _placed(name, f"normal({centre}, {sd:.4g} * {UNIT})", where)
    if fit.has_variance:
        yield "sigma2", f"inv_gamma(0.5, {sigma**2 / 2:.4g})"


@dataclass(frozen=True)
class _Together:
    """The likelihood of several data sets."""

    sets: tuple[SetLikelihood, ...]

    def derivatives(self, point: Array) -> Derivatives:
        found = [each.derivatives(point) for each in self.sets]
        values, gradients, hessians = zip(*((each.value, each.gradient, each.hessian) for each in found), strict=True)
        return Derivatives(sum(values), np.sum(gradients, axis=0), np.sum(hessians, axis=0))


def _of_regression(alone: Built, effects: Collection[str]) -> Entries:
    """Estimate under the default priors of `alone`, which is the study with its history in the current trial's place.

    Positive parameters are held as logs. A shape gets an exponential prior, as does a hazard with enough events.
    """
    model, sharing, defaults = models.densities(alone.problem), alone.sharing, alone.frozen["priors"]
    assert model is not None and sharing is not None
    likelihood, width, first_other = _Together(model.sets[:-1]), sharing.width, len(sharing.columns)
    fit = estimate(model.prior, likelihood)
    curvature = -model.prior.derivatives(fit.point).hessian - likelihood.derivatives(fit.point).hessian
    for index, name in enumerate((*sharing.columns, *list(alone.problem.parameters)[first_other:])):
        row, where = _row(sharing, index) if index < width else (np.zeros(width), {})
        if sharing.own[index] or not sharing.history.holds(row[None] / sharing.sizes):
            continue
        slope = np.pad(row, (0, len(fit.point) - width))
        slope[index] = 1
        value = float(slope @ fit.point)
        if model.logged[index] and index < width:
            # A log hazard's curvature is its events. Half of one is added, so that no hazard is 0.
            events = curvature[index, index]
            yield _placed(name, _one_event(np.exp(value) * (1 + 0.5 / events), events + 0.5), where)
            continue
        if model.logged[index]:
            yield name, f"gamma(1, {np.exp(-value):.4g})"
            continue
        default = defaults.get(_placed(name, "", {})[0])
        if isinstance(default, Mapping) and "time" in default and not sharing.own[first_other]:
            where["time"] = float(f"{default['time']:.4g}")
            slope[first_other] = np.exp(fit.point[first_other]) * np.log(where["time"])
            value += slope[first_other]
        is_slope = index < first_other and name != "Intercept"
        widest = _WIDEST * model.data["prior_scale"][index] if is_slope else INTERCEPT_SCALE
        sd = min(math.sqrt(slope @ fit.covariance @ slope * _units(sharing)), widest)
        yield _placed(name, _normal(0 if name in effects else value, sd), where)


def _units(sharing: Sharing) -> float:
    """Return the history's patients, or for rates its events. Overdispersed counts have at most one a patient."""
    rows, response = sharing.encoded.current, models.load(sharing.problem.model).response
    patients = float(rows.weights @ rows.sizes)
    if response not in ("count", "survival"):
        return patients
    events = max(float(rows.weights @ rows.events), _FEWEST_EVENTS)
    return min(events, patients) if "shape" in sharing.problem.parameters else events


def _row(sharing: Sharing, index: int) -> tuple[Array, dict[str, Any]]:
    """Return the combination of the coefficients to which a parameter's prior applies, and the `at` that says so.

    An intercept's applies at the history's means. So does a hazard's, but for the covariates that define the hazards.
    """
    row, rows, columns = np.eye(sharing.width)[index], sharing.encoded.current, sharing.columns
    if index < len(columns) and columns[index] != "Intercept":
        return row, {}
    x, origin = design_of(rows.x, sharing.problem.data), sharing.problem.data.get("origin", np.zeros(len(columns)))
    moved = ~sharing.own[: len(columns)] & (np.array(columns) != "Intercept")
    if index >= len(columns):
        moved &= np.all([_is_indicator(data, len(columns)) for data in sharing.encoded.sets], axis=0) & (origin == 0)
    means = np.where(moved, np.average(x, axis=0, weights=rows.weights * rows.sizes), 0)
    row[: len(columns)] += means
    spreads = np.where(moved, x.std(axis=0), 0)
    at = {name: _near(value, spread) for name, value, spread in zip(columns, means + origin, spreads, strict=True)}
    at = {name: value for name, value in at.items() if value}
    return row, {"at": at} if at else {}


def _is_indicator(data: DataSet, columns: int) -> np.ndarray:
    return np.asarray(np.isin(data.x[:, data.x.shape[1] - columns :], (0, 1)).all(axis=0))


def _placed(name: str, prior: str, where: dict[str, Any]) -> tuple[str, Any]:
    return "intercept" if name == "Intercept" else name, {"prior": prior, **where} if where else prior


def _one_event(rate: float, events: float) -> str:
    """Return a gamma prior around the rate that a history with this many events shows."""
    worth = min(events / _FEWEST_EVENTS, 1)
    return f"gamma({worth:.4g}, {worth / rate:.4g})"


def _normal(mean: float, sd: float) -> str:
    return f"normal({_near(mean, sd) or 0}, {sd:.4g})"


def _near(value: float, spread: float) -> float:
    """Round a value to a thousandth of its spread or better, so that a protocol can quote it."""
    if spread <= _ROUNDING * abs(value) or not spread:
        return float(f"{value:.15g}")
    return round(float(value), 3 - math.floor(math.log10(spread))) + 0.0

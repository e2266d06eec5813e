"""Each arm's survival in the current trial: as the model has it, and by Kaplan and Meier."""

from dataclasses import replace

import numpy as np
import pandas as pd

from powerprior import models
from powerprior.analysis.groups import Groups
from powerprior.base.arrays import Array
from powerprior.data.sets import CONTROL, TREATED, DataSet, Encoded
from powerprior.engines.problem import Problem

COLUMNS = ["arm", "time", "mean", "lower", "upper", "mcse", "kaplan_meier", "at_risk"]
_MOST_STEPS = 200
# A curve is averaged over this many rows, spread evenly over the ranks of their risk. A survival probability is
# monotone in that risk, so the average is within half of one in so many, and in practice far nearer.
_TYPICAL_ROWS = 100


def survival_curves(problem: Problem, encoded: Encoded, groups: Groups, draws: Array, effective: float) -> pd.DataFrame:
    """Tabulate each arm's survival from `draws` of the parameters, which are worth `effective` independent ones.

    With `arms`, a curve is that of the whole trial had everyone been in the arm. Without, it is that of the group's
    own rows. The times are a round grid, so no patient's time is stored.
    """
    data, arms = encoded.current, encoded.arms
    times, parts = round_times(data.y.max()), []
    centre = dict(zip(problem.parameters, np.median(draws, axis=0), strict=True))
    coefficients = np.array([centre.get(name, 0.0) for name in encoded.columns])
    for code in sorted({*groups.present(-1), *((CONTROL, TREATED) if arms else ())}):
        own = np.flatnonzero(groups.codes[-1] == code)
        everyone = arms is not None and code in (CONTROL, TREATED)
        rows = replace(data, x=arms.x(data, code)) if arms and everyone else data.take(own)
        curves = models.load_survival(problem.model).survival(problem, draws, _typical(rows, coefficients), times)
        lower, upper = np.quantile(curves, [0.025, 0.975], axis=0)
        observed, at_risk = kaplan_meier(data.y[own], data.events[own], data.weights[own], times)
        mcse = curves.std(axis=0) / np.sqrt(effective)
        columns = (groups.labels[code], times, curves.mean(axis=0), lower, upper, mcse, observed, at_risk)
        parts.append(pd.DataFrame(dict(zip(COLUMNS, columns, strict=True))))
    return pd.concat(parts, ignore_index=True)


def kaplan_meier(time: Array, event: Array, weights: Array, at: Array) -> tuple[Array, Array]:
    """Return the estimate and the number at risk at each time of `at`.

    The estimate is NaN once follow-up has ended with survivors.
    """
    if not len(time):
        return np.full(len(at), np.nan), np.zeros(len(at))
    distinct, position = np.unique(time, return_inverse=True)
    at_risk = np.cumsum(np.bincount(position, weights)[::-1])[::-1]
    survival = np.append(1, np.cumprod(1 - np.bincount(position, weights * event) / at_risk))
    estimate = survival[np.searchsorted(distinct, at, "right")]
    unknown = (at > distinct[-1]) & (estimate > 0)
    return np.where(unknown, np.nan, estimate), np.append(at_risk, 0)[np.searchsorted(distinct, at)]


def round_times(end: float, most: int = _MOST_STEPS) -> Array:
    """Return times from 0 up to `end`, in at most `most` steps of 1, 2 or 5 times a power of ten."""
    power = 10 ** np.floor(np.log10(end / most))
    step = next(factor * power for factor in (1, 2, 5, 10) if end / (factor * power) <= most)
    return np.array([float(f"{step * k:.6g}") for k in range(int(end / step + 1e-9) + 1)])


def _typical(data: DataSet, coefficients: Array) -> DataSet:
    """Return few weighted rows that stand for all: the middle of each equal slice by risk, within each stratum."""
    if len(data.y) <= _TYPICAL_ROWS:
        return data
    risk = data.x @ coefficients + data.offset
    rows, weights = [], []
    for stratum in np.unique(data.strata):
        own = np.flatnonzero(data.strata == stratum)
        ranked = own[np.argsort(risk[own])]
        cumulative = np.cumsum(data.weights[ranked])
        count = int(np.ceil(_TYPICAL_ROWS * cumulative[-1] / data.weights.sum()))
        rows.append(ranked[np.searchsorted(cumulative, (np.arange(count) + 0.5) / count * cumulative[-1])])
        weights.append(np.full(count, cumulative[-1] / count))
    return replace(data.take(np.concatenate(rows)), weights=np.concatenate(weights))

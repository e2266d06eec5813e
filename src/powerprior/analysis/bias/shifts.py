"""The history as it counts if a hidden bias has moved its controls' outcome by a known amount.

A bias b is added to the controls' linear predictor, so it is a log odds, log rate, log hazard or log mean ratio, a
probit difference, or a difference. For nearly every model that is an offset, which is exact.

Events out of trials with a beta prior take no offset. With p for the controls' share of events, their events are
multiplied by s = 1 - p + p / exp(b), and their non-events by s exp(b). On the log odds, that likelihood has the same
peak and the same curvature as the one with an offset, and it keeps the closed form.
"""

from dataclasses import dataclass, replace

import numpy as np

from powerprior.analysis.external import Controls
from powerprior.data.sets import DataSet, Encoded
from powerprior.engines.problem import Problem
from powerprior.models.model import Model
from powerprior.models.regression.shared.model import RegressionModel

_LARGEST_RATIO = 20.0
# A difference is followed for so many of the outcome's SDs, and that of an estimate for so many standard errors.
_MOST_SDS, _MOST_ERRORS = 3.0, 20.0
_CLOSED_FORM_SCALES = {"binomial": "odds ratio", "count": "rate ratio"}


@dataclass(frozen=True)
class BiasScale:
    name: str
    """The scale on which a bias is quoted. If it has the word `ratio`, the quoted value is exp(b)."""
    step: float
    """Roughly the standard error of the difference between the history and the trial, in units of b."""
    limit: float
    """The largest b that is tried, in either direction."""


def is_ratio(scale: str) -> bool:
    return "ratio" in scale


def moves_counts(model: Model) -> bool:
    """Tell whether the model takes no offset, so that its counts are replaced."""
    return model.response == "binomial" and not isinstance(model, RegressionModel)


def bias_scale(model: Model, problem: Problem, encoded: Encoded, controls: Controls) -> BiasScale:
    history = [data.take(np.flatnonzero(rows)) for data, rows in zip(encoded.historical, controls.rows, strict=True)]
    sides = [data for data in history if len(data.y)], [encoded.current]
    if model.response == "estimate":
        step = np.sqrt(sum(1 / sum(data.standard_error**-2 for data in sets) for sets in sides))
        return BiasScale("ratio" if "ratio" in problem.names else "difference", step, _MOST_ERRORS * step)
    name, unit = _CLOSED_FORM_SCALES.get(model.response, "difference"), 1.0
    if isinstance(model, RegressionModel):
        name, unit = model.link.scale, model.link.unit
    if model.response in ("real", "positive"):
        sd = _spread([*sides[0], encoded.current], logged=model.response == "positive")
        step = sd * np.sqrt(sum(1 / sum(data.weights @ data.sizes for data in sets) for sets in sides))
        if model.response == "real":
            return BiasScale(name, step, _MOST_SDS * sd)
    else:
        counts = [sum(data.weights @ data.events for data in sets) for sets in sides]
        if model.response == "binomial":
            counts += [sum(data.weights @ (data.sizes - data.y) for data in sets) for sets in sides]
        step = np.sqrt(sum(1 / (count + 0.5) for count in counts))
    return BiasScale(name, unit * step, unit * np.log(_LARGEST_RATIO))


def _spread(sets: list[DataSet], *, logged: bool) -> float:
    """Return the outcome's SD over all these sets, or 1 if it has none."""
    values = np.concatenate([(np.log(data.y) if logged else data.y) - data.offset for data in sets])
    weights = np.concatenate([data.weights * data.sizes for data in sets])
    within = sum(data.weights @ data.squares_within for data in sets)
    squares = weights @ (values - np.average(values, weights=weights)) ** 2 + within
    return float(np.sqrt(squares / weights.sum())) or 1.0


def with_bias(model: Model, encoded: Encoded, controls: Controls, bias: float) -> Encoded:
    def shifted(data: DataSet, rows: np.ndarray) -> DataSet:
        if not rows.any():
            return data
        if model.response == "estimate":
            return replace(data, y=data.y - bias)
        if not moves_counts(model):
            return replace(data, offset=data.offset + bias * rows)
        weights = data.weights * rows
        share = weights @ data.y / (weights @ data.sizes or 1)
        factor = np.where(rows, 1 - share + share * np.exp(-bias), 1)
        events = data.y * factor
        return replace(data, y=events, trials=events + (data.sizes - data.y) * factor * np.exp(bias * rows))

    return replace(encoded, historical=tuple(map(shifted, encoded.historical, controls.rows)))

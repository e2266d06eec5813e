"""The check of the current data against the prior from history: which features are judged, and from which draws.

The features are few, so that none is diluted by the others:

- the level of the outcome in each arm that the history predicts;
- for each claim, the pull of the history on it, unless the arms' levels already tell that;
- where only a part is borrowed, or in a user's program without simulated outcomes, all that is borrowed at once.

Each one's probability is multiplied by their number, which holds the false alarms of all together to the stated level.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from powerprior import models
from powerprior.analysis import checks, estimates, scales
from powerprior.analysis.checks import LabelledDraws, Statistic
from powerprior.analysis.estimates import Estimates
from powerprior.analysis.groups import Groups
from powerprior.analysis.record import Record
from powerprior.analysis.replicates import ObservedTrial, rows_by_arm
from powerprior.base.arrays import Array, log_sum_exp
from powerprior.data.sets import CONTROL, DataSet
from powerprior.models.regression.shared.likelihood import design_of
from powerprior.models.regression.shared.model import RegressionModel
from powerprior.study.sharing import Sharing

# A check simulates about this many numbers, within the bounds on its replicates.
_NUMBERS = 600_000
_FEWEST_REPLICATES, _MOST_REPLICATES = 1000, 20_000
_DRAWS = 4000
# For the pooled method, each value of a0 costs a pass over all its draws.
_POOLED_A0_VALUES = 250
# An arm's event rate is averaged over this many of its rows. They are the same under the prior and in the estimate, so
# the error of the sample cancels.
_TYPICAL_ROWS = 200


def prior_check(
    record: Record,
    sharing: Sharing | None,
    surface: Any,
    trial: ObservedTrial | None,
    groups: Groups,
    rng: np.random.Generator,
) -> dict[str, pd.DataFrame]:
    """Return the tables `prior_check` and `prior_predictive`, if there is anything to check.

    `sharing` is None for a user's program, and `trial` is None if outcomes cannot be simulated.
    """
    earlier = {code for index in range(record.problem.sets) for code in groups.present(index)}
    shared = [code for code in groups.present(-1) if code in earlier]
    if (meta := record.meta_analytic) and meta.two_arms:
        shared = [code for code in shared if code == CONTROL]
    if not shared:
        return {}
    simulated = trial is not None and trial.whole
    in_part = sharing.own.any() if sharing else not simulated
    arms = {} if sharing is None else _predicted_arms(sharing, groups, shared)
    count = _replicates(trial, record) if trial and simulated else 0
    prior = _prior_draws(record, surface, max(count, _DRAWS), rng)

    parts = []
    if trial and simulated:
        labels = list(arms) if sharing else [groups.labels[code] for code in shared]
        rows = {label: own for label, own in rows_by_arm(trial, groups).items() if label in labels}
        totals = checks.totals(trial, trial.replicate(prior.values[:count], rng), rows) if rows else []
        parts.append((totals, prior.first(count), checks.SIMULATED))
    if not simulated or (sharing and sharing.is_regression):
        draws = surface.draw(np.zeros((_DRAWS, record.problem.sets)), rng)
        pair = Estimates(prior.first(_DRAWS), draws[:, : len(record.problem.parameters)])
        levels = list(_levels(pair, sharing, arms, rng)) if sharing else []
        further = []
        if sharing is None or sharing.is_regression:
            borrowed = _borrowed_part(pair, sharing)
            further = borrowed.pulls(dict(_claimed(record, draws)), known=levels)
            if in_part:
                further += borrowed.distance(known=[*levels, *further])
                further += [each._replace(counts=False) for each in _each_parameter(record, pair, sharing)]
        parts.append((further if simulated else levels + further, pair.pairs, checks.APPROXIMATE))
    return _tables(parts)


def _tables(parts: list[tuple[list[Statistic], LabelledDraws, str]]) -> dict[str, pd.DataFrame]:
    """Make both tables from features with their draws and route. The histogram is of the most surprising that
    counts.
    """
    parts = [(list(filter(checks.has_a_value, features)), drawn, route) for features, drawn, route in parts]
    statistics = [each for features, _, _ in parts for each in features]
    counted = np.array([each.counts for each in statistics], bool)
    if not counted.any():
        return {}
    table = pd.concat([checks.judged(*part) for part in parts if part[0]], ignore_index=True)
    table["adjusted"] = np.minimum(counted.sum() * table["probability"], 1).where(counted)
    leading = statistics[int(table["probability"].where(counted).argmin())]
    return {"prior_check": table, "prior_predictive": checks.histogram(leading)}


def _predicted_arms(sharing: Sharing, groups: Groups, shared: list[int]) -> dict[str, DataSet]:
    """Return the current rows of each arm that the history has too, unless an unborrowed parameter moves them."""
    current = sharing.encoded.current
    arms = {groups.labels[code]: current.take(np.flatnonzero(groups.codes[-1] == code)) for code in shared}
    return {label: rows for label, rows in arms.items() if not sharing.own.any() or sharing.borrows_all_of(rows)}


def _replicates(trial: ObservedTrial, record: Record) -> int:
    most = _MOST_REPLICATES if record.pooled is None else _DRAWS
    return int(np.clip(round(_NUMBERS / len(trial.weights), -3), _FEWEST_REPLICATES, most))


def _prior_draws(record: Record, surface: Any, count: int, rng: np.random.Generator) -> LabelledDraws:
    """Draw from the prior: a0 from its prior, then the parameters given a0 and the history.

    A MAP prior predicts only the first parameter. A variance is then the current trial's own, since its vague prior
    would hide any conflict.
    """
    model, parameters = record.borrowed.a0, len(record.problem.parameters)
    if meta := record.meta_analytic:
        values = surface.draw(np.zeros((count, record.problem.sets)), rng)[:, :parameters]
        values[:, 0] = meta.draw(count, rng)
        return LabelledDraws(values)
    if record.pooled is None:
        powers = np.column_stack([model.draw(count, rng), np.zeros(count)])
        return LabelledDraws(surface.family.draw(powers, rng)[:, :parameters])
    origin = np.arange(count) % _POOLED_A0_VALUES
    values = surface.draw_prior(model.draw(_POOLED_A0_VALUES, rng)[origin], rng)[:, :parameters]
    return LabelledDraws(values, (origin, checks.repeats(values)))


def _levels(
    pair: Estimates, sharing: Sharing, arms: dict[str, DataSet], rng: np.random.Generator
) -> Iterator[Statistic]:
    """Yield each arm's risk, rate or mean, as the current trial estimates it."""
    model = models.load(sharing.problem.model)
    kind = model.response
    link, inverse = {"binomial": (special.logit, special.expit), "real": (np.positive, np.positive)}.get(
        kind, (np.log, np.exp)
    )
    if isinstance(model, RegressionModel):
        inverse = np.errstate(over="ignore")(model.link.mean)
    both = np.vstack([pair.prior.values, pair.alone])
    for label, rows in arms.items():
        if kind == "survival":
            linked = _log_event_rate(sharing, both, rows, rng)
        elif sharing.is_regression:
            patients = rows.weights * rows.sizes
            offset = 0.0 if kind == "count" else np.average(rows.offset, weights=patients)
            linked = both[:, : sharing.width] @ np.average(rows.x, axis=0, weights=patients) + offset
        else:
            linked = link(both[:, 0 if rows.arm is None or sharing.width == 1 else rows.arm[0]])
        prior, alone = np.split(linked, 2)
        yield pair.statistic(label, f"estimated {checks.LEVEL.get(kind, 'mean')}", prior, alone, inverse)


def _log_event_rate(sharing: Sharing, draws: Array, rows: DataSet, rng: np.random.Generator) -> Array:
    """Return for each draw the log of the rate of events that the model expects over the rows' follow-up."""
    problem = sharing.problem
    if len(rows.y) > _TYPICAL_ROWS:
        chosen = rng.choice(len(rows.y), _TYPICAL_ROWS, p=rows.weights / rows.weights.sum())
        rows = replace(rows.take(chosen), weights=np.ones(_TYPICAL_ROWS))
    x, baseline = design_of(rows.x, problem.data), models.load_survival(problem.model).baseline(problem.data, draws)
    logs = draws[:, : x.shape[1]] @ x.T + rows.offset + np.log(rows.weights / (rows.weights @ rows.y))
    for stratum in np.unique(rows.strata):
        own = rows.strata == stratum
        logs[:, own] += baseline.log_cumulative(slice(None), stratum, rows.y[own])
    return log_sum_exp(logs)


def _borrowed_part(pair: Estimates, sharing: Sharing | None) -> Estimates:
    """Keep what both the history and the current trial determine, on scales where the draws are about normal."""
    if sharing is None:
        return pair.logged(pair.positive).varying()
    width, is_survival = sharing.width, models.load(sharing.problem.model).response == "survival"
    logged = np.arange(len(sharing.own)) >= len(sharing.columns)
    if is_survival:
        # A survival curve's predictor is linear in its shape, and not in the log of that.
        logged[width:] = False
    common = sharing.history.common(sharing.current).basis * sharing.sizes
    others = np.eye(len(sharing.own))[width:][~sharing.own[width:]]
    directions = np.vstack([np.pad(common, ((0, 0), (0, len(sharing.own) - width))), others])
    return pair.logged(logged).along(directions).varying()


def _claimed(record: Record, draws: Array) -> Iterator[tuple[str, Array]]:
    """Yield each claim with its quantity's values in these draws, or without claims the report's leading effect."""
    names = record.problem.names
    for question in record.questions:
        yield question.claim, question.event(names).quantity(draws.T)
    if not record.questions:
        yield "the main result", draws[:, names.index(scales.leading(record).name)]


def _each_parameter(record: Record, pair: Estimates, sharing: Sharing | None) -> list[Statistic]:
    """Return a feature for each borrowed parameter, to show where a conflict lies."""
    names = list(record.problem.parameters)
    kept = np.ones(len(names), bool) if sharing is None else ~sharing.own
    return estimates.one_by_one(pair, {int(index): names[index] for index in np.flatnonzero(kept)})

"""The tables that need the data's rows. They are made when a study is run, and kept in place of the rows."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from powerprior import models
from powerprior.analysis import checks, tallies
from powerprior.analysis.checks import Drawn
from powerprior.analysis.curves import survival_curves
from powerprior.analysis.groups import Groups, groups_by_covariate, groups_of
from powerprior.analysis.record import Record
from powerprior.analysis.replicates import Trial, builtin_trial, program_columns, program_trial
from powerprior.base import seeds
from powerprior.engines.problem import Problem
from powerprior.inference.a0 import A0Model
from powerprior.study.build import Built

Tables = dict[str, pd.DataFrame]

_OF_THE_DATA_ALONE = ("by_arm", "baseline_summary", "comparisons", "cuts")
# A check simulates about this many numbers, within the bounds on its replicates.
_NUMBERS = 600_000
_FEWEST_REPLICATES, _MOST_REPLICATES = 1000, 20_000
_REPLICATED_ESTIMATES = 4000
_POSTERIOR_DRAWS = 1000
# For the pooled method, each value of a0 costs a pass over all its draws.
_POOLED_A0_VALUES = 250


def describe(built: Built, record: Record, surface: Any) -> Tables:
    """`surface` is that of the method, or None for the paper's, which keeps no draws under the power prior."""
    problem, encoded = built.problem, built.encoded
    claimed = [question.parameter for question in record.questions]
    rng = np.random.default_rng(seeds.derive(record.provenance["seed"], "checks"))
    posterior = _posterior_draws(record)
    trial: Trial | None
    if encoded is None:
        frames = _program_frames(problem)
        groups = groups_by_covariate(frames, ())
        weights = [np.ones(len(frame)) for frame in frames]
        tables = {"by_arm": tallies.rows_by_arm(problem.sources, groups, problem.unit)}
        trial = program_trial(problem, groups.codes[-1])
    else:
        kind, groups = models.load(problem.model).RESPONSE, groups_of(encoded, claimed)
        frames = [pd.DataFrame() if data.covariates is None else data.covariates for data in encoded.sets]
        weights = [data.weights * tallies.heads(data, kind) for data in encoded.sets]
        tables = {
            "by_arm": tallies.by_arm(encoded, kind, groups),
            "comparisons": tallies.comparisons(encoded, list(problem.parameters), groups),
        }
        trial = builtin_trial(problem, encoded.current, groups.codes[-1], rng)
        tables["cuts"] = pd.DataFrame({"time": built.frozen.get("cuts", [])}, dtype=float)
        if kind == "survival":
            effective = 1 / (1 / len(posterior.values) + largest_relative_error(record) ** 2)
            tables["survival_curves"] = survival_curves(problem, encoded, groups, posterior.values, effective)
    tables["baseline_summary"] = tallies.baseline(frames, weights, problem.sources, groups)
    # A vague prior gives draws that overflow. They count as the extreme values that they are.
    with np.errstate(all="ignore"):
        if surface is not None:
            tables |= _prior_check(record, surface, trial, groups, rng)
        if trial:
            features = checks.features(trial, trial.replicate(posterior.values, rng), _arms(trial, groups))
            route = checks.SIMULATED if trial.whole else checks.SAMPLED
            tables["fit_check"] = checks.judged(list(filter(checks.has_a_value, features)), posterior, route)
    return {name: table for name, table in tables.items() if len(table)}


def under_another_prior(tables: Mapping[str, pd.DataFrame]) -> Tables:
    """Those that still hold when the prior on a0 changes. The others cannot be made again without the rows."""
    return {name: table for name, table in tables.items() if name in _OF_THE_DATA_ALONE}


def _prior_check(record: Record, surface: Any, trial: Trial | None, groups: Groups, rng: np.random.Generator) -> Tables:
    """Of the current arms that the history has too: in no other can the two disagree."""
    earlier = {code for index in range(record.problem.sets) for code in groups.present(index)}
    shared = [groups.labels[code] for code in groups.present(-1) if code in earlier]
    if not shared:
        return {}
    separate = record.settings.get("separate", ())
    if trial and trial.whole and not separate:
        count = int(np.clip(round(_NUMBERS / len(trial.weights), -3), _FEWEST_REPLICATES, _MOST_REPLICATES))
        drawn, route = _prior_draws(record, surface, count, rng), checks.SIMULATED
        arms = {label: rows for label, rows in _arms(trial, groups).items() if label in shared}
        statistics = checks.totals(trial, trial.replicate(drawn.values, rng), arms)
    else:
        drawn, route = _prior_draws(record, surface, _REPLICATED_ESTIMATES, rng), checks.APPROXIMATE
        alone = surface.draw(np.zeros((len(drawn.values), record.problem.sets)), rng)
        names = list(record.problem.parameters)
        kept = [k for k, name in enumerate(names) if name not in separate and name.partition("[")[0] not in separate]
        statistics = checks.estimates([names[k] for k in kept], drawn.values[:, kept], alone[:, kept]) if kept else []
    statistics = list(filter(checks.has_a_value, statistics))
    if not statistics:
        return {}
    table = checks.judged(statistics, drawn, route)
    # Estimates are judged together, and arms by the most surprising.
    leading = 0 if route == checks.APPROXIMATE else int(table["probability"].argmin())
    return {"prior_check": table, "prior_predictive": checks.histogram(statistics[leading])}


def _prior_draws(record: Record, surface: Any, count: int, rng: np.random.Generator) -> Drawn:
    """From the normalised power prior: a0 from its prior, then the parameters given a0 and the history."""
    model, parameters = record.borrowed.a0, len(record.problem.parameters)
    if record.pooled is None:
        powers = np.column_stack([_a0_draws(model, count, rng), np.zeros(count)])
        return Drawn(surface.family.draw(powers, rng)[:, :parameters])
    origin = np.arange(min(count, _REPLICATED_ESTIMATES)) % _POOLED_A0_VALUES
    values = surface.draw_prior(_a0_draws(model, _POOLED_A0_VALUES, rng)[origin], rng)[:, :parameters]
    return Drawn(values, (origin, _repeats(values)))


def _a0_draws(model: A0Model, count: int, rng: np.random.Generator) -> np.ndarray:
    priors = [model.priors[index] for index in model.free]
    free = np.array([prior.upper * rng.beta(prior.alpha, prior.beta, count) for prior in priors])
    return model.powers(free.reshape(len(priors), count).T)


def _posterior_draws(record: Record) -> Drawn:
    first = len(record.borrowed.a0.priors)
    draws = record.borrowed.draws[:, :, first : first + len(record.problem.parameters)]
    flat = draws.reshape(-1, draws.shape[2])
    values = flat[:: max(1, len(flat) // _POSTERIOR_DRAWS)]
    return Drawn(values, (_repeats(values),))


def _repeats(values: np.ndarray) -> np.ndarray:
    """A label that draws share if resampling took the same one twice."""
    return np.unique(values, axis=0, return_inverse=True)[1].ravel()


def largest_relative_error(record: Record) -> float:
    """The largest Monte Carlo error of a mean, in posterior SDs."""
    summary = record.borrowed.summary
    sds, errors = summary.values[:, 1], summary.errors[:, 0]
    known = np.isfinite(sds) & (sds > 0)
    return float((errors[known] / sds[known]).max(initial=0))


def _arms(trial: Trial, groups: Groups) -> dict[str, np.ndarray]:
    return {groups.labels[code]: np.flatnonzero(trial.arms == code) for code in np.unique(trial.arms)}


def _program_frames(problem: Problem) -> list[pd.DataFrame]:
    columns = pd.DataFrame({name: problem.data[name] for name in program_columns(problem)})
    return [columns[problem.data["set"] == index + 1] for index in range(len(problem.sizes))]

"""The tables that need the data's rows. They are made when a study is run, and kept in place of the rows."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from powerprior import models
from powerprior.analysis import alternatives, checks, data_tables, support
from powerprior.analysis.checks import LabelledDraws
from powerprior.analysis.conflict import prior_check
from powerprior.analysis.curves import survival_curves
from powerprior.analysis.external import controls_of, external_survival
from powerprior.analysis.groups import groups_by_covariate, groups_of
from powerprior.analysis.meta import meta_tables
from powerprior.analysis.record import Record
from powerprior.analysis.replicates import ObservedTrial, builtin_trial, program_trial, rows_by_arm
from powerprior.analysis.weights import weight_tables
from powerprior.base import seeds
from powerprior.borrowing.interface import Borrowing
from powerprior.engines.problem import Problem
from powerprior.study.build import Built
from powerprior.study.programs import program_columns

Tables = dict[str, pd.DataFrame]

_OF_THE_DATA_ALONE = ("by_arm", "baseline_summary", "comparisons", "labels", "cuts", "weights", "balance", "overlap")
_POSTERIOR_DRAWS = 1000


def describe(built: Built, record: Record, surface: Any) -> Tables:
    """Return the tables that describe and check the data, by name.

    `surface` is what the method draws from at any a0. It is None for the paper's method, which keeps no such draws.
    """
    problem, encoded = built.problem, built.encoded
    claimed = [question.parameter for question in record.questions]
    rng = np.random.default_rng(seeds.derive(record.provenance["seed"], "checks"))
    posterior = _posterior_draws(record)
    trial: ObservedTrial | None
    if encoded is None:
        frames = _program_frames(problem)
        groups = groups_by_covariate(frames, ())
        weights = [np.ones(len(frame)) for frame in frames]
        tables = {"by_arm": data_tables.rows_by_arm(problem.sources, groups, problem.unit)}
        trial = program_trial(problem, groups.codes[-1])
    else:
        kind, groups = models.load(problem.model).response, groups_of(encoded, claimed)
        frames = [pd.DataFrame() if data.covariates is None else data.covariates for data in encoded.sets]
        weights = [data.weights * data.sizes for data in encoded.sets]
        tables = {
            "by_arm": data_tables.of_estimates(encoded, ratio="ratio" in problem.names)
            if kind == "estimate"
            else data_tables.by_arm(encoded, kind, groups),
            "comparisons": data_tables.comparisons(encoded, list(problem.parameters), groups),
            **weight_tables(encoded),
        }
        trial = builtin_trial(problem, encoded.current, groups.codes[-1], rng)
        tables["cuts"] = pd.DataFrame({"time": built.frozen.get("cuts", [])}, dtype=float)
        if kind == "survival":
            effective = 1 / (1 / len(posterior.values) + largest_relative_error(record) ** 2)
            tables["survival_curves"] = survival_curves(problem, encoded, groups, posterior.values, effective)
            if (controls := controls_of(encoded, groups, record.borrowing.lending_sets())).are_external:
                tables["external_survival"] = external_survival(encoded, controls)
    tables["labels"] = built.labels.table()
    tables["baseline_summary"] = data_tables.baseline(frames, weights, problem.sources, groups)
    if record.meta_analytic:
        tables |= meta_tables(record.meta_analytic)
    if built.sharing:
        tables["undetermined"] = support.undetermined(built.sharing, record.borrowing)
    # A vague prior gives draws that overflow. They count as the extreme values that they are.
    with np.errstate(all="ignore"):
        if surface is not None:
            tables |= prior_check(replace(record, tables=tables), built.sharing, surface, trial, groups, rng)
        if trial and trial.kind != "estimate":
            features = checks.features(trial, trial.replicate(posterior.values, rng), rows_by_arm(trial, groups))
            route = checks.SIMULATED if trial.whole else checks.SAMPLED
            tables["fit_check"] = checks.judged(list(filter(checks.has_a_value, features)), posterior, route)
    return {name: table for name, table in tables.items() if len(table)}


def under_another_prior(record: Record, borrowing: Borrowing) -> Tables:
    """Return the tables that still hold when the prior on a0 changes. The others cannot be remade without the rows."""
    sets = record.problem.sets
    same_sets = support.assessed_sets(borrowing, sets) == support.assessed_sets(record.borrowing, sets)
    kept = (*_OF_THE_DATA_ALONE, "undetermined") if same_sets else _OF_THE_DATA_ALONE
    return {name: table for name, table in record.tables.items() if name in (*kept, *alternatives.KEPT)}


def _posterior_draws(record: Record) -> LabelledDraws:
    first = len(record.borrowed.a0.priors)
    draws = record.borrowed.draws[:, :, first : first + len(record.problem.parameters)]
    flat = draws.reshape(-1, draws.shape[2])
    values = flat[:: max(1, len(flat) // _POSTERIOR_DRAWS)]
    return LabelledDraws(values, (checks.repeats(values),))


def largest_relative_error(record: Record) -> float:
    """Return the largest Monte Carlo error of a posterior mean, as a share of that posterior's SD."""
    summary = record.borrowed.summary
    sds, errors = summary.values[:, 1], summary.errors[:, 0]
    known = np.isfinite(sds) & (sds > 0)
    return float((errors[known] / sds[known]).max(initial=0))


def _program_frames(problem: Problem) -> list[pd.DataFrame]:
    columns = pd.DataFrame({name: problem.data[name] for name in program_columns(problem)})
    return [columns[problem.data["set"] == index + 1] for index in range(len(problem.sizes))]

"""What an analysis states, held against quadrature.

A mean, an interval's end, a probability or a tipping point is wrong if it is off by more than five reported errors, and
by more than 0.02 SD (0.001 for a probability).
"""

import functools

import numpy as np
from brute_force.models import truth_for
from random_studies import random_study

from powerprior.api.arguments import study_from
from powerprior.study.build import build

ERRORS, SDS, PROBABILITY = 5, 0.02, 0.001
LEVELS = {"lower": 0.025, "median": 0.5, "upper": 0.975}
# A study that seems wrong is judged again by the second, finer quadrature.
ACCURACIES = (3e-4, 1e-5)


def with_questions(study, truth, rng):
    """Two claims whose probabilities are neither 0 nor 1, and that often tip."""
    questions = []
    for sign, a0 in (("<", 0.0), (">", float(10 ** rng.uniform(-4, 0)))):
        cdf, level = truth.at_fixed(a0, len(study.sets) - 1)[study.quantity].cdf, rng.uniform(0.8, 0.995)
        value = float(f"{quantile(cdf, level if sign == '<' else 1 - level):.7g}")
        questions.append({"claim": f"{study.quantity} {sign} {value!r}", "threshold": rng.choice([0.9, 0.975])})
    return study.keys | {"questions": questions}


def quantile(cdf, level):
    """Roughly, on a scale that serves every size and sign."""
    low, high = -45.0, 45.0
    for _ in range(22):
        middle = (low + high) / 2
        low, high = (middle, high) if cdf(1e-9 * np.sinh(middle)) < level else (low, middle)
    return 1e-9 * np.sinh(high)


def chance(claim, laws):
    name, sign, value = claim.split()
    below = laws[name].cdf(float(value))
    return below if sign == "<" else 1 - below


def summary_faults(analysis, laws):
    found, errors = (table.set_index("parameter") for table in (analysis.summary, analysis.errors))
    for name, law in laws.items():
        row, error = found.loc[name], errors.loc[name]
        # A long tail inflates the SD, which must not excuse an error in the bulk.
        scale = np.fmin(law.sd, row.upper - row.lower)
        if np.isinf(law.mean) != np.isinf(row["mean"]) and not np.isnan(law.mean):
            yield f"the mean of {name} is {row['mean']:.6g}, not {law.mean:.6g}"
        elif np.isfinite(law.mean):
            allowed = max(ERRORS * error["mean"], SDS * (law.sd if np.isfinite(law.sd) else row["mean"]))
            if not abs(row["mean"] - law.mean) <= allowed:
                yield f"the mean of {name} is {row['mean']:.6g} ({error['mean']:.2g}), not {law.mean:.6g}"
        for end, level in LEVELS.items():
            slack = max(ERRORS * error[end], SDS * (scale if np.isfinite(law.sd) else abs(row[end])), 1e-300)
            if not law.cdf(row[end] - slack) - 1e-4 <= level <= law.cdf(row[end] + slack) + 1e-4:
                yield f"{name}'s {end} end {row[end]:.6g} ({error[end]:.2g}) is at {law.cdf(row[end]):.5f}"


def question_faults(analysis, laws, at_fixed, grid):
    tipping = analysis._record.fixed.tipping_points
    for row, points in zip(analysis.questions.itertuples(), tipping, strict=True):
        right = chance(row.claim, laws)
        if not abs(row.probability - right) <= max(ERRORS * row.mcse, PROBABILITY):
            yield f"P({row.claim}) is {row.probability:.5f} ({row.mcse:.2g}), not {right:.5f}"
        along = analysis.probabilities[analysis.probabilities.claim == row.claim]
        for a0 in grid:
            margin = chance(row.claim, at_fixed(a0)) - row.threshold
            accepted = (along.probability.iloc[0] >= row.threshold) ^ (np.count_nonzero(points[:, 0] < a0) % 2 == 1)
            unsure = (np.abs(points[:, 0] - a0) <= ERRORS * points[:, 1]).any()
            slack = max(ERRORS * np.interp(a0, along.a0, along.mcse), PROBABILITY)
            if accepted != (margin >= 0) and abs(margin) > slack and not unsure:
                yield f"{row.claim} tips at {points[:, 0]}, but at a0 = {a0:.3g} its margin is {margin:.4f}"
                break


def faults(study, analysis, truth, accuracy):
    sets = len(study.sets) - 1
    points = np.vstack([np.zeros((0, 2)), *analysis._record.fixed.tipping_points])
    beside = (points[:, [0]] + np.outer(ERRORS * points[:, 1] + 1e-6 * points[:, 0], [-1.01, 1.01])).ravel()
    grid = np.unique(np.clip([0, 0.2, 0.5, *np.geomspace(1e-7, 1, 8), *beside], 0, 1))
    a0_laws, laws = truth.posterior(study.shapes, sets, accuracy, grid)
    names = ["a0"] if len(a0_laws) == 1 else [f"a0[{h + 1}]" for h in range(sets)]
    at_fixed = functools.cache(lambda a0: truth.at_fixed(a0, sets))
    everything = laws | dict(zip(names, a0_laws, strict=True))
    return [*summary_faults(analysis, everything), *question_faults(analysis, laws, at_fixed, grid)]


def prepared(kind, seed):
    """A study, its truth, and its keys with questions. Only the statement of its priors comes from the library."""
    study = random_study(kind, seed)
    priors = build(study_from(None, study.keys, "stress")).frozen["priors"]
    truth = truth_for(study.keys["model"], study.sets, priors)
    truth.prepare(ACCURACIES[0])
    return study, truth, with_questions(study, truth, np.random.default_rng(seed))

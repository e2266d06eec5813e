"""The current trial, run again in the computer: the same patients, with outcomes drawn from the model."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from powerprior import models
from powerprior.analysis.curves import kaplan_meier
from powerprior.analysis.groups import Groups
from powerprior.base.arrays import Array
from powerprior.data.sets import DataSet
from powerprior.engines.problem import Problem
from powerprior.errors import PowerPriorError
from powerprior.study.programs import program_columns

# A check replicates at most this many rows, so its cost does not grow with a trial beyond that.
MOST_ROWS = 3000
# A user's program works through every set's rows for each replicate.
_MOST_PROGRAM_ROWS = 10_000
# Drawing from a table of this many quantiles is quicker than a search for each draw.
_QUANTILES = 10_000


@dataclass(frozen=True)
class Replicates:
    """Outcomes of the current trial, with shape (replicates, rows). The data as observed are a single replicate."""

    y: Array
    base: Array
    """What `y` is out of: trials, exposure, time of follow-up, or 1."""


@dataclass(frozen=True)
class ObservedTrial:
    """The current trial as the predictive checks see it, with the means to replicate it."""

    kind: str
    """The kind of outcome, as in a model's `response`."""
    observed: Replicates
    weights: Array
    arms: np.ndarray
    """Each row's position among the groups."""
    replicate: Callable[[Array, np.random.Generator], Replicates]
    """A function that simulates the trial once for each row of an array of shape (draws, parameters)."""
    whole: bool = True
    """This is False if the rows are a random sample of a larger trial."""
    adjusted: bool = False
    """Whether the model tells rows apart by more than their arm."""
    summary: bool = False
    """Whether the data were given as totals, or as means and SDs, so that single rows mean nothing."""
    has_spread: bool = True
    """False for means that were published without their SDs."""
    level: str | None = None
    """What to call the outcome's level, if not by its kind."""


def builtin_trial(problem: Problem, data: DataSet, arms: np.ndarray, rng: np.random.Generator) -> ObservedTrial:
    kind = models.load(problem.model).response
    is_summary, has_spread = data.summary is not None, data.has_spread
    data, arms = data.as_patients(), np.repeat(arms, data.observations.astype(int))
    # Whole-number weights stand for repeated rows, whose outcomes would vary one by one.
    repeated = not (data.weights % 1).any()
    ends = np.cumsum(data.weights.astype(int)) if repeated else np.arange(1, len(data.y) + 1)
    whole = bool(ends[-1] <= MOST_ROWS)
    chosen = np.arange(ends[-1]) if whole else np.sort(rng.choice(ends[-1], MOST_ROWS, replace=False))
    rows = np.searchsorted(ends, chosen, "right")
    data, arms = data.take(rows), arms[rows]
    if repeated:
        data = replace(data, weights=np.ones(len(rows)))
    if kind == "survival":
        observed = Replicates(data.events[None], data.y[None])
    else:
        observed = Replicates(data.y[None], (np.exp(data.offset) if kind == "count" else data.sizes)[None])

    def replicate(draws: Array, rng: np.random.Generator) -> Replicates:
        drawn = models.load(problem.model).simulate(draws, data, problem.data, rng)
        if kind != "survival":
            return Replicates(drawn, observed.base)
        limit = _censoring_times(observed, len(draws), rng)
        return Replicates((drawn <= limit).astype(float), np.minimum(drawn, limit))

    level = ("log of the estimate" if "ratio" in problem.names else "estimate") if kind == "estimate" else None
    adjusted = len(np.unique(data.x, axis=0)) > len(np.unique(arms))
    return ObservedTrial(kind, observed, data.weights, arms, replicate, whole, adjusted, is_summary, has_spread, level)


def program_trial(problem: Problem, arms: np.ndarray) -> ObservedTrial | None:
    """Return the trial of a user's program, or None unless it simulates a column `y` as `y_rep` and is small enough."""
    names = [name for name in program_columns(problem) if f"{name}_rep" in problem.program]
    rows = np.flatnonzero(problem.data["set"] == len(problem.sizes))
    if not names or len(rows) > MOST_ROWS or problem.data["N"] > _MOST_PROGRAM_ROWS:
        return None
    from powerprior.engines.base import Draws
    from powerprior.engines.density import Density

    density = Density(problem.program, problem.fixed(np.ones(len(problem.sizes))))
    position = {column: index for index, column in enumerate(density.columns)}
    name = next((name for name in names if f"{name}_rep[{problem.data['N']}]" in position), None)
    if name is None or not set(density.parameters) <= set(problem.parameters.values()):
        return None
    columns = [position[f"{name}_rep[{row + 1}]"] for row in rows]
    ones = np.ones((1, len(rows)))

    def replicate(draws: Array, rng: np.random.Generator) -> Replicates:
        try:
            points = density.unconstrain(Draws(tuple(problem.parameters.values()), draws[None], 0))[0]
        except (PowerPriorError, RuntimeError):
            # Draws of a vague prior may round onto a bound. The report then says that the check was not made.
            return Replicates(np.full((len(draws), len(rows)), np.nan), ones)
        return Replicates(density.outputs(points, int(rng.integers(1, 2**31)), columns), ones)

    observed = Replicates(problem.data[name][None, rows].astype(float), ones)
    return ObservedTrial("real", observed, ones[0], arms, replicate)


def rows_by_arm(trial: ObservedTrial, groups: Groups) -> dict[str, np.ndarray]:
    """Return the positions of each arm's rows, under its label."""
    return {groups.labels[code]: np.flatnonzero(trial.arms == code) for code in np.unique(trial.arms)}


def _censoring_times(observed: Replicates, count: int, rng: np.random.Generator) -> Array:
    """Draw times of censoring for `count` replicates, from the Kaplan-Meier estimate of their distribution.

    Follow-up ends with the longest time that was observed.
    """
    times = np.unique(observed.base)
    followed, _ = kaplan_meier(observed.base[0], 1 - observed.y[0], np.ones(observed.y.shape[1]), times)
    quantiles = times[np.searchsorted(1 - followed[:-1], (np.arange(_QUANTILES) + 0.5) / _QUANTILES)]
    return rng.choice(quantiles, (count, observed.y.shape[1]))

"""Means and SDs that do not exist. Draws always give finite ones, so theory must overrule them."""

from dataclasses import replace

import numpy as np

from powerprior import models
from powerprior.base.arrays import Array
from powerprior.decisions.contrasts import is_ratio
from powerprior.engines.problem import Problem
from powerprior.inference.a0 import A0Model
from powerprior.inference.summary import Summary
from powerprior.methods.interface import Solution, Task

_MEAN, _SD, _LOWER, _MEDIAN, _UPPER = range(5)


def with_known_moments(solution: Solution, task: Task) -> Solution:
    """Return a sampled solution with infinity for every mean and SD that is known not to exist."""
    fixed, borrowed, names = solution.fixed, solution.borrowed, task.problem.names
    along = fixed.sensitivity
    if task.family is not None:
        held = [A0Model.fixed(value, task.a0.sets) for value in along.a0]
        at_fixed = np.array([task.family.finite_moments(model) for model in held])
        under_prior = task.family.finite_moments(task.a0)
    else:
        always = np.array([task.problem.moments.get(name, 2) for name in names])
        unborrowed = np.minimum(always, [task.problem.moments_unborrowed.get(name, 2) for name in names])
        at_fixed = np.where(along.a0[:, None] > 0, always, unborrowed)
        under_prior = always if any(prior.largest > 0 for prior in task.a0.priors) else unborrowed
        if not any(prior.fixed for prior in task.a0.priors):
            under_prior = np.where(_ratios_of_risks(task.problem), unborrowed, under_prior)
    fixed = replace(
        fixed,
        unborrowed=_corrected(fixed.unborrowed, at_fixed[0]),
        fully_pooled=_corrected(fixed.fully_pooled, at_fixed[np.argmin(np.abs(along.a0 - 1))]),
        sensitivity=replace(along, values=_infinite(along.values, at_fixed), mcse=np.where(at_fixed, along.mcse, 0)),
    )
    return replace(solution, fixed=fixed, borrowed=replace(borrowed, summary=_corrected(borrowed.summary, under_prior)))


def _infinite(values: Array, finite: np.ndarray) -> Array:
    """Put infinity for the moments beyond the `finite` number that exist. A mean takes the sign of the longer tail."""
    values = values.copy()
    side = values[..., _LOWER] + values[..., _UPPER] - 2 * values[..., _MEDIAN]
    values[..., _MEAN] = np.where(finite > 0, values[..., _MEAN], np.copysign(np.inf, side))
    values[..., _SD] = np.where(finite > 1, values[..., _SD], np.inf)
    return values


def _ratios_of_risks(problem: Problem) -> list[bool]:
    """Mark the ratios of a binary outcome. A moment that one lacks at a0 = 0 is lacking at small values of a0 too."""
    is_binary = problem.builtin and models.load(problem.model).response == "binomial"
    return [is_binary and name in problem.effects and is_ratio(name) for name in problem.names]


def _corrected(summary: Summary, finite: np.ndarray) -> Summary:
    """Apply `_infinite` to a summary. The rows of a0, if it has them, come first and have all their moments."""
    values = _infinite(summary.values, np.pad(finite, (len(summary.names) - len(finite), 0), constant_values=2))
    return replace(summary, values=values, errors=np.where(np.isfinite(values), summary.errors, 0))

"""The steps from a surface, exact or pooled, to the results of an analysis."""

import functools

import numpy as np

from powerprior.base import seeds
from powerprior.base.arrays import Array
from powerprior.inference.a0 import A0Model
from powerprior.inference.posterior import FINENESS, curve_points, joint_posterior, trace_curve
from powerprior.inference.results import Borrowed, Fixed, SetTipping
from powerprior.inference.surface import Surface, common, dense_near_zero
from powerprior.inference.tipping import tipping_points
from powerprior.methods.interface import Mixable, Task

DRAWS = 4000
_FEWEST_NODES = 200
# The second difference of log z is the squared distance, in SDs, by which a step in a0 moves the posterior.
_NOTICEABLE = 0.1**2
_FEWEST_NEAR_ZERO = 13
_MOST_SETS_WITH_TIPPING_POINTS = 20


def turning_scale(surface: Surface, sets: int) -> float:
    """The common a0 from which borrowing is noticeable. A huge history, or one in conflict, makes it tiny."""
    a0 = 0.5 ** np.arange(-1, 50)
    log_z = surface.log_constants(common(np.append(a0, 0), sets))[1]
    moved = log_z[:-2] - 2 * log_z[1:-1] + log_z[-1] > _NOTICEABLE
    return float(a0[1:][moved].min(initial=1.0))


def at_fixed_a0(surface: Surface, task: Task) -> Fixed:
    sets, end = task.problem.sets, task.a0.end
    found = tipping_points(surface, functools.partial(common, sets=sets), end, task.events)
    size = 0.5 / turning_scale(surface, sets)
    near_zero = dense_near_zero(end, size, max(_FEWEST_NEAR_ZERO, round(2 * np.log1p(end * size))))
    a0 = np.unique([float(f"{value:.3g}") for value in (*near_zero[:-1], *np.linspace(0, 1, 21))] + [end])
    none, full = (
        joint_posterior(surface, A0Model.fixed(value, sets), task.problem.names).summary for value in (0.0, 1.0)
    )
    return Fixed(none, full, surface.along(a0, task.events), tuple(each.points for each in found))


def under_prior(surface: Surface, task: Task, fineness: int = FINENESS) -> tuple[Borrowed, Mixable]:
    a0, problem = task.a0, task.problem
    posterior = joint_posterior(surface, a0, problem.names, task.events, seed=task.seed, fineness=fineness)
    size = max(problem.sizes[:-1].sum(), 0.1 / turning_scale(surface, problem.sets))
    curve = trace_curve(surface, a0, posterior, curve_points(a0.end, size))
    rng = np.random.default_rng(seeds.derive(task.seed, "draws"))
    powers = a0.powers(posterior.free[rng.choice(len(posterior.weights), DRAWS, p=posterior.weights)])
    draws = np.hstack([powers[:, : len(a0.priors)], surface.draw(powers, rng)])
    failures: tuple[str, ...] = ()
    if len(a0.free) > 1 and (nodes := 1 / (posterior.weights @ posterior.weights)) < _FEWEST_NODES:
        failures += (f"The integral over a0 rests on about {nodes:.0f} points, so its errors may be understated.",)
    tipping = _set_tipping(surface, task, posterior.summary.values[: len(a0.priors), 0])
    # Only a mixture asks for the distribution function, so it is prepared on first use.
    distribution = functools.cache(lambda: surface.distribution(a0.powers(posterior.free), posterior.weights))
    return (
        Borrowed(a0, posterior.summary, posterior.probabilities, curve, draws[None], failures, tipping),
        Mixable(posterior.log_evidence, posterior.log_evidence_error, lambda index, at: distribution()(index, at)),
    )


def _set_tipping(surface: Surface, task: Task, held: Array) -> tuple[SetTipping, ...]:
    def path(index: int, values: Array) -> Array:
        rows = np.tile(held, (len(values), 1))
        rows[:, index] = values
        return rows

    if not 1 < len(held) <= _MOST_SETS_WITH_TIPPING_POINTS:
        return ()
    found = [tipping_points(surface, functools.partial(path, h), task.a0.end, task.events) for h in range(len(held))]
    return tuple(
        SetTipping(question, h, each[question].accepted_at_zero, each[question].points)
        for question in range(len(task.questions))
        for h, each in enumerate(found)
    )

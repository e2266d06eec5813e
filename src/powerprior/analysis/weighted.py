"""An analysis from a surface: the closed form, or the pooled method's draws."""

from collections.abc import Sequence

import numpy as np

from powerprior import models
from powerprior.analysis.record import Borrowed, Fixed
from powerprior.base import seeds
from powerprior.engines.problem import Problem
from powerprior.inference.a0 import A0Model, A0Prior
from powerprior.inference.claims import Question
from powerprior.inference.posterior import curve_points, joint_posterior, trace_curve
from powerprior.inference.surface import Surface, dense_near_zero
from powerprior.inference.tipping import tipping_points
from powerprior.methods.exact.surface import ExactSurface
from powerprior.methods.pooled.run import Pooled, pooled_failures
from powerprior.methods.pooled.surface import PooledSurface

DRAWS = 4000
_FEWEST_NODES = 200


def surface_of(problem: Problem, pooled: Pooled | None) -> Surface:
    if pooled:
        return PooledSurface(pooled.fits)
    family = models.closed_form(problem)
    assert family is not None
    return ExactSurface(family)


def at_fixed_a0(surface: Surface, problem: Problem, questions: Sequence[Question], end: float) -> Fixed:
    names = list(problem.parameters)
    events = [question.event(names) for question in questions]
    # The posterior turns where the borrowed patients are as many as the current ones.
    near_zero = dense_near_zero(end, 4 * problem.sizes[:-1].sum() / problem.sizes[-1], 13)
    a0 = np.unique([float(f"{value:.3g}") for value in (*near_zero[:-1], *np.linspace(0, 1, 21))] + [end])
    sensitivity = surface.along(a0, events)
    tipping = [tipping_points(q, k, sensitivity, lambda a0: surface.along(a0, events)) for k, q in enumerate(questions)]
    none, full = (
        joint_posterior(surface, A0Model((A0Prior(fixed=value),), problem.sets), names).summary for value in (0.0, 1.0)
    )
    return Fixed(none, full, sensitivity, tuple(tipping))


def under_prior(
    surface: Surface, problem: Problem, questions: Sequence[Question], a0: A0Model, pooled: Pooled | None, seed: int
) -> Borrowed:
    names = list(problem.parameters)
    posterior = joint_posterior(surface, a0, names, [question.event(names) for question in questions], seed=seed)
    curve = trace_curve(surface, a0, posterior, curve_points(a0.end, problem.sizes[:-1].sum()))
    rng = np.random.default_rng(seeds.derive(seed, "draws"))
    powers = a0.powers(posterior.free[rng.choice(len(posterior.weights), DRAWS, p=posterior.weights)])
    draws = np.hstack([powers[:, : len(a0.priors)], surface.draw(powers, rng)])
    failures: tuple[str, ...] = ()
    if pooled and isinstance(surface, PooledSurface):
        failures = pooled_failures(pooled, surface, [a0], problem.sizes)
    if len(a0.free) > 1 and (nodes := 1 / (posterior.weights @ posterior.weights)) < _FEWEST_NODES:
        failures += (f"The integral over a0 rests on about {nodes:.0f} points, so its errors may be understated.",)
    return Borrowed(a0, posterior.summary, posterior.probabilities, curve, draws[None], failures)

"""A scenario's posteriors from a surface, such as its closed form."""

from collections.abc import Sequence
from dataclasses import dataclass

from powerprior import models
from powerprior.engines.problem import Problem
from powerprior.inference.a0 import A0Model
from powerprior.inference.posterior import Curve, curve_points, joint_posterior, trace_curve
from powerprior.inference.summary import Summary
from powerprior.inference.surface import Surface
from powerprior.methods.exact.surface import ExactSurface
from powerprior.study.a0 import parse_a0


@dataclass(frozen=True)
class Posteriors:
    """A scenario's posteriors under each of its priors on a0."""

    summaries: dict[str, Summary]
    """The posterior summaries, by the text of the prior on a0."""
    curve: Curve
    """The curve of log c, with the posterior density of a0 under the first prior."""


@dataclass(frozen=True)
class ExactPosteriors:
    """A conjugate scenario's exact posteriors, with and without the normalising constant."""

    normalised: Posteriors
    unnormalised: Posteriors


@dataclass(frozen=True)
class PooledSolution:
    solution: Posteriors
    failures: tuple[str, ...]
    fits: int
    draws: int
    seconds: float


def shared_models(problem: Problem, priors: Sequence[str], end: float) -> list[A0Model]:
    return [A0Model(parse_a0(prior, [1]).priors, problem.sets, end) for prior in priors]


def solve(surface: Surface, problem: Problem, a0_models: list[A0Model], *, normalised: bool = True) -> Posteriors:
    posteriors = [joint_posterior(surface, m, list(problem.parameters), normalised=normalised) for m in a0_models]
    points = curve_points(a0_models[0].end, problem.sizes[:-1].sum() * len(problem.parameters))
    summaries = {str(m.priors[0]): posterior.summary for m, posterior in zip(a0_models, posteriors, strict=True)}
    return Posteriors(summaries, trace_curve(surface, a0_models[0], posteriors[0], points))


def solve_closed_form(problem: Problem, priors: Sequence[str], end: float) -> ExactPosteriors:
    family = models.closed_form(problem)
    assert family is not None
    a0_models = shared_models(problem, priors, end)
    return ExactPosteriors(*(solve(ExactSurface(family), problem, a0_models, normalised=n) for n in (True, False)))

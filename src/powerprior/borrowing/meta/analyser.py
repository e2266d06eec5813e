"""The analysis of one trial under a MAP prior."""

from typing import TYPE_CHECKING

import numpy as np

from powerprior import models
from powerprior.base import seeds
from powerprior.base.arrays import Array
from powerprior.borrowing.interface import Computing
from powerprior.borrowing.meta.posterior import MetaPosterior
from powerprior.decisions.claims import Event, Question
from powerprior.engines.problem import Problem
from powerprior.errors import InputError
from powerprior.inference.a0 import A0Model
from powerprior.inference.posterior import Curve, joint_posterior
from powerprior.inference.results import Borrowed, Fixed
from powerprior.inference.summary import Summary
from powerprior.methods.exact.surface import ExactSurface
from powerprior.methods.interface import Mixable, Solution
from powerprior.methods.surfaces import DRAWS

if TYPE_CHECKING:
    from powerprior.borrowing.meta.prior import MetaAnalytic

_CLAIM_DRAWS = 2**19
_LOST_MASS = 1e-4
"""The prediction is never normalised, so its integral checks all the quadrature behind it. It may miss 1 by this."""


class MetaAnalyser:
    """The `Analyser` of a MAP prior. Its solution has no prior on a0, and of fixed a0 only 0 and 1, to compare with."""

    method = "exact"

    def __init__(
        self, prior: "MetaAnalytic", problem: Problem, questions: tuple[Question, ...], computing: Computing
    ) -> None:
        self._prior, self._problem, self._computing = prior, problem, computing
        self._events = [question.event(problem.names) for question in questions]

    def check(self) -> None:
        if self._computing.settings.get("method", "auto") not in ("auto", "exact"):
            raise InputError("method: a MAP prior is always worked out by quadrature. Leave `method` out.")

    def solve(self) -> Solution:
        self._computing.progress.stage("integrating over the heterogeneity")
        problem, family, seed = self._problem, models.closed_form(self._problem), self._computing.seed
        assert family is not None
        posterior = MetaPosterior(self._prior.hierarchy, self._prior.arm.likelihoods[-1], family, problem.names)
        rng = np.random.default_rng(seeds.derive(seed, "draws"))
        values, draws = posterior.statistics(), posterior.draw(DRAWS, rng)
        chances = np.array([_chance(posterior, event, rng) for event in self._events]).reshape(-1, 2)
        empty = Curve(*np.zeros((3, 0)), *np.zeros((2, 0, 0)))
        summary = Summary(problem.names, values, np.zeros(values.shape))
        borrowed = Borrowed(A0Model((), problem.sets), summary, chances, empty, draws.T[None], self._failures(draws))
        surface = ExactSurface(family, seed)
        mixable = Mixable(posterior.density.log_total + self._prior.arm.log_rest, 0.0, posterior.cdf)
        return Solution(self._ends(surface), borrowed, surface=surface, mixable=mixable)

    def revise(self, earlier: Solution) -> Solution:
        return self.solve()

    def _ends(self, surface: ExactSurface) -> Fixed:
        problem = self._problem
        none, full = (joint_posterior(surface, A0Model.fixed(a0, problem.sets), problem.names) for a0 in (0.0, 1.0))
        along = surface.along(np.array([0.0, 1.0]), self._events)
        return Fixed(none.summary, full.summary, along, tuple(np.zeros((0, 2)) for _ in self._events))

    def _failures(self, draws: Array) -> tuple[str, ...]:
        found = [text for event in self._events for text in event.without_value(draws)]
        if not abs(total := self._prior.hierarchy.predictive.log_total) < _LOST_MASS:
            found.append(f"The MAP prior integrates to {np.exp(total):.5g} and not to 1, so its quadrature is inexact.")
        return tuple(found)


def _chance(posterior: MetaPosterior, event: Event, rng: np.random.Generator) -> tuple[float, float]:
    """Return a claim's probability and its error. Only a claim on several quantities at once needs draws."""
    if event.spans is not None:
        parts = [np.diff(posterior.cdf(event.parameter, np.array(span, float)))[0] for span in event.spans]
        return float(np.clip(sum(parts), 0, 1)), 0.0
    share = float(event.holds(posterior.draw(_CLAIM_DRAWS, rng)).mean())
    return share, float(np.hypot(np.sqrt(share * (1 - share) / _CLAIM_DRAWS), 1 / _CLAIM_DRAWS))

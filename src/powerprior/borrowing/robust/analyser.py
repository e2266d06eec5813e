"""The analysis of one trial under a robust prior: one analysis under each of its two parts, and their mixture."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from powerprior.base import seeds
from powerprior.borrowing.interface import Analyser, Borrowing, Computing
from powerprior.borrowing.power.analyser import PowerAnalyser, in_doubt
from powerprior.borrowing.robust.mixture import Weighing, mixed, mixed_probabilities, weigh
from powerprior.decisions.claims import Question
from powerprior.engines.problem import Problem
from powerprior.inference.a0 import A0Model
from powerprior.inference.results import Borrowed
from powerprior.methods.interface import Solution


@dataclass(frozen=True, kw_only=True)
class RobustSolution(Solution):
    """`borrowed` is the mixture. The other fields of a `Solution` are those under the prior from history."""

    weighing: Weighing
    parts: tuple[Borrowed, Borrowed]
    """The posterior under the prior from history, and that under the vague part."""


class RobustAnalyser:
    """The `Analyser` of a robust prior. `vague` is the problem whose initial prior is the vague part."""

    def __init__(
        self,
        informative: Borrowing,
        vague: Problem,
        vague_weight: float,
        problem: Problem,
        questions: tuple[Question, ...],
        computing: Computing,
    ) -> None:
        self._history = informative.analyser(problem, questions, computing)
        # A closed form serves the vague part whatever the method, since Stan has one prior for two arms of counts.
        own = replace(
            computing, seed=seeds.derive(computing.seed, "vague"), settings={**computing.settings, "method": "auto"}
        )
        self._vague = PowerAnalyser(A0Model.fixed(0.0, vague.sets), vague, questions, own)
        self._weight, self._names, self._questions, self._seed = vague_weight, problem.names, questions, computing.seed

    @property
    def method(self) -> str:
        return self._history.method

    def check(self) -> None:
        self._history.check()
        self._vague.check()

    def solve(self) -> RobustSolution:
        """Solve both parts, and again with more effort while one of the mixture's decisions is in doubt."""
        attempts = [_attempts(self._history), _attempts(self._vague)]
        parts = [next(each) for each in attempts]
        while not any(part.borrowed.failures for part in parts):
            if not in_doubt(self._questions, mixed_probabilities(weigh(self._weight, parts), parts)):
                break
            finer = [next(each, None) for each in attempts]
            if not any(finer):
                break
            parts = [new or old for new, old in zip(finer, parts, strict=True)]
        return self._mixed(parts)

    def revise(self, earlier: Solution) -> RobustSolution:
        """The earlier fits serve the prior from history. The vague part is analysed anew."""
        return self._mixed([self._history.revise(earlier), next(self._vague.attempts())])

    def _mixed(self, parts: list[Solution]) -> RobustSolution:
        history, vague = parts
        weighing, rng = weigh(self._weight, parts), np.random.default_rng(seeds.derive(self._seed, "mixture"))
        fields = vars(replace(history, borrowed=mixed(weighing, parts, self._names, rng), mixable=None))
        return RobustSolution(**fields, weighing=weighing, parts=(history.borrowed, vague.borrowed))


def _attempts(analyser: Analyser) -> Iterator[Solution]:
    """Only a power prior's analysis has Monte Carlo error that more effort reduces."""
    return analyser.attempts() if isinstance(analyser, PowerAnalyser) else iter([analyser.solve()])

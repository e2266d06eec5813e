"""The analysis of one trial under a power prior: which method does it, and how hard that method works."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from powerprior import models
from powerprior.base.arrays import Array
from powerprior.borrowing.interface import Computing
from powerprior.borrowing.power.moments import with_known_moments
from powerprior.decisions.claims import Question
from powerprior.engines.problem import Problem
from powerprior.inference.a0 import A0Model
from powerprior.methods.interface import Method, Solution, Task

if TYPE_CHECKING:
    from powerprior.methods.pooled.method import PooledMethod


class PowerAnalyser:
    """The `Analyser` of a power prior."""

    def __init__(self, a0: A0Model, problem: Problem, questions: tuple[Question, ...], computing: Computing) -> None:
        family = models.closed_form(problem) if problem.data else None
        self._task = Task(problem, a0, questions, computing.seed, family, cores=computing.cores)
        self._computing, stated = computing, computing.settings.get("method", "auto")
        self.method: str = stated if stated != "auto" else "exact" if family else "pooled"
        self._method = _method(self.method, computing)

    def check(self) -> None:
        self._method.check(self._task)

    def solve(self) -> Solution:
        """Solve the task, and again with more effort while a decision is in doubt and the method has more to give."""
        for solution in self.attempts():
            if not in_doubt(self._task.questions, solution.borrowed.probabilities):
                break
        return solution

    def attempts(self) -> Iterator[Solution]:
        """Yield a solution, and then ever more precise ones for as long as the method has sound ones to give."""
        problem, method, progress = self._task.problem, self._method, self._computing.progress
        task = replace(self._task, batched=models.batched(problem), effects=models.effects(problem), progress=progress)
        solution = method.solve(task)
        yield self._vetted(solution)
        while not solution.borrowed.failures and (harder := method.harder(task, solution)):
            method = harder
            progress.stage("settling a close decision")
            solution = method.solve(task)
            # More draws can run into the budget of fits. A sound answer is then worth more than a precise one.
            if not solution.borrowed.failures:
                yield self._vetted(solution)

    def revise(self, earlier: Solution) -> Solution:
        return self._vetted(self._method.revise(self._task, earlier))

    def _vetted(self, solution: Solution) -> Solution:
        """Add what no method checks for itself: moments that do not exist, and claims that have no value."""
        task = self._task
        if self.method != "exact":
            solution = with_known_moments(solution, task)
        borrowed = solution.borrowed
        draws = borrowed.draws[:, :, -len(task.problem.names) :].transpose(2, 0, 1)
        failures = tuple(text for event in task.events for text in event.without_value(draws))
        return replace(solution, borrowed=replace(borrowed, failures=borrowed.failures + failures))


def in_doubt(questions: tuple[Question, ...], probabilities: Array) -> bool:
    """Tell whether Monte Carlo error could turn any decision, from a row of each claim's probability and error."""
    return any(question.rule.in_doubt(*estimate) for question, estimate in zip(questions, probabilities, strict=True))


def _method(name: str, computing: Computing) -> Method:
    """Return the named method. Each is imported only when chosen, so a closed form need not load Stan or R."""
    if name == "exact":
        from powerprior.methods.exact.method import ExactMethod

        return ExactMethod()
    if name == "paper":
        from powerprior.methods.gam.method import GamMethod

        return GamMethod(computing.settings.get("engine", computing.engine), computing.cache)
    return pooled_method(computing)


def pooled_method(computing: Computing) -> "PooledMethod":
    from powerprior.methods.pooled.method import PooledMethod

    settings, default = computing.settings, PooledMethod()
    tolerance, budget = settings.get("tolerance", default.tolerance), settings.get("budget", default.budget)
    return PooledMethod(settings.get("engine", computing.engine), computing.cache, tolerance, int(budget))

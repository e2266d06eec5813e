"""A whole decision rule as one more thing to calculate, so that drift, the worst case and solving serve it unchanged.

To them the rule is a single claim, the first one of success, whose threshold is the rule's `level`. Its chance of
success is that over all looks, with futility ignored unless it is binding.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from powerprior.base.arrays import Array
from powerprior.borrowing.interface import Borrowing
from powerprior.decisions.claims import Question
from powerprior.decisions.procedure import Procedure
from powerprior.decisions.rule import Rule
from powerprior.planning.interface import Calculator, Cell, Drifter, Estimate, Frequent, Measures, Probabilities, Result
from powerprior.planning.records import PriorView
from powerprior.study.design import Size, Truth


class Courses(Protocol):
    """All the courses that the trials of one cell can take, under one way of borrowing and before any threshold."""

    def success(self, procedure: Procedure) -> Estimate:
        """Return the chance of success at any look, with futility ignored unless it is binding."""

    def frequent(self, least: float, look: int) -> Frequent:
        """Return the outcomes at a look whose chance is at least `least`, for the first claim."""

    def efforts(self, procedure: Procedure) -> Measures:
        """Count the simulated trials by what their analyses took. Exact courses have nothing to count."""


class Looks(Protocol):
    """What follows one model's trials through their looks."""

    def courses(self, cells: Sequence[Cell], *, sharp: bool) -> list[Courses]:
        """Return them under each cell's one way of borrowing. With `sharp`, the thresholds are yet to be chosen."""

    def described(self, cells: Sequence[Cell]) -> list[dict[str, Measures]]:
        """Return `Ends.measures` for each cell and each of its ways of borrowing."""

    def changed(self, borrowing: Borrowing, procedure: Procedure) -> "Looks": ...

    def can_evaluate(self, size: Size, truth: Truth) -> bool: ...


def sizes_at(procedure: Procedure, size: Size) -> list[Size]:
    """Return the patients in each arm, and any events, at each look."""
    return [size.share(share) for share in procedure.looks]


@dataclass(frozen=True)
class _FrequentAtLooks(Frequent):
    """A level moves the thresholds of all looks, and each must keep clear of the frequent outcomes of its own."""

    by_look: Sequence[Frequent]
    procedure: Procedure

    def crowds(self, rule: Rule, highest: float) -> bool:
        thresholds = self.procedure.with_level(rule.threshold).success[0].thresholds
        pairs = zip(self.by_look, thresholds, strict=True)
        return any(each.crowds(Rule(threshold), highest) for each, threshold in pairs if threshold)


@dataclass(frozen=True)
class _AtAnyLevel:
    courses: Courses
    procedure: Procedure

    def success(self, rule: Rule) -> Estimate:
        return self.courses.success(self.procedure.with_level(rule.threshold))

    def frequent(self, least: float) -> Frequent:
        by_look = [self.courses.frequent(least, look) for look in range(len(self.procedure.looks))]
        # The level of a spending function is no threshold, so no outcome's probability can be compared with it.
        last = Frequent(*np.zeros((3, 0))) if self.procedure.success[0].spending else by_look[-1]
        return _FrequentAtLooks(last.chance, last.probability, last.clearance, by_look, self.procedure)


class RuleCalculator:
    """The `Calculator` of a decision rule. `single` is the model's own, for the first claim at the end of the trial."""

    def __init__(self, single: Calculator, looks: Looks, procedure: Procedure) -> None:
        self._single, self.looks, self.procedure = single, looks, procedure
        self.exact, self.method, self.tuning = single.exact, single.method, single.tuning

    def evaluate(self, cells: Sequence[Cell]) -> list[Result]:
        results: list[dict[str, list[Measures]]] = [{} for _ in cells]
        for way in dict.fromkeys(way for cell in cells for way in cell.ways):
            wanted = [index for index, cell in enumerate(cells) if way in cell.ways and not cell.detailed]
            courses = self.looks.courses([replace(cells[index], ways=(way,)) for index in wanted], sharp=False)
            for index, each in zip(wanted, courses, strict=True):
                results[index][way] = [{"success": each.success(self.procedure)} | each.efforts(self.procedure)]
        detailed = [index for index, cell in enumerate(cells) if cell.detailed]
        for index, by_way in zip(detailed, self.looks.described([cells[index] for index in detailed]), strict=True):
            results[index] = {way: [measures] for way, measures in by_way.items()}
        return list(results)

    def probabilities(self, cells: Sequence[Cell], claim: int, *, sharp: bool = False) -> list[Probabilities]:
        return [_AtAnyLevel(each, self.procedure) for each in self.looks.courses(cells, sharp=sharp)]

    def changed(self, borrowing: Borrowing, questions: tuple[Question, ...]) -> "RuleCalculator":
        procedure = self.procedure.with_level(questions[0].threshold)
        return RuleCalculator(self._single, self.looks.changed(borrowing, procedure), procedure)

    def can_evaluate(self, size: Size, truth: Truth) -> bool:
        return self.looks.can_evaluate(size, truth)

    def complete(self, truth: Truth) -> Truth:
        return self._single.complete(truth)

    def holding(self, truth: Truth) -> Array:
        return self._single.holding(truth)

    def quantity(self, claim: int) -> str:
        return self._single.quantity(claim)

    def estimated(self, claim: int) -> str:
        return self._single.estimated(claim)

    def prior(self, way: str) -> PriorView:
        return self._single.prior(way)

    @property
    def drift(self) -> Drifter:
        return self._single.drift

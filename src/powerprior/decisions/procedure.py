"""A trial's whole decision rule: what must hold for success and for futility, at each of its looks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Any

import numpy as np
from scipy import special

from powerprior.base.arrays import Array
from powerprior.decisions.claims import Question
from powerprior.decisions.rule import Rule
from powerprior.decisions.spending import HIGHEST_THRESHOLD, Spending

Thresholds = tuple[float | None, ...]
"""One for each look. None means that the trial does not stop there for this reason."""


class Decision(StrEnum):
    SUCCESS = "success"
    FUTILITY = "futility"
    CONTINUE = "continue"
    NEITHER = "neither"


@dataclass(frozen=True)
class Criterion:
    """A claim whose probability must reach a threshold."""

    question: Question
    thresholds: Thresholds
    spending: Spending | None = None
    """The function that the thresholds come from, if they were not stated."""

    def at(self, look: int) -> Question | None:
        """Return the claim under the threshold of a look, counted from 0; None if it does not count there."""
        threshold = self.thresholds[look]
        return None if threshold is None else replace(self.question, threshold=threshold)


@dataclass(frozen=True)
class Procedure:
    """Success needs all of `success`. Futility needs all of `futility`, and a predictive chance under `predictive`."""

    looks: tuple[float, ...]
    """The rising shares of the planned patients, events or information. The last is 1."""
    success: tuple[Criterion, ...]
    futility: tuple[Criterion, ...] = ()
    predictive: Thresholds | None = None
    binding: bool = False
    """Whether a trial that meets the rule for futility is sure to stop, so that the type I error may count on it."""

    @property
    def criteria(self) -> tuple[Criterion, ...]:
        """All criteria, in the order in which the methods below take their probabilities."""
        return (*self.success, *self.futility)

    @property
    def questions(self) -> tuple[Question, ...]:
        """The claim of each of `criteria`, whose own threshold means nothing."""
        return tuple(each.question for each in self.criteria)

    @property
    def has_futility(self) -> bool:
        return bool(self.futility or self.predictive)

    @property
    def last(self) -> int:
        return len(self.looks) - 1

    @property
    def final_questions(self) -> tuple[Question, ...]:
        """The claims that success needs at the last look."""
        return tuple(question for each in self.success if (question := each.at(self.last)))

    def succeeds(self, look: int, probabilities: Array) -> np.ndarray:
        """Tell where the trial succeeds at a look. The first axis of `probabilities` follows `criteria`."""
        return _all_accept(self.success, look, probabilities[: len(self.success)])

    def is_futile(self, look: int, probabilities: Array, predictive: Array | None = None) -> np.ndarray:
        """Tell where the rule for futility holds. If the rule for success holds too, success wins."""
        futile = _all_accept(self.futility, look, probabilities[len(self.success) :], probabilities.shape[1:])
        if self.predictive is None:
            return futile & bool(self.futility)
        if (least := self.predictive[look]) is None:
            return np.zeros_like(futile)
        assert predictive is not None
        return futile & ~Rule(least).accepts(predictive)

    def needs_predictive(self, look: int) -> bool:
        return self.predictive is not None and self.predictive[look] is not None

    def decide(self, look: int, probabilities: Array, predictive: Array | None = None) -> Decision:
        """Return the decision of one trial at a look."""
        if self.succeeds(look, probabilities):
            return Decision.SUCCESS
        if self.is_futile(look, probabilities, predictive):
            return Decision.FUTILITY
        return Decision.NEITHER if look == self.last else Decision.CONTINUE

    @property
    def level(self) -> float:
        """The one number by which solving makes the rule stricter.

        It is the first claim's threshold at the last look, or one less the error that its spending function has."""
        first = self.success[0]
        return round(1 - first.spending.error, 12) if first.spending else self.final_questions[0].threshold

    def with_level(self, level: float) -> "Procedure":
        """Return the rule at another `level`. Stated thresholds all move by the same number of normal SDs."""
        if level == self.level:
            return self
        first = self.success[0]
        if first.spending:
            spending = replace(first.spending, error=round(1 - level, 12))
            first = replace(first, spending=spending, thresholds=spending.thresholds(self.looks))
        else:
            shift = special.ndtri(level) - special.ndtri(self.level)
            moved = [each and round(float(special.ndtr(special.ndtri(each) + shift)), 6) for each in first.thresholds]
            earlier = [each if each is None else min(max(each, 1e-6), HIGHEST_THRESHOLD) for each in moved[:-1]]
            first = replace(first, thresholds=(*earlier, level))
        return replace(self, success=(first, *self.success[1:]))

    def as_reached(self, shares: Sequence[float]) -> "Procedure":
        """Return the rule when the looks so far fell at these shares. Only thresholds from a spending function move."""

        def moved(criterion: Criterion) -> Criterion:
            if criterion.spending is None:
                return criterion
            if len(shares) == len(self.looks):
                return replace(criterion, thresholds=criterion.spending.thresholds(shares))
            # The looks to come are taken to fall as planned, or else just after the last one.
            coming = [max(share, shares[-1] + 0.01 * k) for k, share in enumerate(self.looks[len(shares) :], 1)]
            return replace(criterion, thresholds=criterion.spending.thresholds([*shares, *coming]))

        return replace(self, success=tuple(map(moved, self.success)), futility=tuple(map(moved, self.futility)))

    def study_key(self) -> dict[str, Any]:
        """Return the study key `decision` that gives exactly this rule."""

        def entry(criterion: Criterion) -> dict[str, Any]:
            spending = criterion.spending and {
                "spending": criterion.spending.function,
                "error": criterion.spending.error,
            }
            return {"claim": criterion.question.claim, "threshold": spending or list(criterion.thresholds)}

        futility = [*map(entry, self.futility), *([{"predictive": list(self.predictive)}] if self.predictive else [])]
        key = {"looks": list(self.looks), "success": list(map(entry, self.success))}
        return key | ({"futility": futility, "binding": self.binding} if futility else {})


def _all_accept(
    criteria: Sequence[Criterion], look: int, probabilities: Array, shape: tuple[int, ...] = ()
) -> np.ndarray:
    accepted = np.ones(shape or probabilities.shape[1:], bool)
    for criterion, probability in zip(criteria, probabilities, strict=True):
        question = criterion.at(look)
        accepted &= question.rule.accepts(probability) if question else False
    return accepted

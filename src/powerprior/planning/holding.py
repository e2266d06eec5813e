"""The lowest threshold, or the strongest borrowing, that holds the worst type I error to a limit.

Both searches watch only the truths that have been the worst so far. The rule that they give is then searched over
the whole range of drift again, and a new peak joins the watched truths, until none exceeds the limit.
"""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from powerprior.base.arrays import Array
from powerprior.decisions.rule import Rule
from powerprior.planning.drift import DriftCurve
from powerprior.planning.interface import SEARCH, Calculator, Cell, Estimate, Frequent, Probabilities
from powerprior.planning.plan import Plan
from powerprior.planning.records import Way
from powerprior.planning.worst import Search
from powerprior.study.design import Truth

LEAST_THRESHOLD = 0.5
_THRESHOLDS = np.append(np.arange(50_000, 99_900) / 1e5, np.arange(999_000, 1_000_000) / 1e6)
"""A threshold is found to five decimals, or to six near 1, where the outcomes' probabilities crowd together."""
_BEYOND = np.round(1 - np.outer(10.0 ** -np.arange(8, 12), np.arange(99, 9, -1)).ravel(), 12)
"""No analysis is precise enough to apply these, which reach 1 - 1e-10. They only complete an exact comparison."""
# An outcome is frequent if it has this share of the limit under a null truth, or this chance under a stated truth.
_SHARE_OF_LIMIT, _FREQUENT = 0.2, 0.02
_TRIALS_FOR_FREQUENT = 1000


@dataclass(frozen=True)
class Held:
    """A threshold or a largest a0, with the worst type I error that the search saw at it."""

    value: float
    worst: Estimate
    found: bool
    """Whether the limit holds at `value`."""


@dataclass(frozen=True)
class Limit:
    """The study's limit on the type I error, to be held on one curve for each size."""

    plan: Plan
    calculator: Calculator
    curves: Sequence[DriftCurve]
    truths: Sequence[Truth]

    @property
    def _claim(self) -> int:
        return self.plan.outline.goals.question

    @property
    def _limit(self) -> float:
        return self.plan.outline.goals.type_1_error or 1.0

    def threshold(self, way: str = Way.STATED, least: float = LEAST_THRESHOLD) -> Held:
        """Find the lowest threshold from `least` that holds the limit and keeps clear of frequent outcomes."""
        trials = min(self.plan.outline.trials, _TRIALS_FOR_FREQUENT)
        stated = [
            Cell(curve.size, truth, trials, (way,), stream=SEARCH) for curve in self.curves for truth in self.truths
        ]
        frequent = [each.frequent(_FREQUENT) for each in self._sharp(stated)]
        watched = self._suspects(self.calculator, way, self.plan.setting.questions[self._claim].rule, sharp=True)
        while True:
            held = self._lowest(self._sharp(watched), frequent, least)
            if not held.found and way != Way.STATED and self.calculator.exact:
                held = self._first(self._sharp(watched), _BEYOND)
            suspects = self._suspects(self.calculator, way, Rule(held.value), sharp=True) if held.found else []
            errors = [each.success(Rule(held.value)) for each in self._sharp(suspects)]
            failing = [cell for cell, error in zip(suspects, errors, strict=True) if _cautious(error) > self._limit]
            if not failing:
                return replace(held, worst=_largest([held.worst, *errors]))
            watched += failing

    def borrowing(self, most: float = 1.0) -> Held:
        """Find the largest a0, up to `most`, to which the stated priors may be stretched."""
        rule, watched = self.plan.setting.questions[self._claim].rule, []
        while True:
            calculator = self._under(most)
            suspects = self._suspects(calculator, Way.STATED, rule, sharp=False)
            held = self._tried(calculator, most, suspects)
            if held.found or most == 0:
                return held
            watched += [cell for cell in suspects if not self._tried(calculator, most, [cell]).found]
            most = self._lowered(held, watched)

    def _suspects(self, calculator: Calculator, way: str, rule: Rule, *, sharp: bool) -> list[Cell]:
        """Return the cells among which the worst type I error of each curve lies."""
        searches = [Search(calculator, self.plan.outline, each, way, rule, SEARCH, sharp) for each in self.curves]
        return [cell for search in searches for cell in search.suspects()]

    def _sharp(self, cells: Sequence[Cell]) -> list[Probabilities]:
        return self.calculator.probabilities(cells, self._claim, sharp=True)

    def _lowest(self, watched: list[Probabilities], frequent: list[Frequent], least: float) -> Held:
        """Return the lowest threshold that holds the limit under the watched truths, clear of frequent outcomes."""
        last = len(_THRESHOLDS) - 1
        index = int(np.searchsorted(_THRESHOLDS, self._first(watched, _THRESHOLDS[least <= _THRESHOLDS]).value))
        outcomes = [*frequent, *(each.frequent(_SHARE_OF_LIMIT * self._limit) for each in watched)]
        while index < last and any(each.crowds(Rule(_THRESHOLDS[index]), _THRESHOLDS[last]) for each in outcomes):
            index += 1
        return self._at(watched, _THRESHOLDS[index])

    def _first(self, watched: list[Probabilities], thresholds: Array) -> Held:
        """Return the first of these rising thresholds that holds the limit, or else the last."""
        index = bisect_left(thresholds, True, hi=len(thresholds) - 1, key=lambda each: self._at(watched, each).found)
        return self._at(watched, thresholds[index])

    def _at(self, watched: list[Probabilities], threshold: float) -> Held:
        errors = [each.success(Rule(threshold)) for each in watched]
        return Held(float(threshold), _largest(errors), max(map(_cautious, errors)) <= self._limit)

    def _under(self, largest: float) -> Calculator:
        return self.calculator.changed(self.plan.setting.borrowing.with_strength(largest), self.plan.setting.questions)

    def _tried(self, calculator: Calculator, largest: float, cells: Sequence[Cell]) -> Held:
        """Tell whether the limit holds in these cells, under a calculator whose largest a0 is `largest`.

        A frequent outcome just under the threshold could be decided either way, so it counts as a success.
        """
        rule, errors, highest = self.plan.setting.questions[self._claim].rule, [], 0.0
        for each in calculator.probabilities(cells, self._claim):
            errors.append(each.success(rule))
            frequent = each.frequent(_SHARE_OF_LIMIT * self._limit)
            near = ~rule.accepts(frequent.probability) & rule.accepts(frequent.probability + frequent.clearance)
            highest = max(highest, _cautious(errors[-1]) + (float(frequent.chance @ near) if largest else 0))
        return Held(largest, _largest(errors), highest <= self._limit)

    def _lowered(self, failed: Held, cells: Sequence[Cell]) -> float:
        """Return the largest a0, below one that failed, that holds the limit in these cells; or else 0."""

        def at(value: float) -> Held:
            value = float(f"{value:.3g}")
            return self._tried(self._under(value), value, cells)

        tuning = self.calculator.tuning
        least = 1 / max(self.plan.setting.problem.sizes[:-1].sum(), 100)
        held = failed
        while not held.found and held.value > 0:
            lower = held.value * tuning.descent
            failed, held = held, at(lower if lower >= least else 0)
        if held.found:
            for _ in range(tuning.bisections):
                middle = at((held.value + failed.value) / 2)
                held, failed = (middle, failed) if middle.found else (held, middle)
        return held.value


def _cautious(error: Estimate) -> float:
    """Return a type I error plus its Monte Carlo error, which is what must keep to the limit.

    A rule that only just held in simulated trials would exceed its limit half the time. The addition is capped, so
    that a limit can still be met by too few trials, which are then reported as such.
    """
    return error.value + min(error.mcse, error.value / 2)


def _largest(errors: Sequence[Estimate]) -> Estimate:
    return max(errors, key=lambda each: each.value)

"""Solving a design: for the size, for the rule that holds the type I error, or for both in turn."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Any

from powerprior.base.progress import Progress
from powerprior.borrowing.interface import Borrowing
from powerprior.decisions.claims import Question
from powerprior.errors import InputError
from powerprior.planning.holding import LEAST_THRESHOLD, Held, Limit
from powerprior.planning.interface import FRESH, Calculator, Estimate
from powerprior.planning.plan import Plan
from powerprior.planning.sizing import EstimateLadder, SizeLadder, Sizer
from powerprior.planning.work import Work
from powerprior.planning.worst import Worst
from powerprior.study.design import Size, Truth, as_list

_FIRST_GUESS = 1000
"""If no size reaches the power under the stated rule, the rule is first solved for a trial of this many patients."""
FEWEST_ERRORS = 5
"""Simulated trials cannot vouch for a limit at which they would expect fewer false successes than this."""


class Status(StrEnum):
    FOUND = "found"
    NONE = "none"
    UNCONFIRMED = "not confirmed"


@dataclass(frozen=True)
class Solved:
    """The answer to one goal of `solve`, which is one row of solutions.csv."""

    goal: str
    """What was solved for: `threshold`, `borrowing` or `size`.

    Two more goals describe the power's curve. `first size` reaches the power although a slightly larger one does
    not, and `weakest size` is the bottom of a dip.
    """
    status: str
    target: float
    value: float
    """The size's `amount`, the threshold, or the largest a0. Without a solution, it is the last that was tried."""
    size: Size
    truth: str
    reached: Estimate
    """The power, or the worst type I error. If it is simulated, it is that of fresh trials."""
    held_at: tuple[Size, ...] = ()
    """The sizes at which a limit on the type I error is held."""


def confirmed(solution: Solved, worsts: Sequence[Worst], trials: int | None) -> Solved:
    """Check a solved rule against the worst type I errors of the finished design. `trials` is None in enumeration."""
    if not solution.held_at or solution.status == Status.NONE:
        return solution
    worst = max((each for each in worsts if each.curve.size in solution.held_at), key=lambda w: w.peak.error.value)
    error = worst.peak.error
    agrees = error.value <= solution.target + 2 * error.mcse and worst.curve.resolved and not worst.contradicted
    agrees &= trials is None or trials * solution.target >= FEWEST_ERRORS
    return replace(
        solution, status=Status.FOUND if agrees else Status.UNCONFIRMED, size=worst.curve.size, reached=error
    )


class Solver:
    def __init__(self, plan: Plan, calculator: Calculator, work: Work, progress: Progress) -> None:
        self._plan, self._calculator, self._work, self._progress = plan, calculator, work, progress
        self._goals, self._claim = plan.outline.goals, plan.outline.goals.question
        first = plan.outline.sizes[0]
        ladder = SizeLadder if first.se is None else EstimateLadder
        self._ladder = ladder(first, first.events or plan.outline.follow_up.end_events)
        if self._goals.type_1_error and not work.paths[self._claim].has_type_1_error:
            claim = plan.setting.questions[self._claim].claim
            raise InputError(
                f"design: solve: '{claim}' has no type I error under drift, as it is not on the treatment."
            )

    def solve(self) -> tuple[dict[str, Any], list[Solved]]:
        """Return the study's settings with the solutions in them, and the solutions."""
        goals, sizes = self._goals, self._plan.outline.sizes
        if not goals.power:
            held = self._hold(sizes)
            return self._settings(held, None), [self._solution(held, sizes)]
        truth = self._truth_for_power()
        sized = self._size(self._calculator, truth)
        if not goals.type_1_error:
            return self._settings(None, sized[0]), sized

        # The size depends on the rule, and the rule on the size. After the first round the rule may only get
        # stricter, so the two settle.
        guess = self._ladder.guess(min(_FIRST_GUESS, sized[0].size.total))
        held = self._hold([guess if sized[0].status == Status.NONE else sized[0].size])
        sized = self._size(self._under(held), truth)
        for round_number in range(self._calculator.tuning.rounds):
            if sized[0].status == Status.NONE or not held.found:
                break
            again = self._hold([sized[0].size], stricter_than=held.value if round_number else None)
            unchanged, held = again.value == held.value, again
            if unchanged and held.found:
                break
            sized = self._size(self._under(held), truth)
        if sized[0].status != Status.NONE:
            sizes = (sized[0].size,)
        else:
            held = self._hold(sizes, stricter_than=held.value if held.found else None)
            sized = self._size(self._under(held), truth) if held.found else sized
        return self._settings(held, sized[0]), [self._solution(held, sizes), *sized]

    def _truth_for_power(self) -> Truth:
        for truth, holding in zip(self._work.truths, self._work.holding[:, self._claim], strict=True):
            if truth.name == self._goals.truth or (self._goals.truth is None and holding > 0.5):
                if holding == 0:
                    raise InputError(
                        f"design: solve: truth: under '{truth.name}' the claim is false, so it has no power."
                    )
                return truth
        raise InputError("design: solve: `power` needs a truth under which the claim is true, and there is none.")

    def _rule(self, value: float) -> tuple[Borrowing, tuple[Question, ...]]:
        borrowing, questions = self._plan.setting.borrowing, list(self._plan.setting.questions)
        if self._goals.by == "borrowing":
            return borrowing.with_strength(value), tuple(questions)
        questions[self._claim] = replace(questions[self._claim], threshold=value)
        return borrowing, tuple(questions)

    def _under(self, held: Held) -> Calculator:
        return self._calculator.changed(*self._rule(held.value)) if held.found else self._calculator

    def _hold(self, sizes: Sequence[Size], stricter_than: float | None = None) -> Held:
        self._progress.stage(f"solving for the {self._goals.by}")
        path = self._work.paths[self._claim]
        limit = Limit(self._plan, self._calculator, [path.curve(size) for size in sizes], self._work.truths)
        if self._goals.by == "threshold":
            return limit.threshold(least=stricter_than or LEAST_THRESHOLD)
        return limit.borrowing(1.0 if stricter_than is None else stricter_than)

    def _solution(self, held: Held, sizes: Sequence[Size]) -> Solved:
        status, limit = Status.FOUND if held.found else Status.NONE, self._goals.type_1_error or 1
        return Solved(self._goals.by, status, limit, held.value, sizes[0], "", held.worst, tuple(sizes))

    def _size(self, calculator: Calculator, truth: Truth) -> list[Solved]:
        self._progress.stage("solving for the size")
        sizer, target = Sizer(self._plan.outline, calculator, self._ladder, truth), self._goals.power or 0
        found = sizer.search()

        def solution(goal: str, rung: int, status: Status, reached: Estimate) -> Solved:
            size = self._ladder.size(rung)
            return Solved(goal, status, target, size.amount, size, truth.name, reached)

        if found.lasting is None:
            solutions = [solution("size", sizer.top, Status.NONE, sizer.power(sizer.top))]
        else:
            reached = sizer.measured(found.lasting, FRESH)
            status = Status.FOUND if reached.value >= target - 2 * reached.mcse else Status.UNCONFIRMED
            solutions = [solution("size", found.lasting, status, reached)]
        for goal, rung in (("first size", found.first), ("weakest size", found.weakest)):
            if rung is not None:
                solutions.append(solution(goal, rung, Status.FOUND, sizer.power(rung)))
        return solutions

    def _settings(self, held: Held | None, solution: Solved | None) -> dict[str, Any]:
        settings = dict(self._plan.study.settings)
        if held and held.found:
            borrowing, questions = self._rule(held.value)
            settings |= borrowing.study_keys()
            if self._plan.procedure and self._plan.is_rule:
                settings["decision"] = self._plan.procedure.with_level(questions[0].threshold).study_key()
            else:
                settings["questions"] = [{"claim": each.claim, "threshold": each.threshold} for each in questions]
        if solution and solution.status != Status.NONE and solution.size not in self._plan.outline.sizes:
            sizes = [*as_list(settings["design"]["sizes"]), solution.size.entry(two_arms=self._plan.outline.two_arms)]
            settings["design"] = settings["design"] | {"sizes": sizes}
        return settings

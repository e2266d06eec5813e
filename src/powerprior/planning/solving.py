"""Solving a design: for the size, and for the threshold or the borrowing that holds the type I error."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Any

from powerprior.base.progress import Progress
from powerprior.errors import InputError
from powerprior.inference.a0 import A0Model, A0Prior
from powerprior.inference.claims import Question
from powerprior.planning.drift import Kind, drift_trials
from powerprior.planning.measures import FRESH, SEARCH, Calculator, Cell, Estimate
from powerprior.planning.plan import Plan, a0_key
from powerprior.planning.records import Borrowing
from powerprior.planning.sizing import Ladder, search
from powerprior.planning.work import MOST_PATIENTS, Work
from powerprior.study.design import Size, Truth, as_list

_THRESHOLD_STEPS = 100_000
"""A threshold is found to five decimals, from 0.5 upwards."""
# Borrowing is lowered by these factors until the limit holds, and the last step is then bisected so many times.
_EXACT_DESCENT, _EXACT_BISECTIONS, _SIMULATED_DESCENT, _SIMULATED_BISECTIONS = 0.7, 6, 0.3, 4
_ROUNDS = 5
# Unless the study says otherwise, the search for a size ends at this multiple of the first size, or at these patients.
_LARGEST_MULTIPLE, _LARGEST_AT_LEAST = 20, 5000
_SHORTEST_TOOTH, _LONGEST_TOOTH = 12, 300
_STATED = (Borrowing.STATED,)
_ARMS = ("control", "treated", "theta", "lambda")


class Status(StrEnum):
    FOUND = "found"
    NONE = "none"
    UNCONFIRMED = "not confirmed"


@dataclass(frozen=True)
class Solution:
    goal: str
    """`size`, `first size` (which a larger one undercuts again), `threshold` or `borrowing`."""
    status: str
    target: float
    value: float
    """Patients, the threshold, or the largest a0. Where there is no solution, the last that was tried."""
    size: Size
    truth: str
    reached: Estimate
    """The power, or the worst type I error. If it is simulated, it is that of fresh trials."""


@dataclass(frozen=True)
class _Held:
    """A threshold or a largest a0, with the worst type I error that the search saw at it."""

    value: float
    worst: Estimate
    found: bool


class Solver:
    def __init__(self, plan: Plan, calculator: Calculator, work: Work, progress: Progress) -> None:
        self._plan, self._calculator, self._work, self._progress = plan, calculator, work, progress
        self._goals, self._claim = plan.outline.goals, plan.outline.goals.question
        self._nulls = [s.truth for s in work.scenarios if s.claim == self._claim and s.kind is Kind.TYPE_1_ERROR]
        if self._goals.type_1_error and not self._nulls:
            claim = plan.setting.questions[self._claim].claim
            raise InputError(
                f"design: solve: '{claim}' has no type I error under drift, as it is not on the treatment."
            )

    def solve(self) -> tuple[dict[str, Any], list[Solution]]:
        """The study's settings with the solutions in them, and the solutions."""
        goals, sizes = self._goals, self._plan.outline.sizes
        if not goals.power:
            held = self._hold(sizes)
            return self._settings(held, None), [self._confirmed(held, sizes)]
        truth = self._truth_for_power()
        if not goals.type_1_error:
            sized = self._size(self._calculator, truth)
            return self._settings(None, sized[0]), sized

        # The size depends on the rule, and the rule on the size. After the first round the rule may only get
        # stricter, so the two settle.
        held = self._hold(sizes[:1])
        sized = self._size(self._under(held), truth)
        for round_number in range(_ROUNDS):
            if sized[0].status == Status.NONE or not held.found:
                break
            again = self._hold([sized[0].size], stricter_than=held.value if round_number else None)
            unchanged, held = again.value == held.value, again
            if unchanged and held.found:
                break
            sized = self._size(self._under(held), truth)
        at = sizes[0] if sized[0].status == Status.NONE else sized[0].size
        return self._settings(held, sized[0]), [self._confirmed(held, [at]), *sized]

    def _truth_for_power(self) -> Truth:
        for truth, holding in zip(self._work.truths, self._work.holding[:, self._claim], strict=True):
            if truth.name == self._goals.truth or (self._goals.truth is None and holding > 0.5):
                if holding == 0:
                    raise InputError(
                        f"design: solve: truth: under '{truth.name}' the claim is false, so it has no power."
                    )
                return truth
        raise InputError("design: solve: `power` needs a truth under which the claim is true, and there is none.")

    def _rule(self, value: float) -> tuple[A0Model, tuple[Question, ...]]:
        a0, questions = self._plan.setting.a0, list(self._plan.setting.questions)
        if self._goals.by == "borrowing":
            return _scaled(a0, value), tuple(questions)
        questions[self._claim] = replace(questions[self._claim], threshold=value)
        return a0, tuple(questions)

    def _under(self, held: _Held | None) -> Calculator:
        return self._calculator.changed(*self._rule(held.value)) if held and held.found else self._calculator

    def _holds(self, worst: Estimate) -> bool:
        return worst.value <= (self._goals.type_1_error or 1)

    def _null_cells(self, sizes: Sequence[Size], trials: int, stream: int) -> list[Cell]:
        return [Cell(size, truth, trials, _STATED, stream=stream) for size in sizes for truth in self._nulls]

    def _worst(self, calculator: Calculator, cells: Sequence[Cell]) -> tuple[Estimate, Cell]:
        errors = [result[Borrowing.STATED][self._claim]["success"] for result in calculator.evaluate(cells)]
        return max(zip(errors, cells, strict=True), key=lambda pair: pair[0].value)

    def _hold(self, sizes: Sequence[Size], stricter_than: float | None = None) -> _Held:
        self._progress.stage(f"solving for the {self._goals.by}")
        if self._goals.by == "threshold":
            return self._threshold(sizes, stricter_than or 0.5)
        return self._borrowing(sizes, 1.0 if stricter_than is None else stricter_than)

    def _threshold(self, sizes: Sequence[Size], least: float) -> _Held:
        errors = self._calculator.by_threshold(self._null_cells(sizes, self._plan.outline.trials, SEARCH), self._claim)

        def at(step: int) -> _Held:
            worst = max(errors(step / _THRESHOLD_STEPS), key=lambda each: each.value)
            return _Held(step / _THRESHOLD_STEPS, worst, self._holds(worst))

        steps = range(round(least * _THRESHOLD_STEPS), _THRESHOLD_STEPS)
        return at(steps[min(bisect_left(steps, True, key=lambda step: at(step).found), len(steps) - 1)])

    def _borrowing(self, sizes: Sequence[Size], most: float) -> _Held:
        """The search watches only the points of drift that have been the worst. Its answer is then tried at all."""
        cells, watched = self._null_cells(sizes, drift_trials(self._plan.outline), SEARCH), []
        while True:
            worst, cell = self._worst(self._calculator.changed(*self._rule(most)), cells)
            if self._holds(worst) or most == 0:
                return _Held(most, worst, self._holds(worst))
            watched.append(cell)
            most = self._lowered(_Held(most, worst, found=False), watched)

    def _lowered(self, failed: _Held, cells: Sequence[Cell]) -> float:
        """The largest a0, below one that failed, that holds the limit in these cells; or else 0."""

        def at(value: float) -> _Held:
            value = float(f"{value:.3g}")
            worst, _ = self._worst(self._calculator.changed(*self._rule(value)), cells)
            return _Held(value, worst, self._holds(worst))

        exact = self._calculator.exact
        least = 1 / max(self._plan.setting.problem.sizes[:-1].sum(), 100)
        held = failed
        while not held.found and held.value > 0:
            lower = held.value * (_EXACT_DESCENT if exact else _SIMULATED_DESCENT)
            failed, held = held, at(lower if lower >= least else 0)
        if held.found:
            for _ in range(_EXACT_BISECTIONS if exact else _SIMULATED_BISECTIONS):
                middle = at((held.value + failed.value) / 2)
                held, failed = (middle, failed) if middle.found else (held, middle)
        return held.value

    def _confirmed(self, held: _Held, sizes: Sequence[Size]) -> Solution:
        limit = self._goals.type_1_error or 1
        if not held.found:
            return Solution(self._goals.by, Status.NONE, limit, held.value, sizes[0], "", held.worst)
        self._progress.stage(f"checking the {self._goals.by}")
        worst, cell = self._worst(self._under(held), self._null_cells(sizes, self._plan.outline.trials, FRESH))
        agrees = worst.value <= limit + 2 * worst.mcse
        return Solution(
            self._goals.by, Status.FOUND if agrees else Status.UNCONFIRMED, limit, held.value, cell.size, "", worst
        )

    def _size(self, calculator: Calculator, truth: Truth) -> list[Solution]:
        self._progress.stage("solving for the size")
        outline, target = self._plan.outline, self._goals.power or 0
        base = outline.sizes[0]
        ladder = Ladder(base, base.events or outline.follow_up.end_events)
        largest = self._goals.largest or min(max(_LARGEST_MULTIPLE * base.total, _LARGEST_AT_LEAST), MOST_PATIENTS)
        top = ladder.rung_within(largest)

        def power(rung: int, stream: int = SEARCH) -> Estimate:
            (result,) = calculator.evaluate([Cell(ladder.size(rung), truth, outline.trials, _STATED, stream=stream)])
            return result[Borrowing.STATED][self._claim]["success"]

        def solution(goal: str, rung: int, *, exists: bool = True) -> Solution:
            reached, size = power(rung, FRESH), ladder.size(rung)
            agrees = reached.value >= target - 2 * reached.mcse
            status = Status.NONE if not exists else Status.FOUND if agrees else Status.UNCONFIRMED
            return Solution(goal, status, target, size.total, size, truth.name, reached)

        found = search(power, target, ladder.base_rung, top, self._tooth(ladder, truth) if calculator.exact else 0)
        if found is None:
            return [solution("size", top, exists=False)]
        earlier = [solution("first size", found.first)] if found.first < found.lasting else []
        return [solution("size", found.lasting), *earlier]

    def _tooth(self, ladder: Ladder, truth: Truth) -> int:
        """The power jumps about each time the arms expect one event more; this spans two such teeth."""
        scale = self._calculator.drift_scale()
        values = [scale.historical, *(v for k, v in truth.values.items() if isinstance(v, float) and k in _ARMS)]
        rarest = max(min(min(value, scale.most - value) for value in values), 1e-9)
        exposure = (self._plan.setting.follow_up.exposure or 1) * max(ladder.base.control, ladder.base.treated)
        return int(min(max(2 * ladder.base_rung / (rarest * exposure), _SHORTEST_TOOTH), _LONGEST_TOOTH))

    def _settings(self, held: _Held | None, solution: Solution | None) -> dict[str, Any]:
        settings = dict(self._plan.study.settings)
        if held and held.found:
            a0, questions = self._rule(held.value)
            settings["a0"] = a0_key(a0)
            settings["questions"] = [{"claim": each.claim, "threshold": each.threshold} for each in questions]
        if solution and solution.status != Status.NONE and solution.size not in self._plan.outline.sizes:
            entry = {key: value for key, value in vars(solution.size).items() if value is not None}
            sizes = [*as_list(settings["design"]["sizes"]), entry if self._plan.outline.two_arms else entry["treated"]]
            settings["design"] = settings["design"] | {"sizes": sizes}
        return settings


def _scaled(a0: A0Model, largest: float) -> A0Model:
    """The stated priors, stretched or shrunk together until the largest a0 that they allow is this one."""
    top = max(prior.largest for prior in a0.priors)

    def scaled(prior: A0Prior) -> A0Prior:
        value = largest * (prior.largest / top) if top else largest
        return replace(prior, upper=value) if prior.fixed is None and value else A0Prior(fixed=value)

    return replace(a0, priors=tuple(map(scaled, a0.priors)))

"""The search for the smallest trial from which every larger one reaches a power.

The power need not rise with the size. A tiny trial may succeed on the history alone, and a middling one on a bias that
a larger one would notice. So the search always climbs from the smallest sizes, whatever size was stated, and goes on
until the trial would reach the power without borrowing too. The last size that fell short is then refined.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

from scipy import special

from powerprior.planning.interface import SEARCH, Calculator, Cell, Estimate
from powerprior.planning.records import Way
from powerprior.planning.work import MOST_PATIENTS
from powerprior.study.design import Outline, Size, Truth

_LARGEST_BLOCK = 10
"""An allocation such as 1:3 or 3:7 is kept exactly. One whose smallest block is larger is kept by rounding."""
_CLOSE_ENOUGH = 0.01
"""A simulated search ends when it knows the size to within this share."""
_AWAY_FROM_ENDS = 0.1
# A size first gets a pilot of so many trials, or of fewer if it is large. That settles it if the power is so many
# errors away from the target.
_PILOT_TRIALS, _FEWEST_PILOT_TRIALS, _PILOT_PATIENTS, _CLEAR = 200, 30, 1_000_000, 3.5
# The power of counts is a saw. A tooth spans at least so many rungs, and is examined at no more than so many.
_SHORTEST_TOOTH, _MOST_IN_A_TOOTH = 12, 300
_RUNG_OF_STATED_ERROR = 1_000_000
"""So a search for a standard error runs from a thousand times the stated one to a thousandth of it."""
_ARMS = ("control", "treated", "theta", "lambda")


@dataclass(frozen=True)
class SizeLadder:
    """The sizes that have the same allocation as `base`, numbered by whole rungs from 1 upwards."""

    base: Size
    events: int | None
    """The number of events that ends a trial of the size `base`. It grows in proportion to the patients."""

    @property
    def base_rung(self) -> int:
        blocks = math.gcd(self.base.control, self.base.treated)
        return blocks if self.base.total <= _LARGEST_BLOCK * blocks else max(self.base.control, self.base.treated)

    def rung_within(self, patients: int) -> int:
        return max(1, patients * self.base_rung // self.base.total)

    def top(self, largest: int | None) -> int:
        """Return the highest rung that a search may try, given the study's `largest`."""
        return self.rung_within(largest or max(MOST_PATIENTS, self.base.total))

    def guess(self, patients: int) -> Size:
        """Return a size of about so many patients, at which a rule can be solved before the size is known."""
        return self.size(self.rung_within(patients))

    def size(self, rung: int) -> Size:
        def scaled(count: int) -> int:
            return max(1, round(count * rung / self.base_rung)) if count else 0

        return Size(scaled(self.base.control), scaled(self.base.treated), scaled(self.events) if self.events else None)


class EstimateLadder(SizeLadder):
    """The sizes of an estimate, whose information grows in proportion to the rung. With events, a rung is an event."""

    def rung_within(self, patients: int) -> int:
        return max(1, patients)

    def top(self, largest: int | None) -> int:
        return largest or (max(MOST_PATIENTS, self.events) if self.events else _RUNG_OF_STATED_ERROR**2)

    def guess(self, patients: int) -> Size:
        return self.base

    def size(self, rung: int) -> Size:
        if self.base.se is None or self.events:
            return Size.of_events(rung)
        return Size(0, 0, se=float(f"{self.base.se * math.sqrt(_RUNG_OF_STATED_ERROR / rung):.4g}"))


@dataclass(frozen=True)
class Found:
    """The rungs of the ladder that a search for the size has found."""

    lasting: int | None
    """The lowest rung from which every higher one that was tried reaches the power, or None if the top one does not."""
    first: int | None = None
    """A rung a little below `lasting` that already reaches the power, on a tooth of the saw."""
    weakest: int | None = None
    """If much lower rungs reach the power too, the one with the least power between them and the solution."""


class Sizer:
    """The power of a design under one truth, on each rung of a ladder."""

    def __init__(self, outline: Outline, calculator: Calculator, ladder: SizeLadder, truth: Truth) -> None:
        self._outline, self._calculator, self._ladder, self._truth = outline, calculator, ladder, truth
        self._target = outline.goals.power or 0.0
        self.top = ladder.top(outline.goals.largest)
        while self.top > 1 and not calculator.can_evaluate(ladder.size(self.top), truth):
            self.top = int(self.top / calculator.tuning.growth)
        self.power = functools.cache(self._power)

    def search(self) -> Found:
        def outgrown(rung: int) -> bool:
            return self._pilot(rung, Way.NONE).value >= self._target

        tuning, tooth = self._calculator.tuning, self._tooth() if self._calculator.tuning.saw_tooth else 0
        start = min(self._ladder.rung_within(tuning.fewest_patients), self.top)
        return search(self.power, outgrown, self._target, _climb(start, self.top, tuning.growth), tooth)

    def measured(self, rung: int, stream: int = SEARCH, way: str = Way.STATED, trials: int | None = None) -> Estimate:
        """Return the power from the design's own number of trials, unless `trials` says otherwise."""
        cell = Cell(self._ladder.size(rung), self._truth, trials or self._outline.trials, (way,), stream=stream)
        return self._calculator.evaluate([cell])[0][way][self._outline.goals.question]["success"]

    def _pilot(self, rung: int, way: str) -> Estimate:
        trials = max(min(_PILOT_TRIALS, _PILOT_PATIENTS // max(self._ladder.size(rung).total, 1)), _FEWEST_PILOT_TRIALS)
        return self.measured(rung, way=way, trials=min(trials, self._outline.trials))

    def _power(self, rung: int) -> Estimate:
        pilot = self._pilot(rung, Way.STATED)
        settled = self._calculator.exact or abs(pilot.value - self._target) > _CLEAR * pilot.mcse
        return pilot if settled else self.measured(rung)

    def _tooth(self) -> int:
        """The power jumps about each time the arms expect one event more. Return the rungs that span two such teeth."""
        ladder, most = self._ladder, self._calculator.drift.scale.most
        values = [value for name, value in self._truth.values.items() if isinstance(value, float) and name in _ARMS]
        values.append(self._calculator.drift.control(self._truth))
        rarest = min((min(value, most - value) for value in values if 0 < value < most), default=1.0)
        exposure = (self._outline.follow_up.exposure or 1) * max(ladder.base.control, ladder.base.treated)
        return int(min(max(2 * ladder.base_rung / (rarest * exposure), _SHORTEST_TOOTH), self.top))


def _climb(start: int, top: int, factor: float) -> list[int]:
    rungs = [start]
    while rungs[-1] < top:
        rungs.append(min(max(rungs[-1] + 1, round(rungs[-1] * factor)), top))
    return rungs


def search(
    power: Callable[[int], Estimate], outgrown: Callable[[int], bool], target: float, climb: list[int], tooth: int
) -> Found:
    """Find the rung from which `power` lasts at its target.

    `climb` are the rungs to try in turn, and `outgrown` tells whether a rung would reach the target without borrowing.
    `tooth` is a number of rungs that spans two teeth of the power's saw, or 0 if the power is simulated.
    """

    def reaches(rung: int) -> bool:
        return power(rung).value >= target

    end = next((index for index, rung in enumerate(climb) if reaches(rung) and outgrown(rung)), len(climb) - 1)
    tried = climb[: end + 1]
    while tried[0] > 1 and all(map(reaches, tried)):
        tried.insert(0, tried[0] // 2)
    low = max((rung for rung in tried if not reaches(rung)), default=0)
    first = lasting = None
    if low < tried[-1]:
        lasting = _crossing(power, target, low, min(rung for rung in tried if rung > low))
    if lasting and tooth:
        first, lasting = _across_teeth(power, target, lasting, tooth, climb[-1])
    early = min((rung for rung in tried if reaches(rung)), default=climb[-1])
    dip = [rung for rung in tried if early < min(rung, first or rung) and not reaches(rung)]
    return Found(lasting, first, min(dip, key=lambda rung: power(rung).value, default=None))


def _crossing(power: Callable[[int], Estimate], target: float, low: int, high: int) -> int:
    """Return a rung at which the power comes up to its target, between one that falls short and one that does not."""
    while high - low > 1:
        at_high = power(high)
        if at_high.mcse and (high - low <= _CLOSE_ENOUGH * high or at_high.value - target < at_high.mcse / 2):
            break
        rung = _between(low, high, power(low).value if low else 0.0, at_high.value, target)
        low, high = (low, rung) if power(rung).value >= target else (rung, high)
    return high


def _across_teeth(
    power: Callable[[int], Estimate], target: float, crossing: int, tooth: int, top: int
) -> tuple[int | None, int | None]:
    """Return `Found.first` and `Found.lasting`, by examining the teeth on both sides of `crossing`."""
    stride = math.ceil(tooth / _MOST_IN_A_TOOTH)
    first = lasting = rung = crossing
    while (rung := rung - stride) >= max(1, first - tooth):
        first = rung if power(rung).value >= target else first
    short, rung = None, crossing
    while rung < min(lasting + tooth, top):
        rung = min(rung + stride, top)
        if power(rung).value < target:
            short, lasting = rung, rung + stride
    if short == top:
        return first, None
    if short is not None:
        lasting = _crossing(power, target, short, min(lasting, top))
    return first if first < lasting else None, lasting


def _between(low: int, high: int, at_low: float, at_high: float, target: float) -> int:
    """Guess the rung that reaches the target, as the power's probit is nearly linear in the root of the size."""
    below, above, wanted = special.ndtri([min(max(chance, 1e-4), 1 - 1e-4) for chance in (at_low, at_high, target)])
    share = (wanted - below) / (above - below) if above > below else 0.5
    share = min(max(share, _AWAY_FROM_ENDS), 1 - _AWAY_FROM_ENDS)
    rung = math.ceil(((1 - share) * math.sqrt(low) + share * math.sqrt(high)) ** 2)
    return min(max(rung, low + 1), high - 1)

"""The search for the worst type I error over the range of drift.

A curve's points already lie close enough to show every peak. The search halves the steps beside the highest points
until the top is resolved. In a simulation, the points that could still be the highest get more and more trials, and
the winner is then measured on fresh ones, so that having picked it does not inflate its error rate.
"""

import math
from dataclasses import dataclass, replace

from powerprior.decisions.rule import Rule
from powerprior.planning.drift import BOUNDARY, DriftCurve, drift_trials
from powerprior.planning.interface import FRESH, Calculator, Cell, Estimate
from powerprior.study.design import Outline

# A point stays in the race while it is within so many errors of the highest.
_CONTENDING = 2.5
# One round of the race takes at most this multiple of the design's trials.
_ROUND_BUDGET = 1.6
# A summit of a curve is climbed if it reaches this share of the highest.
_SUMMIT_SHARE = 0.9
# A top whose relative error is r is resolved by steps of 3 sqrt(r) standard errors. Enumeration aims at this r.
_STEP_PER_ROOT_ERROR, _ENUMERATED_ERROR = 3.0, 1e-4
# Fresh trials contradict the curve if one of its points is so many errors above them.
_CONTRADICTION = 4.0


@dataclass(frozen=True)
class ErrorPeak:
    """A truth on a curve, with the type I error that was seen there."""

    value: float
    cell: Cell
    error: Estimate


@dataclass(frozen=True)
class Worst:
    """The largest type I error on one curve, under one way of borrowing."""

    curve: DriftCurve
    way: str
    peak: ErrorPeak
    source: str
    """The name of the stated truth that gives it, or `BOUNDARY`."""
    contradicted: bool
    """Whether a point of the curve is clearly higher than the fresh trials at its peak."""


@dataclass(frozen=True)
class Search:
    """The search on one curve, for one way of borrowing and one rule."""

    calculator: Calculator
    outline: Outline
    curve: DriftCurve
    way: str
    rule: Rule
    stream: int = 0
    sharp: bool = False

    def suspects(self) -> list[Cell]:
        """Return the cells among which the worst lies: the curve's peak, and the stated truths inside its range."""
        trials = max(self.outline.trials, drift_trials(self.outline))
        peak = replace(self._race()[0].cell, trials=trials)
        return [peak, *(replace(peak, truth=truth) for truth in self.curve.path.stated_nulls)]

    def worst(self) -> Worst:
        """Find the worst type I error, and confirm it on fresh trials."""
        found, *others = self._race()
        fresh = replace(found.cell, trials=max(self.outline.trials, drift_trials(self.outline)), stream=FRESH)
        peak, source = ErrorPeak(found.value, fresh, self._errors([fresh])[0]), BOUNDARY
        contradicted = any(_gap(each.error, peak.error) > _CONTRADICTION for each in (found, *others))
        stated = [
            Cell(self.curve.size, each, self.outline.trials, (self.way,)) for each in self.curve.path.stated_nulls
        ]
        for cell, error in zip(stated, self._errors(stated), strict=True):
            if error.value > peak.error.value:
                peak, source = ErrorPeak(self.calculator.drift.position(cell.truth), cell, error), cell.truth.name
        return Worst(self.curve, self.way, peak, source, contradicted and not self.calculator.exact)

    def _race(self) -> list[ErrorPeak]:
        """Return the latest estimate at every point that was tried, with the winner first."""
        trials, most = drift_trials(self.outline), self.outline.trials
        running = [value for value in self.curve.values if self.curve.path.nulls(value)]
        seen = self._at(running, trials)
        while True:
            ranked = sorted((seen[value] for value in running), key=lambda peak: -peak.error.value)
            if finer := self._beside_the_summits(ranked, seen):
                running += finer
                seen |= self._at(finer, trials)
                continue
            contenders = [peak.value for peak in ranked if _gap(ranked[0].error, peak.error) < _CONTENDING]
            if self.calculator.exact or trials >= most or len(contenders) == 1:
                return [ranked[0], *seen.values()]
            trials = min(2 * trials, most)
            running = contenders[: max(2, int(_ROUND_BUDGET * most / trials))]
            seen |= self._at(running, trials)

    def _beside_the_summits(self, ranked: list[ErrorPeak], seen: dict[float, ErrorPeak]) -> list[float]:
        """Return new points beside the highest ones. A curve that is flat within its errors needs none."""
        top = ranked[0].error
        if top.value in (0, 1) or all(_gap(top, peak.error) < _CONTENDING for peak in seen.values()):
            return []
        values, steps, summits = sorted(seen), set(), 0
        for peak in ranked:
            at = values.index(peak.value)
            neighbours = [values[index] for index in (at - 1, at + 1) if 0 <= index < len(values)]
            if summits == self.calculator.tuning.summits or peak.error.value < _SUMMIT_SHARE * top.value:
                break
            if peak is ranked[0] or all(seen[value].error.value <= peak.error.value for value in neighbours):
                steps |= {(min(value, peak.value), max(value, peak.value)) for value in neighbours}
                summits += 1
        relative = math.sqrt((1 - top.value) / (top.value * self.outline.trials))
        widest = _STEP_PER_ROOT_ERROR * math.sqrt(_ENUMERATED_ERROR if self.calculator.exact else relative)
        return [value for value in self.curve.middles(sorted(steps), widest) if self.curve.path.nulls(value)]

    def _at(self, values: list[float], trials: int) -> dict[float, ErrorPeak]:
        """Measure the type I error at these values. A claim with two ends has a truth on each, and the larger
        counts.
        """
        points = [
            (value, Cell(self.curve.size, truth, trials, (self.way,), stream=self.stream))
            for value in values
            for truth in self.curve.path.nulls(value)
        ]
        errors = self._errors([cell for _, cell in points])
        peaks = [ErrorPeak(value, cell, error) for (value, cell), error in zip(points, errors, strict=True)]
        return {peak.value: peak for peak in sorted(peaks, key=lambda peak: peak.error.value)}

    def _errors(self, cells: list[Cell]) -> list[Estimate]:
        found = self.calculator.probabilities(cells, self.curve.path.claim, sharp=self.sharp)
        return [each.success(self.rule) for each in found]


def _gap(higher: Estimate, lower: Estimate) -> float:
    """Return by how many of their joint errors one chance lies above another."""
    return (higher.value - lower.value) / max(math.hypot(higher.mcse, lower.mcse), 1e-12)

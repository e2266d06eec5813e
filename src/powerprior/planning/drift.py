"""The truths that show what a design does when the new trial is not what the history says."""

import functools
import math
from dataclasses import dataclass
from enum import StrEnum
from itertools import pairwise

import numpy as np

from powerprior.base.arrays import Array
from powerprior.errors import InputError
from powerprior.planning.interface import Calculator
from powerprior.planning.plan import Plan
from powerprior.planning.records import Axis, Landmark
from powerprior.study.design import Drift, Outline, Size, Truth

BOUNDARY = "boundary"
# A point of drift gets this share of the design's trials, but no fewer than these.
_SHARE_OF_TRIALS, _FEWEST_TRIALS = 0.2, 500
# Far from a landmark, the chance of success changes over about this share of the distance to it.
_SHARE_OF_DISTANCE = 0.4


class CurveKind(StrEnum):
    TYPE_1_ERROR = "type I error"
    POWER = "power"


@dataclass(frozen=True)
class DriftPoint:
    """One point of a curve of type I error or power: a truth, and its place on the scale of drift."""

    claim: int
    """The claim's position among the study's questions."""
    kind: CurveKind
    source: str
    """The name of the stated truth whose treatment effect is kept, or `BOUNDARY`. It is empty unless controls drift."""
    value: float
    """The truth's place on the scale of drift."""
    truth: Truth


def drift_trials(outline: Outline) -> int:
    """Return the number of simulated trials at each point of a curve of drift."""
    stated = outline.drift and outline.drift.trials
    return stated or max(round(_SHARE_OF_TRIALS * outline.trials), min(outline.trials, _FEWEST_TRIALS))


class DriftPath:
    """The truths of one claim along the scale of drift, which are the same at every size.

    When the control outcome drifts, each value has a truth on the claim's boundary and others that keep a stated
    effect. When the effect or a single arm drifts, each value has one truth, and the path crosses the boundary.
    """

    def __init__(self, plan: Plan, calculator: Calculator, claim: int, truths: list[Truth], holding: Array) -> None:
        """`holding` is the chance that the claim is true under each of the stated truths."""
        assert plan.outline.drift is not None
        self.claim, self._calculator, self._scale = claim, calculator, calculator.drift.scale
        favourable = [truth for truth, chance in zip(truths, holding, strict=True) if chance > 0.5]
        self._base = (favourable or truths)[0]
        self._crosses = self._scale.axis is not Axis.CONTROL
        self._ends = self._boundary() if self._crosses else {}
        stated = [_tidy(calculator.drift.position(truth)) for truth in truths]
        self.values = sorted({*_grid(plan.outline.drift, calculator, stated, self._ends), *self._ends})
        self.stated_nulls = [
            truth
            for truth, value, chance in zip(truths, stated, holding, strict=True)
            if chance == 0 and truth.is_point and self.values[0] <= value <= self.values[-1]
        ]
        """The stated truths inside the range under which the claim is false."""
        self._sources = [] if self._crosses else self._distinct(favourable)
        self.points = functools.cache(self._points)

    @property
    def has_type_1_error(self) -> bool:
        return bool(self._ends) if self._crosses else any(map(self.nulls, self.values))

    def nulls(self, value: float) -> list[Truth]:
        """Return the truths at this value under which the claim is false."""
        return [each.truth for each in self.points(value) if each.kind is CurveKind.TYPE_1_ERROR]

    def curve(self, size: Size) -> "DriftCurve":
        """Place the points for one size, halving each step that is too wide to show a peak."""
        central = min(filter(self.nulls, self.values), key=lambda value: abs(value - self._scale.historical))
        landmarks = [each for null in self.nulls(central) for each in self._calculator.drift.landmarks(size, null)]
        curve = DriftCurve(self, size, self.values, landmarks)
        while finer := curve.middles(list(pairwise(curve.values)), self._calculator.tuning.widest_step):
            if len(curve.values) + len(finer) > max(self._calculator.tuning.most_points, 2 * len(self.values)):
                return DriftCurve(self, size, curve.values, landmarks, resolved=False)
            curve = DriftCurve(self, size, sorted(curve.values + finer), landmarks)
        return curve

    def _boundary(self) -> dict[float, Truth]:
        """Return the truths on the claim's boundary, by their values on the scale of drift."""
        nulls = self._calculator.drift.null(self._base, self.claim, self._calculator.drift.control(self._base))
        ends = {_tidy(self._calculator.drift.position(truth)): truth for truth in nulls}
        return {value: truth for value, truth in ends.items() if self._scale.least < value < self._scale.most}

    def _distinct(self, favourable: list[Truth]) -> list[Truth]:
        """Keep the truths whose effects differ. Simulation is dear, so there one curve of power must do."""
        if not self._calculator.exact:
            return favourable[:1]
        by_effect: dict[object, Truth] = {}
        for truth in favourable:
            moved = [self._calculator.drift.drifted(truth, self.claim, value) for value in self.values[::10]]
            by_effect.setdefault(tuple(each and f"{each.values['treated']:.8g}" for each in moved), truth)
        return list(by_effect.values())

    def _points(self, value: float) -> list[DriftPoint]:
        calculator, claim = self._calculator, self.claim
        if self._crosses:
            if (truth := self._ends.get(value) or calculator.drift.drifted(self._base, claim, value)) is None:
                return []
            holds = value not in self._ends and calculator.holding(truth)[claim]
            return [DriftPoint(claim, CurveKind.POWER if holds else CurveKind.TYPE_1_ERROR, "", value, truth)]
        nulls = calculator.drift.null(self._base, claim, value)
        moved = {source.name: calculator.drift.drifted(source, claim, value) for source in self._sources}
        return [
            *(DriftPoint(claim, CurveKind.TYPE_1_ERROR, BOUNDARY, value, truth) for truth in nulls),
            *(DriftPoint(claim, CurveKind.POWER, name, value, truth) for name, truth in moved.items() if truth),
        ]


@dataclass(frozen=True)
class DriftCurve:
    """The values on the scale of drift at which one claim is examined, for a trial of one size."""

    path: DriftPath
    size: Size
    values: list[float]
    landmarks: list[Landmark]
    resolved: bool = True
    """False if it would take too many points to be sure that no peak lies between two of them."""

    def middles(self, steps: list[tuple[float, float]], widest: float) -> list[float]:
        """Return the middle of each step that is longer than `widest` times the distance over which the curve turns."""

        def turning(low: float, high: float) -> float:
            spans = (
                max(each.error, _SHARE_OF_DISTANCE * max(low - each.value, each.value - high))
                for each in self.landmarks
            )
            return min(spans, default=math.inf)

        halved = [
            (low, _tidy((low + high) / 2), high) for low, high in steps if high - low > widest * turning(low, high)
        ]
        return [middle for low, middle, high in halved if low < middle < high]


def _grid(drift: Drift, calculator: Calculator, stated: list[float], ends: dict[float, Truth]) -> list[float]:
    """Return round values over the range, and the historical one. By default the range takes in the stated truths."""
    scale = calculator.drift.scale
    stated = [value for value in stated if scale.least < value < scale.most]
    low, high = drift.range or (min([scale.low, *stated, *ends]), max([scale.high, *stated, *ends]))
    if not scale.least < low < high < scale.most:
        raise InputError(
            f"design: drift: range: this is a range of the {scale.label}, which is {scale.historical:.3g} in the "
            f"history. It must lie strictly between {scale.least:g} and {scale.most:g}."
        )
    special = [_tidy(scale.historical)]
    if drift.points:
        values = [_tidy(value) for value in np.linspace(low, high, drift.points)]
    else:
        step = round_step((high - low) / calculator.tuning.steps)
        values = [_tidy(step * count) for count in range(round(low / step), round(high / step) + 1)]
        values = [value for value in values if scale.least < value < scale.most]
        if drift.range:
            values = [low, high, *(value for value in values if low + step / 3 < value < high - step / 3)]
        elif values[0] - low > step / 2 or values[-1] < high - step / 2:
            values += [_tidy(low), _tidy(high)]
        if calculator.exact:
            special += stated
        else:
            special += [value for value in stated if not min(values) <= value <= max(values)]
            edges = (min(values), max(values))
            values = [value for value in values if value in edges or abs(value - scale.historical) > step / 5]
    return [*values, *(value for value in special if low <= value <= high)]


def _tidy(value: float) -> float:
    """Round away the noise of arithmetic, so that the same point is always the same number."""
    return float(f"{value:.10g}") + 0.0


def round_step(step: float) -> float:
    """Return the nearest step that is 1, 2, 2.5 or 5 times a power of ten."""
    unit = 10.0 ** math.floor(math.log10(step))
    return min((unit * factor for factor in (1, 2, 2.5, 5, 10)), key=lambda each: abs(math.log(each / step)))

"""The truths that show what a design does when the control outcome is not what the history says."""

import math
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from powerprior.base.arrays import Array
from powerprior.errors import InputError
from powerprior.planning.measures import Calculator
from powerprior.planning.plan import Plan
from powerprior.planning.records import DriftScale
from powerprior.study.design import Outline, Truth

BOUNDARY = "boundary"
_EXACT_STEPS, _SIMULATED_STEPS, _MOST_STEPS = 40, 6, 200
# A point of drift gets this share of the design's trials, but no fewer than these.
_SHARE_OF_TRIALS, _FEWEST_TRIALS = 0.2, 500


class Kind(StrEnum):
    TYPE_1_ERROR = "type I error"
    POWER = "power"


@dataclass(frozen=True)
class Scenario:
    claim: int
    kind: Kind
    source: str
    """The stated truth whose treatment effect it keeps, or `BOUNDARY`."""
    control: float
    truth: Truth


def drift_trials(outline: Outline) -> int:
    stated = outline.drift and outline.drift.trials
    return stated or max(round(_SHARE_OF_TRIALS * outline.trials), min(outline.trials, _FEWEST_TRIALS))


def scenarios(plan: Plan, calculator: Calculator, truths: list[Truth], holding: Array) -> list[Scenario]:
    """`holding` is truths by claims: the chance that the claim is true."""
    if plan.outline.drift is None:
        return []
    found = []
    for claim in range(len(plan.setting.questions)):
        favourable = [truth for truth, chance in zip(truths, holding[:, claim], strict=True) if chance > 0.5]
        if plan.outline.two_arms:
            found += _of_two_arms(plan, calculator, claim, truths, favourable)
        else:
            found += _of_one_arm(plan, calculator, claim, truths[0])
    return found


def _of_two_arms(
    plan: Plan, calculator: Calculator, claim: int, truths: list[Truth], favourable: list[Truth]
) -> list[Scenario]:
    stated = [value for truth in truths if isinstance(value := truth.values.get("control"), float)]
    controls = grid(plan, calculator, stated if calculator.exact else [])
    base = (favourable or truths)[0]
    found = [
        Scenario(claim, Kind.TYPE_1_ERROR, BOUNDARY, control, truth)
        for control in controls
        for truth in calculator.null(base, claim, control)
    ]
    if not found:
        return []
    # Simulation is dear, so there one curve of power must do.
    curves: list[Array] = []
    for source in favourable if calculator.exact else favourable[:1]:
        moved = {control: truth for control in controls if (truth := calculator.drifted(source, claim, control))}
        if calculator.exact:
            curve = np.array([truth.values["treated"] for truth in moved.values()])
            if any(len(curve) == len(other) and np.allclose(curve, other, rtol=1e-9, atol=0) for other in curves):
                continue
            curves.append(curve)
        found += [Scenario(claim, Kind.POWER, source.name, control, truth) for control, truth in moved.items()]
    return found


def _of_one_arm(plan: Plan, calculator: Calculator, claim: int, base: Truth) -> list[Scenario]:
    """No control can drift, so the arm's own parameter moves, across the claim's boundary."""
    question, scale = plan.setting.questions[claim], calculator.drift_scale()
    if question.spans is None or question.parameter != plan.setting.problem.names[0]:
        return []
    ends = [end for span in question.spans for end in span if scale.least < end < scale.most]
    found = []
    for value in sorted({*grid(plan, calculator, ends), *ends}):
        if truth := calculator.drifted(base, claim, value):
            holds = any(low < value < high for low, high in question.spans)
            found.append(Scenario(claim, Kind.POWER if holds else Kind.TYPE_1_ERROR, "", value, truth))
    return found


def grid(plan: Plan, calculator: Calculator, stated: list[float]) -> list[float]:
    """Round values over the range, with the historical one and those of the stated truths."""
    drift, scale = plan.outline.drift, calculator.drift_scale()
    assert drift is not None
    stated = [value for value in stated if scale.least < value < scale.most]
    low, high = drift.range or (min([scale.low, *stated]), max([scale.high, *stated]))
    if not scale.least < low < high < scale.most:
        raise InputError(
            f"design: drift: range: this is a range of the {scale.label}, which is {scale.historical:.3g} in the "
            f"history. It must lie strictly between {scale.least:g} and {scale.most:g}."
        )
    if drift.points:
        return [float(f"{value:.12g}") for value in np.linspace(low, high, drift.points)]
    step = round_step((high - low) / _steps(plan, calculator, scale, high - low))
    values = [float(f"{step * count:.12g}") for count in range(round(low / step), round(high / step) + 1)]
    if drift.range:
        values = [low, high, *(value for value in values if low + step / 3 < value < high - step / 3)]
    if calculator.exact or min(abs(value - scale.historical) for value in values) > step / 5:
        values += [value for value in (scale.historical, *stated) if low <= value <= high]
    return sorted({value for value in values if scale.least < value < scale.most})


def _steps(plan: Plan, calculator: Calculator, scale: DriftScale, width: float) -> float:
    """Where it costs little, a step is at most half a standard error of the control arm, so no peak is missed."""
    if not calculator.exact:
        return _SIMULATED_STEPS
    exposure = max(size.control or size.treated for size in plan.outline.sizes) * (plan.setting.follow_up.exposure or 1)
    error = math.sqrt(scale.historical * (1 - scale.historical / scale.most) / exposure)
    return min(max(_EXACT_STEPS, 2 * width / error), _MOST_STEPS)


def round_step(step: float) -> float:
    unit = 10.0 ** math.floor(math.log10(step))
    return min((unit * factor for factor in (1, 2, 2.5, 5, 10)), key=lambda each: abs(math.log(each / step)))

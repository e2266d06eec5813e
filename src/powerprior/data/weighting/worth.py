"""What weighted rows are worth, and what is to be said about their weights.

Kish's effective size, (sum w)^2 / sum w^2, is the number of unweighted patients whose mean would be as precise.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from powerprior.base.arrays import Array
from powerprior.data.remarks import listed
from powerprior.data.sets import DataSet, Encoded
from powerprior.data.weighting.records import Balance

BALANCED = 0.1
"""A standardised difference up to this is commonly taken for balance."""
HEAVIEST = 5
"""So many patients dominate if they hold more than `_DOMINANT` of the weight, and `_UNFAIR` times their share."""
_DOMINANT, _UNFAIR = 0.25, 3.0
# A sum of this many times Kish's size makes a standard error about a tenth too small.
_OVERSTATED = 1.25
_UNCOVERED = 0.1


@dataclass(frozen=True)
class Worth:
    size: float
    """The number of patients, before any weights but counts."""
    total: float
    kish: float
    heaviest: float
    """The share of the total that the `HEAVIEST` patients with the largest weights hold."""
    is_unequal: bool

    @classmethod
    def of(cls, data: DataSet, rows: np.ndarray | slice = slice(None)) -> "Worth":
        patients = patients_in(data)[rows]
        weights = (data.weights if data.counts is None else data.weights / data.counts)[rows]
        total, order = float(patients @ weights), np.argsort(-weights)
        taken = np.diff(np.minimum(np.cumsum(patients[order]), HEAVIEST), prepend=0)
        heaviest = float(taken @ weights[order]) / (total or 1)
        return cls(float(patients.sum()), total, kish_size(weights, patients), heaviest, bool(np.ptp(weights) > 0))


def patients_in(data: DataSet) -> Array:
    """Return how many patients each row stands for. Weights count only if the study declares them as counts."""
    return data.sizes if data.counts is None else data.sizes * data.counts


def kish_size(weights: Array, patients: Array) -> float:
    """Return Kish's effective size of rows that each hold so many `patients` of one weight."""
    return float((patients @ weights) ** 2 / (patients @ weights**2 or 1))


def with_remarks(encoded: Encoded, *, planned: bool) -> Encoded:
    """Add the notes and findings on each set's weights. A `planned` trial has no rows of its own yet."""
    notes: list[str] = []
    findings: list[str] = []
    for data in encoded.historical if planned else encoded.sets:
        if data.balance is None and not np.ptp(data.weights):
            continue
        worth = Worth.of(data)
        if data.balance:
            notes.append(_describe_balancing(data, data.balance, worth, planned))
            findings += _of_balance(data.label, data.balance)
        elif worth.is_unequal:
            notes.append(f"{data.label}: {_sum_and_worth(data, worth)}.")
        else:
            continue
        findings += _of_worth(data, worth)
    return replace(encoded, notes=(*encoded.notes, *notes), findings=(*encoded.findings, *findings))


def _sum_and_worth(data: DataSet, worth: Worth) -> str:
    return (
        f"the weights of its {worth.size:,.0f} {data.unit} add up to {worth.total:,.1f}, and Kish's effective size is "
        f"{worth.kish:,.1f}"
    )


def _describe_balancing(data: DataSet, balance: Balance, worth: Worth, planned: bool) -> str:
    target = "the design's `covariates`" if planned else "the current trial"
    text = f"{data.label} is weighted to resemble {target} in {balance.request.formula}: {_sum_and_worth(data, worth)}."
    if planned:
        return (
            f"{text} The design takes these weights as known, and as the same in every trial. The plan keeps the "
            "formula, so the analysis will fit them again to the trial's own patients. If those differ from "
            "`covariates`, so will the weights, the power and the type I error."
        )
    return f"{text} The weights were fitted without the outcomes, and are then taken as known."


def _of_worth(data: DataSet, worth: Worth) -> Iterator[str]:
    if worth.total > _OVERSTATED * worth.kish:
        advice = (
            "Leave out `total`, and they add up to that size."
            if data.balance
            else f"Multiply them by {worth.kish / worth.total:.3g}. If they are numbers of patients, say so with "
            "`weights: {counts: ...}`."
        )
        yield (
            f"{data.label}: the weights add up to {worth.total:,.1f}, but by Kish's effective size they are worth only "
            f"{worth.kish:,.1f} {data.unit}, so the results look more precise than they are. {advice}"
        )
    if worth.heaviest > max(_DOMINANT, _UNFAIR * HEAVIEST / worth.size):
        yield (
            f"{data.label}: {HEAVIEST} of its {worth.size:,.0f} {data.unit} hold {worth.heaviest:.0%} of the weight, "
            "so much rests on their outcomes. Check their rows."
        )


def _of_balance(label: str, balance: Balance) -> Iterator[str]:
    if balance.uncovered > _UNCOVERED:
        yield (
            f"{label} overlaps poorly with the trial: {balance.uncovered:.0%} of the trial's patients have a higher "
            "propensity score than anyone in it, so no weights can make it stand for them."
        )
    left = sorted((each for each in balance.differences if abs(each.after) > BALANCED), key=lambda d: -abs(d.after))
    if left:
        named = listed(f"{each.covariate}{each.level and ' = ' + each.level} ({each.after:+.2f})" for each in left)
        yield (
            f"{label} still differs from the trial after weighting, by a standardised difference above {BALANCED} in "
            f"{named}. Try squares or interactions in `balance`, apply the trial's entry criteria with `where`, or "
            "adjust for these covariates in the formula too."
        )

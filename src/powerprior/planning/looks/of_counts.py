"""Looks at one or two arms of counts, exactly.

Given an arm's count at one look, its count at the look before has a hypergeometric or binomial distribution H, whatever
the truth is. So the chance R that a trial has not yet stopped, given its counts, follows by matrix products:

    R(next look) = H(control)' (R * continues) H(treated).

The chance of stopping at a look is the mean of R * stops under the truth. One recursion serves every truth.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from powerprior.base.arrays import Array
from powerprior.borrowing.interface import Borrowing
from powerprior.decisions.procedure import Procedure
from powerprior.errors import InputError
from powerprior.planning.enumeration.characteristics import CountChances, OutcomeProbabilities, over_points
from powerprior.planning.enumeration.enumerator import Enumerator
from powerprior.planning.enumeration.outcomes import Arms, OutcomePosteriors
from powerprior.planning.interface import Cell, Estimate, Frequent, Measures
from powerprior.planning.looks.calculator import Courses, sizes_at
from powerprior.planning.looks.ends import Ends
from powerprior.planning.looks.predictive import PredictiveCounts, earlier_counts
from powerprior.study.design import Size, Truth

MOST_COUNTS = 3000
"""The most counts that one arm may range over, since each step between looks is a square matrix of them."""


@dataclass(frozen=True)
class _Stops:
    """For each look and each pair of counts, the chance that a trial with those counts stops there for a reason."""

    success: list[Array]
    futility: list[Array]
    overlap: list[Array]
    ended: list[Array]


class Stages:
    """The posterior after every outcome of every look, for one size and one way of borrowing."""

    def __init__(self, enumerator: Enumerator, way: str, arms: Sequence[Arms]) -> None:
        self.enumerator, self.way, self.arms = enumerator, way, arms
        self.probabilities = [enumerator.tables.of(way, each) for each in arms]
        """For each look: criteria by versions of the prior by control counts by treated counts."""
        self._known: dict[object, _Stops] = {}

    def decided(self, procedure: Procedure, look: int, version: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """Return where the rules for success and for futility hold at a look."""
        probabilities = self.probabilities[look][:, version]
        predictive = self._predictive.chance(procedure, self.arms[look]) if procedure.needs_predictive(look) else None
        return procedure.succeeds(look, probabilities), procedure.is_futile(look, probabilities, predictive)

    def stops(self, procedure: Procedure, *, for_futility: bool, version: int = 0) -> _Stops:
        """Follow the trials through the looks. The latest results are kept, since many truths ask for the same."""
        procedure = procedure if for_futility else replace(procedure, predictive=None)
        key = (procedure, for_futility, version)
        if key not in self._known:
            self._known = dict(list(self._known.items())[-3:])
            self._known[key] = self._recursion(procedure, for_futility, version)
        return self._known[key]

    def _recursion(self, procedure: Procedure, for_futility: bool, version: int) -> _Stops:
        stops, running = _Stops([], [], [], []), np.ones(self.probabilities[0].shape[2:])
        for look in range(len(self.arms)):
            succeeds, futile = self.decided(procedure, look, version)
            futile = futile & for_futility
            stops.success.append(running * succeeds)
            stops.futility.append(running * (futile & ~succeeds))
            stops.overlap.append(running * (futile & succeeds))
            stops.ended.append(running * (succeeds | futile | (look == procedure.last)))
            if look < procedure.last:
                control, treated = self._steps[look]
                running = control.T @ (running - stops.ended[-1]) @ treated
        return stops

    @cached_property
    def _steps(self) -> list[list[Array]]:
        family = self.enumerator.family
        return [
            [np.exp(earlier_counts(family, *pair)) for pair in zip(before, after, strict=True)]
            for before, after in pairwise(self.arms)
        ]

    @cached_property
    def _predictive(self) -> PredictiveCounts:
        return PredictiveCounts.of_design(self.enumerator, self.way, self.arms)

    @cached_property
    def estimates(self) -> list[Array]:
        """For each look, the posterior mean of the first claim's quantity after each outcome."""
        enumerator, quantity = self.enumerator, self.enumerator.claims[0].quantity
        prior = enumerator.priors[self.way]
        return [OutcomePosteriors(enumerator.family, prior, *each).moments(quantity)[0] for each in self.arms]


@dataclass(frozen=True)
class _Courses:
    stages: Stages
    chances: list[CountChances]
    """For each look, the chances of the counts under one truth."""

    def success(self, procedure: Procedure) -> Estimate:
        """Where the rule over a0 is random, a second version of it gives the error."""
        first, *second = (
            over_points(self._at_each(stops.success).sum(axis=0))
            for version in range(self.stages.probabilities[0].shape[1])
            if (stops := self.stages.stops(procedure, for_futility=procedure.binding, version=version))
        )
        doubt = sum(abs(each.value - first.value) for each in second) / np.sqrt(2)
        return Estimate(min(first.value, 1.0), float(np.hypot(first.mcse, doubt)))

    def frequent(self, least: float, look: int) -> Frequent:
        clearance = self.stages.enumerator.setting.under(self.stages.way).clearance
        return OutcomeProbabilities(self.stages.probabilities[look][0], self.chances[look], clearance).frequent(least)

    def efforts(self, procedure: Procedure) -> Measures:
        return {}

    def measures(self, procedure: Procedure, cell: Cell) -> Measures:
        enumerator, stops = self.stages.enumerator, self.stages.stops(procedure, for_futility=True)
        patients = np.array([size.total for size in sizes_at(procedure, cell.size)])
        ends = Ends(
            self._at_each(stops.success),
            self._at_each(stops.futility),
            self._at_each(self.stages.stops(procedure, for_futility=False).success).sum(axis=0),
            self._at_each(stops.overlap).sum(axis=0),
            {"mean_size": patients @ self._at_each(stops.ended)},
            enumerator.holds_at_points(cell.truth)[0],
        )
        return ends.measures(over_points, over_points) | {"bias": self._bias(stops)}

    def _bias(self, stops: _Stops) -> Estimate:
        """It is infinite if trials can end on outcomes that leave the quantity without a posterior mean."""
        parts = [np.where(ended > 0, each, 0) for each, ended in zip(self.stages.estimates, stops.ended, strict=True)]
        if any(np.isinf(chances.mean(part).value) for chances, part in zip(self.chances, parts, strict=True)):
            return Estimate(np.inf)
        weighted = [np.nan_to_num(part, posinf=0) * ended for part, ended in zip(parts, stops.ended, strict=True)]
        quantity = self.stages.enumerator.claims[0].quantity
        return over_points(self._at_each(weighted).sum(axis=0) - quantity.from_working(self.chances[0].true(quantity)))

    def _at_each(self, values: list[Array]) -> Array:
        """Return the means under the truth, as looks by its points."""
        return np.array([chances.each(each) for chances, each in zip(self.chances, values, strict=True)])


@dataclass(frozen=True)
class CountLooks:
    """The `Looks` of counts. The enumerator's claims are the procedure's criteria."""

    enumerator: Enumerator
    procedure: Procedure

    def courses(self, cells: Sequence[Cell], *, sharp: bool) -> list[Courses]:
        return [by_way[cell.ways[0]] for cell, by_way in zip(cells, self._by_way(cells), strict=True)]

    def described(self, cells: Sequence[Cell]) -> list[dict[str, Measures]]:
        return [
            {way: each.measures(self.procedure, cell) for way, each in by_way.items()}
            for cell, by_way in zip(cells, self._by_way(cells), strict=True)
        ]

    def changed(self, borrowing: Borrowing, procedure: Procedure) -> "CountLooks":
        return CountLooks(self.enumerator.changed(borrowing, self.enumerator.setting.questions), procedure)

    def can_evaluate(self, size: Size, truth: Truth) -> bool:
        counts = max(len(arm.counts) for arm in self.enumerator.arms(size, [truth]))
        predictable = not self.procedure.predictive or PredictiveCounts.fits(
            self.enumerator, [self.enumerator.arms(each, [truth]) for each in sizes_at(self.procedure, size)]
        )
        return self.enumerator.can_evaluate(size, truth) and counts <= MOST_COUNTS and predictable

    def _by_way(self, cells: Sequence[Cell]) -> list[dict[str, _Courses]]:
        enumerator, found = self.enumerator, {}
        for group, last in enumerator.groups(cells, MOST_COUNTS):
            size, truths = cells[group[0]].size, [cells[index].truth for index in group]
            if max(len(arm.counts) for arm in last) > MOST_COUNTS:
                raise InputError(
                    f"design: with {size.total:,} patients, an arm's events take more than {MOST_COUNTS:,} values "
                    f"under '{truths[0].name}', which is too many to follow through looks. Take a smaller size or a "
                    "narrower truth, or the regression of the same outcome, which is simulated."
                )
            arms = [*(enumerator.arms(each, truths) for each in sizes_at(self.procedure, size)[:-1]), last]
            stages = {way: Stages(enumerator, way, arms) for way in cells[group[0]].ways}
            for index, truth in zip(group, truths, strict=True):
                chances = [CountChances(enumerator.family, each, enumerator.truths.points(truth)) for each in arms]
                found[index] = {way: _Courses(each, chances) for way, each in stages.items()}
        return [found[index] for index in range(len(cells))]

"""The characteristics of a design of counts, from the posterior after every outcome."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from powerprior import models
from powerprior.base.arrays import Array
from powerprior.base.progress import SILENT, Progress
from powerprior.base.seeds import derive
from powerprior.borrowing.interface import Borrowing
from powerprior.decisions.claims import Question
from powerprior.decisions.scale import as_estimated
from powerprior.errors import InputError
from powerprior.planning.enumeration.characteristics import (
    CountChances,
    Decided,
    Described,
    OutcomeProbabilities,
    effective_size,
)
from powerprior.planning.enumeration.families import BinomialCounts, Family, PoissonCounts
from powerprior.planning.enumeration.outcomes import ArmCounts, Arms, OutcomePosteriors
from powerprior.planning.enumeration.quantities import Claim, CountQuantity, claim_of, named
from powerprior.planning.enumeration.tables import ProbabilityTables
from powerprior.planning.interface import (
    ALL_WAYS,
    ROUNDING,
    Cell,
    Estimate,
    Measures,
    Probabilities,
    Result,
    Tuning,
    strictly_holds,
)
from powerprior.planning.records import PriorView, Setting, Way
from powerprior.planning.truths.drift_of_counts import CountDrift
from powerprior.planning.truths.of_counts import CountTruths, Points
from powerprior.study.design import Size, Truth

MOST_OUTCOMES = 4_000_000
"""The most pairs of control and treated counts that are enumerated under one truth."""
_OUTCOMES_AT_ONCE = 500_000
_MOST_COUNTS = 5_000
"""The most counts in one arm under a truth with a distribution, each of whose points needs a row of chances."""
_FAMILIES: dict[str, Family] = {"binomial": BinomialCounts(), "count": PoissonCounts()}


def family_of(model: str) -> Family | None:
    """Return the family of a model's counts, or None if the model cannot be enumerated."""
    return _FAMILIES.get(models.load(model).response) if models.is_conjugate(model) else None


class Enumerator:
    """The `Calculator` of one or two arms of counts."""

    method = "enumeration"
    exact = True
    tuning = Tuning(
        ways=ALL_WAYS,
        steps=40,
        widest_step=0.5,
        most_points=600,
        summits=4,
        descent=0.7,
        bisections=6,
        growth=1.3,
        fewest_patients=1,
        rounds=20,
        saw_tooth=True,
    )

    def __init__(self, setting: Setting, progress: Progress = SILENT) -> None:
        family, conjugate = family_of(setting.problem.model), models.closed_form(setting.problem)
        assert family is not None and conjugate is not None
        self.setting, self.family, self._progress = setting, family, progress
        self._initial = conjugate.prior.reshape(-1, 2)
        self._history = conjugate.statistics[:-1].reshape(setting.problem.sets, -1, 2)
        if len(self._initial) == 1:
            self._initial = np.vstack([np.ones(2), self._initial])
            self._history = np.concatenate([0 * self._history, self._history], axis=1)
        self.claims: list[Claim] = [claim_of(question, family) for question in setting.questions]
        versions = {w: setting.under(w).for_counts(self._initial, self._history, setting.seed) for w in setting.ways}
        self.versions = versions
        self.priors = {way: each[0] for way, each in versions.items()}
        self.tables = ProbabilityTables(family, versions, self.claims)
        full, stated = self.priors[Way.FULL], self.priors[Way.STATED]
        seed = derive(setting.seed, "truths")
        self.truths = CountTruths(family, tuple(setting.problem.names), self._history.sum(axis=0), full, stated, seed)
        self.drift = CountDrift(setting, self.truths, self.claims, self._history)

    def changed(self, borrowing: Borrowing, questions: tuple[Question, ...]) -> "Enumerator":
        other = Enumerator(replace(self.setting, borrowing=borrowing, questions=questions), self._progress)
        if borrowing == self.setting.borrowing:
            other.tables = self.tables
        return other

    def arms(self, size: Size, truths: Sequence[Truth]) -> Arms:
        """Return the two arms, each with every count that can occur in practice under one of the truths."""
        points = [self.truths.points(truth) for truth in truths]
        exposure = self.setting.follow_up.exposure or 1.0

        def arm(patients: int, values: list[Array]) -> ArmCounts:
            return ArmCounts(patients * exposure, self.family.window(patients * exposure, np.concatenate(values)))

        return arm(size.control, [p.control for p in points]), arm(size.treated, [p.treated for p in points])

    def can_evaluate(self, size: Size, truth: Truth) -> bool:
        counts = [arm.counts.stop - arm.counts.start for arm in self.arms(size, [truth])]
        return counts[0] * counts[1] <= MOST_OUTCOMES and (truth.is_point or max(counts) <= _MOST_COUNTS)

    def check(self, size: Size, truth: Truth) -> None:
        """Raise InputError if a trial of this size has too many outcomes to enumerate."""
        if not self.can_evaluate(size, truth):
            counts = [arm.counts.stop - arm.counts.start for arm in self.arms(size, [truth])]
            raise InputError(
                f"design: with {size.total:,} patients, the truth '{truth.name}' gives {counts[0]:,.0f} by "
                f"{counts[1]:,.0f} possible outcomes. The limit is {MOST_OUTCOMES:,} in all, and {_MOST_COUNTS:,} in "
                "an arm under a distribution. Take a smaller size or a narrower truth."
            )

    def groups(self, cells: Sequence[Cell], most: int = _MOST_COUNTS) -> Iterator[tuple[list[int], Arms]]:
        """Yield the positions of cells that can share one table of outcomes, with the counts that it must cover."""
        kinds: dict[object, list[int]] = {}
        for index, cell in enumerate(cells):
            kinds.setdefault((cell.size, cell.ways, cell.detailed), []).append(index)
        pending = list(kinds.values())
        while pending:
            group = pending.pop(0)
            size = cells[group[0]].size
            control, treated = self.arms(size, [cells[index].truth for index in group])
            counts = len(control.counts), len(treated.counts)
            if len(group) > 1 and (counts[0] * counts[1] > _OUTCOMES_AT_ONCE or max(counts) > most):
                pending += [group[: len(group) // 2], group[len(group) // 2 :]]
                continue
            self.check(size, cells[group[0]].truth)
            yield group, (control, treated)

    def evaluate(self, cells: Sequence[Cell]) -> list[Result]:
        results: dict[int, Result] = {}
        self._progress.extend(len(cells))
        for group, arms in self.groups(cells):
            results |= zip(group, self._together([cells[index] for index in group], arms), strict=True)
            self._progress.advance(len(group))
        return [results[index] for index in range(len(cells))]

    def _together(self, cells: list[Cell], arms: Arms) -> list[dict[str, list[Measures]]]:
        ways, questions = cells[0].ways, self.setting.questions
        chances = [CountChances(self.family, arms, self.truths.points(cell.truth)) for cell in cells]
        results: list[dict[str, list[Measures]]] = [{way: [] for way in ways} for _ in cells]
        for way in ways:
            for probability, question in zip(self.tables.of(way, arms), questions, strict=True):
                decided = Decided(probability, question.rule)
                for result, chance in zip(results, chances, strict=True):
                    result[way].append({"success": decided.success(chance)})
        if cells[0].detailed:
            outcomes = {way: OutcomePosteriors(self.family, self.priors[way], *arms) for way in ways}
            self._describe(outcomes, chances, results, cells[0].size)
        return results

    def _describe(
        self,
        outcomes: dict[str, OutcomePosteriors],
        chances: list[CountChances],
        results: list[dict[str, list[Measures]]],
        size: Size,
    ) -> None:
        """Add the accuracy, the borrowed patients and the effective sample size to each cell's `results`."""
        importance = np.sum([chance.joint() for chance in chances], axis=0)
        sizes = self.setting.problem.sizes[:-1]
        for way, each in outcomes.items():
            borrowed = each.mean_over_a0(self.priors[way].powers @ sizes)
            is_constant = way in (Way.NONE, Way.FULL) or np.isnan(borrowed).all()
            for index, claim in enumerate(self.claims):
                quantity = claim.quantity
                described = Described(each, quantity, each.moments(quantity)[0], each.interval(quantity, importance))
                variance, unborrowed = (outcomes[one].moments(self._estimated[index])[1] for one in (way, Way.NONE))
                for result, chance in zip(results, chances, strict=True):
                    measures = result[way][index]
                    measures |= described.measures(chance, np.random.default_rng(derive(self.setting.seed, "coverage")))
                    measures["patients"] = Estimate(borrowed[0, 0]) if is_constant else chance.mean(borrowed)
                    if way != Way.NONE:
                        measures |= effective_size(chance, size.total, variance, unborrowed)

    def probabilities(self, cells: Sequence[Cell], claim: int, *, sharp: bool = False) -> list[Probabilities]:
        found: dict[int, Probabilities] = {}
        for group, arms in self.groups(cells):
            way = cells[group[0]].ways[0]
            probability = self.tables.of(way, arms)[claim]
            clearance = self.setting.under(way).clearance
            for index in group:
                chances = CountChances(self.family, arms, self.truths.points(cells[index].truth))
                found[index] = OutcomeProbabilities(probability, chances, clearance)
        return [found[index] for index in range(len(cells))]

    def complete(self, truth: Truth) -> Truth:
        return self.truths.complete(truth)

    def holding(self, truth: Truth) -> Array:
        return self.holds_at_points(truth).mean(axis=1)

    def holds_at_points(self, truth: Truth) -> Array:
        """Return 1 where a claim is true at a point of the truth, with shape (claims, points)."""
        points, names = self.truths.points(truth), self.truths.names
        control, treated, less = points.control, points.treated, 1 - ROUNDING
        nearby = (points, Points(less * control, treated), Points(control, less * treated))
        values = np.array([[self.truths.values(each, name) for each in nearby] for name in names])
        quantities = [(question, question.event(names).quantity(values)) for question in self.setting.questions]
        return np.array([strictly_holds(question, each[0], each[1:]) for question, each in quantities])

    def quantity(self, claim: int) -> str:
        return self.claims[claim].quantity.name

    def estimated(self, claim: int) -> str:
        return self._estimated[claim].name

    @cached_property
    def _estimated(self) -> list[CountQuantity]:
        scaled = [as_estimated(each, self.truths.names, (), effect="difference") for each in self.setting.questions]
        return [named(question.parameter, self.family) for question in scaled]

    def prior(self, way: str) -> PriorView:
        empty = ArmCounts(0, range(1))

        first, second = self.tables.of(way, (empty, empty))[:, [0, -1], 0, 0].T
        outcomes = OutcomePosteriors(self.family, self.priors[way], empty, empty)
        variances = np.array([outcomes.moments(claim.quantity)[1][0, 0] for claim in self.claims])
        return PriorView(first, abs(first - second) / np.sqrt(2), variances)

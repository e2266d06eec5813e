"""The characteristics of a design of counts, from the posterior after every outcome."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from powerprior import models
from powerprior.base.arrays import Array
from powerprior.base.progress import SILENT, Progress
from powerprior.base.seeds import derive
from powerprior.errors import InputError
from powerprior.inference.a0 import A0Model, A0Prior
from powerprior.inference.claims import Question
from powerprior.inference.scale import as_estimated
from powerprior.planning.counts.characteristics import Chances, Decided, Described, OutcomeProbabilities, effective_size
from powerprior.planning.counts.drift import Drift
from powerprior.planning.counts.families import Binomial, Family, Poisson
from powerprior.planning.counts.mixture import MOST_GAUSSIAN, Mixture, mixture
from powerprior.planning.counts.outcomes import Arm, Arms, Outcomes
from powerprior.planning.counts.quantities import Claim, Quantity, claim_of, named
from powerprior.planning.counts.tables import Tables
from powerprior.planning.counts.truths import Points, Truths
from powerprior.planning.measures import ROUNDING, Cell, Estimate, Measures, Probabilities, Result, strictly_holds
from powerprior.planning.records import Borrowing, DriftScale, Landmark, PriorView, Setting
from powerprior.study.design import Size, Truth

MOST_OUTCOMES = 4_000_000
"""Under one truth."""
_OUTCOMES_AT_ONCE = 500_000
_MOST_COUNTS = 5_000
"""In one arm, under a distribution, each of whose points has its own row of chances."""
_CLEARANCE = (5e-6, 1e-5, 3e-4, 5e-4, 2e-3)
"""By the number of free a0: how far a threshold must lie from a probability for `analyse` to be sure of the side."""
_FAMILIES: dict[str, Family] = {"binomial": Binomial(), "count": Poisson()}


def family_of(model: str) -> Family | None:
    """None for a model that cannot be enumerated."""
    return _FAMILIES.get(models.load(model).RESPONSE) if models.is_conjugate(model) else None


class Enumerator:
    """The `Calculator` of one or two arms of counts."""

    exact = True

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
        self.priors = {way: self._mixture(way, 0) for way in Borrowing}
        full, stated = self.priors[Borrowing.FULL], self.priors[Borrowing.STATED]
        seed = derive(setting.seed, "truths")
        self.truths = Truths(family, tuple(setting.problem.names), self._history.sum(axis=0), full, stated, seed)
        self._drift = Drift(setting, self.truths, self._history)
        rules = {way: [prior] for way, prior in self.priors.items()}
        rules[Borrowing.STATED] += [self._second_rule] if self._second_rule else []
        self.tables = Tables(family, rules, self.claims)

    def _mixture(self, way: Borrowing, replicate: int) -> Mixture:
        a0 = self.setting.a0
        if way is not Borrowing.STATED:
            a0 = A0Model((A0Prior(fixed=float(way is Borrowing.FULL)),), a0.sets)
        return mixture(a0, self._initial, self._history, derive(self.setting.seed, "a0", replicate))

    @cached_property
    def _second_rule(self) -> Mixture | None:
        """Where the rule over a0 is random, the outcomes that a second one decides otherwise give its error."""
        return self._mixture(Borrowing.STATED, 1) if len(self.setting.a0.free) > MOST_GAUSSIAN else None

    def changed(self, a0: A0Model, questions: tuple[Question, ...]) -> "Enumerator":
        other = Enumerator(replace(self.setting, a0=a0, questions=questions), self._progress)
        if a0 == self.setting.a0:
            other.tables = self.tables
        return other

    def arms(self, size: Size, truths: Sequence[Truth]) -> Arms:
        """With every count that can occur in practice under one of the truths."""
        points = [self.truths.points(truth) for truth in truths]
        exposure = self.setting.follow_up.exposure or 1.0

        def arm(patients: int, values: list[Array]) -> Arm:
            return Arm(patients * exposure, self.family.window(patients * exposure, np.concatenate(values)))

        return arm(size.control, [p.control for p in points]), arm(size.treated, [p.treated for p in points])

    def can_evaluate(self, size: Size, truth: Truth) -> bool:
        counts = [arm.counts.stop - arm.counts.start for arm in self.arms(size, [truth])]
        return counts[0] * counts[1] <= MOST_OUTCOMES and (truth.is_point or max(counts) <= _MOST_COUNTS)

    def check(self, size: Size, truth: Truth) -> None:
        if not self.can_evaluate(size, truth):
            counts = [arm.counts.stop - arm.counts.start for arm in self.arms(size, [truth])]
            raise InputError(
                f"design: with {size.total:,} patients, the truth '{truth.name}' gives {counts[0]:,.0f} by "
                f"{counts[1]:,.0f} possible outcomes. The limit is {MOST_OUTCOMES:,} in all, and {_MOST_COUNTS:,} in "
                "an arm under a distribution. Take a smaller size or a narrower truth."
            )

    def _groups(self, cells: Sequence[Cell]) -> Iterator[tuple[list[int], Arms]]:
        """Cells that can share their outcomes."""
        kinds: dict[object, list[int]] = {}
        for index, cell in enumerate(cells):
            kinds.setdefault((cell.size, cell.ways, cell.detailed), []).append(index)
        pending = list(kinds.values())
        while pending:
            group = pending.pop(0)
            size = cells[group[0]].size
            control, treated = self.arms(size, [cells[index].truth for index in group])
            counts = len(control.counts), len(treated.counts)
            if len(group) > 1 and (counts[0] * counts[1] > _OUTCOMES_AT_ONCE or max(counts) > _MOST_COUNTS):
                pending += [group[: len(group) // 2], group[len(group) // 2 :]]
                continue
            self.check(size, cells[group[0]].truth)
            yield group, (control, treated)

    def evaluate(self, cells: Sequence[Cell]) -> list[Result]:
        results: dict[int, Result] = {}
        self._progress.extend(len(cells))
        for group, arms in self._groups(cells):
            results |= zip(group, self._together([cells[index] for index in group], arms), strict=True)
            self._progress.advance(len(group))
        return [results[index] for index in range(len(cells))]

    def _together(self, cells: list[Cell], arms: Arms) -> list[dict[Borrowing, list[Measures]]]:
        ways, questions = cells[0].ways, self.setting.questions
        chances = [Chances(self.family, arms, self.truths.points(cell.truth)) for cell in cells]
        results: list[dict[Borrowing, list[Measures]]] = [{way: [] for way in ways} for _ in cells]
        for way in ways:
            for probability, question in zip(self.tables.of(way, arms), questions, strict=True):
                decided = Decided(probability, question.threshold)
                for result, chance in zip(results, chances, strict=True):
                    result[way].append({"success": decided.success(chance)})
        if cells[0].detailed:
            outcomes = {way: Outcomes(self.family, self.priors[way], *arms) for way in ways}
            self._describe(outcomes, chances, results, cells[0].size)
        return results

    def _describe(
        self,
        outcomes: dict[Borrowing, Outcomes],
        chances: list[Chances],
        results: list[dict[Borrowing, list[Measures]]],
        size: Size,
    ) -> None:
        importance = np.sum([chance.joint() for chance in chances], axis=0)
        sizes = self.setting.problem.sizes[:-1]
        for way, each in outcomes.items():
            borrowed = each.mean_over_a0(self.priors[way].powers @ sizes)
            for index, claim in enumerate(self.claims):
                quantity = claim.quantity
                described = Described(each, quantity, each.moments(quantity)[0], each.interval(quantity, importance))
                variance, unborrowed = (
                    outcomes[one].moments(self._estimated[index])[1] for one in (way, Borrowing.NONE)
                )
                for result, chance in zip(results, chances, strict=True):
                    measures = result[way][index]
                    measures |= described.measures(chance, np.random.default_rng(derive(self.setting.seed, "coverage")))
                    measures["patients"] = (
                        chance.mean(borrowed) if way is Borrowing.STATED else Estimate(borrowed[0, 0])
                    )
                    if way is not Borrowing.NONE:
                        measures |= effective_size(chance, size.total, variance, unborrowed)

    def probabilities(self, cells: Sequence[Cell], claim: int, *, sharp: bool = False) -> list[Probabilities]:
        found: dict[int, Probabilities] = {}
        for group, arms in self._groups(cells):
            way = cells[group[0]].ways[0]
            probability = self.tables.of(way, arms)[claim]
            clearance = _CLEARANCE[min(len(self.setting.a0.free) * (way is Borrowing.STATED), len(_CLEARANCE) - 1)]
            for index in group:
                chances = Chances(self.family, arms, self.truths.points(cells[index].truth))
                found[index] = OutcomeProbabilities(probability, chances, clearance)
        return [found[index] for index in range(len(cells))]

    def complete(self, truth: Truth) -> Truth:
        return self.truths.complete(truth)

    def holding(self, truth: Truth) -> Array:
        points, names = self.truths.points(truth), self.truths.names
        control, treated, less = points.control, points.treated, 1 - ROUNDING
        nearby = (points, Points(less * control, treated), Points(control, less * treated))
        values = np.array([[self.truths.values(each, name) for each in nearby] for name in names])
        quantities = [(question, question.event(names).quantity(values)) for question in self.setting.questions]
        return np.array([strictly_holds(question, each[0], each[1:]).mean() for question, each in quantities])

    def quantity(self, claim: int) -> str:
        return self.claims[claim].quantity.name

    def estimated(self, claim: int) -> str:
        return self._estimated[claim].name

    @cached_property
    def _estimated(self) -> list[Quantity]:
        scaled = [as_estimated(each, self.truths.names, (), log_link=False) for each in self.setting.questions]
        return [named(question.parameter, self.family) for question in scaled]

    def prior(self, way: Borrowing) -> PriorView:
        empty = Arm(0, range(1))

        def probabilities(prior: Mixture) -> Array:
            outcomes = Outcomes(self.family, prior, empty, empty)
            return np.array([outcomes.probability(claim)[0, 0] for claim in self.claims])

        first = probabilities(self.priors[way])
        second = probabilities(self._second_rule) if way is Borrowing.STATED and self._second_rule else first
        outcomes = Outcomes(self.family, self.priors[way], empty, empty)
        variances = np.array([outcomes.moments(claim.quantity)[1][0, 0] for claim in self.claims])
        return PriorView(first, abs(first - second) / np.sqrt(2), variances)

    def drift_scale(self) -> DriftScale:
        return self._drift.scale

    def position(self, truth: Truth) -> float:
        return self._drift.position(truth)

    def control(self, truth: Truth) -> float:
        return self._drift.control(truth)

    def drifted(self, truth: Truth, claim: int, value: float) -> Truth | None:
        return self._drift.drifted(truth, self.claims[claim], value)

    def null(self, truth: Truth, claim: int, control: float) -> tuple[Truth, ...]:
        return self._drift.null(truth, self.claims[claim], control)

    def landmarks(self, size: Size, null: Truth) -> list[Landmark]:
        return self._drift.landmarks(size, null)

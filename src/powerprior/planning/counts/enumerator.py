"""The characteristics of a design of counts, from the posterior after every outcome."""

from collections.abc import Callable, Iterator, Sequence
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
from powerprior.planning.counts.characteristics import Chances, Described, effective_size
from powerprior.planning.counts.families import Binomial, Family, Poisson
from powerprior.planning.counts.mixture import MOST_GAUSSIAN, Mixture, mixture
from powerprior.planning.counts.outcomes import Arm, Outcomes
from powerprior.planning.counts.quantities import CONTROL, TREATED, Claim, claim_of
from powerprior.planning.counts.truths import Truths
from powerprior.planning.measures import Cell, Estimate, Measures, Result, strictly_holds
from powerprior.planning.records import Borrowing, DriftScale, PriorView, Setting
from powerprior.study.design import Size, Truth

MOST_OUTCOMES = 4_000_000
"""Under one truth."""
_OUTCOMES_AT_ONCE = 500_000
_MOST_COUNTS = 5_000
"""In one arm, under a distribution, each of whose points has its own row of chances."""
_DRIFT_FACTOR = 2.0
"""By default the control's odds or rate drift from half to twice the historical."""
_FAMILIES: dict[str, Family] = {"binomial": Binomial(), "count": Poisson()}
Arms = tuple[Arm, Arm]


def family_of(model: str) -> Family | None:
    """None for a model that cannot be enumerated."""
    return _FAMILIES.get(models.load(model).RESPONSE) if models.is_conjugate(model) else None


class Enumerator:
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
        return Enumerator(replace(self.setting, a0=a0, questions=questions), self._progress)

    def arms(self, size: Size, truths: Sequence[Truth]) -> Arms:
        """With every count that can occur in practice under one of the truths."""
        points = [self.truths.points(truth) for truth in truths]
        exposure = self.setting.follow_up.exposure or 1.0

        def arm(patients: int, values: list[Array]) -> Arm:
            return Arm(patients * exposure, self.family.window(patients * exposure, np.concatenate(values)))

        return arm(size.control, [p.control for p in points]), arm(size.treated, [p.treated for p in points])

    def check(self, size: Size, truth: Truth) -> None:
        counts = [arm.counts.stop - arm.counts.start for arm in self.arms(size, [truth])]
        if counts[0] * counts[1] > MOST_OUTCOMES or (not truth.is_point and max(counts) > _MOST_COUNTS):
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
            if len(group) > 1 and len(control.counts) * len(treated.counts) > _OUTCOMES_AT_ONCE:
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
        outcomes = {way: Outcomes(self.family, self.priors[way], *arms) for way in cells[0].ways}
        chances = [Chances(outcomes[cells[0].ways[0]], self.truths.points(cell.truth)) for cell in cells]
        results: list[dict[Borrowing, list[Measures]]] = [{way: [] for way in outcomes} for _ in cells]
        for way, each in outcomes.items():
            second = self._second_rule if way is Borrowing.STATED else None
            other = Outcomes(self.family, second, *arms) if second else None
            for claim, question in zip(self.claims, self.setting.questions, strict=True):
                succeeds = each.probability(claim) >= question.threshold
                unsure = succeeds != (other.probability(claim) >= question.threshold) if other else None
                for result, chance in zip(results, chances, strict=True):
                    result[way].append({"success": _success(chance, succeeds, unsure)})
        if cells[0].detailed:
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
                described = Described(each, quantity, *each.moments(quantity), each.interval(quantity, importance))
                _, unborrowed = outcomes[Borrowing.NONE].moments(quantity)
                for result, chance in zip(results, chances, strict=True):
                    measures = result[way][index]
                    measures |= described.measures(chance, np.random.default_rng(derive(self.setting.seed, "coverage")))
                    measures["patients"] = (
                        chance.mean(borrowed) if way is Borrowing.STATED else Estimate(borrowed[0, 0])
                    )
                    if way is not Borrowing.NONE:
                        measures |= effective_size(chance, size.total, described.variance, unborrowed)

    def by_threshold(self, cells: Sequence[Cell], claim: int) -> Callable[[float], list[Estimate]]:
        parts: dict[int, tuple[Chances, Array]] = {}
        for group, arms in self._groups(cells):
            outcomes = Outcomes(self.family, self.priors[Borrowing.STATED], *arms)
            probability = outcomes.probability(self.claims[claim])
            parts |= {i: (Chances(outcomes, self.truths.points(cells[i].truth)), probability) for i in group}
        ordered = [parts[index] for index in range(len(cells))]
        return lambda threshold: [_success(chances, each >= threshold, None) for chances, each in ordered]

    def complete(self, truth: Truth) -> Truth:
        return self.truths.complete(truth)

    def holding(self, truth: Truth) -> Array:
        points, names = self.truths.points(truth), self.truths.names
        values = np.array([self.truths.values(points, name) for name in names])
        return np.array([strictly_holds(q, q.event(names).quantity(values)).mean() for q in self.setting.questions])

    def quantity(self, claim: int) -> str:
        return self.claims[claim].quantity.name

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
        name, arm = next(iter(self.truths.arms.items()))
        historical = self.truths.estimate(arm if self.truths.history[arm].any() else TREATED)
        low, high = self.family.value(
            self.family.link(np.array(historical)) + np.log(_DRIFT_FACTOR) * np.array([-1, 1])
        )
        label = f"control {self.family.outcome}" if arm == CONTROL else name
        return DriftScale(label, historical, float(low), float(high), 0.0, self.family.most)

    def _at(self, name: str, claim: int, control: float, effect: float) -> Truth | None:
        if "control" not in self.truths.arms:
            return Truth(
                name, {self.truths.names[0]: float(self.claims[claim].quantity.from_working(np.array(effect)))}
            )
        (treated,) = self.claims[claim].quantity.treated_at(self.family.link(np.array([control])), effect)
        if not np.isfinite(treated):
            return None
        return Truth(name, {"control": control, "treated": float(self.family.value(treated))})

    def drifted(self, truth: Truth, claim: int, control: float) -> Truth | None:
        """The effect is kept on the claim's own scale, and at its median if it has a distribution."""
        if "control" not in self.truths.arms:
            return Truth(truth.name, {self.truths.names[0]: control})
        points = self.truths.points(truth)
        effect = self.claims[claim].quantity.working(*map(self.family.finite_link, (points.control, points.treated)))
        return self._at(truth.name, claim, control, float(np.median(effect)))

    def null(self, truth: Truth, claim: int, control: float) -> tuple[Truth, ...]:
        found = [self._at(truth.name, claim, control, end) for end in self.claims[claim].ends]
        return tuple(each for each in found if each is not None)


def _success(chances: Chances, succeeds: np.ndarray, unsure: np.ndarray | None) -> Estimate:
    success = chances.mean(succeeds.astype(float))
    doubt = 0.0 if unsure is None else chances.mean(unsure.astype(float)).value / np.sqrt(2)
    return Estimate(min(success.value, 1.0), float(np.hypot(success.mcse, doubt)))

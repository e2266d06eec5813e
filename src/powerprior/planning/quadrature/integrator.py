"""The characteristics of a design of normal means with known variances, by quadrature over what it may observe."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from powerprior import models
from powerprior.base.arrays import Array
from powerprior.base.progress import SILENT, Progress
from powerprior.base.seeds import derive
from powerprior.borrowing.interface import Borrowing
from powerprior.decisions.claims import Question
from powerprior.decisions.rule import Rule
from powerprior.decisions.scale import as_estimated
from powerprior.models.conjugate.shared.known_variance import KnownVariance, named_values
from powerprior.planning.enumeration.characteristics import over_points
from powerprior.planning.enumeration.enumerator import Enumerator
from powerprior.planning.interface import (
    ROUNDING,
    Cell,
    Estimate,
    Frequent,
    Measures,
    Probabilities,
    Result,
    strictly_holds,
)
from powerprior.planning.quadrature.accuracy import Outcomes, accuracy, effective_size
from powerprior.planning.quadrature.posterior import MeanPosteriors
from powerprior.planning.quadrature.quantities import MeanClaim, claim_of, named
from powerprior.planning.quadrature.success import SuccessRegion
from powerprior.planning.records import PriorView, Setting, Way
from powerprior.planning.truths.drift_of_means import MeanDrift
from powerprior.planning.truths.of_means import MeanPoints, MeanTruths
from powerprior.study.design import Size, Truth


class _Batch:
    """The truths that share a size, a way of borrowing and a claim, and so the roots that bound their successes."""

    def __init__(self, versions: list[MeanPosteriors], claim: MeanClaim, points: list[MeanPoints]) -> None:
        self._versions, self._claim, self._points = versions, claim, points
        self._known: dict[Rule, list[Estimate]] = {}

    def successes(self, rule: Rule) -> list[Estimate]:
        """Return each truth's chance of success. A second version of the prior adds its distance to the error."""
        if rule not in self._known:
            level = -float(rule.margin(0.0))
            first, *second = (self._chances(SuccessRegion(each, self._claim, level)) for each in self._versions)
            self._known[rule] = [
                Estimate(
                    one.value, float(np.hypot(one.mcse, sum(each[k].value - one.value for each in second) / 2**0.5))
                )
                for k, one in enumerate(first)
            ]
        return self._known[rule]

    def _chances(self, region: SuccessRegion) -> list[Estimate]:
        fixed = [each.means for each in self._points if each.scores is None]
        together = iter(region.chance(np.hstack(fixed)).tolist() if fixed else ())
        return [
            Estimate(next(together))
            if each.scores is None
            else over_points(region.chance_given(each.means, each.scores[0]))
            for each in self._points
        ]


@dataclass(frozen=True)
class _ContinuousProbabilities:
    """The `Probabilities` of one truth of a batch."""

    batch: _Batch
    position: int

    def success(self, rule: Rule) -> Estimate:
        return self.batch.successes(rule)[self.position]

    def frequent(self, least: float) -> Frequent:
        """No one value of a continuous outcome has any chance."""
        return Frequent(*np.zeros((3, 0)))


class Integrator:
    """The `Calculator` of estimates, and of one or two arms whose SD is known."""

    method = "quadrature"
    exact = True
    tuning = replace(Enumerator.tuning, saw_tooth=False)

    def __init__(self, setting: Setting, progress: Progress = SILENT) -> None:
        family, names = models.closed_form(setting.problem), setting.problem.names
        assert isinstance(family, KnownVariance)
        self.setting, self._family, self._progress = setting, family, progress
        self.claims = [claim_of(question, names) for question in setting.questions]
        self._versions = {way: setting.under(way).for_normals(family, setting.seed) for way in setting.ways}
        self.truths = MeanTruths(family, names, self._versions[Way.STATED][0], derive(setting.seed, "truths"))
        self.drift = MeanDrift(setting, self.truths, self.claims, self.precisions)

    def changed(self, borrowing: Borrowing, questions: tuple[Question, ...]) -> "Integrator":
        return Integrator(replace(self.setting, borrowing=borrowing, questions=questions), self._progress)

    def precisions(self, size: Size) -> Array:
        """Return the precision of each arm's observed mean in a trial of this size."""
        if size.se is not None:
            return np.array([size.se**-2])
        patients = np.array([size.control, size.treated])[-len(self._family.prior) :]
        return patients / self.setting.problem.data["sigma"] ** 2

    def posteriors(self, way: str, size: Size) -> list[MeanPosteriors]:
        """Return the posteriors under each version of the prior, which have a claim's probability after any trial."""
        return [MeanPosteriors(prior, self.precisions(size)) for prior in self._versions[way]]

    def probabilities(self, cells: Sequence[Cell], claim: int, *, sharp: bool = False) -> list[Probabilities]:
        groups: dict[tuple[str, Size], list[int]] = {}
        for index, cell in enumerate(cells):
            groups.setdefault((cell.ways[0], cell.size), []).append(index)
        found: dict[int, Probabilities] = {}
        for (way, size), group in groups.items():
            points = [self.truths.points(cells[index].truth) for index in group]
            batch = _Batch(self.posteriors(way, size), self.claims[claim], points)
            found |= {index: _ContinuousProbabilities(batch, position) for position, index in enumerate(group)}
        return [found[index] for index in range(len(cells))]

    def evaluate(self, cells: Sequence[Cell]) -> list[Result]:
        results: list[dict[str, list[Measures]]] = [{way: [] for way in cell.ways} for cell in cells]
        single = [replace(cell, ways=(way,)) for cell in cells for way in cell.ways]
        targets = [measures for result in results for measures in result.values()]
        self._progress.extend(len(single) * len(self.claims))
        for claim, question in enumerate(self.setting.questions):
            for cell, target, each in zip(single, targets, self.probabilities(single, claim), strict=True):
                details = self._described(cell, claim) if cell.detailed else {}
                target.append({"success": each.success(question.rule)} | details)
                self._progress.advance(1)
        return list(results)

    def _described(self, cell: Cell, claim: int) -> Measures:
        """Return the accuracy, the amount borrowed and the effective sample size, under the cell's one way."""
        (way,), problem = cell.ways, self.setting.problem
        posteriors, unborrowed = (self.posteriors(each, cell.size)[0] for each in (way, Way.NONE))
        outcomes = Outcomes.of(self.truths.points(cell.truth), posteriors.precisions)
        measures = accuracy(posteriors, self.claims[claim].quantity, outcomes)
        measures["patients"] = outcomes.mean(posteriors.borrowed(problem.sizes[:-1], outcomes.observed))
        if way == Way.NONE:
            return measures
        effect = named(self.estimated(claim), problem.names)
        with_it, without = (each.moments(effect, outcomes.observed)[1] for each in (posteriors, unborrowed))
        amount = cell.size.total or posteriors.precisions[0]
        return measures | effective_size(outcomes, amount * (without / with_it - 1))

    def can_evaluate(self, size: Size, truth: Truth) -> bool:
        return True

    def complete(self, truth: Truth) -> Truth:
        return self.truths.complete(truth)

    def holding(self, truth: Truth) -> Array:
        return self.holds_at_points(truth).mean(axis=1)

    def holds_at_points(self, truth: Truth) -> Array:
        """Return 1 where a claim is true and otherwise 0, as claims by the truth's points."""
        means, names = self.truths.points(truth).means, self.truths.names
        # The first of these is the truth itself, and each of the others has one arm moved by a hair.
        nearby = means[:, None] * (1 - ROUNDING * np.eye(len(means), len(means) + 1, 1))[:, :, None]
        values = named_values(nearby, logged=self._family.logged)
        quantities = [(question, question.event(names).quantity(values)) for question in self.setting.questions]
        return np.array([strictly_holds(question, each[0], each[1:]) for question, each in quantities])

    def quantity(self, claim: int) -> str:
        return self.claims[claim].quantity.name

    def estimated(self, claim: int) -> str:
        names = self.truths.names
        if "control" not in names:
            return names[0]
        return as_estimated(self.setting.questions[claim], names, (), effect="difference").parameter

    def prior(self, way: str) -> PriorView:
        nothing = np.zeros((len(self._family.prior), 1))
        versions = [MeanPosteriors(prior, nothing[:, 0]) for prior in self._versions[way]]
        chances = np.array([[each.probability(claim, nothing)[0] for claim in self.claims] for each in versions])
        variances = np.array([versions[0].moments(claim.quantity, nothing)[1][0] for claim in self.claims])
        return PriorView(chances[0], abs(chances[0] - chances[-1]) / np.sqrt(2), variances)

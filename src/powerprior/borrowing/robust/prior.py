"""The robust prior as a way of borrowing: (1 - w) times the prior from history, plus w times a vague prior."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from powerprior import models
from powerprior.base.arrays import Array
from powerprior.borrowing.interface import Analyser, Borrowing, Computing, HistoricalFits, VaguePart
from powerprior.borrowing.normals import NormalPrior
from powerprior.borrowing.power.for_counts import CountPrior
from powerprior.borrowing.power.integrated import IntegratedPrior
from powerprior.borrowing.robust.analyser import RobustAnalyser
from powerprior.decisions.claims import Question
from powerprior.engines.problem import Problem
from powerprior.models.conjugate.shared.known_variance import KnownVariance

if TYPE_CHECKING:
    from powerprior.methods.pooled.records import Fit

_TOO_WIDE = 10.0


@dataclass(frozen=True)
class Robust(Borrowing):
    informative: Borrowing
    vague_weight: float
    vague_priors: Mapping[str, Any]
    """The priors of the vague part that differ from the initial ones, as the study key `vague` states them."""
    vague: Problem = field(compare=False, repr=False)
    """The study's problem with the vague part as its initial prior. It is only ever analysed without borrowing."""
    excess: float = 1.0
    """How many times more thinly the vague part is spread than priors that are worth one patient."""

    @property
    def strength(self) -> float:
        return self.informative.strength

    @property
    def takes_treated_arms(self) -> bool:
        return self.informative.takes_treated_arms

    @property
    def vague_part(self) -> VaguePart:
        return VaguePart(self.vague_weight, self.vague)

    def with_strength(self, strength: float) -> "Robust":
        return replace(self, informative=self.informative.with_strength(strength))

    def lending_sets(self) -> list[int]:
        return self.informative.lending_sets()

    def fixed_weights(self) -> None:
        return None

    def study_keys(self) -> dict[str, Any]:
        robust = {"vague_weight": self.vague_weight, "vague": dict(self.vague_priors)}
        return self.informative.study_keys() | {"robust": robust}

    def findings(self) -> tuple[str, ...]:
        return self.informative.findings() + self.own_findings()

    def own_findings(self) -> tuple[str, ...]:
        """Spreading a prior k times as thinly divides its marginal likelihood by k, as would a lower weight."""
        if self.excess <= _TOO_WIDE:
            return ()
        like = self.vague_weight / (self.vague_weight + (1 - self.vague_weight) * self.excess)
        return (
            f"The vague part is so wide that it can hardly win, even if the history is wrong. It is spread about "
            f"{float(f'{self.excess:.2g}'):,g} times as thinly as one of the usual width, so its weight of "
            f"{self.vague_weight:g} protects about as much as one of {like:.1g} would. Narrow `vague`.",
        )

    def analyser(self, problem: Problem, questions: tuple[Question, ...], computing: Computing) -> Analyser:
        return RobustAnalyser(self.informative, self.vague, self.vague_weight, problem, questions, computing)

    def for_counts(self, initial: Array, history: Array, seed: int) -> list[CountPrior]:
        family = models.closed_form(self.vague)
        assert family is not None
        # A single arm is carried as a treated arm beside an empty control arm.
        natural = np.vstack([initial[0], family.prior.reshape(-1, 2)])[-2:]
        priors = self.informative.for_counts(initial, history, seed)
        return [each.with_component(natural, self.vague_weight) for each in priors]

    def for_normals(self, family: KnownVariance, seed: int) -> list[NormalPrior]:
        vague = models.closed_form(self.vague)
        assert isinstance(vague, KnownVariance)
        priors = self.informative.for_normals(family, seed)
        return [each.with_component(vague.prior_mean, vague.prior_sd**2, self.vague_weight) for each in priors]

    @property
    def clearance(self) -> float:
        return self.informative.clearance

    def fit_history(self, problem: Problem, computing: Computing) -> HistoricalFits:
        return self.informative.fit_history(problem, computing)

    def integrated(self, problem: Problem, fits: tuple["Fit", ...], seed: int) -> IntegratedPrior:
        return self.informative.integrated(problem, fits, seed)

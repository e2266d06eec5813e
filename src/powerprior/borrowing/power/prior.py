"""The normalised power prior as a way of borrowing: each set's likelihood is raised to a power a0."""

import functools
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from powerprior import models
from powerprior.base.arrays import Array
from powerprior.base.seeds import derive
from powerprior.borrowing.interface import Borrowing, Computing, HistoricalFits
from powerprior.borrowing.normals import NormalPrior
from powerprior.borrowing.power.analyser import PowerAnalyser, pooled_method
from powerprior.borrowing.power.for_counts import MOST_GAUSSIAN, CountPrior, count_prior
from powerprior.borrowing.power.for_normals import normal_prior
from powerprior.borrowing.power.integrated import IntegratedPrior, exact_log_c, integrated_prior, pooled_log_c
from powerprior.decisions.claims import Question
from powerprior.engines.problem import Problem
from powerprior.inference.a0 import A0Model, A0Prior
from powerprior.models.conjugate.shared.known_variance import KnownVariance

if TYPE_CHECKING:
    from powerprior.methods.pooled.records import Fit

_LIKE_A_PERCENTAGE = 5
_CLEARANCE = (5e-6, 1e-5, 3e-4, 5e-4, 2e-3)
"""The clearance for each number of free a0. It grows because the rules of integration get coarser."""


@dataclass(frozen=True)
class PowerPrior(Borrowing):
    a0: A0Model

    @classmethod
    def fixed(cls, value: float, sets: int) -> "PowerPrior":
        """Give every set the same weight: 0 for no borrowing, and 1 for full pooling."""
        return cls(A0Model.fixed(value, sets))

    @property
    def strength(self) -> float:
        return max(prior.largest for prior in self.a0.priors)

    def with_strength(self, strength: float) -> "PowerPrior":
        """Stretch or shrink the priors together, until the largest a0 that they allow is `strength`."""

        def scaled(prior: A0Prior) -> A0Prior:
            value = strength * (prior.largest / self.strength) if self.strength else strength
            return replace(prior, upper=value) if prior.fixed is None and value else A0Prior(fixed=value)

        return PowerPrior(replace(self.a0, priors=tuple(map(scaled, self.a0.priors))))

    def lending_sets(self) -> list[int]:
        priors = self.a0.priors
        return [index for index in range(self.a0.sets) if priors[index % len(priors)].largest > 0]

    def fixed_weights(self) -> Array | None:
        return None if self.a0.free else self.a0.powers(np.zeros((1, 0)))[0]

    def study_keys(self) -> dict[str, Any]:
        def entry(prior: A0Prior) -> float | str:
            if prior.fixed is not None:
                return float(prior.fixed)
            numbers = (prior.alpha, prior.beta) if prior.upper == 1 else (prior.alpha, prior.beta, prior.upper)
            in_full = ", ".join(repr(float(number)).removesuffix(".0") for number in numbers)
            return f"{'beta' if prior.upper == 1 else 'scaled_beta'}({in_full})"

        entries = [entry(prior) for prior in self.a0.priors]
        return {"a0": entries[0] if len(set(entries)) == 1 else entries}

    def findings(self) -> tuple[str, ...]:
        above = next((prior for prior in self.a0.priors if prior.largest > 1), None)
        if above is None:
            return ()
        finding = f"a0 goes above 1 ({above}), so the historical data count for more than the same current data would."
        if above.largest >= _LIKE_A_PERCENTAGE:
            finding += f" If {above.largest:g}% was meant, write {above.largest / 100:g}."
        return (finding,)

    def analyser(self, problem: Problem, questions: tuple[Question, ...], computing: Computing) -> PowerAnalyser:
        return PowerAnalyser(self.a0, problem, questions, computing)

    def for_counts(self, initial: Array, history: Array, seed: int) -> list[CountPrior]:
        return [count_prior(self.a0, initial, history, each) for each in self._seeds_of_versions(seed)]

    def for_normals(self, family: KnownVariance, seed: int) -> list[NormalPrior]:
        return [normal_prior(self.a0, family, each) for each in self._seeds_of_versions(seed)]

    def _seeds_of_versions(self, seed: int) -> list[int]:
        """Return one seed for a rule over a0 that is not random, and two for one that is."""
        return [derive(seed, "a0", version) for version in range(2 if len(self.a0.free) > MOST_GAUSSIAN else 1)]

    @property
    def clearance(self) -> float:
        return _CLEARANCE[min(len(self.a0.free), len(_CLEARANCE) - 1)]

    def fit_history(self, problem: Problem, computing: Computing) -> HistoricalFits:
        if family := models.closed_form(problem):
            return HistoricalFits(lambda powers, rng: family.draw(np.pad(powers, ((0, 0), (0, 1))), rng))
        surface, fits, failures = pooled_method(computing).fit_prior(
            problem, self.a0, computing.seed, models.batched(problem)
        )
        return HistoricalFits(surface.draw, fits, failures)

    def integrated(self, problem: Problem, fits: tuple["Fit", ...], seed: int) -> IntegratedPrior:
        family, weights = models.closed_form(problem), self.fixed_weights()
        if weights is not None and not (family or (fits and weights.any())):
            return IntegratedPrior.fixed(weights)
        log_c = functools.partial(exact_log_c, family) if family else pooled_log_c(fits)
        if weights is not None:
            constant = log_c(weights[None])
            return IntegratedPrior(weights[None], np.zeros(1), constant.values, -constant.influence)
        return integrated_prior(self.a0, problem.sizes[:-1], log_c, derive(seed, "nodes"))

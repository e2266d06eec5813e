"""The analysis of a simulated trial under a regression or survival model."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from powerprior.base.arrays import Array
from powerprior.borrowing.power.integrated import IntegratedPrior
from powerprior.data.sets import DataSet
from powerprior.engines.problem import Problem
from powerprior.planning.records import Care
from powerprior.planning.simulation import fallback
from powerprior.planning.simulation.importance import Evaluated, Sampling, Sound, mixed_verdict
from powerprior.planning.simulation.modes import Expansion, climb, propose
from powerprior.planning.simulation.population import Population
from powerprior.planning.simulation.target import Coordinates, TrialPosterior
from powerprior.planning.simulation.verdict import Verdict

_DIFFERENCE = 1e-4
_FEW_ROWS, _MOST_KEPT = 8, 50_000


@dataclass(frozen=True)
class _Space:
    """The coordinates on which a model is sampled, and where the search for each trial's mode starts."""

    coordinates: Coordinates
    start: Array
    """The point of the historical estimates."""
    gradient: Array
    """The direction in which the first claim's quantity rises at `start`, in the coordinates that are proposed."""


class SampledAnalyst:
    """What the analyses of all the trials share: the population, the priors, and the verdicts that are kept."""

    def __init__(self, population: Population, estimates: Array, priors: Mapping[str, IntegratedPrior]) -> None:
        self.population, self.priors = population, priors
        self.verdicts: dict[object, Verdict] = {}
        self.whole = self._space(population.problem, estimates)
        # Without borrowing, the historical sets' own parameters just follow their priors, and are left out.
        self.alone = self._space(population.without_separate, estimates) if population.has_separate else self.whole
        parts = {way: population.setting.under(way).vague_part for way in priors}
        self.vague = {way: (self._space(part.problem, estimates), part.weight) for way, part in parts.items() if part}
        """For each robust way of borrowing, the space of its vague part and that part's weight."""

    def open(self, trial: DataSet) -> "SampledCase":
        return SampledCase(self, trial)

    @np.errstate(all="ignore")
    def _space(self, problem: Problem, estimates: Array) -> _Space:
        coordinates = Coordinates.of(problem)
        start = coordinates.near(estimates)
        points = np.vstack([start, start + _DIFFERENCE * np.eye(coordinates.proposed, len(start))])
        values = self.population.claimed(self.population.setting.questions[:1])(coordinates.parameters(points))[:, 0]
        gradient = np.nan_to_num(values[1:] - values[0], posinf=0, neginf=0)
        return _Space(coordinates, start, gradient if gradient.any() else np.ones(len(gradient)))


class SampledCase:
    """One trial. Its random numbers follow from its data alone, so identical trials get one and the same verdict."""

    def __init__(self, analyst: SampledAnalyst, trial: DataSet) -> None:
        events = () if trial.event is None else (trial.event,)
        self._analyst = analyst
        self._trial = trial.take(np.lexsort((*events, trial.y, trial.offset, trial.strata, *trial.x.T)))
        self.claimed = analyst.population.judged(self._trial)
        current = analyst.whole.coordinates.model.likelihood_of(self._trial, merge=True)
        self._current = replace(current, own=replace(current.own, log_base=0.0))
        statistics = (getattr(current.own, name) for name in (*current.own.KEYS, *current.own.SUMS))
        self._digest = hashlib.blake2b(b"".join(each.tobytes() for each in statistics), digest_size=16).digest()

    def verdict(self, way: str, rng: np.random.Generator, care: Care) -> Verdict:
        """Analyse the trial under one way of borrowing.

        Data with few distinct rows recur, and one such outcome can carry much of the chance of success. So they
        always get deep care, and their verdicts are kept.
        """
        if len(self._current.own.X) > _FEW_ROWS:
            return self._verdict(way, care)
        key, known = (self._digest, way, care.sharp), self._analyst.verdicts
        if key not in known:
            if len(known) == _MOST_KEPT:
                known.clear()
            known[key] = self._verdict(way, replace(care, deep=True))
        return known[key]

    @np.errstate(all="ignore")
    def _verdict(self, way: str, care: Care) -> Verdict:
        rng = np.random.default_rng([self._analyst.population.setting.seed, int.from_bytes(self._digest)])
        try:
            verdict = self._by_importance(way, rng, care)
        except np.linalg.LinAlgError:
            verdict = None
        return verdict or fallback.by_stan(self._analyst.population, self._trial, way, rng)

    @cached_property
    def _whole(self) -> TrialPosterior:
        coordinates = self._analyst.whole.coordinates
        return TrialPosterior(coordinates, self._current, coordinates.model.sets[:-1])

    @cached_property
    def _at_full_weight(self) -> Expansion:
        """The expansion near the mode under full pooling. Every way of borrowing starts from it."""
        powers = np.ones(len(self._whole.historical))
        return climb(self._whole.expand, self._whole.expand(self._analyst.whole.start, powers), powers)

    def _by_importance(self, way: str, rng: np.random.Generator, care: Care) -> Verdict | None:
        analyst, prior = self._analyst, self._analyst.priors[way]
        if prior.powers.any():
            informed = self._sample(analyst.whole, self._whole, self._at_full_weight, prior, rng, care)
        else:
            informed = self._without_history(analyst.alone, rng, care)
        if informed is None or way not in analyst.vague:
            return informed.verdict if informed else None
        space, weight = analyst.vague[way]
        vague = self._without_history(space, rng, care)
        return mixed_verdict([informed, vague], np.array([1 - weight, weight]), rng) if vague else None

    def _without_history(self, space: _Space, rng: np.random.Generator, care: Care) -> Sound | None:
        if space is self._analyst.whole:
            target, start = replace(self._whole, historical=()), self._at_full_weight.without_history()
        else:
            current = replace(space.coordinates.model.sets[-1], own=self._current.own)
            target = TrialPosterior(space.coordinates, current, ())
            start = target.expand(space.start, np.zeros(0))
        return self._sample(space, target, start, IntegratedPrior.fixed(np.zeros(0)), rng, care)

    def _sample(
        self,
        space: _Space,
        target: TrialPosterior,
        start: Expansion,
        prior: IntegratedPrior,
        rng: np.random.Generator,
        care: Care,
    ) -> Sound | None:
        def evaluate(points: Array, rng: np.random.Generator) -> Evaluated:
            found = target.evaluate(points, prior, self.claimed, rng)
            sets = len(self._whole.historical)
            return found if target.historical else replace(found, powers=np.zeros((len(points), sets)))

        if not start.is_finite:
            return None
        sampling = Sampling(
            evaluate,
            self._analyst.population.setting.questions,
            space.gradient,
            care,
            sum(len(each.own.X) for each in (self._current, *target.historical)),
        )
        return sampling.sound(propose(target.expand, start, prior).leading(space.coordinates.proposed), rng)

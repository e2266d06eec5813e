"""One trial's posterior by importance sampling: a few draws, more while a decision is in doubt, and a better proposal
if the weights fail."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from powerprior.base.arrays import Array, normalise
from powerprior.decisions.claims import Question
from powerprior.methods.pooled.adaptation import refit
from powerprior.methods.pooled.proposal import Component
from powerprior.planning.records import Care, TrialEffort
from powerprior.planning.simulation.proposal import TrialProposal
from powerprior.planning.simulation.verdict import Verdict, Weighted, verdict_of

_DRAWS_IN_DOUBT = (384, 1152, 3072)
# Under deep care these follow, as long as each takes no more than so many rows times draws.
_DEEP_DRAWS, _MOST_DEEP_WORK = (12_288, 49_152, 196_608), 5e7
# Along the claim, the proposal is wider than the posterior by these factors. A tenth of the draws then fall in each
# tail of 2.5%, and a fifth of those that are made in doubt.
_STRETCH, _STRETCH_IN_DOUBT = 1.25, 2.0
_EFFICIENCY_IN_DOUBT = 0.25
# Uneven weights are a sign of a long arm or a wall, as in a trial without events. A narrow arm is easily missed, so
# a refitted proposal keeps a share of the first one, and has a share of scouts that are much wider.
_GUARD, _SCOUTS, _SCOUTING_WIDTH = 0.1, 0.2, 3.0
_SCOUTING_DRAWS = 768
# A refit raises the unlikely side of a claim to about this mass, as if it had at least the other.
_TAIL_MASS, _LEAST_TAIL = 0.4, 0.02


@dataclass(frozen=True)
class _Round:
    """The draws of one round of importance sampling, and what their weights must meet."""

    draws: int
    least_efficiency: float
    """The weights fail if they are worth less than this share of the draws."""
    heaviest: float
    """They also fail if one of them is above this share of the whole."""


_FIRST = _Round(256, 0.4, 0.04)
_REFITS = (
    _Round(1024, 0.35, 0.01),
    _Round(2048, 0.25, 0.01),
    _Round(4096, 0.1, 0.01),
    _Round(8192, 0.05, 0.01),
    _Round(16384, 0.02, 0.01),
)
_FEWEST_POSSIBLE = 32


@dataclass(frozen=True)
class Evaluated:
    """The posterior at some proposed points. Each array has one row for each point."""

    log_density: Array
    quantities: Array
    """The quantities of `Weighted`, but with one column for each."""
    powers: Array
    influence: Array


@dataclass(frozen=True)
class _Draws:
    points: Array
    log_weights: Array
    quantities: Array
    powers: Array
    influence: Array

    def joined(self, other: "_Draws") -> "_Draws":
        return _Draws(*(np.concatenate([getattr(self, f.name), getattr(other, f.name)]) for f in fields(self)))

    def weighted(self) -> Weighted | None:
        if not np.isfinite(self.log_weights.max()):
            return None
        return Weighted(normalise(self.log_weights), self.quantities.T, self.powers, self.influence)


@dataclass(frozen=True)
class Sampling:
    """The importance sampling of one trial's posterior."""

    evaluate: Callable[[Array, np.random.Generator], Evaluated]
    questions: tuple[Question, ...]
    gradient: Array
    """A rough gradient of the first claim's quantity, along which the draws are stratified."""
    care: Care
    rows: int
    """The number of rows of data that each draw is evaluated on, which sets its cost."""

    def sound(self, first: TrialProposal, rng: np.random.Generator) -> "Sound | None":
        """Sample from `first`, and refit it while the weights fail. Return None if no proposal gives sound weights."""
        draws = self._draw(first, _FIRST.draws, self.gradient, _STRETCH, rng)
        draws, verdict = self._settle(first, draws, _FIRST, rng)
        if verdict:
            return Sound(self, first, draws, verdict)
        proposal = first.blend(first.widened(_SCOUTING_WIDTH), 0.5)
        draws = self._draw(proposal, _SCOUTING_DRAWS, self.gradient, 1, rng)
        for each in _REFITS:
            if np.isfinite(draws.log_weights).sum() < _FEWEST_POSSIBLE:
                break
            proposal = _refitted(first, draws.points, self._favouring_tails(draws), rng)
            draws, verdict = self._settle(proposal, self._draw(proposal, each.draws, self.gradient, 1, rng), each, rng)
            if verdict:
                return Sound(self, proposal, draws, replace(verdict, effort=TrialEffort.MORE))
        return None

    def further_draws(self) -> Iterator[int]:
        """Yield how many draws to add each time that a decision is still in doubt."""
        yield from _DRAWS_IN_DOUBT
        yield from (size for size in _DEEP_DRAWS if self.care.deep and size * self.rows <= _MOST_DEEP_WORK)

    def extended(self, sound: "Sound", size: int, rng: np.random.Generator) -> "Sound":
        more = self._draw(sound.proposal, size, self.gradient, _STRETCH, rng)
        return replace(sound, draws=sound.draws.joined(more))

    def _settle(
        self, proposal: TrialProposal, draws: _Draws, limits: _Round, rng: np.random.Generator
    ) -> tuple[_Draws, Verdict | None]:
        """Add draws while a decision is in doubt. There is no verdict once the weights fail."""
        further = self.further_draws()
        while (weighted := draws.weighted()) and _sound(weighted.weights, limits):
            verdict = verdict_of(weighted, self.questions)
            claim = verdict.most_doubted(self.questions, self.care)
            if claim is None or (size := next(further, None)) is None:
                return draws, verdict
            # Stretched draws are less efficient by design.
            limits = replace(limits, least_efficiency=min(limits.least_efficiency, _EFFICIENCY_IN_DOUBT))
            slope = _slope(draws.points, draws.quantities[:, claim], weighted.weights)
            gradient = slope if slope.any() else self.gradient
            draws = draws.joined(self._draw(proposal, size, gradient, _STRETCH_IN_DOUBT, rng))
        return draws, None

    def _favouring_tails(self, draws: _Draws) -> Array:
        """Return log weights that give more mass to the unlikely side of each claim, on which the decision rests."""
        weights, factors = normalise(draws.log_weights), np.ones(len(draws.points))
        for question, quantity in zip(self.questions, draws.quantities.T, strict=False):
            holds = question.admits(quantity)
            unlikely = ~holds if weights @ holds > 0.5 else holds
            factors[unlikely] = np.maximum(factors[unlikely], _TAIL_MASS / max(weights @ unlikely, _LEAST_TAIL))
        return draws.log_weights + np.log(factors)

    def _draw(
        self, proposal: TrialProposal, size: int, gradient: Array, stretch: float, rng: np.random.Generator
    ) -> _Draws:
        sample = proposal.sample(size, gradient, stretch, rng)
        found = self.evaluate(sample.points, rng)
        log_weights = found.log_density - sample.log_density
        if not (possible := np.isfinite(log_weights)).all():
            log_weights[~possible], found.powers[~possible], found.influence[~possible] = -np.inf, 0, 0
        return _Draws(sample.points, log_weights, found.quantities, found.powers, found.influence)


@dataclass(frozen=True)
class Sound:
    """An importance sample whose weights have passed their checks."""

    sampling: Sampling
    proposal: TrialProposal
    draws: _Draws
    verdict: Verdict


def mixed_verdict(parts: Sequence[Sound], shares: Array, rng: np.random.Generator) -> Verdict:
    """Return the verdict under a prior that mixes those of the parts in these shares.

    The mean weight of a part's draws is its marginal likelihood, so the draws of all parts together are one sample.
    """
    first, further = parts[0].sampling, parts[0].sampling.further_draws()
    while True:
        samples = [part.draws for part in parts]
        scaled = [d.log_weights + np.log(share / len(d.points)) for d, share in zip(samples, shares, strict=True)]
        quantities, powers, influence = (
            np.concatenate([getattr(each, name) for each in samples]) for name in ("quantities", "powers", "influence")
        )
        weighted = Weighted(normalise(np.concatenate(scaled)), quantities.T, powers, influence)
        verdict = verdict_of(weighted, first.questions)
        if verdict.most_doubted(first.questions, first.care) is None or (size := next(further, None)) is None:
            return replace(verdict, effort=max(part.verdict.effort for part in parts))
        parts = [part.sampling.extended(part, size, rng) for part in parts]


def _sound(weights: Array, limits: _Round) -> bool:
    efficiency = 1 / (weights @ weights) / len(weights)
    return bool(efficiency >= limits.least_efficiency and weights.max() <= limits.heaviest)


def _slope(points: Array, quantity: Array, weights: Array) -> Array:
    """Return the direction in which the quantity's rank rises, by weighted least squares."""
    order = np.argsort(quantity)
    ranks = np.empty(len(order))
    ranks[order] = np.cumsum(weights[order])
    centred = points - weights @ points
    return np.linalg.lstsq((centred.T * weights) @ centred, (centred.T * weights) @ ranks)[0]


def _refitted(first: TrialProposal, points: Array, log_weights: Array, rng: np.random.Generator) -> TrialProposal:
    main = first.shares.argmax()
    fitted = refit(Component.around(first.means[main], first.roots[main]), points, log_weights, rng)
    means, roots = (np.array([getattr(each, name) for each in fitted.components]) for name in ("mean", "root"))
    scouts = TrialProposal(np.ones(1), fitted.outline.mean[None], fitted.outline.root[None]).widened(
        _SCOUTING_WIDTH / 2
    )
    return TrialProposal(fitted.weights, means, roots).blend(first, _GUARD).blend(scouts, _SCOUTS)

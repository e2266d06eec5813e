"""Importance draws from one target, with a proposal that adapts until the weights are even enough."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from powerprior.base.arrays import Array, log_sum_exp, normalise
from powerprior.methods.pooled.adaptation import MIXTURE_DIMENSION, draws_per_component, refit
from powerprior.methods.pooled.proposal import Proposal
from powerprior.methods.pooled.records import Request
from powerprior.methods.pooled.target import Evaluation, Target
from powerprior.methods.pooled.warps import Tails
from powerprior.methods.pooled.weights import effective_size, pareto_shape
from powerprior.numerics.blocks import BLOCKS, standard_error

# With this share of effective draws, adapting further would cost more than it saves.
GOOD = 0.6
# After a refit it is enough to come this near to what the nearest fit achieved.
_AS_NEARBY = 0.7
# Adaptation has stalled when a round gains less than this factor.
_GAIN = 1.2
_LEAST_DRAWS = 512
_LEAST_EFFECTIVE = 100
# The variance of the weights is finite below a Pareto shape of 0.5, and their mean still converges well up to 0.7.
_LIGHT_TAIL, _USABLE_TAIL = 0.5, 0.7
# If no weight is this many times the mean, the fitted shape of their tail is mostly noise.
_SMALL_WEIGHT = 8.0
_GUARD_SHARE = 0.15
# An interval's end in a Cauchy tail has a relative error of 7% with the usual draws, so there are more.
_FOR_A_HEAVY_TAIL = 4


@dataclass(frozen=True)
class Patience:
    rounds: int
    most_draws: int
    """The most draws in one round of adaptation."""
    least_efficiency: float
    """The least share of effective draws with which a sample is trusted."""
    most_per_effective: float
    """The most draws that are made for each effective one that is wanted."""
    harmless_weight: float = 0.0
    """If no draw has this share of all weight, the shape of the weights' tail is not checked."""


@dataclass(frozen=True)
class WeightedDraws:
    """Draws from one proposal, in blocks of equal length."""

    proposal: Proposal
    points: Array
    values: Evaluation
    log_weights: Array

    def __len__(self) -> int:
        return len(self.points)

    @cached_property
    def possible(self) -> bool:
        return bool(np.isfinite(self.log_weights).sum() >= 2 * BLOCKS)

    @cached_property
    def weights(self) -> Array:
        return normalise(self.log_weights) if self.possible else np.eye(1, len(self))[0]

    @cached_property
    def size(self) -> float:
        return effective_size(self.weights)

    @property
    def efficiency(self) -> float:
        return self.size / len(self)

    @property
    def heaviest(self) -> float:
        return float(self.weights.max() * len(self))

    @property
    def log_constant(self) -> float:
        return float(log_sum_exp(self.log_weights) - np.log(len(self)))

    @property
    def influence(self) -> Array:
        return self.weights.reshape(BLOCKS, -1).sum(axis=1) - 1 / BLOCKS

    @cached_property
    def tail(self) -> float:
        return 0.0 if self.heaviest < _SMALL_WEIGHT else pareto_shape(self.weights)

    def trusted(self, patience: Patience, tail: float = _USABLE_TAIL) -> bool:
        enough = self.efficiency >= patience.least_efficiency and self.size >= _LEAST_EFFECTIVE
        return enough and (self.weights.max() < patience.harmless_weight or self.tail < tail)

    def joined(self, other: "WeightedDraws") -> "WeightedDraws":
        def join(first: Array, second: Array) -> Array:
            parts = [each.reshape(BLOCKS, len(each) // BLOCKS, *each.shape[1:]) for each in (first, second)]
            return np.concatenate(parts, axis=1).reshape(len(first) + len(second), *first.shape[1:])

        values = (join(getattr(self.values, key.name), getattr(other.values, key.name)) for key in fields(Evaluation))
        points, log_weights = join(self.points, other.points), join(self.log_weights, other.log_weights)
        return WeightedDraws(self.proposal, points, Evaluation(*values), log_weights)


def whole_blocks(draws: float) -> int:
    """Round a number of draws up to whole blocks of mirrored pairs, in a size that chains can also split in thirds."""
    return 4 * BLOCKS * int(np.ceil(draws / (4 * BLOCKS)))


def draw(target: Target, proposal: Proposal, count: float, rng: np.random.Generator) -> WeightedDraws:
    points = proposal.sample(BLOCKS, whole_blocks(count), rng)
    values = target.evaluate(points, rng)
    with np.errstate(invalid="ignore"):
        log_weights = values.log_density - proposal.log_density(points)
    return WeightedDraws(proposal, points, values, np.where(log_weights < np.inf, log_weights, -np.inf))


def by_importance(
    target: Target, first: Proposal, request: Request, patience: Patience, rng: np.random.Generator
) -> WeightedDraws:
    """Adapt the proposal in rounds, and return the last round's draws. `WeightedDraws.trusted` may still refuse
    them."""
    nearby = request.nearby
    expected = nearby.efficiency if nearby and not nearby.plain else GOOD
    rounds = patience.rounds if target.dimension <= MIXTURE_DIMENSION else min(4, patience.rounds)
    tried = [_first_sample(target, first, request, patience, rng)]
    while tried[-1].possible:
        last = len(tried) >= rounds
        if _will_do(tried, expected, patience) or (last and tried[-1].trusted(patience)):
            # More draws may show a weight that the first did not. The next round then learns from it.
            tried[-1] = _topped_up(target, tried[-1], request, patience, rng)
            if tried[-1].trusted(patience):
                break
        if last:
            break
        proposal = _refitted(tried, first, rng)
        if request.guard:
            proposal = proposal.blend(request.guard, _GUARD_SHARE)
        hoped = max(tried[-1].efficiency, expected if len(tried) == 1 else 0)
        tried.append(draw(target, proposal, _round_size(target, hoped, patience), rng))
    return tried[-1]


def _round_size(target: Target, efficiency: float, patience: Patience) -> float:
    """Return a number of draws that is enough to fit a mixture to, at this share of effective ones."""
    wanted = min(_LEAST_DRAWS + draws_per_component(target.dimension), 4 * _LEAST_DRAWS)
    return min(wanted / max(efficiency, 1e-3), patience.most_draws)


def _first_sample(
    target: Target, first: Proposal, request: Request, patience: Patience, rng: np.random.Generator
) -> WeightedDraws:
    nearby = request.nearby
    if request.guard:
        own = nearby.proposal if nearby else first
        return draw(target, own.blend(request.guard, 0.5), _round_size(target, GOOD / 4, patience), rng)
    if nearby is None or nearby.plain:
        return draw(target, first, max(_LEAST_DRAWS, min(request.draws, patience.most_draws)), rng)
    # What a neighbour learnt may no longer be needed, or no longer fit.
    size = _round_size(target, nearby.efficiency / 2, patience)
    inherited = draw(target, nearby.proposal, size, rng)
    if inherited.efficiency > nearby.efficiency / 10 and not _would_do(first, inherited):
        return inherited
    fresh = draw(target, first, max(_LEAST_DRAWS, size / 2), rng)
    return max(fresh, inherited, key=lambda sample: sample.efficiency)


def _would_do(proposal: Proposal, wider: WeightedDraws) -> bool:
    """Whether a proposal would be good, judged by weighted draws from another."""
    if not wider.possible:
        return False
    with np.errstate(invalid="ignore"):
        squares = wider.log_weights + wider.values.log_density - proposal.log_density(wider.points)
    second_moment = log_sum_exp(np.nan_to_num(squares, nan=-np.inf, neginf=-np.inf)) - np.log(len(wider))
    return bool(2 * wider.log_constant - second_moment > np.log(max(GOOD, wider.efficiency)))


def _will_do(tried: list[WeightedDraws], expected: float, patience: Patience) -> bool:
    *earlier, sample = tried
    as_expected = bool(earlier) and sample.efficiency >= _AS_NEARBY * expected > 0
    # While most draws are effective, another round is cheap enough to ask for a light tail.
    tail = _LIGHT_TAIL if sample.efficiency > GOOD / 2 else _USABLE_TAIL
    if (sample.efficiency >= GOOD or as_expected) and sample.trusted(patience, tail):
        return True
    stalled = len(earlier) >= 3 and sample.efficiency < _GAIN * max(each.efficiency for each in earlier)
    return stalled and sample.trusted(patience)


def _refitted(tried: list[WeightedDraws], first: Proposal, rng: np.random.Generator) -> Proposal:
    """Fit a new proposal to the last three rounds, taken as one sample from the mixture of their proposals."""
    recent = tried[-3:]
    points = np.vstack([sample.points for sample in recent])
    log_weights = recent[0].log_weights
    if len(recent) > 1:
        shares = np.array([sample.proposal.log_density(points) + np.log(len(sample)) for sample in recent])
        log_density = np.concatenate([sample.values.log_density for sample in recent])
        with np.errstate(invalid="ignore"):
            log_weights = np.where(np.isfinite(log_density), log_density - log_sum_exp(shares, axis=0), -np.inf)
    # The first proposal knows whether this target has heavy tails; the last one knows its shape.
    last, heavy = tried[-1].proposal.outline, first.outline.warp is not None
    base = last if type(last.warp) is type(first.outline.warp) else first.outline
    bend = not heavy and len(first.weights) == 1 and (tried[-1].efficiency < GOOD / 2 or last.warp is not None)
    proposal = refit(base, points, log_weights, rng, bend=bend)
    # A mixture that is fitted to the draws may lose a light mode.
    return proposal.blend(first, _GUARD_SHARE) if len(first.weights) > 1 else proposal


def _topped_up(
    target: Target, sample: WeightedDraws, request: Request, patience: Patience, rng: np.random.Generator
) -> WeightedDraws:
    """Add draws from the same proposal, until the sample is worth what the request asks for."""
    # The error of the blocks is noisy, and a sample that stopped whenever it was small would understate it.
    error = max(
        float(standard_error(sample.influence)), 0.5 * np.sqrt((1 / sample.efficiency - 1 + 1e-9) / len(sample))
    )
    wanted = max(request.draws / sample.efficiency, len(sample) * (error / request.error) ** 2)
    if request.posterior and isinstance(sample.proposal.outline.warp, Tails) and target.dimension <= MIXTURE_DIMENSION:
        wanted *= _FOR_A_HEAVY_TAIL
    missing = min(wanted, patience.most_per_effective * request.draws) - len(sample)
    return sample.joined(draw(target, sample.proposal, missing, rng)) if missing > 0.1 * len(sample) else sample

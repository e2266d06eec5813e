"""The analysis of a simulated trial under a normal model, which has a closed form at each node of a0."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import special

from powerprior import models
from powerprior.base.arrays import Array, normalise
from powerprior.borrowing.power.integrated import IntegratedPrior
from powerprior.data.sets import DataSet
from powerprior.decisions.claims import Event
from powerprior.decisions.expressions import Span
from powerprior.engines.problem import Problem
from powerprior.inference.conjugate import Conjugate
from powerprior.numerics.blocks import standard_error
from powerprior.numerics.distributions import Marginal
from powerprior.numerics.roots import solve
from powerprior.planning.records import Care
from powerprior.planning.simulation.population import Population
from powerprior.planning.simulation.proposal import stratified_error
from powerprior.planning.simulation.verdict import INTERVAL, Verdict, Weighted, verdict_of

# Nodes that weigh less than this in all are left out, so no probability is claimed to be more precise.
_NEGLIGIBLE = 1e-6
# The nodes at which a probability is worked out, and the exact draws for a claim on an expression: at first, while
# the decision is in doubt, and under deep care.
_FEW_NODES = 48
_EFFORTS = ((_FEW_NODES, 1024), (384, 8192), (np.inf, 32_768), (np.inf, 524_288))
# The search for an interval's end stops within this many posterior SDs. Its last step leaves a hundredth of that.
_INTERVAL_TOLERANCE = 0.02


@dataclass(frozen=True)
class ConjugateAnalyst:
    """What the analyses of all the trials share: the population, and the prior of each way of borrowing."""

    population: Population
    priors: Mapping[str, IntegratedPrior]

    def open(self, trial: DataSet) -> "ConjugateCase":
        return ConjugateCase(self, trial)


@dataclass(frozen=True)
class _Nodes:
    """The nodes of a0 that matter in one trial, with their posterior weights."""

    power: Array
    """The power of each historical set and then of the current trial, with shape (nodes, sets + 1)."""
    weights: Array
    influence: Array
    family: Conjugate
    vague: Conjugate | None = None
    """If a robust prior's vague part matters, it is the last node, and has this family."""

    def marginals(self) -> list[Marginal]:
        if self.vague is None:
            return self.family.marginals(self.power)
        pairs = zip(self.family.marginals(self.power[:-1]), self.vague.marginals(self.power[-1:]), strict=True)
        return [informed.followed_by(vague) for informed, vague in pairs]

    def draw(self, chosen: np.ndarray, rng: np.random.Generator) -> Array:
        """Draw all the parameters and effects once at each of the chosen nodes."""
        draws, is_last = self.family.draw(self.power[chosen], rng), chosen == len(self.power) - 1
        if self.vague and is_last.any():
            draws[is_last] = self.vague.draw(self.power[chosen[is_last]], rng)
        return draws


class ConjugateCase:
    """One simulated trial, ready to be analysed under any way of borrowing."""

    def __init__(self, analyst: ConjugateAnalyst, trial: DataSet) -> None:
        population = analyst.population
        self._analyst, self._questions, self._trial = analyst, population.setting.questions, trial
        self._problem = models.with_current(population.problem, trial, population.setting.encoded.arms)
        self._events = [question.event(self._problem.names) for question in self._questions]
        self._estimated = [question.event(self._problem.names) for question in population.estimated]
        self._family = _family_of(self._problem)

    def claimed(self, parameters: Array) -> Array:
        return self._analyst.population.judged(self._trial)(parameters)

    def verdict(self, way: str, rng: np.random.Generator, care: Care) -> Verdict:
        """Take a few nodes and draws at first, and more while a decision is in doubt."""
        nodes = self._nodes(way)
        marginals = nodes.marginals()
        named = [isinstance(question.expression, str) for question in self._questions]
        for most_nodes, draws in _EFFORTS if care.deep else _EFFORTS[:-1]:
            verdict = self._blank(nodes) if all(named) else self._from_draws(nodes, draws, rng)
            for claim, event in enumerate(self._events):
                if event.spans is not None:
                    _enter_probability(verdict, claim, event, marginals[event.parameter], nodes, most_nodes, rng)
            if verdict.most_doubted(self._questions, care) is None:
                break
        for claim, (event, estimated) in enumerate(zip(self._events, self._estimated, strict=True)):
            if care.described and named[claim]:
                verdict.mean[claim] = _moments(marginals[event.parameter], nodes.weights)[0]
                verdict.lower[claim], verdict.upper[claim] = _interval(marginals[event.parameter], nodes.weights, rng)
            if care.described and isinstance(estimated.question.expression, str):
                verdict.variance[claim] = _moments(marginals[estimated.parameter], nodes.weights)[1]
        return verdict

    def _nodes(self, way: str) -> _Nodes:
        setting, prior = self._analyst.population.setting, self._analyst.priors[way]
        power, part = np.column_stack([prior.powers, np.ones(len(prior.powers))]), setting.under(way).vague_part
        if prior.is_fixed and not part:
            return _Nodes(power, np.ones(1), prior.influence, self._family)
        log_weights, influence, vague = prior.log_weights + self._family.log_constant(power), prior.influence, None
        if part:
            vague = _family_of(models.with_current(part.problem, self._trial, setting.encoded.arms))
            power, influence = np.vstack([power, np.eye(power.shape[1])[-1]]), np.pad(influence, ((0, 1), (0, 0)))
            log_weights = np.append(log_weights, special.logit(part.weight) + vague.log_constant(power[-1:]))
        weights = normalise(log_weights)
        kept = weights > _NEGLIGIBLE / len(weights)
        weights = weights[kept] / weights[kept].sum()
        if vague and not kept[:-1].any():
            return _Nodes(power[kept], weights, influence[kept], vague)
        return _Nodes(power[kept], weights, influence[kept], self._family, vague if kept[-1] else None)

    def _blank(self, nodes: _Nodes) -> Verdict:
        probability, sampling, shared, mean, variance, lower, upper = np.zeros((7, len(self._events)))
        return Verdict(probability, sampling, shared, mean, variance, lower, upper, nodes.weights @ nodes.power[:, :-1])

    def _from_draws(self, nodes: _Nodes, size: int, rng: np.random.Generator) -> Verdict:
        chosen = np.searchsorted(np.cumsum(nodes.weights)[:-1], (np.arange(size) + rng.random(size)) / size)
        draws = nodes.draw(chosen, rng).T
        quantities = np.array([event.quantity(draws) for event in (*self._events, *self._estimated)])
        weighted = Weighted(np.full(size, 1 / size), quantities, nodes.power[chosen, :-1], nodes.influence[chosen])
        return verdict_of(weighted, self._questions)


def _family_of(problem: Problem) -> Conjugate:
    family = models.closed_form(problem)
    assert family is not None
    return family


def _enter_probability(
    verdict: Verdict,
    claim: int,
    event: Event,
    marginal: Marginal,
    nodes: _Nodes,
    most_nodes: float,
    rng: np.random.Generator,
) -> None:
    """Write a claim's probability and its errors into `verdict`.

    With many nodes, the probability is worked out at a sample of them and interpolated between.
    """

    def inside(marginal: Marginal) -> Array:
        ends = marginal.cdf(np.array(event.spans, float).reshape(-1, 1))
        return (ends[1::2] - ends[::2]).sum(axis=0)

    error = 0.0
    if len(nodes.weights) <= 2 * most_nodes:
        given = inside(marginal)
    else:
        sample = _Sample.of(_rough_scores(marginal, event.spans or []), nodes.weights, int(most_nodes), rng)
        found = inside(marginal.take(sample.chosen))
        given = np.interp(sample.ranks, sample.levels, found)
        error = float(np.hypot(stratified_error(found), np.ptp(found) / 2)) / most_nodes
    probability = nodes.weights @ given
    verdict.probability[claim], verdict.sampling_error[claim] = np.clip(probability, 0, 1), error
    of_sample = standard_error(((given - probability) * nodes.weights) @ nodes.influence)
    verdict.shared_error[claim] = np.hypot(of_sample, _NEGLIGIBLE)


@dataclass(frozen=True)
class _Sample:
    """A sample of nodes. They are sorted by a score, and one is taken from each of some strata of equal weight."""

    chosen: np.ndarray
    levels: Array
    """The weight that lies below each choice."""
    ranks: Array
    """The weight that lies below each node, whether it was chosen or not."""

    @classmethod
    def of(cls, scores: Array, weights: Array, count: int, rng: np.random.Generator) -> "_Sample":
        order, ranks = np.argsort(scores), np.empty(len(scores))
        cumulative, levels = np.cumsum(weights[order]), (np.arange(count) + rng.random(count)) / count
        ranks[order] = cumulative - weights[order] / 2
        return cls(order[np.searchsorted(cumulative[:-1], levels)], levels, ranks)


@np.errstate(all="ignore")
def _rough_scores(marginal: Marginal, spans: list[Span]) -> Array:
    """Return each node's probability of the spans if its posterior were normal. It only puts nodes in order."""
    means, variances = marginal.moments()
    ends = special.ndtr((np.array(spans, float).reshape(-1, 1) - means) / np.sqrt(variances))
    return np.nan_to_num((ends[1::2] - ends[::2]).sum(axis=0))


@np.errstate(invalid="ignore")
def _moments(marginal: Marginal, weights: Array) -> tuple[float, float]:
    means, variances = marginal.moments()
    mean = float(weights @ means)
    return mean, float(weights @ (variances + (means - mean) ** 2))


def _interval(marginal: Marginal, weights: Array, rng: np.random.Generator) -> Array:
    """Return the central 95% interval of the mixture over the nodes, or over a sample of them if they are many."""
    if len(weights) > 2 * _FEW_NODES:
        marginal = marginal.take(_Sample.of(marginal.moments()[0], weights, _FEW_NODES, rng).chosen)
        weights = np.full(_FEW_NODES, 1 / _FEW_NODES)
    start = marginal.guess(INTERVAL[:, None]) @ weights
    sd = np.ptp(start) / np.ptp(special.ndtri(INTERVAL))
    ends = solve(
        lambda z, _: marginal.link_cdf(z[:, None]) @ weights, INTERVAL, start, np.full(2, sd), _INTERVAL_TOLERANCE
    )
    return marginal.unlink(ends)

"""The analysis of a simulated trial under a normal model, which has a closed form at each node of a0."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from powerprior import models
from powerprior.base.arrays import Array, normalise
from powerprior.data.sets import DataSet
from powerprior.inference.blocks import standard_error
from powerprior.inference.claims import Event
from powerprior.methods.exact.marginals import Marginal as Law
from powerprior.methods.exact.roots import solve
from powerprior.planning.records import Borrowing
from powerprior.planning.simulation.marginal import Marginal
from powerprior.planning.simulation.population import Population
from powerprior.planning.simulation.verdict import INTERVAL, Verdict, Weighted, verdict_of

# Nodes that weigh less than this in all are left out, so no probability is claimed to be more precise.
_NEGLIGIBLE = 1e-6
# For a claim on an expression: exact draws at first, and while its decision is in doubt.
_DRAWS = (1024, 8192)
# In SDs. A last step from this distance leaves a hundredth of it.
_INTERVAL_TOLERANCE = 0.02


@dataclass(frozen=True)
class ConjugateAnalyst:
    population: Population
    marginals: Mapping[Borrowing, Marginal]

    def open(self, trial: DataSet) -> "ConjugateCase":
        return ConjugateCase(self, trial)


@dataclass(frozen=True)
class _Nodes:
    power: Array
    """With the current trial's last."""
    weights: Array
    influence: Array


class ConjugateCase:
    def __init__(self, analyst: ConjugateAnalyst, trial: DataSet) -> None:
        self._analyst, self._questions = analyst, analyst.population.setting.questions
        self._problem = analyst.population.problem_of(trial)
        self._events = [question.event(self._problem.names) for question in self._questions]
        self.claimed = analyst.population.claimed(self._questions, trial, self._problem)
        family = models.closed_form(self._problem)
        assert family is not None
        self._family = family

    @cached_property
    def _exact(self) -> np.ndarray:
        """The claims whose quantity has a known law."""
        return np.array([isinstance(question.expression, str) for question in self._questions])

    def verdict(self, way: Borrowing, rng: np.random.Generator, sharp: bool) -> Verdict:
        nodes = self._nodes(self._analyst.marginals[way])
        laws = self._family.marginals(nodes.power)
        for size in _DRAWS:
            verdict = self._blank(nodes) if self._exact.all() else self._from_draws(nodes, size, rng)
            for claim, event in enumerate(self._events):
                if event.spans is not None:
                    _enter_probability(verdict, claim, event, laws[event.parameter], nodes)
            if verdict.most_doubted(self._questions, sharp) is None:
                break
        for claim in np.flatnonzero(self._exact).tolist():
            _enter_summary(verdict, claim, laws[self._events[claim].parameter], nodes.weights)
        return verdict

    def _nodes(self, marginal: Marginal) -> _Nodes:
        power = np.column_stack([marginal.powers, np.ones(len(marginal.powers))])
        if marginal.is_fixed:
            return _Nodes(power, np.ones(1), marginal.influence)
        weights = normalise(marginal.log_weights + self._family.log_constant(power))
        kept = weights > _NEGLIGIBLE / len(weights)
        return _Nodes(power[kept], weights[kept] / weights[kept].sum(), marginal.influence[kept])

    def _blank(self, nodes: _Nodes) -> Verdict:
        probability, sampling, shared, mean, variance, lower, upper = np.zeros((7, len(self._events)))
        return Verdict(probability, sampling, shared, mean, variance, lower, upper, nodes.weights @ nodes.power[:, :-1])

    def _from_draws(self, nodes: _Nodes, size: int, rng: np.random.Generator) -> Verdict:
        chosen = np.searchsorted(np.cumsum(nodes.weights)[:-1], (np.arange(size) + rng.random(size)) / size)
        draws = self._family.draw(nodes.power[chosen], rng).T
        quantities = np.array([event.quantity(draws) for event in self._events])
        weighted = Weighted(np.full(size, 1 / size), quantities, nodes.power[chosen, :-1], nodes.influence[chosen])
        return verdict_of(weighted, self._questions)


def _enter_probability(verdict: Verdict, claim: int, event: Event, law: Law, nodes: _Nodes) -> None:
    given = np.zeros(len(nodes.weights))
    for span in event.spans or ():
        low, high = law.cdf(np.array(span, float)[:, None])
        given += high - low
    probability = nodes.weights @ given
    verdict.probability[claim], verdict.sampling_error[claim] = np.clip(probability, 0, 1), 0
    of_sample = standard_error(((given - probability) * nodes.weights) @ nodes.influence)
    verdict.shared_error[claim] = np.hypot(of_sample, _NEGLIGIBLE)


def _enter_summary(verdict: Verdict, claim: int, law: Law, weights: Array) -> None:
    means, variances = law.moments()
    with np.errstate(invalid="ignore"):
        mean = weights @ means
        verdict.mean[claim], verdict.variance[claim] = mean, weights @ (variances + (means - mean) ** 2)
    verdict.lower[claim], verdict.upper[claim] = _interval(law, weights)


def _interval(law: Law, weights: Array) -> Array:
    """The search starts from the mean of the nodes' own rough ends."""
    start = law.guess(INTERVAL[:, None]) @ weights
    sd = np.ptp(start) / np.ptp(special.ndtri(INTERVAL))
    ends = solve(lambda z, _: law.link_cdf(z[:, None]) @ weights, INTERVAL, start, np.full(2, sd), _INTERVAL_TOLERANCE)
    return law.unlink(ends)

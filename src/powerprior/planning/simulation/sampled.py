"""The analysis of a simulated trial under a regression or survival model."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from powerprior import models
from powerprior.base.arrays import Array
from powerprior.data.sets import DataSet
from powerprior.planning.records import Borrowing
from powerprior.planning.simulation import fallback
from powerprior.planning.simulation.hazards import GammaForm, collapse
from powerprior.planning.simulation.importance import Evaluated, Sampling
from powerprior.planning.simulation.marginal import Marginal
from powerprior.planning.simulation.modes import Expansion, climb, propose
from powerprior.planning.simulation.population import Population, Quantities
from powerprior.planning.simulation.verdict import Verdict

if TYPE_CHECKING:
    from powerprior.models._batched import Regression, SetLikelihood

_DIFFERENCE = 1e-4


@dataclass(frozen=True)
class Target:
    """The initial prior, a current trial if there is one, and the historical sets that are borrowed from."""

    model: "Regression"
    current: tuple["SetLikelihood", ...]
    historical: tuple["SetLikelihood", ...]

    @property
    def proposed(self) -> int:
        """How many coordinates come before the hazards, which need no proposal."""
        return self.model.dimension - len(self.model.gamma_coordinates)

    @cached_property
    def order(self) -> np.ndarray:
        """The model's coordinates in the order in which they are held here."""
        gammas = self.model.gamma_coordinates
        return np.append(np.delete(np.arange(self.model.dimension), gammas), gammas)

    def plain(self, points: Array) -> Array:
        """On the model's coordinates, with zeros for hazards that the points lack."""
        if self.proposed == self.model.dimension:
            return points
        plain = np.zeros((*points.shape[:-1], self.model.dimension))
        plain[..., self.order[: points.shape[-1]]] = points
        return plain

    def expand(self, point: Array, powers: Array) -> Expansion:
        if self.proposed < len(point):
            whole = self._gamma_form(point[None]).powered(powers[None])
            point = np.append(point[: self.proposed], np.log(whole.shape[0] / whole.rate[0, 0]))
        plain = self.plain(point)
        found = [term.derivatives(plain) for term in (self.model.prior, *self.current, *self.historical)]
        values = self._joined([each.value for each in found])
        gradients, hessians = self._joined([each.gradient for each in found]), self._joined([e.hessian for e in found])
        if self.proposed < len(point):
            gradients, hessians = gradients[:, self.order], hessians[:, self.order][:, :, self.order]
        return Expansion(point, values, gradients, hessians)

    def evaluate(self, points: Array, marginal: Marginal, claimed: Quantities, rng: np.random.Generator) -> Evaluated:
        if self.proposed < self.model.dimension:
            collapsed = collapse(self._gamma_form(points), marginal, rng)
            log_density, borrowed = collapsed.log_density, collapsed.borrowed
            points = self.plain(np.hstack([points, collapsed.log_hazards]))
        else:
            terms = self._joined([term.values(points) for term in (self.model.prior, *self.current, *self.historical)])
            borrowed = marginal.at(terms[1:].T)
            log_density = terms[0] + borrowed.log_g
        return Evaluated(log_density, claimed(self.model.parameters(points)), borrowed.powers, borrowed.influence)

    def _joined(self, terms: list) -> Array:
        """With the current trial's term added to the prior's."""
        joined = np.array(terms[len(self.current) :])
        if self.current:
            joined[0] += terms[0]
        return joined

    def _gamma_form(self, points: Array) -> GammaForm:
        plain = self.plain(points)
        found = [term.gamma_terms(plain) for term in (self.model.prior, *self.current, *self.historical)]
        rest, shape = self._joined([each.rest for each in found]), self._joined([each.shape for each in found])
        return GammaForm(rest, shape, self._joined([each.rate for each in found]))


@np.errstate(all="ignore")
def historical_mode(model: "Regression", start: Array) -> Array:
    """The most probable parameters given the history at full weight, with the positive ones on the log scale."""
    target = Target(model, (), model.sets[:-1])
    powers = np.ones(len(target.historical))
    first = target.expand(model.points(start)[target.order], powers)
    return model.parameters(target.plain(climb(target.expand, first, powers, converged=1e-12).point))


class SampledAnalyst:
    def __init__(self, population: Population, estimates: Array, marginals: Mapping[Borrowing, Marginal]) -> None:
        self.population, self.estimates, self.marginals = population, estimates, marginals
        whole, shared = models.regression(population.problem), models.regression(population.without_separate)
        assert whole is not None and shared is not None
        self.whole, self.shared = whole, shared

    def open(self, trial: DataSet) -> "SampledCase":
        return SampledCase(self, trial)

    @cached_property
    def gradient(self) -> Array:
        """Of the first claim's quantity, on the coordinates of the reported parameters."""
        point = self.shared.points(self.estimates)
        points = point + np.vstack([np.zeros(len(point)), _DIFFERENCE * np.eye(len(point))])
        values = self.population.claimed(self.population.setting.questions[:1])(self.shared.parameters(points))[:, 0]
        return np.nan_to_num(values[1:] - values[0], posinf=0, neginf=0)


class SampledCase:
    def __init__(self, analyst: SampledAnalyst, trial: DataSet) -> None:
        self._analyst, self._trial = analyst, trial
        self.claimed = analyst.population.claimed(analyst.population.setting.questions, trial)

    @np.errstate(all="ignore")
    def verdict(self, way: Borrowing, rng: np.random.Generator, sharp: bool) -> Verdict:
        analyst = self._analyst
        try:
            verdict = self._by_importance(analyst.marginals[way], rng, sharp)
        except np.linalg.LinAlgError:
            verdict = None
        return verdict or fallback.by_stan(analyst.population, self._trial, way, rng)

    @cached_property
    def _borrowing(self) -> Target:
        model = self._analyst.whole
        return Target(model, (model.likelihood_of(self._trial, merge=True),), model.sets[:-1])

    @cached_property
    def _at_full_weight(self) -> Expansion:
        """Every way of borrowing starts from here, whichever others are wanted."""
        target = self._borrowing
        powers = np.ones(len(target.historical))
        start = target.model.points(self._analyst.estimates)[target.order]
        return climb(target.expand, target.expand(start, powers), powers)

    def _alone(self) -> tuple[Target, Expansion]:
        """Without the historical sets' own parameters, which then just follow their priors."""
        model, full = self._analyst.shared, self._at_full_weight
        target = Target(model, (replace(model.sets[-1], own=self._borrowing.current[0].own),), ())
        if model.dimension == self._borrowing.model.dimension:
            return target, Expansion(full.point, full.values[:1], full.gradients[:1], full.hessians[:1])
        start = self._borrowing.plain(full.point)[: model.dimension]
        return target, target.expand(start[target.order], np.zeros(0))

    def _by_importance(self, marginal: Marginal, rng: np.random.Generator, sharp: bool) -> Verdict | None:
        borrows, sets = bool(marginal.powers.any()), marginal.powers.shape[1]
        target, start = (self._borrowing, self._at_full_weight) if borrows else self._alone()
        if not start.is_finite:
            return None
        if not borrows:
            marginal = Marginal.fixed(np.zeros(0))
        proposal = propose(target.expand, start, marginal).leading(target.proposed)
        gradient = np.zeros(target.model.dimension)
        gradient[: len(self._analyst.gradient)] = self._analyst.gradient
        gradient = gradient[target.order[: target.proposed]]
        sampling = Sampling(
            lambda points, rng: target.evaluate(points, marginal, self.claimed, rng),
            self._analyst.population.setting.questions,
            gradient if gradient.any() else np.ones(len(gradient)),
            sharp,
        )
        verdict = sampling.verdict(proposal, rng)
        return verdict if borrows or verdict is None else replace(verdict, a0=np.zeros(sets))

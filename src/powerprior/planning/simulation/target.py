"""The log posterior of a regression or survival model, term by term, on the coordinates that are sampled."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from powerprior import models
from powerprior.base.arrays import Array
from powerprior.borrowing.power.integrated import IntegratedPrior
from powerprior.engines.batched import Derivatives
from powerprior.engines.problem import Problem
from powerprior.planning.simulation.hazards import GammaForm, collapse
from powerprior.planning.simulation.importance import Evaluated
from powerprior.planning.simulation.modes import Expansion, climb
from powerprior.planning.simulation.population import Quantities

if TYPE_CHECKING:
    from powerprior.models.regression.shared.batched import Chart, Regression, SetLikelihood


@dataclass(frozen=True)
class Coordinates:
    """A model's plain coordinates with its hazards last, or those on which its Stan program straightens a ridge."""

    model: "Regression"
    chart: "Chart | None" = None

    @classmethod
    def of(cls, problem: Problem) -> "Coordinates":
        factory, model = models.batched(problem), models.densities(problem)
        assert factory is not None and model is not None
        return cls(model, getattr(factory(problem.fixed(np.ones(len(problem.sizes)))), "chart", None))

    @property
    def has_hazards(self) -> bool:
        return len(self.model.gamma_coordinates) > 0

    @property
    def proposed(self) -> int:
        """The number of coordinates that are proposed. The hazards come after them, and need no proposal."""
        return self.model.dimension - len(self.model.gamma_coordinates)

    @cached_property
    def _order(self) -> np.ndarray:
        hazards = self.model.gamma_coordinates
        return np.append(np.delete(np.arange(self.model.dimension), hazards), hazards)

    def plain(self, points: Array) -> Array:
        """Return the points in the model's plain coordinates, with zeros for any hazards that they lack."""
        if self.chart:
            return self.chart.plain(points)
        if not self.has_hazards:
            return points
        plain = np.zeros((len(points), self.model.dimension))
        plain[:, self._order[: points.shape[1]]] = points
        return plain

    def parameters(self, points: Array) -> Array:
        return self.model.parameters(self.plain(points))

    def near(self, parameters: Array) -> Array:
        """Return a point at which the parameters have these values, or nearly so."""
        plain = self.model.points(parameters)
        if not self.chart:
            return plain[self._order]
        from scipy.optimize import least_squares

        return least_squares(lambda point: self.plain(point[None])[0] - plain, np.zeros(len(plain))).x

    def pulled_back(self, point: Array, terms: list[Derivatives]) -> list[Derivatives]:
        """Turn derivatives on the plain coordinates into those on these. The first term takes the Jacobian."""
        if self.has_hazards:
            order = self._order
            return [Derivatives(each.value, each.gradient[order], each.hessian[order][:, order]) for each in terms]
        if not self.chart:
            return terms
        nothing = Derivatives(0.0, np.zeros(len(point)), np.zeros((len(point), len(point))))
        jacobian, first, *others = (self.chart.pull_back(point, each) for each in (nothing, *terms))
        return [first, *(_sum(each, jacobian, -1) for each in others)]


@dataclass(frozen=True)
class TrialPosterior:
    """The initial prior, a current trial if there is one, and the historical sets that are borrowed from."""

    coordinates: Coordinates
    current: "SetLikelihood | None"
    historical: tuple["SetLikelihood", ...]

    def expand(self, point: Array, powers: Array) -> Expansion:
        coordinates = self.coordinates
        if coordinates.has_hazards:
            whole = self._gamma_form(point[None]).powered(powers[None])
            point = np.append(point[: coordinates.proposed], np.log(whole.shape[0] / whole.rate[0, 0]))
        plain = coordinates.plain(point[None])[0]
        first = coordinates.model.prior.derivatives(plain)
        if self.current:
            first = _sum(first, self.current.derivatives(plain))
        terms = coordinates.pulled_back(point, [first, *(each.derivatives(plain) for each in self.historical)])
        values, gradients = np.array([each.value for each in terms]), np.array([each.gradient for each in terms])
        return Expansion(point, values, gradients, np.array([each.hessian for each in terms]))

    def evaluate(
        self, points: Array, prior: IntegratedPrior, claimed: Quantities, rng: np.random.Generator
    ) -> Evaluated:
        coordinates = self.coordinates
        if coordinates.has_hazards:
            collapsed = collapse(self._gamma_form(points), prior, rng)
            log_density, borrowed = collapsed.log_density, collapsed.borrowed
            plain = coordinates.plain(np.hstack([points, collapsed.log_hazards]))
        else:
            plain = coordinates.plain(points)
            log_lik = np.array([each.values(plain) for each in self.historical]).reshape(-1, len(points))
            borrowed = prior.at(log_lik.T)
            log_density = borrowed.log_g + coordinates.model.prior.values(plain)
            if self.current:
                log_density += self.current.values(plain)
            if coordinates.chart:
                log_density += coordinates.chart.log_jacobians(points).sum(axis=1)
        return Evaluated(log_density, claimed(coordinates.model.parameters(plain)), borrowed.powers, borrowed.influence)

    def _gamma_form(self, points: Array) -> GammaForm:
        plain = self.coordinates.plain(points)
        terms = [
            self.coordinates.model.prior.gamma_terms(plain),
            *(each.gamma_terms(plain) for each in self.historical),
        ]
        form = GammaForm(*(np.array([getattr(each, name) for each in terms]) for name in ("rest", "shape", "rate")))
        if self.current:
            current = self.current.gamma_terms(plain)
            form.rest[0] += current.rest
            form.shape[0] += current.shape
            form.rate[0] += current.rate
        return form


def _sum(first: Derivatives, second: Derivatives, sign: int = 1) -> Derivatives:
    return Derivatives(
        first.value + sign * second.value,
        first.gradient + sign * second.gradient,
        first.hessian + sign * second.hessian,
    )


@np.errstate(all="ignore")
def historical_mode(model: "Regression", start: Array) -> Array:
    """Return the parameters' mode given the history at full weight. It is found with positive ones on the log scale."""
    target = TrialPosterior(Coordinates(model), None, model.sets[:-1])
    powers = np.ones(len(target.historical))
    first = target.expand(target.coordinates.near(start), powers)
    return target.coordinates.parameters(climb(target.expand, first, powers, converged=1e-12).point[None])[0]

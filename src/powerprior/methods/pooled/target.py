"""The density of one fit: the prior times each likelihood to its power, on Stan's unconstrained scale."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from powerprior.base.arrays import Array
from powerprior.engines.batched import Batched, Derivatives, GammaConditionals, Values, WithGammas
from powerprior.engines.problem import Problem, StanData
from powerprior.engines.source import density_program, thrown_message, without_generated
from powerprior.errors import InputError
from powerprior.numerics.random_numbers import log_gamma_draws

if TYPE_CHECKING:
    from powerprior.engines.density import Density

# A finite floor keeps 0 * log L at 0 where the likelihood underflows.
LOWEST = -1e150
# Generated quantities may lack a value at draws that together weigh no more than this.
_NEGLIGIBLE = 1e-6


@dataclass(frozen=True)
class Evaluation:
    """A target's density and parameters, with a row for each point."""

    log_density: Array
    log_lik: Array
    """The log-likelihood of each historical set."""
    parameters: Array
    points: Array
    """The points on Stan's unconstrained scale, with any coordinates that the target drew itself."""

    def take(self, rows: np.ndarray) -> "Evaluation":
        return Evaluation(self.log_density[rows], self.log_lik[rows], self.parameters[rows], self.points[rows])


def fit_data(problem: Problem, power: Array) -> StanData:
    """Return a fit's Stan data. Every historical set is used even at a power of 0, since draws are reweighted."""
    return problem.fixed(power, used=np.append(np.ones(problem.sets), power[-1]))


def floored(log_lik: Array) -> Array:
    return np.where((log_lik > LOWEST) & (log_lik < np.inf), log_lik, LOWEST)


def possible(log_density: Array) -> Array:
    return np.where((log_density > LOWEST * 1e-30) & (log_density < np.inf), log_density, -np.inf)


class Target(ABC):
    dimension: int

    @abstractmethod
    def evaluate(self, points: Array, rng: np.random.Generator) -> Evaluation: ...

    @abstractmethod
    def at(self, points: Array) -> Array:
        """Return the log density at each point, without the rest of an `Evaluation`."""

    @abstractmethod
    def with_gradient(self, point: Array) -> tuple[float, Array]: ...

    def reported(self, kept: Evaluation, weights: Array, seed: int) -> Array:
        """The reported parameters, at the draws that a fit keeps."""
        return kept.parameters

    @property
    def whole(self) -> "Target":
        """The same target in all of Stan's coordinates."""
        return self


class StanTarget(Target):
    """A target that calls into Stan once for each point."""

    def __init__(self, problem: Problem, power: Array) -> None:
        from powerprior.engines.density import Density

        self._problem, self._power = problem, power
        # Only the predictive checks need the outcome drawn again, which can take far longer than all the rest.
        replicates = {f"{name}_rep" for name in problem.data} - {name.partition("[")[0] for name in problem.parameters}
        self._program = without_generated(problem.program, replicates)
        self.density = Density(density_program(self._program), fit_data(problem, power))
        self.dimension = self.density.dimension
        position = {name: index for index, name in enumerate(self.density.columns)}
        self._generated = [name for name in problem.parameters.values() if name not in position]
        wanted = [f"log_lik[{s + 1}]" for s in range(len(power))] + list(problem.parameters.values())
        self._columns = [position[name] for name in wanted if name in position]

    def evaluate(self, points: Array, rng: np.random.Generator) -> Evaluation:
        outputs = self.density.outputs(points, int(rng.integers(2**31)), self._columns)
        log_lik, parameters = floored(outputs[:, : len(self._power)]), outputs[:, len(self._power) :]
        return Evaluation(possible(self.at(points)), log_lik[:, :-1], parameters, points)

    def at(self, points: Array) -> Array:
        return self.density.at(points)

    def with_gradient(self, point: Array) -> tuple[float, Array]:
        return self.density.with_gradient(point)

    @cached_property
    def _with_generated(self) -> "Density":
        from powerprior.engines.density import Density

        return Density(self._program, fit_data(self._problem, self._power))

    def reported(self, kept: Evaluation, weights: Array, seed: int) -> Array:
        """Add the generated quantities, which come last among the outputs. Only a posterior needs them to have
        values."""
        values = kept.parameters
        if self._generated:
            density = self._with_generated
            generated = density.outputs(kept.points, seed, [density.columns.index(name) for name in self._generated])
            values = np.hstack([values, generated])
        if self._power[-1] and not self._problem.builtin:
            self._require_values(values, kept.points, weights, seed)
        return values

    def _require_values(self, values: Array, points: Array, weights: Array, seed: int) -> None:
        broken = ~np.isfinite(values)
        share = weights @ broken.any(axis=1)
        if share <= _NEGLIGIBLE:
            return
        where = f"at {100 * share:.3g}% of the posterior's draws"
        heaviest = np.argmax(weights * broken.any(axis=1))
        if self._generated:
            density = self._with_generated
            if np.isnan(density.outputs(points, seed, [0])[heaviest, 0]):
                raise InputError(thrown_message(where, density.complaint(points[heaviest], seed)))
        name = list(self._problem.parameters)[int(np.argmax(weights @ broken))]
        kind = "generated quantity" if name in self._generated else "transformed parameter"
        raise InputError(
            f"The Stan program's {kind} `{name}` is NaN or infinite {where}. Give it a finite value at every draw, "
            "or remove it."
        )


class BatchedTarget(Target):
    """A target that NumPy evaluates at many points at once."""

    def __init__(self, batched: Batched, power: Array) -> None:
        self.batched, self.power = batched, power
        self.dimension = batched.dimension
        self._last: tuple[Array, Derivatives] | None = None

    def values(self, points: Array) -> Values:
        with np.errstate(all="ignore"):
            return self.batched.evaluate(points)

    def evaluate(self, points: Array, rng: np.random.Generator | None = None) -> Evaluation:
        values = self.values(points)
        log_lik = floored(values.log_lik)
        with np.errstate(invalid="ignore"):
            log_density = possible(values.log_prior + log_lik @ self.power)
        return Evaluation(log_density, log_lik[:, :-1], values.parameters, points)

    def at(self, points: Array) -> Array:
        return self.evaluate(points).log_density

    def derivatives(self, point: Array) -> Derivatives:
        with np.errstate(all="ignore"):
            return self.batched.derivatives(point)

    def _remembered(self, point: Array) -> Derivatives:
        if self._last is None or not np.array_equal(self._last[0], point):
            self._last = point, self.derivatives(point)
        return self._last[1]

    def with_gradient(self, point: Array) -> tuple[float, Array]:
        found = self._remembered(point)
        finite = np.isfinite(found.value) and np.isfinite(found.gradient).all() and np.isfinite(found.hessian).all()
        return found.value if finite else -np.inf, found.gradient

    def hessian(self, point: Array) -> Array:
        return self._remembered(point).hessian


class CollapsedTarget(BatchedTarget):
    """The marginal density of the coordinates that are not logs of gamma variables. Those are then drawn exactly."""

    def __init__(self, whole: BatchedTarget, gammas: WithGammas) -> None:
        super().__init__(whole.batched, whole.power)
        self._whole, self._gammas = whole, gammas
        # A proposal needs one coordinate at least.
        self._first = int(len(gammas.gamma_coordinates) == whole.dimension)
        self._drawn = gammas.gamma_coordinates[self._first :]
        self._free = np.setdiff1d(np.arange(whole.dimension), self._drawn)
        self.dimension = len(self._free)

    @property
    def whole(self) -> Target:
        return self._whole

    def _completed(self, points: Array, rng: np.random.Generator | None) -> tuple[Array, Array]:
        """Fill in the gamma coordinates with draws, or without `rng` with their modes. Also return their log
        density."""
        full = np.zeros((len(points), self._whole.dimension))
        full[:, self._free] = points
        with np.errstate(all="ignore"):
            given = self._gammas.gamma_conditionals(full)
            given = GammaConditionals(given.shape[self._first :], given.rate[:, self._first :])
            unit = np.broadcast_to(np.log(given.shape), given.rate.shape)
            if rng:
                unit = log_gamma_draws(given.shape, unit.shape, rng)
            full[:, self._drawn] = unit - np.log(given.rate)
        return full, unit @ given.shape - np.exp(unit).sum(axis=1) - special.gammaln(given.shape).sum()

    def evaluate(self, points: Array, rng: np.random.Generator | None = None) -> Evaluation:
        full, log_conditional = self._completed(points, rng)
        joint = self._whole.evaluate(full)
        return Evaluation(joint.log_density - log_conditional, joint.log_lik, joint.parameters, full)

    def derivatives(self, point: Array) -> Derivatives:
        """Differentiate the profile over the gamma coordinates, which is their marginal up to a constant."""
        (full,), (log_conditional,) = self._completed(point[None], None)
        joint = self._whole.derivatives(full)
        across = joint.hessian[np.ix_(self._free, self._drawn)]
        with np.errstate(all="ignore"):
            explained = across / np.diag(joint.hessian)[self._drawn] @ across.T
            hessian = joint.hessian[np.ix_(self._free, self._free)] - explained
        return Derivatives(joint.value - log_conditional, joint.gradient[self._free], hessian)

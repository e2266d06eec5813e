"""A truth's stated values and effects, turned into the parameters of a simulated trial."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from powerprior.base.arrays import Array
from powerprior.errors import InputError
from powerprior.planning.simulation.population import MEDIANS, Population
from powerprior.planning.truths.directions import Directions
from powerprior.planning.truths.stated import CUT_IT_OFF, MOST_IMPOSSIBLE, place, spelt
from powerprior.study.design import Rest, Truth
from powerprior.study.distributions import Distribution

_MOST_REDRAWS = 100


@dataclass(frozen=True)
class _Moves:
    """How a truth's stated effects are reached."""

    effects: tuple[str, ...]
    along: Array
    """The directions in which the parameters may move, with shape (effects, parameters)."""


@dataclass(frozen=True)
class ParameterTruths:
    population: Population
    directions: Directions
    estimates: Array
    """The parameters as estimated from the history."""
    draws: Mapping[Rest, Array]
    """The draws, each (draws, parameters), from which a truth may take the parameters that it leaves unstated."""

    def complete(self, truth: Truth) -> Truth:
        truth = replace(truth, values=spelt(truth, self._for_both_arms(dict(truth.values)), self._names))
        moves = self._moves(truth)
        self._check_values(truth)
        if truth.rest is not Rest.ESTIMATES:
            return truth
        names = self.population.parameters
        taken = {
            name: float(estimate)
            for name, estimate, solved in zip(names, self.estimates, np.abs(moves.along).sum(axis=0), strict=True)
            if name not in truth.values and not solved
        }
        of_treatment = [name for name, moved in zip(names, self.directions.treatment, strict=True) if moved]
        if of_treatment and set(of_treatment) <= set(taken) and not self.population.history_has_treated:
            raise InputError(
                f"{place(truth)}: the history has no treated patients, so it gives no estimate of "
                f"'{of_treatment[0]}'. State it, or an effect that determines it."
            )
        return replace(truth, values={**truth.values, **taken})

    def centre(self, truth: Truth) -> Array:
        """Return the parameters with every distribution at its median, and the rest at the historical estimates."""
        parameters = self._solver(truth)(self.estimates, _values(truth, {}))
        assert parameters is not None, "`complete` refuses an impossible truth"
        return parameters

    def point(self, name: str, parameters: Array) -> Truth:
        return Truth(name, dict(zip(self.population.parameters, parameters.tolist(), strict=True)))

    def sampler(self, truth: Truth) -> Callable[[np.random.Generator], Array]:
        """Return a function that draws one trial's parameters under this truth."""
        if truth.is_point:
            fixed = self.centre(truth)
            return lambda _: fixed
        solve, names = self._solver(truth), self._names
        rests = self.estimates[None] if truth.rest is Rest.ESTIMATES else self.draws[truth.rest]

        def draw(rng: np.random.Generator) -> Array:
            for _ in range(_MOST_REDRAWS):
                # Each name has a number of its own, so truths that share a distribution share its draws.
                chosen, *levels = rng.uniform(1e-12, 1, len(names) + 1)
                values = _values(truth, dict(zip(names, levels, strict=True)))
                if (parameters := solve(rests[int(chosen * len(rests))], values)) is not None:
                    return parameters
            raise InputError(f"{place(truth)}: its stated values can hardly ever hold together with the drawn ones.")

        return draw

    @property
    def _names(self) -> tuple[str, ...]:
        """The names of all the parameters and effects that a truth may state."""
        return (*self.population.problem.names, *self.population.medians)

    def _for_both_arms(self, values: dict[str, float | Distribution]) -> dict[str, float | Distribution]:
        """Give both arms of two means the precision `tau`, or the controls' if the history has no treated patients."""
        if self.population.two_means and "tau" in values:
            both = values.pop("tau")
            return {"tau_control": both, "tau_treated": both} | values
        if self.population.two_means and "tau_control" in values and not self.population.history_has_treated:
            values.setdefault("tau_treated", values["tau_control"])
        return values

    def _moves(self, truth: Truth) -> _Moves:
        names, directions = self.population.parameters, self.directions
        effects = tuple(name for name in truth.values if name not in names)
        unstated = [name not in truth.values for name in names]
        free = [each for each in (directions.treatment * unstated, directions.baseline * unstated) if each.any()]
        # With no treatment effect, a difference would not depend on the baseline.
        somewhere = directions.moved(self.estimates, 0.5 * directions.treatment[None])[0]
        typical = self.population.typical_outcome
        reach = [
            [directions.matters(each, self.population.equations({name: typical})[0], somewhere) for each in free]
            for name in effects
        ]
        useful = [each for index, each in enumerate(free) if any(row[index] for row in reach)]
        if len(useful) < len(effects) or not all(map(any, reach)):
            raise InputError(
                f"{place(truth)}: {_listed(tuple(truth.values))} say the same thing twice. State the control arm "
                "once and the treatment's effect once, each as a parameter or as an effect."
            )
        return _Moves(effects, np.array(useful[: len(effects)]).reshape(len(effects), len(names)))

    def _solver(self, truth: Truth) -> Callable[[Array, Mapping[str, float]], Array | None]:
        """Return a function that gives all the parameters from defaults for them and the truth's stated values.

        That function returns None if the stated values are impossible.
        """
        moves, names = self._moves(truth), self.population.parameters

        def solve(rest: Array, values: Mapping[str, float]) -> Array | None:
            parameters = np.array([values.get(name, value) for name, value in zip(names, rest, strict=True)])
            stated = parameters[self.directions.logged & [name in values for name in names]]
            if not np.isfinite(parameters).all() or (stated <= 0).any():
                return None
            if not moves.effects:
                return parameters
            if any(values[name] <= 0 for name in moves.effects if name in MEDIANS):
                return None
            equations = self.population.equations({name: values[name] for name in moves.effects})
            return self.directions.solve(parameters, moves.along, *equations)

        return solve

    def _check_values(self, truth: Truth) -> None:
        solve = self._solver(truth)
        medians = _values(truth, {})
        for name, logged in zip(self.population.parameters, self.directions.logged, strict=True):
            if logged and medians.get(name, 1) <= 0:
                raise InputError(f"{place(truth)}: '{name}' must be above 0.")
        if solve(self.estimates, medians) is None:
            effects = [f"{name} = {medians[name]:g}" for name in self._moves(truth).effects]
            raise InputError(f"{place(truth)}: no parameters of this model give {' and '.join(effects)}.")
        for name in (name for name, value in truth.values.items() if isinstance(value, Distribution)):
            for level in (MOST_IMPOSSIBLE, 1 - MOST_IMPOSSIBLE):
                values = _values(truth, {name: level})
                if solve(self.estimates, values) is None:
                    raise InputError(
                        f"{place(truth)}: the distribution of '{name}' gives impossible values, such as "
                        f"{values[name]:.3g}, over {MOST_IMPOSSIBLE:.0%} of the time. {CUT_IT_OFF}"
                    )


def _values(truth: Truth, levels: Mapping[str, float]) -> dict[str, float]:
    """Return a truth's values, with each distribution at its quantile in `levels`, or else at its median."""
    return {
        name: float(value.quantile(levels.get(name, 0.5))) if isinstance(value, Distribution) else value
        for name, value in truth.values.items()
    }


def _listed(names: tuple[str, ...]) -> str:
    return ", ".join(f"'{name}'" for name in names)

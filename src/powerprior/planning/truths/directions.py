"""Moving the parameters until stated effects hold. Two things can move: the baseline, and the treatment's effect."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from powerprior import models
from powerprior.base.arrays import Array
from powerprior.data.sets import CONTROL, TREATED
from powerprior.planning.simulation.population import Population, Quantities

_MOST_STEPS = 60
_MOST_HALVINGS = 30
# These are the step of a finite difference, the Newton step that counts as converged, and the longest Newton step.
# Their unit is that of the linear predictor, or the SD of a normal outcome.
_DIFFERENCE = 1e-6
_SOLVED = 1e-11
_LONGEST = 2.0


@dataclass(frozen=True)
class Directions:
    """The two shifts of the parameters that raise the baseline and the treatment's effect, each (parameters,).

    Each raises the linear predictor by 1, or a normal outcome by one SD. It is all zeros if the model has no such
    shift.
    """

    baseline: Array
    """This shift moves both arms alike."""
    treatment: Array
    """This shift moves the treated arm alone."""
    logged: np.ndarray
    """A mask of the parameters that move on the log scale."""
    bounded: bool
    """Whether the effects level off, so that a long step could lose its way."""

    def moved(self, parameters: Array, shifts: Array) -> Array:
        """Return the parameters after each row of `shifts`, with shape (shifts, parameters)."""
        with np.errstate(over="ignore"):
            return np.where(self.logged, parameters * np.exp(shifts * self.logged), parameters + shifts)

    def matters(self, direction: Array, quantity: Quantities, parameters: Array) -> bool:
        """Tell whether the quantity changes when the parameters move in this direction."""
        values = quantity(self.moved(parameters, np.outer([0, 0.1, 0.3], direction)))
        return not np.allclose(values, values[0], rtol=1e-10, atol=0)

    def solve(self, parameters: Array, along: Array, quantities: Quantities, targets: Array) -> Array | None:
        """Move the parameters along the rows of `along` until the quantities meet their targets, or return None."""

        def misses(amounts: Array) -> Array:
            return quantities(self.moved(parameters, amounts @ along)) - targets

        amounts = _newton(misses, len(along), _LONGEST if self.bounded else np.inf)
        if amounts is None:
            return None
        solved = self.moved(parameters, (amounts @ along)[None])[0]
        # No effect at all must come out as exactly 0.
        return np.where(~self.logged & (np.abs(solved) < 10 * _SOLVED * np.abs(along).max(axis=0)), 0.0, solved)


@np.errstate(all="ignore")
def _newton(misses: Callable[[Array], Array], count: int, longest: float) -> Array | None:
    """Return the `count` amounts at which all misses are 0, by damped Newton steps, or None if those fail."""
    here, probes = np.zeros(count), np.vstack([np.zeros(count), _DIFFERENCE * np.eye(count)])
    for _ in range(_MOST_STEPS):
        missed = misses(here + probes)
        slopes = (missed[1:] - missed[0]).T / _DIFFERENCE
        if not np.isfinite(slopes).all() or np.linalg.det(slopes) == 0:
            return None
        step = -np.linalg.solve(slopes, missed[0])
        length = np.abs(step).max()
        if length < _SOLVED:
            return here + step
        step *= min(1, longest / length)
        for _ in range(_MOST_HALVINGS):
            if np.abs(np.linalg.solve(slopes, misses((here + step)[None])[0])).max() < length:
                break
            step /= 2
        else:
            return here if length < _DIFFERENCE else None
        here = here + step
    return None


def directions_of(population: Population, estimates: Array) -> Directions:
    names, columns, x = population.parameters, population.setting.encoded.columns, population.pool.x
    if model := models.densities(population.problem):
        logged, unit = model.logged, 1.0
    else:
        # A normal model ends with its variance, or with each arm's precision.
        first = len(names) - (2 if population.two_means else 1)
        logged = np.arange(len(names)) >= first
        unit = estimates[first] ** (0.5 if names[first] == "sigma2" else -0.5)
    baseline, treatment = np.zeros((2, len(names)))
    if not population.model.has_covariates and not population.two_means:
        baseline[names.index("mu")] = 1
    elif population.two_means:
        baseline[[names.index("control"), names.index("treated")]] = 1
        treatment[names.index("treated")] = 1
    else:
        used = [index for index, name in enumerate(columns) if name in names]
        places = [names.index(columns[index]) for index in used]
        treatment[places] = _coefficients(x[CONTROL][:, used], x[TREATED][:, used], control=0)
        if "Intercept" in names:
            baseline[names.index("Intercept")] = 1
        elif hazards := [index for index, name in enumerate(names) if name.startswith("hazard[") and logged[index]]:
            baseline[hazards] = 1
        else:
            baseline[places] = _coefficients(x[CONTROL], x[TREATED], control=1)
    return Directions(unit * baseline, unit * treatment, logged, population.response != "real")


def _coefficients(controls: Array, treated: Array, control: float) -> Array:
    """Return coefficients that add `control` to each control's linear predictor and 1 to each treated patient's.

    They are all zeros if the model's columns cannot do that.
    """
    x, wanted = np.vstack([controls, treated]), np.repeat([control, 1.0], len(controls))
    for index, column in enumerate(x.T):
        if np.array_equal(column, wanted):
            return np.eye(x.shape[1])[index]
    found = np.linalg.lstsq(x, wanted)[0]
    found[np.abs(found * np.abs(x).max(axis=0)) < 1e-9] = 0
    if np.allclose(x @ found, wanted, atol=1e-6):
        return found
    return np.zeros(x.shape[1])

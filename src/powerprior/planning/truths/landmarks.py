"""Where on the scale of drift each historical set lies, and how finely a new trial can tell it from its own data."""

from collections.abc import Callable, Iterator

import numpy as np

from powerprior import models
from powerprior.base.arrays import Array, normalise
from powerprior.data.sets import CONTROL, TREATED, DataSet
from powerprior.planning.records import Axis, DriftScale
from powerprior.planning.truths.of_parameters import ParameterTruths

# A shift of the linear predictor gets a normal prior of this SD, so that rows without events still have a place.
_PRIOR_SD = 3.0
_GRID, _ZOOMS = np.linspace(-4, 4, 33), 8


def shifts_to_the_history(
    truths: ParameterTruths, scale: DriftScale, null: Array, trial: DataSet
) -> list[tuple[float, float]]:
    """Return the shift of the baseline from `null` to each arm of each historical set, with its standard error.

    `trial` is one that was simulated under `null`. A single arm also has the claim's boundary to watch."""
    current = {arm: _shift(truths, null, rows)[1] for arm, rows in _by_arm(trial)}
    shifts = [(0.0, current[CONTROL])] if scale.axis is Axis.ONE_ARM else []
    for each in truths.population.setting.encoded.historical if scale.borrows_control else ():
        for arm, rows in _by_arm(each):
            shift, error = _shift(truths, null, rows)
            shifts.append((shift, float(np.hypot(error, current.get(arm, max(current.values()))))))
    return shifts


def _by_arm(rows: DataSet) -> Iterator[tuple[int, DataSet]]:
    arms = np.full(len(rows.y), CONTROL) if rows.arm is None else rows.arm
    return ((arm, rows.take(arms == arm)) for arm in (CONTROL, TREATED) if (arms == arm).any())


def _shift(truths: ParameterTruths, start: Array, rows: DataSet) -> tuple[float, float]:
    """Return how far the baseline must move from `start` to fit these rows, and the standard error of that."""
    population, directions = truths.population, truths.directions
    if model := models.densities(population.without_separate):
        likelihood = model.likelihood_of(rows, merge=True)

        def log_likelihood(shifts: Array) -> Array:
            return likelihood.values(model.points(directions.moved(start, np.outer(shifts, directions.baseline))))

        return _mean_and_sd(log_likelihood)
    # A normal model's shifts are in SDs of the outcome.
    if population.two_means:
        fitted = start[CONTROL if rows.arm is None else rows.arm]
    else:
        fitted = rows.x @ start[: rows.x.shape[1]]
    patients = rows.weights * rows.sizes
    residual = np.average(rows.y - rows.offset - fitted, weights=patients)
    return float(residual / (np.abs(directions.baseline).max() or np.inf)), float(patients.sum() ** -0.5)


def _mean_and_sd(log_likelihood: Callable[[Array], Array]) -> tuple[float, float]:
    """Find the posterior's moments on a grid that closes in on it."""
    mean, sd = 0.0, _PRIOR_SD
    for _ in range(_ZOOMS):
        shifts = mean + sd * _GRID
        weights = normalise(np.nan_to_num(log_likelihood(shifts), nan=-1e300) - (shifts / _PRIOR_SD) ** 2 / 2)
        mean, before = float(weights @ shifts), sd
        sd = max(float(np.sqrt(weights @ (shifts - mean) ** 2)), before / 8)
        if sd > before / 2:
            break
    return mean, sd

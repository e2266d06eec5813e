"""Checks of a user's Stan program before the long run."""

import re
from dataclasses import dataclass, replace

import numpy as np

from powerprior.base.arrays import Array
from powerprior.engines.base import Sampler
from powerprior.engines.chains import split_r_hat
from powerprior.engines.density import Density
from powerprior.engines.embedded import Embedded
from powerprior.engines.problem import Problem, StanData
from powerprior.engines.source import bare, block, density_program, thrown_message
from powerprior.errors import InputError, PowerPriorError
from powerprior.study.programs import program_columns

MOST_PARAMETERS = 500
_RULE = "The likelihood must enter only as `target += dot_product(power, log_lik);`."
_SOLVER = re.compile(r"\b(ode_|integrate_|dae|solve_|algebra_solver|laplace_marginal)\w*\s*\(")
# A solver takes other steps when it also carries gradients, so the target and log_lik differ by its own error.
# This much, relative to the log-likelihood, is far below what a sampler resolves.
_ROUNDING, _SOLVER_NOISE = 1e-10, 1e-4
_TRIAL_POINTS, _USED_POINTS = 60, 8
# Each pattern, in the given block or anywhere, with what to write instead.
_UNSUPPORTED = (
    (r"\btuple\s*\(", "parameters", "tuple parameters. Declare each part as a parameter of its own"),
    (r"\bcomplex(_\w+)?\b", "parameters", "complex parameters. Declare the real and imaginary parts apart"),
    (r"\bjacobian\s*\+=", None, "`jacobian +=`. Add the term with `target +=` in the model block"),
)


@dataclass(frozen=True)
class _TestPoints:
    """Some points on the unconstrained scale, at which the prior and each set's log-likelihood are finite."""

    points: Array
    log_prior: Array
    log_lik: Array


def check_contract(problem: Problem, name: str) -> list[str]:
    """Raise InputError unless the program keeps to docs/stan.md, and return the names of the outputs to report."""
    if drawn := re.search(r"\b\w+_rng\b", block(problem.program, "transformed data")):
        raise InputError(
            f"{name} calls {drawn[0]} in its transformed data, so each fit could see other data. Make the random "
            "numbers beforehand, and pass them as a column of the data or under `constants`."
        )
    zeros = np.zeros(len(problem.sizes))
    whole = _load(problem, name, problem.fixed(zeros))
    log_lik = [column for column in whole.columns if _variable(column) == "log_lik"]
    if log_lik != [f"log_lik[{s + 1}]" for s in range(len(zeros))]:
        raise InputError(
            f"{name} must have an output `vector[S] log_lik`, with one total for each of the {len(zeros)} data sets; "
            f"it has {len(log_lik)} such values."
        )
    if not 0 < whole.dimension <= MOST_PARAMETERS:
        raise InputError(f"{name} has {whole.dimension} parameters; from 1 to {MOST_PARAMETERS} are possible.")
    unreported = {"log_lik", *(f"{column}_rep" for column in program_columns(problem))}
    outputs = [column for column in whole.columns if _variable(column) not in unreported]
    reported = outputs if len(outputs) <= 2 * whole.dimension + 20 else whole.parameters
    if any(_variable(column) == "a0" for column in reported):
        raise InputError(f"{name} has a variable a0. Remove it: the powers arrive as data, in `power`.")

    problem = replace(problem, program=density_program(problem.program))
    prior = Density(problem.program, problem.fixed(zeros))
    trial = _trial_points(prior, name)
    _check_likelihood(problem, name, trial)
    _check_sets_count_alike(problem, name, prior, trial)
    _check_prior_is_free_of_data(problem, name, prior, trial.points[0])
    _check_prior_is_proper(problem, name, prior, trial.points[0])
    return reported


def _variable(column: str) -> str:
    return column.partition("[")[0]


def _log_lik(density: Density, points: Array) -> Array:
    return density.outputs(points, 1, [k for k, name in enumerate(density.columns) if _variable(name) == "log_lik"])


def _load(problem: Problem, name: str, data: StanData) -> Density:
    try:
        return Density(problem.program, data)
    except RuntimeError as error:
        for pattern, place, advice in _UNSUPPORTED:
            if re.search(pattern, block(problem.program, place) if place else bare(problem.program)):
                raise InputError(f"{name}: the embedded Stan engine cannot take {advice}.\n{error}") from None
        raise InputError(f"{name}: Stan does not accept the program with these data.\n{error}") from None


def _trial_points(prior: Density, name: str) -> _TestPoints:
    widths = np.geomspace(0.1, 3, _TRIAL_POINTS)[:, None]
    points = np.random.default_rng(0).uniform(-1, 1, (_TRIAL_POINTS, prior.dimension)) * widths
    log_lik, log_prior = _log_lik(prior, points), prior.at(points)
    usable = np.flatnonzero(np.isfinite(log_prior) & np.isfinite(log_lik).all(axis=1))[:_USED_POINTS]
    if len(usable) >= 2:
        return _TestPoints(points[usable], log_prior[usable], log_lik[usable])
    possible = points[np.isfinite(log_prior)]
    if len(possible) and np.isnan(prior.outputs(possible, 1, [0])).all():
        raise InputError(f"{name}: {thrown_message('at every trial point', prior.complaint(possible[0], 1))}")
    raise InputError(
        f"{name}: the target or log_lik is not finite at any of {len(points)} trial points. "
        "Start log_lik at zero, and declare the bounds of every parameter."
    )


def _check_likelihood(problem: Problem, name: str, trial: _TestPoints) -> None:
    """The target must exceed the prior by power . log_lik."""
    sets, solver = len(problem.sizes), _SOLVER.search(bare(problem.program))
    for power in (np.ones(sets), *np.random.default_rng(1).uniform(0.1, 0.9, (2, sets))):
        density = Density(problem.program, problem.fixed(power))
        if not np.allclose(_log_lik(density, trial.points), trial.log_lik, rtol=1e-9):
            raise InputError(f"{name}: log_lik changes with `power`. It must be the plain log-likelihood. {_RULE}")
        added, expected = density.at(trial.points) - trial.log_prior, trial.log_lik @ power
        gaps, size = added - expected, (np.abs(trial.log_prior) + np.abs(expected)).max()
        allowed = 1e-6 + (_SOLVER_NOISE if solver else _ROUNDING) * size
        steady = np.ptp(gaps) <= min(allowed, 0.1 * np.abs(gaps).min())
        if np.abs(gaps).max() <= allowed and not (steady and np.abs(gaps).min() > 0.1):
            continue
        if np.abs(added).max() <= 1e-6 + _ROUNDING * size:
            cause = "the target does not change with `power`. A `~` statement cannot be raised to a power"
        elif steady:
            cause = (
                f"the target and log_lik differ by a constant ({gaps[0]:.4g}). "
                "`~` and the _lupdf and _lupmf functions drop constants that c(a0) needs"
            )
        elif solver and np.abs(gaps).max() < 0.1 * np.abs(expected).max():
            raise InputError(
                f"{name}: the target and log_lik differ by up to {np.abs(gaps).max():.2g}, which looks like the "
                f"error of {solver[0].rstrip('( ')}. Give the solver tighter tolerances, with its `_tol` form."
            )
        else:
            cause = f"log_lik disagrees with the target, which gained {added[0]:.6g} where it implies {expected[0]:.6g}"
        raise InputError(f"{name}: {cause}. {_RULE}")


def _check_sets_count_alike(problem: Problem, name: str, prior: Density, trial: _TestPoints) -> None:
    """Refuse a program that discounts the history itself, since a0 would then discount it a second time.

    A set may have parameters of its own. But then its log-likelihood is not a plain multiple of anything.
    """
    advice = (
        "a0 would discount these data a second time, and the program's own power lacks its normalising constant. "
        "Remove the factor: `power` already holds each set's a0."
    )
    for h in range(problem.sets):
        if (factor := _factor_of_position(problem, trial, h)) is not None:
            raise InputError(
                f"{name} scales the log-likelihood of historical set {h + 1} itself: the same rows count "
                f"{factor:.3g} times as much there as in the current set. So {advice}"
            )
    if parameter := _proportional_fraction(prior, trial.points[0]):
        raise InputError(f"{name} scales a historical log-likelihood itself, by its `{parameter}`. So {advice}")


def _factor_of_position(problem: Problem, trial: _TestPoints, h: int) -> float | None:
    """Return the factor by which the same rows count more in set h than in the current set, if there is one."""
    labels = problem.data["set"]
    swapped = np.select([labels == h + 1, labels == problem.sets + 1], [problem.sets + 1, h + 1], labels)
    order = np.argsort(swapped, kind="stable")
    data = {column: problem.data[column][order] for column in program_columns(problem)} | {"set": swapped[order]}
    try:
        density = Density(problem.program, problem.fixed(np.zeros(len(problem.sizes))) | data)
    except RuntimeError:
        return None
    if density.dimension != trial.points.shape[1]:
        return None
    after = _log_lik(density, trial.points)
    with np.errstate(all="ignore"):
        first, second = trial.log_lik[:, h] / after[:, -1], after[:, h] / trial.log_lik[:, -1]
    # If both sets hold the same, such as no events at all, a parameter of the set's own would look like a factor too.
    with np.errstate(all="ignore"):
        balance = after[:, -1] / trial.log_lik[:, -1]
    informative = not np.allclose(balance, balance[0], rtol=1e-8, atol=0)
    if informative and np.allclose(first, second, rtol=1e-8, atol=0) and not np.allclose(first, 1, rtol=1e-3):
        return float(first[0])
    return None


def _proportional_fraction(prior: Density, point: Array) -> str | None:
    """Find a parameter in (0, 1) that multiplies a historical log-likelihood and leaves the current one alone."""
    if len(prior.parameters) != prior.dimension:
        return None
    for index, parameter in enumerate(prior.parameters):
        points = np.tile(point, (4, 1))
        points[:, index] = -3.0, 0.0, 1.0, 5.0
        values, log_lik = prior.outputs(points, 1, [index])[:, 0], _log_lik(prior, points)
        if np.isfinite(log_lik).all() and ((values > 0) & (values < 1)).all() and np.ptp(log_lik[:, -1]) == 0:
            ratios = log_lik[:, :-1] / values[:, None]
            if (np.ptp(ratios, axis=0) < 1e-8 * np.abs(ratios[0])).any():
                return parameter
    return None


def _check_prior_is_free_of_data(problem: Problem, name: str, prior: Density, point: Array) -> None:
    """Refuse a likelihood that is written again without its power, which would count in full at every a0."""
    columns = program_columns(problem)
    for column in columns:
        if re.search(rf"\b{column}\s*(\[[^;~]*\])?\s*~", bare(problem.program)):
            raise InputError(f"{name}: `{column} ~ ...` adds the data's likelihood without its power. {_RULE}")
    # With every row twice, a prior stays about the same (it may use means and SDs), and a likelihood doubles.
    twice = {key: np.repeat(problem.data[key], 2) for key in (*columns, "set")} | {"N": 2 * problem.data["N"]}
    try:
        doubled = Density(problem.program, problem.fixed(np.zeros(len(problem.sizes))) | twice)
    except RuntimeError:
        return
    if doubled.dimension == prior.dimension and abs(doubled(point) - prior(point)) > 1 + 0.02 * problem.data["N"]:
        raise InputError(f"{name}: with all powers at 0 the target still grows with the number of rows. {_RULE}")


def _check_prior_is_proper(problem: Problem, name: str, prior: Density, point: Array) -> None:
    """Refuse an improper prior. Most show as a tail that does not fall, and the others as chains that drift."""
    advice = "c(a0) needs a proper prior: give every parameter one, and avoid the likes of gamma(0.001, 0.001)."
    distances = np.geomspace(1, 1e12, 70)
    for index, axis in enumerate(np.eye(prior.dimension)):
        for sign in (-1, 1):
            mass = prior.at(point + sign * distances[:, None] * axis) + np.log(distances)
            reached = np.flatnonzero(np.isfinite(mass))
            if len(reached) and distances[reached[-1]] > 100 and mass[reached[-1]] > mass.max() - 3:
                named = prior.parameters[index] if len(prior.parameters) == prior.dimension else "a parameter"
                raise InputError(f"{name}: the prior of {named} is improper, or too vague to integrate. {advice}")
    try:
        sampler = Sampler(warmup=500, draws=500, adapt_delta=0.9, max_depth=8)
        draws = Embedded().sample(problem.program, problem.fixed(np.zeros(len(problem.sizes))), sampler, 1)
    except PowerPriorError as error:
        raise InputError(f"{name}: the prior cannot be sampled, so it may be improper. {advice} ({error})") from None
    values = draws.select(prior.parameters)
    r_hat = np.nan_to_num(split_r_hat(values), nan=1.0)
    if r_hat.max() > 1.3 or np.median(np.abs(values), axis=(0, 1)).max() > 1e30:
        raise InputError(
            f"{name}: draws of {prior.parameters[int(r_hat.argmax())]} from the prior drift without settling, so the "
            f"prior is improper, or a hierarchy that needs its non-centred form. {advice}"
        )

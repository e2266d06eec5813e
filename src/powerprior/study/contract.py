"""Checks of a user's Stan program before the long run."""

import re

import numpy as np

from powerprior.base.arrays import Array
from powerprior.engines.base import Sampler
from powerprior.engines.chains import split_r_hat
from powerprior.engines.density import Density
from powerprior.engines.embedded import Embedded
from powerprior.engines.problem import Problem
from powerprior.errors import InputError, PowerPriorError

MOST_PARAMETERS = 500
_RULE = "The likelihood must enter only as `target += dot_product(power, log_lik);`."


def check_contract(problem: Problem, name: str) -> list[str]:
    """Returns the outputs to report."""
    sets = len(problem.sizes)
    try:
        prior = Density(problem.program, problem.fixed(np.zeros(sets)))
    except RuntimeError as error:
        raise InputError(f"{name}: Stan does not accept the program with these data.\n{error}") from None
    log_lik = [column for column in prior.columns if column.partition("[")[0] == "log_lik"]
    if log_lik != [f"log_lik[{s + 1}]" for s in range(sets)]:
        raise InputError(
            f"{name} must have an output `vector[S] log_lik`, with one total for each of the {sets} data sets; "
            f"it has {len(log_lik)} such values."
        )
    if not 0 < prior.dimension <= MOST_PARAMETERS:
        raise InputError(f"{name} has {prior.dimension} parameters; from 1 to {MOST_PARAMETERS} are possible.")
    point = _check_likelihood(problem, name, prior, [prior.columns.index(column) for column in log_lik])
    _check_prior_is_free_of_data(problem, name, prior, point)
    _check_prior_is_proper(problem, name, prior, point)
    outputs = [column for column in prior.columns if column not in log_lik]
    reported = outputs if len(outputs) <= 2 * prior.dimension + 20 else prior.parameters
    if any(column.partition("[")[0] == "a0" for column in reported):
        raise InputError(f"{name} has a variable a0. Remove it: the powers arrive as data, in `power`.")
    return reported


def _check_likelihood(problem: Problem, name: str, prior: Density, columns: list[int]) -> Array:
    """The target must exceed the prior by power . log_lik exactly. Returns a point of positive density."""
    rng = np.random.default_rng(0)
    points = rng.uniform(-1, 1, (60, prior.dimension)) * np.geomspace(0.1, 3, 60)[:, None]
    log_lik, base = prior.outputs(points, 1, columns), prior.at(points)
    usable = np.flatnonzero(np.isfinite(base) & np.isfinite(log_lik).all(axis=1))[:8]
    if len(usable) < 2:
        raise InputError(
            f"{name}: the target or log_lik is not finite at any of {len(points)} trial points. "
            "Start log_lik at zero, and declare the bounds of every parameter."
        )
    points, log_lik, base = points[usable], log_lik[usable], base[usable]
    for power in (np.ones(len(columns)), *rng.uniform(0.1, 0.9, (2, len(columns)))):
        density = Density(problem.program, problem.fixed(power))
        if not np.allclose(density.outputs(points, 1, columns), log_lik, rtol=1e-9):
            raise InputError(f"{name}: log_lik changes with `power`. It must be the plain log-likelihood. {_RULE}")
        added, expected = density.at(points) - base, log_lik @ power
        allowed = 1e-6 + 1e-10 * (np.abs(base) + np.abs(expected)).max()
        if np.abs(added - expected).max() <= allowed:
            continue
        if np.abs(added).max() <= allowed:
            cause = "the target does not change with `power`. A `~` statement cannot be raised to a power"
        elif np.ptp(added - expected) <= allowed:
            cause = (
                f"the target and log_lik differ by a constant ({(added - expected)[0]:.4g}). "
                "`~` and the _lupdf and _lupmf functions drop constants that c(a0) needs"
            )
        else:
            cause = f"log_lik disagrees with the target, which gained {added[0]:.6g} where it implies {expected[0]:.6g}"
        raise InputError(f"{name}: {cause}. {_RULE}")
    return points[0]


def _check_prior_is_free_of_data(problem: Problem, name: str, prior: Density, point: Array) -> None:
    """A likelihood written a second time, without its power, would count the data in full at every a0."""
    columns = [key for key, value in problem.data.items() if isinstance(value, np.ndarray) and key != "set"]
    code = re.sub(r"//[^\n]*|/\*.*?\*/", "", problem.program, flags=re.DOTALL)
    for column in columns:
        if re.search(rf"\b{column}\s*(\[[^;~]*\])?\s*~", code):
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
    """Tails that do not fall along an axis show most improper priors; chains that drift show the others."""
    advice = "c(a0) needs a proper prior: give every parameter one, and avoid the likes of gamma(0.001, 0.001)."
    distances = np.geomspace(1, 1e12, 70)
    for index, axis in enumerate(np.eye(prior.dimension)):
        for side in (-1, 1):
            mass = prior.at(point + side * distances[:, None] * axis) + np.log(distances)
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

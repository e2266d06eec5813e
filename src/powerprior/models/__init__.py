"""The models. Each is one module here and one program of the same name in `stan/`.

Every module has
- `RESPONSE`, the kind of outcome that its formula takes, and `OPTIONS`, the study keys that it takes, if any;
- `build(encoded, priors, **options)`, which gives the program's data;
- `simulate(draws, rows, data, rng)`, which gives outcomes.

One with closed forms has `conjugate(data)`. Any other has `regression(data)`, which gives its prior and likelihoods in
NumPy, and `OUTCOME`, which says what its effects are. A survival model has `baseline(data, draws)` too.
"""

import functools
import importlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from powerprior.base.arrays import Array

if TYPE_CHECKING:
    from powerprior.data.sets import Arms, DataSet
    from powerprior.engines.batched import BatchedFactory
    from powerprior.engines.problem import Problem
    from powerprior.methods.exact.family import Conjugate
    from powerprior.models._batched import Regression

NAMES = tuple(sorted(path.stem for path in Path(__file__).parent.glob("[!_]*.py") if path.stem != "priors"))


def load(name: str) -> ModuleType:
    return importlib.import_module(f"{__name__}.{name}")


def _has(name: str, member: str) -> bool:
    return name in NAMES and hasattr(load(name), member)


def is_conjugate(name: str) -> bool:
    return _has(name, "conjugate")


def closed_form(problem: "Problem") -> "Conjugate | None":
    return load(problem.model).conjugate(problem.data) if is_conjugate(problem.model) else None


def regression(problem: "Problem") -> "Regression | None":
    """The prior and each set's likelihood apart, on coordinates that depend on neither the data nor the powers."""
    if not _has(problem.model, "regression"):
        return None
    baseline = tuple(name for name in problem.parameters if name == "Intercept" or name.startswith("hazard["))
    return replace(load(problem.model).regression(problem.data), baseline=baseline)


def batched(problem: "Problem") -> "BatchedFactory | None":
    from powerprior.models._batched import BatchedRegression, Factory

    model = regression(problem)
    return None if model is None else Factory(model, getattr(load(problem.model), "batched", BatchedRegression))


def with_current(problem: "Problem", rows: "DataSet", arms: "Arms | None" = None) -> "Problem":
    """The problem with the same priors and history, and other current data. Its sizes and words are left alone."""
    if is_conjugate(problem.model):
        return replace(problem, data=load(problem.model).with_current(problem.data, rows, arms))
    model = load(problem.model).regression(problem.data)
    sets = [each.own for each in (*model.sets[:-1], model.likelihood_of(rows, merge=True))]
    return replace(problem, data=problem.data | sets[-1].stack(sets))


def effects(
    problem: "Problem",
    names: Sequence[str] | None = None,
    rows: "DataSet | None" = None,
    arms: tuple[Array, Array] | None = None,
) -> Callable[[Array], Array] | None:
    """The function from draws of the parameters to draws of `problem.effects`, or of those in `names`.

    They are averaged over the current trial, or over `rows`, whose design matrices under each arm are `arms`."""
    if not problem.effects:
        return None
    module = load(problem.model)
    if hasattr(module, "effects"):
        return module.effects(problem)
    from powerprior.models._effects import Effects, Outcome, averaged_rows

    averaged = problem.arms
    if rows is not None and arms is not None:
        trials = rows.second if module.OUTCOME is Outcome.BINARY else None
        averaged = averaged | averaged_rows(rows, *arms, module.OUTCOME, trials, problem.data)
    baseline = functools.partial(module.baseline, problem.data) if hasattr(module, "baseline") else None
    return Effects(problem.effects if names is None else tuple(names), module.OUTCOME, averaged, baseline)


def simulate(problem: "Problem", draws: Array, rows: "DataSet", rng: np.random.Generator) -> Array:
    """An outcome for each draw of the parameters and each row. A time is not censored, and is infinite for a cure."""
    return load(problem.model).simulate(draws, rows, problem.data, rng)


def survival(problem: "Problem", draws: Array, rows: "DataSet", times: Array) -> Array:
    """The rows' mean survival, as draws by times."""
    from powerprior.models._likelihood import design_of, distinct
    from powerprior.models._survival import Patients

    x, (firsts, groups) = design_of(rows.x, problem.data), distinct(rows.x, rows.offset, rows.strata)
    shares = np.bincount(groups, rows.weights) / rows.weights.sum()
    patients = Patients(x[firsts], rows.offset[firsts], shares, rows.strata[firsts])
    baseline = load(problem.model).baseline(problem.data, draws)
    return patients.average(draws[:, : x.shape[1]], baseline, np.asarray(times, float), np.zeros(0))

"""The built-in models. Each is one module in a family's folder, and one program of the same name in `stan/`.

A model is imported only when a study names it. `model.py` says what one holds. The functions here ask a problem's
model for its parts, and answer None for a user's own program.
"""

import importlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from powerprior.data.sets import Arms, DataSet
    from powerprior.engines.batched import BatchedFactory
    from powerprior.engines.problem import Problem
    from powerprior.inference.conjugate import Conjugate
    from powerprior.models.model import Derived, Model
    from powerprior.models.regression.shared.batched import Regression
    from powerprior.models.regression.shared.model import SurvivalModel

_FAMILIES = {path.stem: path.parent.name for path in Path(__file__).parent.glob("*/[!_]*.py")}
NAMES = tuple(sorted(_FAMILIES))


def module_of(name: str) -> str:
    return f"{__name__}.{_FAMILIES[name]}.{name}"


def load(name: str) -> "Model":
    return importlib.import_module(module_of(name)).MODEL


def load_survival(name: str) -> "SurvivalModel":
    assert _FAMILIES[name] == "survival"
    return importlib.import_module(module_of(name)).MODEL


def is_conjugate(name: str) -> bool:
    return _FAMILIES.get(name) == "conjugate"


def closed_form(problem: "Problem") -> "Conjugate | None":
    return load(problem.model).closed_form(problem) if problem.builtin else None


def densities(problem: "Problem") -> "Regression | None":
    return load(problem.model).regression(problem) if problem.builtin else None


def batched(problem: "Problem") -> "BatchedFactory | None":
    return load(problem.model).batched(problem) if problem.builtin else None


def with_current(problem: "Problem", rows: "DataSet", arms: "Arms | None" = None) -> "Problem":
    """Return the problem with other current rows. Its priors, history, sizes and words are left alone."""
    return replace(problem, data=load(problem.model).with_current(problem, rows, arms))


def effects(
    problem: "Problem", names: Sequence[str] | None = None, rows: "DataSet | None" = None, arms: "Arms | None" = None
) -> "Derived | None":
    """Return `problem.effects`, or those in `names`, as a function of the parameters; see `Model.effects`."""
    if not problem.effects:
        return None
    return load(problem.model).effects(problem, problem.effects if names is None else names, rows, arms)

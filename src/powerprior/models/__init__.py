"""The models. Each is one module here and one program of the same name in `stan/`.

A module has `RESPONSE`, the kind of outcome that its formula takes; `build(encoded, priors)`, which gives the
program's data; and, if it has closed forms, `conjugate(data)`.
"""

import importlib
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from powerprior.conjugate.family import Conjugate
    from powerprior.problem import Problem

NAMES = tuple(sorted(path.stem for path in Path(__file__).parent.glob("[!_]*.py")))


def load(name: str) -> ModuleType:
    return importlib.import_module(f"{__name__}.{name}")


def closed_form(problem: "Problem") -> "Conjugate | None":
    if problem.model in NAMES and hasattr(module := load(problem.model), "conjugate"):
        return module.conjugate(problem.data)
    return None

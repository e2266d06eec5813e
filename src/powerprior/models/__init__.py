"""The models. Each is one module here and one program of the same name in `stan/`.

A module has `RESPONSE`, the kind of outcome that its formula takes; `build(encoded, priors)`, which gives the
program's data; and, if it has closed forms, `conjugate(data)`.
"""

import importlib
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from powerprior.engines.problem import Problem
    from powerprior.methods.exact.family import Conjugate

NAMES = tuple(sorted(path.stem for path in Path(__file__).parent.glob("[!_]*.py")))


def load(name: str) -> ModuleType:
    return importlib.import_module(f"{__name__}.{name}")


def is_conjugate(name: str) -> bool:
    return name in NAMES and hasattr(load(name), "conjugate")


def closed_form(problem: "Problem") -> "Conjugate | None":
    return load(problem.model).conjugate(problem.data) if is_conjugate(problem.model) else None

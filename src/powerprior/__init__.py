"""Bayesian borrowing from earlier trials by the normalised power prior. `__all__` is the whole public interface."""

import importlib
from typing import TYPE_CHECKING, Any

from powerprior.errors import InputError, PowerPriorError

if TYPE_CHECKING:
    from powerprior.api.analyse import analyse, load
    from powerprior.api.analysis import Analysis
    from powerprior.api.design import Design, design

__all__ = ["Analysis", "Design", "InputError", "PowerPriorError", "__version__", "analyse", "design", "load"]
__version__ = "1.1.0"

_MODULES = {"analyse": "analyse", "load": "analyse", "Analysis": "analysis", "design": "design", "Design": "design"}


def __getattr__(name: str) -> Any:
    # On demand, so that the workflow's small jobs do not pay for pandas.
    if name in _MODULES:
        return getattr(importlib.import_module(f"powerprior.api.{_MODULES[name]}"), name)
    raise AttributeError(f"module 'powerprior' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__

"""Normalised power prior analyses. The names in `__all__` are the whole public interface."""

from typing import TYPE_CHECKING, Any

from powerprior.errors import InputError, PowerPriorError

if TYPE_CHECKING:
    from powerprior.api import Analysis, analyse, load

__all__ = ["Analysis", "InputError", "PowerPriorError", "__version__", "analyse", "load"]
__version__ = "1.0.0"


def __getattr__(name: str) -> Any:
    # On demand, so that the workflow's small jobs do not pay for pandas.
    if name in __all__:
        from powerprior import api

        return getattr(api, name)
    raise AttributeError(f"module 'powerprior' has no attribute '{name}'")

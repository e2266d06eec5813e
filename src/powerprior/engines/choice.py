"""Which engine runs."""

import os
from pathlib import Path

from powerprior.engines.base import Engine
from powerprior.engines.embedded import Embedded
from powerprior.errors import PowerPriorError


def resolve(setting: str) -> str:
    """`cmdstan` or `embedded`, for the setting `auto`, `cmdstan` or `embedded`."""
    # cmdstanpy is slow to import, so it is asked only if one of the two places that it searches exists.
    hinted = "CMDSTAN" in os.environ or (Path.home() / ".cmdstan").is_dir()
    if setting == "embedded" or (setting == "auto" and not hinted):
        return "embedded"
    from powerprior.engines.cmdstan import obstacle

    reason = obstacle()
    if reason and setting == "cmdstan":
        raise PowerPriorError(
            f"`engine: cmdstan` cannot be used: {reason}. Point CMDSTAN at an installation, or set `engine: embedded`."
        )
    return "embedded" if reason else "cmdstan"


def open_engine(setting: str, cache: Path | None = None) -> Engine:
    if resolve(setting) == "embedded":
        return Embedded(cache)
    from powerprior.engines.cmdstan import CmdStan

    return CmdStan(cache or Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "powerprior")

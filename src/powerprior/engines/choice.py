"""Which engine runs.

For an analysis or a design, `auto` is the embedded engine, which is the faster one and needs no compiler. For the
paper it is CmdStan where there is one, since that is the Stan which a reader of the paper expects.
"""

import os
from pathlib import Path

from powerprior.engines.base import Engine
from powerprior.engines.embedded import Embedded
from powerprior.errors import PowerPriorError


def open_engine(setting: str, cache: Path | None = None) -> Engine:
    """The engine for the setting `auto`, `cmdstan` or `embedded`. Compiled programs are kept in `cache`."""
    if setting != "cmdstan":
        return Embedded(cache)
    from powerprior.engines.cmdstan import CmdStan, obstacle

    if reason := obstacle():
        raise PowerPriorError(
            f"`engine: cmdstan` cannot be used: {reason}. Point CMDSTAN at an installation, or set `engine: embedded`."
        )
    return CmdStan(cache or Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "powerprior")


def has_cmdstan() -> bool:
    """Whether a CmdStan that can compile is installed."""
    # cmdstanpy is slow to import, so it is asked only if one of the two places that it searches exists.
    if "CMDSTAN" not in os.environ and not (Path.home() / ".cmdstan").is_dir():
        return False
    from powerprior.engines.cmdstan import obstacle

    return obstacle() is None

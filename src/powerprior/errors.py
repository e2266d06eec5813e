"""The errors that users see as a message, not as a traceback."""

import difflib
from collections.abc import Iterable


class PowerPriorError(Exception):
    """An analysis cannot go on. The message says why and what to do."""


class InputError(PowerPriorError, ValueError):
    """A study, data file or program is wrong. The message names the file, the place and the cause."""


def suggest(name: str, options: Iterable[str]) -> str:
    """A sentence that offers the option nearest to a mistyped name, or lists the options."""
    by_folded = {option.casefold(): option for option in options}
    close = difflib.get_close_matches(name.casefold(), by_folded, n=1)
    if close:
        return f"Did you mean '{by_folded[close[0]]}'?"
    shown = list(by_folded.values())
    return f"The choices are: {', '.join(shown[:20])}{', ...' if len(shown) > 20 else ''}."

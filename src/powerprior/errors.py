"""The errors that users see as a message, not as a traceback."""

import difflib
import re
from collections.abc import Iterable

# The control characters but the line feed, and those that turn the direction of writing around.
_CONTROLS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """Make text safe for a terminal. A character that it would obey, such as ESC, is spelt out as `\\x1b`."""
    return _CONTROLS.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


class PowerPriorError(Exception):
    """An analysis cannot go on. The message says why and what to do."""

    def __str__(self) -> str:
        return printable(super().__str__())


class InputError(PowerPriorError, ValueError):
    """A study, data file or program is wrong. The message names the file, the place and the cause."""


def suggest(name: str, options: Iterable[str]) -> str:
    """Return a sentence that offers the option nearest to a mistyped name, or lists the options."""
    by_folded = {option.casefold(): option for option in options}
    close = difflib.get_close_matches(name.casefold(), by_folded, n=1)
    if close:
        return f"Did you mean '{by_folded[close[0]]}'?"
    choices = list(by_folded.values())
    return f"The choices are: {', '.join(choices[:20])}{', ...' if len(choices) > 20 else ''}."

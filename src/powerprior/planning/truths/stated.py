"""The rules that every truth follows, whatever its model: how its names are spelt, and what values it may have."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from powerprior.errors import InputError, suggest
from powerprior.study.design import Rest, Truth
from powerprior.study.distributions import Distribution

MOST_IMPOSSIBLE = 0.01
"""A distribution may give impossible values, such as a risk below 0, this often. They are drawn again."""
CUT_IT_OFF = "Take one that keeps to its range, or cut it off, as in truncated(normal(0.1, 0.1), 0, 1)."
Values = dict[str, float | Distribution]


def place(truth: Truth) -> str:
    """Return the start of a message about a truth."""
    return f"design: truths: '{truth.name}'"


def plain(name: str) -> str:
    """Return a name without spaces or capitals, which do not count in a truth, as they do not in a claim."""
    return name.replace(" ", "").casefold()


def spelt(truth: Truth, values: Mapping[str, float | Distribution], names: Sequence[str]) -> Values:
    """Return a truth's values under the model's own spelling of their names. Raises InputError for an unknown one."""
    by_spelling, found = {plain(name): name for name in names}, {}
    for key, value in values.items():
        name = key if key in names else by_spelling.get(plain(key))
        if name is None:
            # The nearest spelling of a ratio may be another ratio, so only the choices are listed.
            hint = suggest("" if "ratio" in key.lower() else key, names)
            raise InputError(f"{place(truth)}: the model has no '{key}'. {hint}")
        if name in found:
            raise InputError(f"{place(truth)}: '{name}' is stated twice.")
        found[name] = value
    return found


def with_estimates(truth: Truth, names: Sequence[str], estimates: Mapping[str, float | None]) -> Truth:
    """Complete a truth about one or two arms from the history. Raises InputError if it sets an arm twice or not at all.

    `estimates` has each arm's historical value under its name, the control first, or None if the history lacks it."""
    values = spelt(truth, truth.values, names)
    about_treated = [name for name in values if name != "control"]
    if len(about_treated) > 1:
        what = "the treated arm" if "control" in names else "the same thing"
        raise InputError(f"{place(truth)}: `{about_treated[0]}` and `{about_treated[1]}` both set {what}. Keep one.")
    for name, estimate in estimates.items():
        if name in values or (name != "control" and about_treated) or truth.rest is Rest.PRIOR:
            continue
        if estimate is None:
            others = " or a contrast such as `difference`" if name == "treated" else ""
            raise InputError(f"{place(truth)}: the history says nothing of `{name}`, so state it{others}.")
        if truth.rest is Rest.ESTIMATES:
            values[name] = estimate
    return replace(truth, values=values)

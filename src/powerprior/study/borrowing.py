"""The study keys `a0`, `map`, `robust` and `alternatives`, which say how the history is borrowed from."""

from collections.abc import Mapping
from typing import Any

from powerprior.borrowing.interface import Borrowing
from powerprior.borrowing.power.prior import PowerPrior
from powerprior.errors import InputError
from powerprior.study.a0 import a0_of
from powerprior.study.build import Built
from powerprior.study.meta import meta_analytic_of
from powerprior.study.vague import robust_of

KEYS = ("a0", "shared_a0", "map", "robust")
"""The keys that together state one way of borrowing."""
_TAKEN_NAMES = ("stated", "none", "full")


def borrowing_of(settings: Mapping[str, Any], built: Built) -> Borrowing:
    """Return the way of borrowing that a study states."""
    problem = built.problem
    borrowing: Borrowing
    borrowing = meta_analytic_of(settings, problem) if "map" in settings else PowerPrior(a0_of(settings, problem))
    if "robust" in settings:
        borrowing = robust_of(settings, built, borrowing)
    return borrowing


def alternative_settings(settings: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """Return for each of the study's `alternatives`, by its name, the study's keys under that way of borrowing."""
    common = {key: value for key, value in settings.items() if key not in (*KEYS, "alternatives")}
    found: dict[str, dict[str, Any]] = {}
    for number, entry in enumerate(settings.get("alternatives", ()), 1):
        name = " ".join(str(entry["name"]).split())
        if name.casefold() in (*_TAKEN_NAMES, *map(str.casefold, found)):
            raise InputError(
                f"alternatives: entry {number}: the name '{name}' is taken. Each needs a name of its own, and the "
                "tables already have stated, none and full."
            )
        found[name] = common | {key: value for key, value in entry.items() if key in KEYS}
    return found


def alternatives_of(settings: Mapping[str, Any], built: Built) -> dict[str, Borrowing]:
    """Return the further ways of borrowing that the study compares with its own, by their names."""
    found = {}
    for name, keys in alternative_settings(settings).items():
        try:
            found[name] = borrowing_of(keys, built)
        except InputError as error:
            raise InputError(f"alternatives: '{name}': {error}") from None
    return found

"""What a model's `build` returns, and the helpers that all models share."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from powerprior.base.arrays import Array
from powerprior.data.sets import Encoded
from powerprior.engines.problem import StanData
from powerprior.errors import InputError, suggest

Separate = str | Sequence[str] | None
_LEVEL = re.compile(r"\[[^\[\]]*\]")


@dataclass(frozen=True)
class Options:
    """The study keys that only some models take."""

    separate: Separate = None
    times: float | Sequence[float] | None = None
    cuts: Sequence[float] | None = None
    sigma: float | None = None
    scale: str = "difference"


@dataclass(frozen=True)
class Parts:
    """What a model makes of the data. Every field but `frozen` goes into the `Problem`, where it is described."""

    data: StanData
    parameters: dict[str, str]
    sizes: Array
    unit: str | None = None
    """The unit of `sizes`. None stands for the unit of the data's rows."""
    notes: tuple[str, ...] = ()
    findings: tuple[str, ...] = ()
    effects: tuple[str, ...] = ()
    scales: dict[str, str] = field(default_factory=dict)
    moments: dict[str, int] = field(default_factory=dict)
    moments_unborrowed: dict[str, int] = field(default_factory=dict)
    arms: dict[str, Array] = field(default_factory=dict)
    frozen: dict[str, Any] = field(default_factory=dict)
    """Study keys, besides `priors`, that spell out what the model chose from the data."""


@dataclass(frozen=True)
class Amounts:
    sizes: Array
    unit: str


def amounts(encoded: Encoded, *, counts: bool = False) -> Amounts:
    """Return the size of each set. Rows of counts that are not patients are measured by their exposure, if any."""
    if counts and encoded.unit != "patients" and any(data.offset.any() for data in encoded.sets):
        return Amounts(np.array([data.weights @ np.exp(data.offset) for data in encoded.sets]), "exposure")
    return Amounts(np.array([data.weights.sum() for data in encoded.sets]), encoded.unit)


def coefficient_names(columns: Sequence[str], others: Sequence[str], effects: Sequence[str] = ()) -> list[str]:
    """Name the coefficients after their columns, and refuse a column with the name of another parameter.

    A column with the name of an effect, such as `treated`, is natural. Its coefficient gets the prefix `coefficient_`.
    """
    for name in columns:
        if name in (*others, "a0"):
            raise InputError(f"formula: the term '{name}' has the name of a parameter. Rename the column.")
    return [f"coefficient_{name}" if name in effects else name for name in columns]


def named(encoded: Encoded, *others: str, effects: Sequence[str] = ()) -> dict[str, str]:
    """Map the names that users see to Stan's columns: first the coefficients, and then the model's `others`."""
    names = coefficient_names(encoded.columns, others, effects)
    return {name: f"beta[{index}]" for index, name in enumerate(names, 1)} | {name: name for name in others}


def separate_mask(separate: Separate, names: Sequence[str]) -> np.ndarray:
    """Mark the parameters that each historical set keeps for itself. Naming a term marks all its levels."""
    mask = np.zeros(len(names), bool)
    terms = [_LEVEL.sub("", name) for name in names]
    for entry in [separate] if isinstance(separate, str) else separate or ():
        wanted = entry.strip()
        if wanted == "intercept" and wanted not in names:
            wanted = "Intercept"
        found = np.array([wanted in pair for pair in zip(names, terms, strict=True)])
        if not found.any():
            hint = suggest(wanted, dict.fromkeys([*terms, *names]))
            if wanted == "Intercept" and "hazard" in terms:
                hint = "Its baseline is `hazard`."
            raise InputError(f"separate: the model has no parameter '{entry}'. {hint}")
        mask |= found
    if mask.all():
        raise InputError("separate: this names every parameter, so nothing would be borrowed. Leave some out.")
    return mask


def separate_note(names: Sequence[str], mask: np.ndarray) -> tuple[str, ...]:
    if not mask.any():
        return ()
    own = [name for name, kept in zip(names, mask, strict=True) if kept]
    shared = [name for name in names if name not in own]
    return (
        f"Each historical set has its own {_listed(own, shared)}, under the same initial prior as the current "
        f"trial's. Only {_listed(shared, own)} can be borrowed, and the results are for the current trial.",
    )


def separate_findings(encoded: Encoded, names: Sequence[str], mask: np.ndarray) -> tuple[str, ...]:
    """Return a finding for each historical set that `separate` leaves with nothing to lend.

    A set with its own baseline says nothing of a coefficient whose column is constant in it, as with controls.

    `names` start with the design's columns."""
    own = {name for name, kept in zip(names, mask, strict=True) if kept}
    baseline = {name for name in names if name == "Intercept" or name.startswith("hazard[")}
    if not baseline or not baseline <= own:
        return ()
    shared = [index for index, name in enumerate(encoded.columns) if name in names and name not in own]
    findings = []
    for data in encoded.historical:
        if shared and not np.ptp(data.x[:, shared], axis=0).any():
            listed = ", ".join(f"'{encoded.columns[index]}'" for index in shared)
            findings.append(
                f"{data.label} has its own baseline (`separate`) and is constant in {listed}, so it lends nothing to "
                "any coefficient, whatever its a0 is. Historical controls help only through a shared baseline."
            )
    return tuple(findings)


def _listed(names: Sequence[str], others: Sequence[str]) -> str:
    """List the names for a sentence. A term that has all its several levels among them is named only once."""
    terms = [_LEVEL.sub("", name) for name in names]
    split = {_LEVEL.sub("", name) for name in others}
    shown = [name if term in split or terms.count(term) == 1 else term for name, term in zip(names, terms, strict=True)]
    *first, last = dict.fromkeys(shown)
    return f"{', '.join(first)} and {last}" if first else last


def require_plain(encoded: Encoded, instead: str, *, offset: bool = False) -> None:
    if encoded.columns != ("Intercept",) or (not offset and any(data.offset.any() for data in encoded.sets)):
        raise InputError(f"formula: this model takes no covariates (`y ~ 1`). For them use `model: {instead}`.")

"""Initial priors: read from text such as `normal(0, 10)`, or taken from a model's defaults."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from powerprior.base.arrays import Array
from powerprior.errors import InputError, suggest

# An argument named `location` or `lower` may be any number; the others are positive.
_ARGUMENTS = {
    "normal": ("location", "SD"),
    "cauchy": ("location", "scale"),
    "student_t": ("df", "location", "scale"),
    "beta": ("shape1", "shape2"),
    "scaled_beta": ("shape1", "shape2", "upper"),
    "uniform": ("lower", "upper"),
    "gamma": ("shape", "rate"),
    "inv_gamma": ("shape", "scale"),
}


@dataclass(frozen=True)
class Law:
    family: str
    arguments: tuple[float, ...]

    def text(self, unit: str = "") -> str:
        return f"{self.family}({', '.join(f'{x:.6g}' for x in self.arguments)}{unit and ' * ' + unit})"


def parse_law(text: str, families: tuple[str, ...], place: str) -> Law:
    forms = " or ".join(f"{family}({', '.join(_ARGUMENTS[family])})" for family in families)
    found = re.fullmatch(r"\s*(\w+)\s*\((.*)\)\s*", text, re.DOTALL)
    family = found[1].lower() if found else ""
    if not found or family not in families:
        raise InputError(f"{place}: '{text}' is not a prior that fits here. Write {forms}.")
    try:
        arguments = tuple(float(part) for part in found[2].replace("−", "-").split(","))
    except ValueError:
        arguments = ()
    if len(arguments) != len(_ARGUMENTS[family]) or not all(map(math.isfinite, arguments)):
        raise InputError(f"{place}: '{text}' does not have the numbers that it needs. Write {forms}.")
    for name, value in zip(_ARGUMENTS[family], arguments, strict=True):
        if value <= 0 and name not in ("location", "lower"):
            raise InputError(f"{place}: in '{text}' the {name} must be positive, or the prior is improper.")
    return Law(family, arguments)


class Priors:
    """A study's `priors`. It keeps a description of each prior that the model takes from it."""

    def __init__(self, stated: Mapping[str, str]) -> None:
        self._stated = stated
        self._known: dict[str, None] = {}
        self._lines: list[str] = []

    def given(self, *keys: str) -> bool:
        return any(key in self._stated for key in keys)

    def take(
        self,
        name: str,
        keys: tuple[str, ...],
        families: tuple[str, ...],
        default: tuple[float, ...],
        *,
        unit: str = "",
        place: str = "",
    ) -> Law:
        """The prior under the first of `keys` that the study has, or else the default in the first family."""
        self._known |= dict.fromkeys(keys)
        for key in keys:
            if key in self._stated:
                law = parse_law(self._stated[key], families, f"priors: {key}")
                self._lines.append(f"{name} ~ {law.text(unit)}")
                return law
        law = Law(families[0], tuple(map(float, default)))
        self._lines.append(f"{name}{place and ' at ' + place} ~ {law.text(unit)}, by default")
        return law

    def beta(self, name: str) -> Array:
        return np.array(self.take(name, (name,), ("beta",), (1.0, 1.0)).arguments)

    def gamma(self, name: str, default: tuple[float, float]) -> Array:
        return np.array(self.take(name, (name,), ("gamma",), default).arguments)

    def finish(self) -> tuple[str, ...]:
        for key in self._stated:
            if key not in self._known:
                raise InputError(f"priors: the model has no '{key}'. {suggest(key, self._known)}")
        return tuple(self._lines)

"""Initial priors: read from text such as `normal(0, 10)`, or taken from a model's defaults."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from powerprior.base.arrays import Array
from powerprior.errors import InputError, suggest

# An argument named `location` or `lower` may be any number; the others are positive.
_ARGUMENTS = {
    "normal": ("location", "SD"),
    "cauchy": ("location", "scale"),
    "half_normal": ("scale",),
    "half_cauchy": ("scale",),
    "student_t": ("df", "location", "scale"),
    "beta": ("shape1", "shape2"),
    "scaled_beta": ("shape1", "shape2", "upper"),
    "uniform": ("lower", "upper"),
    "gamma": ("shape", "rate"),
    "inv_gamma": ("shape", "scale"),
}


@dataclass(frozen=True)
class NamedDistribution:
    family: str
    arguments: tuple[float, ...]

    def text(self, unit: str = "") -> str:
        return f"{self.family}({', '.join(f'{x:.6g}' for x in self.arguments)}{unit and ' * ' + unit})"

    def in_full(self, unit: str = "") -> str:
        """Return text that reads back as the very same numbers."""
        return f"{self.family}({', '.join(repr(float(x)) for x in self.arguments)}{unit and ' * ' + unit})"


def parse_distribution(text: str, families: tuple[str, ...], place: str) -> NamedDistribution:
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
    return NamedDistribution(family, arguments)


@dataclass(frozen=True)
class PriorPlace:
    """The covariates and the time at which a baseline's prior applies. A column that is not named is at 0."""

    at: Mapping[str, float] = field(default_factory=dict)
    time: float | None = None
    words: str = ""
    """The words that describe the covariates' values. If it is empty, their numbers are listed."""

    def text(self) -> str:
        covariates = self.words or ", ".join(f"{name} = {value:.6g}" for name, value in self.at.items())
        parts = [covariates] if covariates else []
        if self.time is not None:
            parts.append(f"time {self.time:.6g}")
        return f" at {' and '.join(parts)}" if parts else ""


@dataclass(frozen=True)
class Places:
    """Where a prior applies by default, and what `at: means` and `time: median` stand for.

    If `means` or `median_time` is None, the study may not state `at` or `time` for this prior."""

    default: PriorPlace = field(default_factory=PriorPlace)
    means: Mapping[str, float] | None = None
    median_time: float | None = None

    def read(self, stated: Mapping[str, Any], key: str) -> PriorPlace:
        at, time = stated.get("at", {}), stated.get("time")
        if "at" in stated and self.means is None:
            raise InputError(f"priors: {key}: `at` is for the prior of `intercept`, or of `hazard` in `piecewise`.")
        if time is not None and self.median_time is None:
            raise InputError(f"priors: {key}: `time` is for `intercept` in `weibull` and for `lambda` in `cure`.")
        means = self.means or {}
        at = means if at == "means" else at
        for name in at:
            if name not in means:
                hint = suggest(name, means) if means else "The formula has no covariates."
                raise InputError(f"priors: {key}: at: '{name}' is not a coefficient of the formula. {hint}")
        return PriorPlace(at, self.median_time if time == "median" else time)


@dataclass(frozen=True)
class Placed:
    distribution: NamedDistribution
    place: PriorPlace


class Priors:
    """A study's `priors`. It keeps a description of each prior that the model takes from it."""

    def __init__(self, stated: Mapping[str, Any]) -> None:
        self._stated = stated
        self._known: dict[str, None] = {}
        self._lines: list[str] = []
        self.frozen: dict[str, Any] = {}
        """The priors taken so far, as a study would state them to get the same from any data."""

    def given(self, *keys: str) -> bool:
        self._known |= dict.fromkeys(keys)
        return any(key in self._stated for key in keys)

    def take(
        self, name: str, keys: tuple[str, ...], families: tuple[str, ...], default: tuple[float, ...], *, unit: str = ""
    ) -> NamedDistribution:
        """Return the prior under the first of `keys` that the study has, or else the default in the first family."""
        return self.take_placed(name, keys, families, default, Places(), unit=unit).distribution

    def take_placed(
        self,
        name: str,
        keys: tuple[str, ...],
        families: tuple[str, ...],
        default: tuple[float, ...],
        places: Places,
        *,
        unit: str = "",
    ) -> Placed:
        """Like `take`, for a baseline whose prior may apply at other covariates than 0 or at another time than 1."""
        if self.given(*keys):
            key = next(key for key in keys if key in self._stated)
            entry = self._stated[key]
            stated = {"prior": entry} if isinstance(entry, str) else entry
            text = re.sub(rf"\*\s*{unit}\s*(?=\)\s*$)", "", stated["prior"]) if unit else stated["prior"]
            distribution, place = parse_distribution(text, families, f"priors: {key}"), places.read(stated, key)
            self._lines.append(f"{name}{place.text()} ~ {distribution.text(unit)}")
        else:
            distribution, place = NamedDistribution(families[0], tuple(map(float, default))), places.default
            self._lines.append(f"{name}{place.text()} ~ {distribution.text(unit)}, by default")
        where: dict[str, Any] = {}
        if any(place.at.values()):
            where["at"] = {column: float(value) for column, value in place.at.items()}
        if place.time is not None:
            where["time"] = float(place.time)
        self.frozen[keys[0]] = {"prior": distribution.in_full(unit), **where} if where else distribution.in_full(unit)
        return Placed(distribution, place)

    def beta(self, name: str) -> Array:
        return np.array(self.take(name, (name,), ("beta",), (1.0, 1.0)).arguments)

    def gamma(self, name: str, default: tuple[float, float]) -> Array:
        return np.array(self.take(name, (name,), ("gamma",), default).arguments)

    def finish(self) -> tuple[str, ...]:
        for key in self._stated:
            if key not in self._known:
                raise InputError(f"priors: the model has no '{key}'. {suggest(key, self._known)}")
        return tuple(self._lines)

"""Functions that learn constants from data. Each is split into that learning, and arithmetic with the constants."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from powerprior.data.formula import bases

Settings = dict[str, Any]
LEARNING = frozenset({"scale", "center", "poly", "bs", "ns"})

_MOST_BASIS_COLUMNS = 50
_LISTS = ("knots", "Boundary.knots", "alpha", "norm2")


class SettingError(Exception):
    """A function's settings do not fit it, or its data. The caller adds the expression."""


@dataclass(frozen=True, eq=False)
class LearningRows:
    """The values to learn from, how often each counts, and what messages call them."""

    x: np.ndarray
    counts: np.ndarray
    source: str

    def require_distinct(self, more_than: int) -> None:
        if len(np.unique(self.x)) <= more_than:
            raise SettingError(f"it needs more than {more_than} distinct values in {self.source}.")


def as_tuple(value: Any) -> tuple[Any, ...]:
    return value if isinstance(value, tuple) else (value,)


def require_numbers(function: str, settings: Settings) -> None:
    if any(isinstance(item, str) for value in settings.values() for item in as_tuple(value)):
        raise SettingError(f"the settings of {function}() cannot be text.")
    if any(isinstance(value, tuple) for key, value in settings.items() if key not in _LISTS):
        raise SettingError(f"the settings of {function}() must be single numbers.")


def learn(function: str, settings: Settings, sample: LearningRows) -> tuple[str, Settings]:
    """Learn a function's constants from the sample. Return a function and settings that need no data to give the
    same."""
    require_numbers(function, settings)
    if function == "center":
        return "scale", _learn_scale(sample, scale=False)
    if function == "scale":
        return function, _learn_scale(sample, **settings)
    if function == "poly":
        return function, _learn_polynomials(sample, **settings)
    return function, _learn_spline(sample, settings, natural=function == "ns")


def apply(function: str, settings: Settings, x: np.ndarray) -> np.ndarray:
    """Compute the function's values under settings that `learn` gave."""
    if function == "scale":
        return (x - settings["center"]) / settings["scale"]
    if function == "poly" and settings.get("raw"):
        return x[:, None] ** np.arange(1, settings["degree"] + 1)
    if function == "poly":
        return bases.polynomials(x, settings["alpha"], settings["norm2"])
    knots, boundary = settings.get("knots", ()), settings["Boundary.knots"]
    if function == "ns":
        return bases.natural_splines(x, knots, boundary)
    return bases.b_splines(x, knots, boundary, int(settings["degree"]))


def _learn_scale(sample: LearningRows, center: float = True, scale: float = True) -> Settings:
    """Learn the centre and the divisor. As in R, that is the root mean square after centring, on n - 1 df."""
    if scale is True and center is True and np.ptp(sample.x) == 0:
        raise SettingError(f"it cannot be scaled, being constant in {sample.source}.")
    if center is True:
        center = np.average(sample.x, weights=sample.counts)
    if scale is True:
        scale = np.sqrt(sample.counts @ (sample.x - center) ** 2 / (sample.counts.sum() - 1))
    return {"center": float(center), "scale": 1.0 if scale is False else float(scale)}


def _whole(value: float, what: str, least: int = 1) -> int:
    if value != int(value) or not least <= value <= _MOST_BASIS_COLUMNS:
        raise SettingError(f"{what} must be a whole number from {least} to {_MOST_BASIS_COLUMNS}.")
    return int(value)


def _learn_polynomials(
    sample: LearningRows, degree: float = 1, raw: bool = False, alpha: Any = (), norm2: Any = ()
) -> Settings:
    order = _whole(degree, "the degree")
    if raw:
        return {"degree": float(order), "raw": True}
    alpha, norm2 = as_tuple(alpha), as_tuple(norm2)
    if not alpha and not norm2:
        sample.require_distinct(order)
        alpha, norm2 = map(tuple, bases.recurrence(sample.x, sample.counts, order))
    if len(alpha) != order or len(norm2) != order + 2 or not min(norm2) > 0:
        raise SettingError(f"alpha needs {order} numbers, and norm2 needs {order + 2} that are above 0.")
    return {"degree": float(order), "alpha": alpha, "norm2": norm2}


def _learn_spline(sample: LearningRows, settings: Settings, *, natural: bool) -> Settings:
    # Without inner knots a natural spline is one straight line, and a B-spline has a column for each degree.
    least = 1 if natural else _whole(settings.get("degree", bases.CUBIC), "the degree")
    if "Boundary.knots" in settings:
        boundary = tuple(sorted(map(float, as_tuple(settings["Boundary.knots"]))))
        if len(boundary) != 2 or boundary[0] == boundary[1]:
            raise SettingError("Boundary.knots must be two different numbers.")
    else:
        sample.require_distinct(1)
        boundary = (float(sample.x.min()), float(sample.x.max()))
    low, high = boundary
    if "knots" in settings:
        knots = sorted(map(float, as_tuple(settings["knots"])))
        _whole(len(knots), "the number of knots", 0)
        if "df" in settings or not all(low < knot < high for knot in knots):
            raise SettingError(f"give either df, or knots inside the range from {low:g} to {high:g}.")
    else:
        count = _whole(settings.get("df", least), "df", least) - least
        knots = _even_knots(sample, count, low, high) if count else []
    learnt: Settings = {"knots": tuple(knots)} if knots else {}
    if not natural:
        learnt["degree"] = float(least)
    return learnt | {"Boundary.knots": boundary}


def _even_knots(sample: LearningRows, count: int, low: float, high: float) -> list[float]:
    inside = (low <= sample.x) & (sample.x <= high)
    if inside.any():
        knots = bases.quantiles(sample.x[inside], sample.counts[inside], np.arange(1, count + 1) / (count + 1))
        if low < knots[0] and knots[-1] < high:
            return knots.tolist()
    raise SettingError(f"ties in {sample.source} put a knot on the boundary. Lower df, or state the knots.")

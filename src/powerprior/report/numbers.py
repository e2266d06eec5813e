"""Numbers as a reader wants them: to the digits that mean something, and in words where there is none."""

import math
from collections.abc import Sequence

from powerprior.decisions.rule import Rule

# Outside this range, plain digits are harder to read than a power of ten.
_SMALLEST_PLAIN, _LARGEST_PLAIN = 1e-4, 1e7
# An interval of positive numbers whose ends differ by more than this factor has no one number of decimals.
_LOPSIDED = 8
# An estimate that is smaller than this beside both ends of an interval around 0 is a rounding error.
_ROUNDING = 1e-10


def number(value: float, digits: int = 3) -> str:
    """Write a number to some significant digits, without ever rounding its whole part."""
    if math.isnan(value):
        return "undefined"
    if math.isinf(value):
        return "infinite" if value > 0 else "minus infinite"
    if value == 0:
        return "0"
    if not _SMALLEST_PLAIN <= abs(value) < _LARGEST_PLAIN:
        return f"{value:.{digits - 1}e}"
    return f"{value:,.{max(0, digits - 1 - math.floor(math.log10(abs(value))))}f}"


def count(value: float) -> str:
    """Write an amount of patients, events or exposure, which weights and a0 can make a fraction."""
    if value >= 10 or value == round(value):
        return f"{value:,.0f}"
    return f"{value:.1f}" if value >= 1 else number(value, 2)


def units(unit: str) -> str:
    """Name a problem's unit of size, for use after a number."""
    return f"units of {unit}" if unit in ("exposure", "information") else unit


def percent(share: float) -> str:
    if 0.995 <= share < 1:
        return "over 99%"
    return f"{number(100 * share, 2)}%"


def error(mcse: float) -> str:
    """Write a Monte Carlo error to one significant digit."""
    return number(float(f"{mcse:.0e}"), 1)


def interval(middle: float, lower: float, upper: float) -> str:
    """Write an estimate and its interval as `0.52 (0.31, 0.88)`, to about a twentieth of the interval's width."""
    return "{} ({}, {})".format(*alike(middle, lower, upper))


def intervals(estimates: Sequence[Sequence[float]]) -> list[str]:
    """Write estimates of one quantity with their intervals, to the same decimals if they are about as precise."""
    own = [decimals for _, *ends in estimates if (decimals := _decimals(*ends)) is not None]
    common = max(own) if own and max(own) - min(own) <= 1 else None
    return ["{} ({}, {})".format(*alike(middle, lower, upper, common)) for middle, lower, upper in estimates]


def alike(middle: float, lower: float, upper: float, decimals: int | None = None) -> list[str]:
    """Write an estimate and the ends of its interval, with the same decimals where that suits them all."""
    if abs(middle) < _ROUNDING * min(-lower, upper) < math.inf:
        middle = 0.0
    values, own = (middle, lower, upper), _decimals(lower, upper)
    if own is None:
        return [number(value, 2 if 0 < _LOPSIDED * lower < upper else 3) for value in values]
    return [f"{value:z,.{decimals or own}f}" if math.isfinite(value) else number(value) for value in values]


def _decimals(lower: float, upper: float) -> int | None:
    """Return the number of decimals for an interval, or None if no one number serves both its ends."""
    plain = _SMALLEST_PLAIN <= max(abs(lower), abs(upper)) < _LARGEST_PLAIN
    if not (plain and lower < upper) or 0 < _LOPSIDED * lower < upper:
        return None
    decimals = max(0, 1 - math.floor(math.log10((upper - lower) / 2)))
    if lower > 0:
        decimals = max(decimals, 1 - math.floor(math.log10(lower)))
    # An end that rounds to 0 or 1 would hide on which side of no effect it lies.
    for _ in range(2):
        if any(round(end, decimals) in (0, 1) and abs(end - round(end)) > _SMALLEST_PLAIN for end in (lower, upper)):
            decimals += 1
    return decimals


def probability(value: float, mcse: float = 0.0, threshold: float | None = None) -> str:
    """Write a probability, with its Monte Carlo error if that could matter.

    It gets three decimals, or two if its error hides the third, and as many more as show its side of the threshold.
    """
    decimals = 2 if mcse >= 0.005 else 3
    if threshold is not None:
        rule = Rule(threshold)
        while decimals < 8 and rule.accepts(round(value, decimals)) != rule.accepts(value):
            decimals += 1
    step = 10.0**-decimals
    if value > 1 - step / 2:
        return f"above {1 - step:.{decimals}f}"
    if value < step / 2:
        return f"below {step:.{decimals}f}"
    text = f"{value:.{decimals}f}"
    return f"{text} (MCSE {error(mcse)})" if mcse >= step / 10 else text


def listed(items: Sequence[str], most: int = 8) -> str:
    """Join items as `a, b and c`. Of more than `most`, the last ones are only counted."""
    if len(items) > most:
        items = [*items[: most - 1], f"{len(items) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))

"""The search for the smallest trial that reaches a power."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

from scipy import special

from powerprior.planning.measures import Estimate
from powerprior.study.design import Size

_LARGEST_BLOCK = 10
"""An allocation such as 1:3 or 3:7 is kept exactly. One whose smallest block is larger is kept by rounding."""
_CLOSE_ENOUGH = 0.01
"""A simulated search ends when it knows the size to within this share."""
_AWAY_FROM_ENDS = 0.1


@dataclass(frozen=True)
class Ladder:
    """The sizes with the allocation of a stated one, by whole rungs."""

    base: Size
    events: int | None

    @property
    def base_rung(self) -> int:
        blocks = math.gcd(self.base.control, self.base.treated)
        return blocks if self.base.total <= _LARGEST_BLOCK * blocks else max(self.base.control, self.base.treated)

    def rung_within(self, patients: int) -> int:
        return max(1, patients * self.base_rung // self.base.total)

    def size(self, rung: int) -> Size:
        def scaled(count: int) -> int:
            return max(1, round(count * rung / self.base_rung)) if count else 0

        return Size(scaled(self.base.control), scaled(self.base.treated), scaled(self.events) if self.events else None)


@dataclass(frozen=True)
class Found:
    first: int
    """The lowest rung that reaches the power."""
    lasting: int
    """The lowest from which every higher rung that was tried reaches it too."""


def search(power: Callable[[int], Estimate], target: float, start: int, top: int, tooth: int) -> Found | None:
    """`tooth` is a number of rungs that spans a tooth of the power's saw; 0 if the power is simulated."""
    power = functools.cache(power)

    def reaches(rung: int) -> bool:
        return power(rung).value >= target

    low = high = min(start, top)
    while not reaches(high):
        if high == top:
            return None
        low, high = high, min(2 * high, top)
    while low > 0 and reaches(low):
        low, high = low // 2, low
    while high - low > (1 if tooth else max(1, _CLOSE_ENOUGH * high)):
        if not tooth and power(high).value - target < power(high).mcse / 2:
            break
        rung = _between(low, high, power(low).value if low else 0.0, power(high).value, target)
        low, high = (low, rung) if reaches(rung) else (rung, high)

    first = lasting = rung = high
    while tooth and rung > max(1, first - tooth):
        rung -= 1
        first = rung if reaches(rung) else first
    rung = high
    while tooth and rung < lasting + tooth and lasting <= top:
        rung += 1
        lasting = lasting if reaches(rung) else rung + 1
    return Found(first, lasting if lasting <= top else first)


def _between(low: int, high: int, at_low: float, at_high: float, target: float) -> int:
    """The probit of the power is nearly linear in the square root of the size."""
    below, above, wanted = special.ndtri([min(max(chance, 1e-4), 1 - 1e-4) for chance in (at_low, at_high, target)])
    share = (wanted - below) / (above - below) if above > below else 0.5
    share = min(max(share, _AWAY_FROM_ENDS), 1 - _AWAY_FROM_ENDS)
    rung = math.ceil(((1 - share) * math.sqrt(low) + share * math.sqrt(high)) ** 2)
    return min(max(rung, low + 1), high - 1)

"""Each claim's posterior probability after each outcome. Tables are kept, since a search asks for them many times."""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from powerprior.base.arrays import Array
from powerprior.borrowing.power.for_counts import CountPrior
from powerprior.planning.enumeration.families import Family
from powerprior.planning.enumeration.outcomes import ArmCounts, Arms, OutcomePosteriors
from powerprior.planning.enumeration.quantities import Claim

_COUNTS_AT_ONCE = 2500
"""An arm's counts times the nodes that resolve them must fit in memory, so a long arm is worked out in parts."""
_MOST_NUMBERS_KEPT = 5_000_000


@dataclass(frozen=True)
class _Table:
    way: str
    arms: Arms
    values: Array

    def part(self, way: str, arms: Arms) -> Array | None:
        """Return the values for these counts, if the table holds them all."""
        slices = []
        for own, wanted in zip(self.arms, arms, strict=True):
            start, stop = wanted.counts.start - own.counts.start, wanted.counts.stop - own.counts.start
            if way != self.way or own.size != wanted.size or start < 0 or stop > len(own.counts):
                return None
            slices.append(slice(start, stop))
        return self.values[:, :, slices[0], slices[1]]


class ProbabilityTables:
    """A cache of the claims' probabilities after each outcome.

    `versions` holds the prior of each way of borrowing, and a second version of it if the first has Monte Carlo
    error.
    """

    def __init__(self, family: Family, versions: Mapping[str, Sequence[CountPrior]], claims: Sequence[Claim]) -> None:
        self._family, self._versions, self._claims = family, versions, claims
        self._kept: deque[_Table] = deque()

    def of(self, way: str, arms: Arms) -> Array:
        """Return the probabilities, with shape (claims, versions, control counts, treated counts)."""
        for table in self._kept:
            if (part := table.part(way, arms)) is not None:
                return part
        values = np.block([[self._block(way, (c, t)) for t in _parts(arms[1])] for c in _parts(arms[0])])
        while self._kept and values.size + sum(table.values.size for table in self._kept) > _MOST_NUMBERS_KEPT:
            self._kept.pop()
        self._kept.appendleft(_Table(way, arms, values))
        return values

    def _block(self, way: str, arms: Arms) -> Array:
        by_version = [OutcomePosteriors(self._family, prior, *arms) for prior in self._versions[way]]
        return np.array([[outcomes.probability(claim) for outcomes in by_version] for claim in self._claims])


def _parts(arm: ArmCounts) -> list[ArmCounts]:
    starts = range(0, len(arm.counts), _COUNTS_AT_ONCE)
    return [replace(arm, counts=arm.counts[start : start + _COUNTS_AT_ONCE]) for start in starts]

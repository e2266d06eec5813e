"""The fixed values of a0 at which a decision changes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from powerprior.base.arrays import Array
from powerprior.decisions.claims import Event
from powerprior.inference.surface import Chances, Surface

Path = Callable[[Array], Array]
"""A function from values of one a0 to rows with a power for each set."""

_DECADES = 10.0 ** -np.arange(1, 17)
# A probability that is this near to its value at a0 = 0 has stopped moving.
_SETTLED = 1e-4
_PER_DECADE = 5
_SUBDIVISIONS = 6
_MOST_REFINEMENTS = 8
# The probability is as good as a straight line across a step of this relative width, over which it moves this little.
_NARROW, _GENTLE = 0.02, 0.003


@dataclass(frozen=True)
class Crossings:
    accepted_at_zero: bool
    points: Array
    """The values at which the decision changes, as rows of a0 and its error."""


def tipping_points(surface: Surface, path: Path, end: float, events: Sequence[Event]) -> list[Crossings]:
    """Find where each event's decision changes along a path from 0 to `end`.

    The grid of the search goes down towards 0 until the probabilities stop moving."""
    if not events:
        return []
    a0 = _first_grid(surface.chances(path(np.append(0, end * _DECADES)), events).values, end)
    chances = surface.chances(path(a0), events)
    for _ in range(_MOST_REFINEMENTS):
        finer = [np.linspace(a0[k], a0[k + 1], _SUBDIVISIONS + 1)[1:-1] for k in _doubtful(a0, chances, events)]
        if not finer:
            break
        added = np.concatenate(finer)
        more, order = surface.chances(path(added), events), np.argsort(np.append(a0, added))
        a0 = np.append(a0, added)[order]
        chances = Chances(np.vstack([chances.values, more.values])[order], np.vstack([chances.mcse, more.mcse])[order])
    margins = _margins(chances, events)
    return [Crossings(bool(m[0] >= 0), crossings(a0, m, e)) for m, e in zip(margins.T, chances.mcse.T, strict=True)]


def crossings(a0: Array, margin: Array, mcse: Array) -> Array:
    """Find where a probability's margin over its threshold changes sign. Return rows of a0 and its error."""
    left = np.flatnonzero(np.diff(margin >= 0))
    slope = np.diff(margin)[left] / np.diff(a0)[left]
    return np.column_stack([a0[left] - margin[left] / slope, (mcse[left] + mcse[left + 1]) / 2 / np.abs(slope)])


def _margins(chances: Chances, events: Sequence[Event]) -> Array:
    return np.column_stack([each.question.rule.margin(chances.values[:, k]) for k, each in enumerate(events)])


def _first_grid(probed: Array, end: float) -> Array:
    """Return a grid from 0 to `end` that reaches down as many decades as the probabilities still move.

    `probed` holds the probabilities at 0, and then at each of the falling decades."""
    moving = (np.abs(probed[1:] - probed[0]) > _SETTLED).any(axis=1)
    decades = min(len(_DECADES), 2 + np.flatnonzero(moving).max(initial=-1))
    near_zero = end * np.logspace(-decades, -1, _PER_DECADE * (decades - 1), endpoint=False)
    return np.union1d(near_zero, np.append(0, np.linspace(end / 10, end, 19)))


def _doubtful(a0: Array, chances: Chances, events: Sequence[Event]) -> np.ndarray:
    """The coarse steps that hold a crossing, or a peak that may reach the threshold between two points."""
    margins = _margins(chances, events)
    doubtful = np.diff(margins >= 0, axis=0)
    steps = np.diff(margins, axis=0)
    towards = (steps[:-1] * margins[1:-1] < 0) & (steps[1:] * margins[1:-1] > 0)
    peaks = towards & (np.abs(margins[1:-1]) < np.abs(steps[:-1]) + np.abs(steps[1:]))
    doubtful[:-1] |= peaks
    doubtful[1:] |= peaks
    # A step over which the probability moves by less than its error has nothing more to show.
    resolved = np.abs(steps) > chances.mcse[1:]
    coarse = (np.diff(a0) > _NARROW * a0[1:])[:, None] | (np.abs(steps) > _GENTLE)
    return np.flatnonzero((doubtful & resolved & coarse).any(axis=1))

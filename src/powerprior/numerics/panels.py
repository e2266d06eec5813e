"""Gauss-Legendre panels, within each of which a smooth function is as good as a polynomial."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre

from powerprior.base.arrays import Array

ORDER = 10
_X, WEIGHTS = legendre.leggauss(ORDER)
# Column m is the polynomial that is 1 at node m and 0 at the others, over that node's weight.
BASIS = np.linalg.inv(np.vander(_X, increasing=True)) / WEIGHTS
_POWERS = np.arange(1, ORDER + 1)
_LAST_TERMS = np.linalg.inv(legendre.legvander(_X, ORDER - 1))[-2:].T
_MOST_PANELS = 2000


@dataclass(frozen=True)
class Panels:
    """Adjacent intervals of a variable u, each with `ORDER` nodes of quadrature."""

    edges: Array

    @cached_property
    def half_widths(self) -> Array:
        return np.diff(self.edges) / 2

    @cached_property
    def centres(self) -> Array:
        return self.edges[:-1] + self.half_widths

    @cached_property
    def nodes(self) -> Array:
        return (self.centres[:, None] + self.half_widths[:, None] * _X).ravel()

    @cached_property
    def weights(self) -> Array:
        return np.outer(self.half_widths, WEIGHTS).ravel()

    def __len__(self) -> int:
        return len(self.edges) - 1

    def holding(self, u: Array) -> np.ndarray:
        """Return the position of the panel that holds each u, or of the nearest one."""
        return np.clip(np.searchsorted(self.edges, u) - 1, 0, len(self) - 1)

    def local(self, u: Array, panel: np.ndarray) -> Array:
        """Return where each u lies within its panel, from -1 to 1."""
        return np.clip((u - self.centres[panel]) / self.half_widths[panel], -1, 1)

    def below(self, u: float) -> Array:
        """Return the share of each node's weight that counts in an integral up to u."""
        return shares_up_to(self.local(np.array(u), np.arange(len(self)))).ravel()


def shares_up_to(local: Array) -> Array:
    powers = np.vander(local.ravel(), ORDER + 1, increasing=True)[:, 1:]
    return (((powers - (-1.0) ** _POWERS) / _POWERS) @ BASIS).reshape(*local.shape, ORDER)


def roughness(values: Array) -> Array:
    """Return the size of the last terms of each panel's polynomial, given values of shape (..., panels, ORDER)."""
    return np.abs(values @ _LAST_TERMS).max(axis=-1)


def refined(
    function: Callable[[Array], Array], edges: Array, too_wide: Callable[[Panels, Array], np.ndarray], rounds: int
) -> tuple[Panels, Array]:
    """Halve the panels that `too_wide` marks, up to `rounds` times, and return them with the function's values.

    The function may put further axes before that of its argument. The values have the shape (..., panels, ORDER).
    """

    def at(nodes: Array) -> Array:
        found = function(nodes.ravel())
        return found.reshape(*found.shape[:-1], -1, ORDER)

    panels = Panels(edges)
    values = at(panels.nodes)
    for _ in range(rounds):
        halved = too_wide(panels, values) & (panels.half_widths > 1e-13 * np.abs(panels.centres))
        if not halved.any() or len(panels) > _MOST_PANELS:
            break
        panels = Panels(np.sort(np.append(panels.edges, panels.centres[halved])))
        values, new = np.repeat(values, 1 + halved, axis=-2), np.repeat(halved, 1 + halved)
        values[..., new, :] = at(panels.nodes.reshape(-1, ORDER)[new])
    return panels, values


def spreading(centre: float, first: float, low: float, high: float) -> Array:
    """Return edges from `low` to `high` whose distances from the centre start at `first` and then treble."""
    distances = first * 3.0 ** np.arange(1 + np.log(max(high - low, first) / first) / np.log(3))
    edges = centre + np.concatenate([-distances, distances])
    return np.union1d(edges[(low < edges) & (edges < high)], [low, high])

"""Densities on the line that have no formula, kept as polynomials on panels that are halved until they fit."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import polynomial

from powerprior.base.arrays import Array, log_sum_exp, normalise
from powerprior.numerics.panels import BASIS, ORDER, WEIGHTS, Panels, refined, roughness, shares_up_to

NOTHING = -1e30
"""The log density beyond a table's ends. It is finite, so that differences of it have a value."""
_MASS_ERROR = 1e-7
"""The last terms of a panel's polynomial may hold this share of the mass. What is left out is far smaller."""
_NO_MASS = 1e-40
"""Panels at either end with less mass are dropped. It is so small because the moments of a ratio lie far out."""
_WIDER_THAN_NEIGHBOUR = 8
_ROUNDS, _BISECTIONS = 60, 48


@dataclass(frozen=True)
class LogTable:
    """One function or several, such as log densities, given by their values at the nodes of common panels."""

    panels: Panels
    values: Array
    """The values, with shape (panels, ORDER) or (functions, panels, ORDER)."""

    @cached_property
    def _coefficients(self) -> Array:
        return (BASIS * WEIGHTS) @ self.values.reshape(-1, ORDER).T

    def __call__(self, u: Array, rows: np.ndarray | int = 0, derivative: int = 0) -> Array:
        """Return the value or a derivative at each u. `rows` says which function, and is broadcast against u."""
        panel = self.panels.holding(u)
        local, position = self.panels.local(u, panel), panel + len(self.panels) * rows
        total = np.zeros(position.shape)
        for coefficient in polynomial.polyder(self._coefficients, derivative)[::-1]:
            total *= local
            total += coefficient.take(position)
        if derivative:
            return total / self.panels.half_widths[panel] ** derivative
        return np.where((self.panels.edges[0] <= u) & (u <= self.panels.edges[-1]), total, NOTHING)


def resolving(log_densities: Callable[[Array], Array], edges: Array) -> Panels:
    """Return panels on which each of some densities is as good as a polynomial. They need not be normalised."""

    def masses(panels: Panels, logs: Array) -> Array:
        flat = logs.reshape(-1, len(panels.nodes)) + np.log(panels.weights)
        return normalise(flat).reshape(len(flat), -1, ORDER)

    def too_wide(panels: Panels, logs: Array) -> np.ndarray:
        shares, widths = masses(panels, logs), panels.half_widths
        # A narrow peak may reach over an edge, and end before the first node of a wide panel.
        heavy = np.pad(np.where(shares.sum(axis=2).max(axis=0) > _MASS_ERROR, widths, np.inf), 1, "maximum")
        beside = np.minimum(heavy[:-2], heavy[2:]) * _WIDER_THAN_NEIGHBOUR < widths
        return (roughness(shares / WEIGHTS).max(axis=0) > _MASS_ERROR) | beside

    panels, logs = refined(log_densities, edges, too_wide, _ROUNDS)
    held = np.flatnonzero(masses(panels, logs).max(axis=(0, 2)) > _NO_MASS)
    return Panels(panels.edges[held[0] : held[-1] + 2])


@dataclass(frozen=True)
class Density:
    """A distribution on the line."""

    panels: Panels
    masses: Array
    """The probability that each node stands for."""
    log_total: float
    """The log of the integral of the function that it was made from."""

    @classmethod
    def of(cls, log_density: Callable[[Array], Array], edges: Array) -> "Density":
        """Normalise a function. The edges must span it, and give a hint of where each of its peaks lies."""
        panels = resolving(log_density, edges)
        logs = log_density(panels.nodes) + np.log(panels.weights)
        return cls(panels, normalise(logs), float(log_sum_exp(logs)))

    @cached_property
    def _at_edges(self) -> Array:
        return np.append(0, np.cumsum(self.masses.reshape(-1, ORDER).sum(axis=1)))

    def cdf(self, u: Array) -> Array:
        panel = self.panels.holding(u)
        within = shares_up_to(self.panels.local(u, panel)) * self.masses.reshape(-1, ORDER)[panel]
        return np.clip(self._at_edges[panel] + within.sum(axis=-1), 0, 1)

    def quantile(self, levels: Array) -> Array:
        panel = np.clip(np.searchsorted(self._at_edges, levels) - 1, 0, len(self.panels) - 1)
        rising = polynomial.polyint(BASIS @ self.masses.reshape(-1, ORDER).T, lbnd=-1)[:, panel]
        wanted, local = levels - self._at_edges[panel], np.zeros(np.shape(levels))
        for step in 0.5 ** np.arange(1, _BISECTIONS):
            local += np.where(polynomial.polyval(local, rising, tensor=False) < wanted, step, -step)
        return self.panels.centres[panel] + self.panels.half_widths[panel] * local

    def moments(self, values: Array) -> tuple[float, float]:
        """Return the mean and the SD of a function, given its values at the nodes."""
        mean = float(self.masses @ values)
        return mean, float(np.sqrt(self.masses @ (values - mean) ** 2))

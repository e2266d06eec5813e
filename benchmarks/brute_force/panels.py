"""Gauss-Legendre panels on a product grid, halved until every integrand is smooth on each."""

from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy import special

ORDER, FINE = 4, 16
NODES, WEIGHTS = np.polynomial.legendre.leggauss(ORDER)
MIDPOINTS = (2 * np.arange(FINE) + 1) / FINE - 1
# From values at a panel's nodes to the cubic through them at its fine midpoints.
TO_FINE = np.vander(MIDPOINTS, ORDER) @ np.linalg.inv(np.vander(NODES, ORDER))
# The rule has degree 7, and is useless where the log integrand changes by about this much within a panel.
HOPELESS = 10.0


@dataclass(frozen=True)
class Axis:
    """Panels in rising order, between which there may be gaps."""

    left: np.ndarray
    right: np.ndarray

    @classmethod
    def between(cls, edges):
        edges = np.unique(edges)
        return cls(edges[:-1], edges[1:])

    def at(self, unit):
        return (self.left[:, None] + (self.right - self.left)[:, None] * (unit + 1) / 2).ravel()

    @property
    def points(self):
        return self.at(NODES)

    @property
    def log_weights(self):
        return np.log(np.outer(self.right - self.left, WEIGHTS / 2)).ravel()

    @property
    def steps(self):
        return np.repeat((self.right - self.left) / FINE, FINE)

    @property
    def abrupt(self):
        """Panels so much wider than a neighbour that they could hide the other half of its peak."""
        widths = np.pad(self.right - self.left, 1, constant_values=np.inf)
        return widths[1:-1] > 9 * np.minimum(widths[:-2], widths[2:])

    def halved(self, chosen):
        middles = ((self.left + self.right) / 2)[chosen]
        return Axis(np.sort(np.append(self.left, middles)), np.sort(np.append(self.right, middles)))


def outer_sum(vectors):
    return reduce(np.add, np.ix_(*vectors))


def panel_errors(log_density, weights):
    """For each axis, a guess at the relative error of the integral that each of its panels causes."""
    relative = np.maximum(log_density - log_density.max(), -60).astype(np.float32)
    # Only the panels that come near the peak need a look.
    spans = []
    for axis in range(relative.ndim):
        live = np.flatnonzero(relative.max(axis=tuple(set(range(relative.ndim)) - {axis})) > -30) // ORDER
        spans.append(slice(ORDER * max(live[0] - 1, 0), min(ORDER * (live[-1] + 2), relative.shape[axis])))
    relative = relative[tuple(spans)]
    mass = np.exp(relative) * weights[tuple(spans)]
    mass /= mass.sum()
    errors = [np.zeros(length // ORDER) for length in log_density.shape]
    for axis, span in enumerate(spans):
        masses, logs = (np.moveaxis(each, axis, 0) for each in (mass, relative))
        nodes = [logs[k::ORDER] for k in range(ORDER)]
        # A peak in a panel's middle hardly changes between the nodes, so the bend counts too.
        change = np.abs(nodes[3] - nodes[0]) + 1.5 * np.abs(nodes[0] - nodes[1] - nodes[2] + nodes[3])
        change = np.clip(change / HOPELESS, 0.1, 1)
        local = sum(masses[k::ORDER] for k in range(ORDER)) * np.square(np.square(np.square(change)))
        # A cliff between two panels' nodes shows in neither, and may lie in either.
        cliff = np.abs(nodes[0][1:] - nodes[3][:-1]) > HOPELESS
        local[:-1] += cliff * masses[3::ORDER][:-1]
        local[1:] += cliff * masses[::ORDER][1:]
        errors[axis][span.start // ORDER : span.stop // ORDER] = local.reshape(len(local), -1).sum(axis=1)
    return errors


def refined(axes, integrands, accuracy):
    """`integrands(axes)` gives a function for each, which returns its log density on the product grid."""
    smooth = set()
    for _ in range(60):
        weights = reduce(np.multiply, np.ix_(*(np.exp(axis.log_weights).astype(np.float32) for axis in axes)))
        rough = [axis.abrupt for axis in axes]
        if any(map(np.any, rough)):
            smooth.clear()
        for number, integrand in enumerate(integrands(axes)):
            if number not in smooth:
                own = [errors > accuracy for errors in panel_errors(integrand(), weights)]
                rough = list(map(np.logical_or, rough, own))
                if not any(map(np.any, own)):
                    smooth.add(number)
        if not any(map(np.any, rough)):
            return axes
        axes = [axis.halved(chosen) for axis, chosen in zip(axes, rough, strict=True)]
    raise ArithmeticError("the quadrature did not converge")


def spread(mass, axes):
    """Masses at the nodes as masses of fine cells, by interpolating the log density within each panel."""
    for index, axis in enumerate(axes):
        mass = np.moveaxis(mass, index, -1)
        logs = (np.log(mass + 1e-300) - axis.log_weights).reshape(*mass.shape[:-1], -1, ORDER)
        logs = np.maximum(logs - logs.max(axis=-1, keepdims=True), -25)
        totals = mass.reshape(logs.shape).sum(axis=-1, keepdims=True)
        fine = totals * special.softmax(logs @ TO_FINE.T, axis=-1)
        mass = np.moveaxis(fine.reshape(*mass.shape[:-1], -1), -1, index)
    return mass


@dataclass(frozen=True)
class Law:
    """A posterior of one quantity. The mean is NaN if the quadrature cannot tell whether it exists."""

    mean: float
    sd: float
    cdf: object


def cells_cdf(mass, centres, widths):
    kept = mass > 1e-13
    mass, centres, widths = (np.broadcast_to(each, kept.shape)[kept] for each in (mass, centres, widths))
    return lambda x: float(mass @ np.clip((x - centres) / widths + 0.5, 0, 1))


def moments(mass, values):
    values = np.where(mass > 0, values, 0)
    mean = float(np.sum(mass * values))
    return mean, float(np.sqrt(np.sum(mass * (values - mean) ** 2)))

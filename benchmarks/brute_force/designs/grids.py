"""Gauss-Legendre panels for one arm's parameter, whose integrals can stop at any point."""

import numpy as np
from numpy.polynomial import legendre

ORDER = 8
NODES, WEIGHTS = legendre.leggauss(ORDER)
# The integral from -1 of each node's interpolating polynomial, as a share of that node's weight.
PARTIAL = legendre.legint(np.linalg.inv(legendre.legvander(NODES, ORDER - 1)), lbnd=-1) / WEIGHTS


def edges_around(centres, sds, width):
    """Edges of panels at most `width` SDs wide, to 7 SDs from each centre.

    They are multiples of powers of 2, so most of those for nearby centres coincide.
    """
    steps = 2 ** np.floor(np.log2(width * sds.ravel()))
    middles, steps = np.unique(np.round(centres.ravel() / steps) + 1j * steps).view(float).reshape(-1, 2).T
    reach = np.ceil(7 / (width / 2))
    return np.unique((middles[:, None] + np.arange(-reach, reach + 1)) * steps[:, None])


class Grid:
    def __init__(self, edges):
        edges = np.unique(edges)
        self.edges = edges[np.append(True, np.diff(edges) > 1e-11 * np.abs(edges[1:]))]
        self.halves = np.diff(self.edges) / 2
        self.points = (self.edges[:-1, None] + np.outer(self.halves, NODES + 1)).ravel()
        self.log_weights = np.log(np.outer(self.halves, WEIGHTS)).ravel()

    def with_edges(self, more):
        return Grid(np.append(self.edges, more[(more > self.edges[0]) & (more < self.edges[-1])]))

    def below(self, bounds):
        """For each bound, the share of each node's weight that belongs to the integral up to that bound."""
        bounds = np.clip(bounds, self.edges[0], self.edges[-1])
        panels = np.clip(np.searchsorted(self.edges, bounds) - 1, 0, len(self.halves) - 1)
        shares = (np.arange(len(self.points)) < ORDER * panels[:, None]).astype(float)
        within = (bounds - self.edges[panels]) / self.halves[panels] - 1
        shares.reshape(len(bounds), -1, ORDER)[np.arange(len(bounds)), panels] = legendre.legval(within, PARTIAL).T
        return shares


class NoGrid:
    """Stands for the treated arm's parameter in a trial of one arm."""

    points = log_weights = np.zeros(1)


def grids_and_shares(control, treated, bound, inverse_bound):
    """Both arms' grids, and the share of each pair of nodes at which the treated arm is below `bound(control)`."""
    control = control.with_edges(inverse_bound(treated.edges))
    return control, treated, treated.below(bound(control.points))


def one_grid_and_shares(grid, bound):
    """The same for a trial of one arm, whose parameter is to be below a number."""
    grid = grid.with_edges(np.array([bound]))
    return grid, NoGrid, (grid.points < bound)[:, None].astype(float)


def exp_or_zero(logs):
    """The exponential, without the tiny numbers that make matrix products slow."""
    return np.exp(np.maximum(logs, -200)) * (logs > -200)

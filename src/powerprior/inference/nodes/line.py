"""One free a0: Gauss-Legendre cells, halved until the log density is nearly straight across each that matters."""

import numpy as np
from scipy import special

from powerprior.base.arrays import Array, normalise
from powerprior.inference.nodes.rule import A0Posterior, Nodes

_ORDER = 3
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(_ORDER)
# Between these values of u lie the turns of all ordinary studies, and the first cells are short.
_LOW, _HIGH, _STEP = -24.0, 9.0, 1.5
# Cells are left out if their share of the mass is below exp(-depth).
_DEPTH, _THOROUGH_DEPTH = 16.0, 30.0
# The rule integrates exp(x) across a rise of 3 to a relative 4e-4. A cell of less mass may rise by more.
_RISE, _RISE_PER_DEPTH = 3.0, 0.35
# A likelihood that changes by less than this across a cell hides no turn there.
_FLAT = 1e-3
_MOST_HALVINGS = 40
_SUBCELLS = 32


def line_rule(target: A0Posterior, fineness: int, *, thorough: bool) -> Nodes:
    edges = _first_edges(target)
    log_ratio = target.log_ratio(edges[:, None])
    # With a first shape over 1, a moment that grows as 1 / a0 is finite, and the rule has to get it right.
    with_pole = thorough and target.alpha[0] > 1
    lumped = with_pole and np.ptp(log_ratio[edges <= _LOW]) < _FLAT
    if lumped:
        edges, log_ratio = edges[edges >= _LOW], log_ratio[edges >= _LOW]
    limit = _THOROUGH_DEPTH if thorough else _DEPTH
    for halving in range(_MOST_HALVINGS + 1):
        widths, log_density = np.diff(edges), log_ratio + target.log_prior(edges[:, None])
        bend = _bend(edges, log_density)
        # The tilts are those of the mass, of the SD of a tiny a0, and of such a moment.
        tilts = [0, 2, -1] if with_pole else [0, 2]
        depth = np.min([_depth(widths, log_density + k * special.log_expit(edges), bend) for k in tilts], axis=0)
        steep = np.abs(np.diff(log_density)) + 2.5 * np.sqrt(bend) > _RISE + _RISE_PER_DEPTH * depth
        turning = (widths > 1.01 * _STEP) & (np.abs(np.diff(log_ratio)) > _FLAT)
        split = np.flatnonzero((depth < limit) & (steep | turning))
        if not split.size or halving == _MOST_HALVINGS:
            break
        middles = edges[split] + widths[split] / 2
        edges = np.insert(edges, split + 1, middles)
        log_ratio = np.insert(log_ratio, split + 1, target.log_ratio(middles[:, None]))
    mass = normalise(np.logaddexp(log_density[:-1], log_density[1:]) + np.log(widths))
    pieces = np.where(depth < limit, 1 + (10 * fineness * mass).astype(int), 0)
    cells = _divide(edges, pieces)
    half = np.diff(cells) / 2
    u = (cells[:, :1] + half * (1 + _POINTS)).reshape(-1, 1)
    free, log_weights = target.free(u), np.log(half * _WEIGHTS).ravel() + target.log_prior(u)
    if lumped and pieces[0]:
        # Below the cells the density is a power of a0. One node there integrates both 1 and 1 / a0 exactly.
        end, alpha = np.array([[_LOW]]), target.alpha[0]
        free = np.vstack([free, target.free(end) * (alpha - 1) / alpha])
        log_weights = np.append(log_weights, target.log_prior(end) - np.log(alpha))
    return Nodes(free, log_weights, cells=cells)


def line_quantiles(cells: Array, log_weights: Array, levels: Array) -> Array:
    """Return quantiles of a0 / upper from the nodes' posterior weights, taking the log density as a parabola in each
    cell."""
    log_weights = log_weights[: len(cells) * _ORDER].reshape(-1, _ORDER)
    edges = np.linspace(-1, 1, _SUBCELLS + 1)
    parabolas = np.polynomial.polynomial.polyfit(_POINTS, (log_weights - np.log(_WEIGHTS)).T, _ORDER - 1)
    within = normalise(np.polynomial.polynomial.polyval((edges[:-1] + edges[1:]) / 2, parabolas))
    mass = (within * normalise(log_weights.ravel()).reshape(-1, _ORDER).sum(axis=1, keepdims=True)).ravel()
    ends = cells[:, :1] + np.diff(cells) * (1 + edges[1:]) / 2
    return special.expit(np.interp(levels, np.cumsum(mass), ends.ravel()))


def _first_edges(target: A0Posterior) -> Array:
    """Return the first cells' edges in u.

    The steps are short in the middle and across the bulk of a narrow prior, and grow outwards until its tails are
    spent."""
    alpha, beta, mode = target.alpha[0], target.beta[0], target.prior_mode[0]

    def tail(start: float, shape: float) -> Array:
        end = 4 * abs(start) + abs(mode) + 40 / shape
        return np.sign(start) * np.geomspace(abs(start), end, 2 + int(2.5 * np.log(end / abs(start))))[1:]

    width = np.sqrt(1 / alpha + 1 / beta)
    middle = np.arange(_LOW, _HIGH + _STEP / 2, _STEP)
    bulk = mode + width * np.linspace(-6, 6, 9) if width < 0.5 else np.zeros(0)
    edges = np.concatenate([tail(_LOW, alpha), middle, tail(_HIGH, beta)])
    # Two edges that nearly coincide would turn rounding errors into curvature.
    apart = np.abs(bulk[:, None] - edges).min(axis=1) > width / 4
    return np.union1d(edges, bulk[apart])


def _bend(edges: Array, values: Array) -> Array:
    """Each cell's squared width times the curvature at its more curved end. A peak inside adds an eighth of that."""
    widths = np.diff(edges)
    curvature = np.pad(2 * np.abs(np.diff(np.diff(values) / widths)) / (widths[:-1] + widths[1:]), 1)
    return np.maximum(curvature[:-1], curvature[1:]) * widths**2


def _depth(widths: Array, values: Array, bend: Array) -> Array:
    """By how much the log of each cell's mass, at its most, falls short of what the best cell surely has."""
    surely = (values[:-1] + values[1:]) / 2 + np.log(widths)
    at_most = np.maximum(values[:-1], values[1:]) + bend / 2 + np.log(widths)
    return np.maximum(surely.max() - at_most, 0)


def _divide(edges: Array, pieces: np.ndarray) -> Array:
    cell = np.repeat(np.arange(len(pieces)), pieces)
    position = np.arange(len(cell)) - (np.cumsum(pieces) - pieces)[cell]
    width = np.diff(edges)[cell] / pieces[cell]
    return edges[cell, None] + width[:, None] * np.column_stack([position, position + 1])

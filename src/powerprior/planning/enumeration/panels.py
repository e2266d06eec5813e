"""Gauss-Legendre panels that resolve every posterior of an arm at once, and integrals up to a boundary on them.

Within a panel a density is as good as a polynomial, so its integral over part of the panel is a weighted sum of
its values at the nodes too. That keeps a probability right to about 1e-7 wherever the claim's boundary runs.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from powerprior.base.arrays import Array
from powerprior.numerics.panels import BASIS, ORDER, WEIGHTS, Panels, shares_up_to
from powerprior.numerics.tabulated import resolving
from powerprior.planning.enumeration.families import Family

# Edges are wanted where a density has fallen as far as a normal one has at these many SDs.
_LEVELS = np.linspace(0, 7.2, 5)[1:]
# A small shape has a long tail, in which the moments of a ratio lie.
_FAR_LEVELS, _SMALL_SHAPE = np.array([10.0, 14.0, 20.0, 30.0]), 4.0
_LANDMARKS = np.concatenate([-(3.0 ** np.arange(30)), [0], 3.0 ** np.arange(30)])
_BISECTIONS, _LOG_DISTANCES = 14, (-16.0, 40.0)


def below_boundary(
    control: Panels, treated: Panels, treated_at: Callable[[Array], Array], control_edges: Array
) -> Array:
    """Return the share of each pair's weight that lies below the curve `treated_at`, as (control, treated) nodes.

    `control_edges` are where the curve crosses the treated panels' edges. Between two of them, and within one
    control panel, all is smooth, however much narrower one arm's posterior is than the other's.
    """
    crossings = control_edges[(control_edges > control.edges[0]) & (control_edges < control.edges[-1])]
    pieces = Panels(np.union1d(control.edges, crossings))
    points = pieces.nodes.reshape(-1, ORDER)
    boundary = treated_at(pieces.nodes).reshape(-1, ORDER)
    rows, columns = control.holding(pieces.centres), treated.holding(boundary[:, ORDER // 2])

    local = control.local(points, rows[:, None])
    basis = (np.vander(local.ravel(), ORDER, increasing=True) @ BASIS).reshape(-1, ORDER, ORDER)
    across = basis * np.outer(pieces.half_widths / control.half_widths[rows], WEIGHTS)[:, :, None]
    up_to = shares_up_to(treated.local(boundary, columns[:, None]))

    covered = across.sum(axis=1)[:, :, None] * (np.arange(len(treated)) < columns[:, None, None])
    whole = np.add.reduceat(covered, np.searchsorted(pieces.edges, control.edges[:-1]))
    shares = np.repeat(whole[..., None], ORDER, axis=3)
    pairs: Any = (rows, slice(None), columns)
    np.add.at(shares, pairs, across.transpose(0, 2, 1) @ up_to)
    return shares.reshape(len(control) * ORDER, -1)


def distinct(family: Family, natural: Array) -> Array:
    """Keep one row of natural parameters from each group whose densities have about the same place and width."""
    log_sd = np.round(-np.log(family.curvature(natural))) / 2
    place = np.round(family.mode(natural) / np.minimum(np.exp(log_sd), 1))
    return natural[np.unique(place + 1j * log_sd, return_index=True)[1]]


def covering(family: Family, priors: Array, statistics: Array) -> Panels:
    """Return panels that resolve the posterior of any prior after any outcome. Both are rows of natural parameters."""
    ends_and_middle = statistics[[0, len(statistics) // 2, -1]]
    typical = np.vstack([distinct(family, priors + outcome) - outcome for outcome in ends_and_middle])
    # The subtraction may lose a tiny shape.
    typical = np.maximum(typical, priors.min(axis=0))
    natural = distinct(family, np.vstack([distinct(family, prior + statistics) for prior in typical]))
    marks = [_marks(family, natural, _LEVELS)]
    if len(long_tailed := natural[family.curvature(natural) < _SMALL_SHAPE]):
        marks.append(_marks(family, long_tailed, np.append(_LEVELS, _FAR_LEVELS)))
    starts = np.concatenate([each[:, :-1].ravel() for each in marks])
    ends = np.concatenate([each[:, 1:].ravel() for each in marks])

    # The fewest edges such that no interval between two marks lies within one panel.
    order = np.argsort(ends)
    edges = [starts.min()]
    for start, end in zip(starts[order].tolist(), ends[order].tolist(), strict=True):
        if start >= edges[-1]:
            edges.append(end)
    landmarks = _LANDMARKS[(starts.min() < _LANDMARKS) & (ends.max() > _LANDMARKS)]
    return Panels(np.union1d([*edges, ends.max()], landmarks))


def covering_any(family: Family, log_prior: Callable[[Array], Array], edges: Array, statistics: Array) -> Panels:
    """Return panels that resolve the posterior after any outcome, under a prior that is smooth between these edges."""
    typical = np.vstack([distinct(family, statistics + 0.5) - 0.5, statistics[[0, -1]]])
    start = np.union1d(edges, _LANDMARKS[(edges[0] < _LANDMARKS) & (edges[-1] > _LANDMARKS)])
    return resolving(lambda u: typical @ family.logs(u) + log_prior(u), start)


def _marks(family: Family, natural: Array, levels: Array) -> Array:
    """Return for each density a sorted row of its mode and the points where its log has fallen by level^2 / 2."""
    signed = np.concatenate([-levels[::-1], levels])
    mode = family.mode(natural)[:, None]

    def log_density(u: Array) -> Array:
        return (natural.T[:, :, None] * family.logs(u)).sum(axis=0)

    target = log_density(mode) - signed**2 / 2
    near, far = (np.full(target.shape, bound) for bound in _LOG_DISTANCES)
    for _ in range(_BISECTIONS):
        middle = (near + far) / 2
        inside = log_density(mode + np.sign(signed) * np.exp(middle)) > target
        near, far = np.where(inside, middle, near), np.where(inside, far, middle)
    return np.sort(np.hstack([mode, mode + np.sign(signed) * np.exp(far)]), axis=1)

"""Weights that integrate smooth functions of the arms' observed means over the regions where a trial stops.

A smooth function on an even lattice is a sum of sinc functions, one for each node. A node's weight is the integral of
its sinc function over the region, so a boundary counts where it lies and not at the nearest node. Along the last arm
that integral is a closed form between the boundary's roots. Across the control arm it is adaptive.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.interpolate import make_interp_spline

from powerprior.base.arrays import Array
from powerprior.decisions.procedure import Criterion
from powerprior.decisions.rule import Rule
from powerprior.planning.quadrature.posterior import MeanPosteriors
from powerprior.planning.quadrature.quantities import MeanClaim
from powerprior.planning.quadrature.success import COARSE_WEIGHTS, NODES, REACH, WEIGHTS

STEPS_PER_SD = 1.6
"""A lattice with so many steps in each SD of a normal density follows it to about 1e-6."""
# A posterior probability is worked out at this spacing in standard errors, for one arm with patients and for two,
# but at no more than so many values of an arm's mean. Roots are sought in steps that are finer by the last factor.
_SPACING, _MOST_VALUES, _FINER = {1: 0.05, 2: 0.25}, {1: 4000, 2: 250}, 4
_PANEL_STEPS, _PANEL_ERROR, _MOST_HALVINGS, _PROBE_SPACING = 8, 2e-6, 16, 1.5


@dataclass(frozen=True)
class Line:
    """Evenly spaced values of one arm's observed mean. An arm without patients has one value."""

    nodes: Array
    error: float
    """The standard error of that mean."""

    @classmethod
    def around(cls, low: float, high: float, precision: float, spacing: float) -> "Line":
        """Cover what can be observed when the truth is from `low` to `high`, at a spacing in standard errors."""
        if not precision:
            return cls(np.zeros(1), math.inf)
        error = precision**-0.5
        half = math.ceil(((high - low) / 2 / error + REACH) / spacing)
        return cls((low + high) / 2 + np.arange(-half, half + 1) * spacing * error, error)

    @property
    def is_absent(self) -> bool:
        return len(self.nodes) == 1

    @property
    def step(self) -> float:
        return float(self.nodes[-1] - self.nodes[0]) / (len(self.nodes) - 1)

    def chances(self, means: Array, sd: float) -> Array:
        """Return the chance that each node stands for under normal distributions, as their means by the nodes."""
        if self.is_absent:
            return np.ones((len(means), 1))
        scores = np.minimum(abs(self.nodes - means[:, None]) / sd, 20)
        return np.exp(-(scores**2) / 2) * (self.step / sd / math.sqrt(2 * math.pi))

    def respaced(self, spacing: float, most: int) -> "Line":
        if self.is_absent:
            return self
        count = min(math.ceil(np.ptp(self.nodes) / self.error / spacing) + 1, most)
        return Line(np.linspace(self.nodes[0], self.nodes[-1], count), self.error)


Lattice = tuple[Line, Line]
"""The control's line and the last arm's. A model of one arm has an absent control."""


def on_lattice(function: Callable[[Array], Array], lattice: Lattice, arms: int) -> Array:
    """Evaluate a function of observed means, whose shape is (arms, trials), as control values by the last arm's."""
    grid = np.array(np.meshgrid(*(line.nodes for line in lattice), indexing="ij"))
    return function(grid.reshape(2, -1)[-arms:]).reshape(grid.shape[1:])


class Surface:
    """A probability as a function of the observed means, interpolated in normal scores, where it is nearly linear."""

    def __init__(self, lattice: Lattice, probabilities: Array, least: float = 1e-14) -> None:
        """Probabilities within `least` of 0 or 1 are taken to be lost in their error."""
        self._lattice, self._scores = lattice, special.ndtri(np.clip(probabilities, least, 1 - least))

    @classmethod
    def of_claim(cls, posteriors: MeanPosteriors, claim: MeanClaim, lattice: Lattice) -> "Surface":
        present = 1 if lattice[0].is_absent else 2
        control, last = (line.respaced(_SPACING[present], _MOST_VALUES[present]) for line in lattice)
        arms = len(posteriors.precisions)
        return cls((control, last), on_lattice(lambda at: posteriors.probability(claim, at), (control, last), arms))

    def boundary(self, rule: Rule) -> "Boundary":
        control, last = self._lattice
        at = np.linspace(last.nodes[0], last.nodes[-1], _FINER * len(last.nodes))
        margins = make_interp_spline(last.nodes, self._scores, axis=1)(at) - special.ndtri(-rule.margin(0.0))
        return Boundary(at, (lambda _: margins) if control.is_absent else make_interp_spline(control.nodes, margins))


@dataclass(frozen=True)
class Boundary:
    """Where a probability reaches a threshold."""

    at: Array
    margins: Callable[[Array], Array]
    """For each control mean, how far the probability's score lies above the threshold's at the last arm's `at`."""

    def crossings(self, controls: Array) -> tuple[np.ndarray, Array]:
        """For each control mean, tell whether the lowest of `at` reaches it, and give the roots, padded with inf."""
        margins = self.margins(controls)
        reached = margins >= 0
        rows, steps = np.nonzero(reached[:, 1:] != reached[:, :-1])
        before, after = margins[rows, steps], margins[rows, steps + 1]
        middle = np.clip(steps, 1, len(self.at) - 2)
        bend = margins[rows, middle - 1] - 2 * margins[rows, middle] + margins[rows, middle + 1]
        share = before / (before - after)
        share = np.clip(share + bend * share * (1 - share) / 2 / (after - before), 0, 1)
        order = np.arange(len(rows)) - np.searchsorted(rows, rows)
        roots = np.full((len(controls), order.max(initial=-1) + 1), np.inf)
        roots[rows, order] = self.at[steps] + share * (self.at[1] - self.at[0])
        return reached[:, 0], roots


def boundaries_at(look: int, criteria: Sequence[Criterion], surface: Callable[[int], Surface]) -> list[Boundary | None]:
    """Return each criterion's boundary at a look, or None if it does not count there. `surface` takes its position."""
    questions = [criterion.at(look) for criterion in criteria]
    return [surface(index).boundary(each.rule) if each else None for index, each in enumerate(questions)]


def weights(lattice: Lattice, boundaries: Sequence[Boundary | None], regions: Callable[[Array], np.ndarray]) -> Array:
    """Return each node's weight in some regions, as the regions by control values by the last arm's.

    `regions` is given 1 where each boundary's threshold is reached and otherwise 0, and tells which regions hold there.
    """
    control, last = lattice

    def along(controls: Array, nodes: Array, rise: Callable[[Array], Array]) -> Array:
        """Integrate over the last arm's mean a function around each node, whose integral up to a point is `rise`."""
        roots, inside = _segments(boundaries, regions, controls)
        total = np.repeat(inside[:, :, :1], len(nodes), axis=2)
        for root, jump in zip(roots.T, np.moveaxis(np.diff(inside, axis=2), 2, 0), strict=True):
            rows = jump.any(axis=0)
            total[:, rows] += jump[:, rows, None] * rise(nodes - root[rows, None])
        return total

    def sinc_rise(distance: Array) -> Array:
        return 0.5 + special.sici(np.pi * distance / last.step)[0] / np.pi

    if control.is_absent:
        return along(control.nodes, last.nodes, sinc_rise)
    probes = np.arange(last.nodes[0] + 5 * last.error, last.nodes[-1] - 5 * last.error, _PROBE_SPACING * last.error)
    controls, widths = _rule_across(control, lambda at: along(at, probes, lambda gap: special.ndtr(gap / last.error)))
    spread = np.sinc((control.nodes[:, None] - controls) / control.step) * (widths / control.step)
    return spread @ along(controls, last.nodes, sinc_rise)


def _segments(
    boundaries: Sequence[Boundary | None], regions: Callable[[Array], np.ndarray], controls: Array
) -> tuple[Array, Array]:
    """Return each control mean's roots in their order, and 1 where a region holds before, between and after them."""
    never = np.zeros(len(controls), bool), np.zeros((len(controls), 0))
    crossings = [each.crossings(controls) if each else never for each in boundaries]
    roots = np.sort(np.hstack([own for _, own in crossings]), axis=1)
    starts = np.pad(np.minimum(roots, np.finfo(float).max), ((0, 0), (1, 0)), constant_values=-np.inf)
    reached = [(first[:, None] + (own[:, None] <= starts[:, :, None]).sum(axis=2)) % 2 for first, own in crossings]
    return roots, regions(np.array(reached, float)).astype(float)


def _rule_across(control: Line, probed: Callable[[Array], Array]) -> tuple[Array, Array]:
    """Return control means with weights that integrate `probed`, whose second axis runs over such means."""
    count = math.ceil(len(control.nodes) / _PANEL_STEPS)
    width = float(np.ptp(control.nodes)) / count
    starts, nodes, widths = control.nodes[0] + width * np.arange(count), [], []
    for halvings in range(_MOST_HALVINGS + 1):
        at = starts[:, None] + width * NODES
        values = np.moveaxis(probed(at.ravel()), 1, 2).reshape(-1, *at.shape)
        errors = abs(values @ WEIGHTS - values[..., ::2] @ COARSE_WEIGHTS).max(axis=0) * width / control.error
        done = (errors < _PANEL_ERROR) | (halvings == _MOST_HALVINGS)
        nodes.append(at[done].ravel())
        widths.append(np.tile(width * WEIGHTS, done.sum()))
        if done.all():
            break
        starts, width = (starts[~done, None] + [0, width / 2]).ravel(), width / 2
    return np.concatenate(nodes), np.concatenate(widths)

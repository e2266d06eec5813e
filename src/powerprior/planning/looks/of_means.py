"""Looks at an estimate, or at one or two means with a known SD, by quadrature.

Given an arm's mean at one look, its mean at the look before is normal around it, whatever the truth is. So the chance R
that a trial has not yet stopped, given its means, follows on a lattice by products with these normal kernels K:

    R(next look) = K(control) (R * continues) K(treated)'.

`continues` holds the weights of `regions`, which resolve the boundaries. The true means are divided into tiles, and one
recursion serves every truth in a tile.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from itertools import pairwise

import numpy as np

from powerprior.base.arrays import Array
from powerprior.borrowing.interface import Borrowing
from powerprior.decisions.procedure import Procedure
from powerprior.decisions.rule import Rule
from powerprior.errors import InputError
from powerprior.planning.enumeration.characteristics import over_points
from powerprior.planning.interface import Cell, Estimate, Frequent, Measures
from powerprior.planning.looks.calculator import Courses, sizes_at
from powerprior.planning.looks.ends import Ends
from powerprior.planning.looks.predictive_means import predictive_chance
from powerprior.planning.looks.regions import STEPS_PER_SD, Lattice, Line, Surface, boundaries_at, on_lattice, weights
from powerprior.planning.quadrature.integrator import Integrator
from powerprior.planning.quadrature.posterior import MeanPosteriors
from powerprior.planning.quadrature.quantities import MeanClaim
from powerprior.planning.quadrature.success import REACH
from powerprior.study.design import Size, Truth

_TILE = 16.0
"""The width of a tile, in standard errors of the last look."""
# In standard errors: the widest spacing for one arm with patients and for two, and the step that an arm is taken to
# make when rounding gives it no new patient.
_WIDEST_SPACING, _STANDSTILL_SD = {1: 0.1, 2: 0.3}, 0.25
# The most tiles that a truth about two arms may touch, and the most nodes along an arm and over all looks of a tile.
_MOST_TILES, _MOST_VALUES, _MOST_NODES = 48, 2000, 1_500_000
_PREDICTIVE_ERROR = 1e-7


class _Tile:
    """The lattices that serve the truths of one tile, under one prior, with the claims' probabilities on them."""

    def __init__(self, posteriors: list[MeanPosteriors], claims: list[MeanClaim], lattices: list[Lattice]) -> None:
        self._posteriors, self._claims, self.lattices = posteriors, claims, lattices
        self._arms = len(posteriors[0].precisions)
        self._surfaces: dict[tuple[int, MeanClaim], Surface] = {}

    def stops(self, procedure: Procedure) -> list[Array]:
        """For each look and node, give the chances of stopping with success, for futility, with both, and at all."""
        found, running = [], np.ones(())
        for look, lattice in enumerate(self.lattices):
            succeeds, futile, both = self._decided(procedure, look)
            ends = np.ones_like(both) if look == procedure.last else succeeds + futile - both
            found.append(running * np.array([succeeds, futile - both, both, ends]))
            if look < procedure.last:
                control, last = map(_earlier, lattice, self.lattices[look + 1])
                running = control @ (running * (1 - ends)) @ last.T
        return found

    @cached_property
    def estimates(self) -> list[Array]:
        """For each look, the posterior mean of the first claim's quantity at each node."""

        def at_look(posteriors: MeanPosteriors, lattice: Lattice) -> Array:
            return on_lattice(lambda at: posteriors.moments(self._claims[0].quantity, at)[0], lattice, self._arms)

        return list(map(at_look, self._posteriors, self.lattices))

    def _decided(self, procedure: Procedure, look: int) -> Array:
        """Return the nodes' weights where the rule for success holds, where that for futility does, and where both."""
        lattice, count = self.lattices[look], len(procedure.criteria)
        bounds = boundaries_at(look, procedure.criteria, partial(self._surface, look))
        if procedure.predictive and (least := procedure.predictive[look]) is not None:
            observed, final = [line.nodes for line in lattice[-self._arms :]], self._posteriors[-1].precisions
            chance = predictive_chance(procedure, self._claims, self._posteriors[look], final, observed)
            bounds.append(Surface(lattice, chance, _PREDICTIVE_ERROR).boundary(Rule(least)))

        def regions(reached: Array) -> np.ndarray:
            succeeds, futile = (
                procedure.succeeds(look, reached),
                procedure.is_futile(look, reached[:count], reached[-1]),
            )
            return np.array([succeeds, futile, succeeds & futile])

        return weights(lattice, bounds, regions)

    def _surface(self, look: int, criterion: int) -> Surface:
        if (key := (look, self._claims[criterion])) not in self._surfaces:
            self._surfaces[key] = Surface.of_claim(self._posteriors[look], key[1], self.lattices[look])
        return self._surfaces[key]


def _earlier(before: Line, after: Line) -> Array:
    """Return the chances of an arm's means at one look given its mean at the next, as after by before."""
    if before.error == after.error:
        return np.eye(len(before.nodes))
    return before.chances(after.nodes, np.sqrt(before.error**2 - after.error**2))


def _spacing(precisions: Array) -> float:
    """Return the spacing, in standard errors, that follows the steps between the looks of an arm."""
    if not precisions.any():
        return np.inf
    # The variance of each step, in squared standard errors of the look before it.
    steps = [1 - before / after or _STANDSTILL_SD**2 for before, after in pairwise(precisions)]
    sharpest = max(1 / before + 1 / after for before, after in pairwise([1.0, *steps, 1.0]))
    return float(sharpest**-0.5 / STEPS_PER_SD)


@dataclass(frozen=True)
class _Courses:
    looks: "MeanLooks"
    way: str
    cell: Cell

    def success(self, procedure: Procedure) -> Estimate:
        """Where the rule over a0 is random, a second version of it gives the error."""
        followed = procedure if procedure.binding else _without_futility(procedure)
        first, *second = (
            over_points(self._chances(followed, version)[0].sum(axis=0))
            for version in range(len(self.looks.integrator.posteriors(self.way, self.cell.size)))
        )
        doubt = sum(abs(each.value - first.value) for each in second) / np.sqrt(2)
        return Estimate(min(first.value, 1.0), float(np.hypot(first.mcse, doubt)))

    def frequent(self, least: float, look: int) -> Frequent:
        """No one value of a continuous outcome has any chance."""
        return Frequent(*np.zeros((3, 0)))

    def efforts(self, procedure: Procedure) -> Measures:
        return {}

    def measures(self, procedure: Procedure) -> Measures:
        integrator, truth = self.looks.integrator, self.cell.truth
        success, futility, overlap, ended, estimate = self._chances(procedure, 0, with_estimates=True)
        sizes = [each.total or each.events or each.amount**-2 for each in sizes_at(procedure, self.cell.size)]
        ends = Ends(
            success,
            futility,
            np.minimum(self._chances(_without_futility(procedure), 0)[0].sum(axis=0), 1),
            overlap.sum(axis=0),
            {"mean_size": np.array(sizes) @ ended / ended.sum(axis=0)},
            integrator.holds_at_points(truth)[0],
        )
        errors = estimate.sum(axis=0) - integrator.claims[0].quantity.value(integrator.truths.points(truth).means)
        bias = over_points(errors) if np.isfinite(errors).all() else Estimate(np.inf)
        return ends.measures(over_points, over_points) | {"bias": bias}

    @np.errstate(invalid="ignore", over="ignore")
    def _chances(self, procedure: Procedure, version: int, *, with_estimates: bool = False) -> Array:
        """Return the means of `_Tile.stops` under the truth, each as looks by its points.

        `with_estimates` adds the mean of the estimate times whether the trial ends at that look."""
        means, places = self.looks.placed(self.cell.size, self.cell.truth)
        found = np.zeros((4 + with_estimates, len(procedure.looks), means.shape[1]))
        for place in np.unique(places, axis=0):
            tile = self.looks.tile(self.way, version, self.cell.size, tuple(place))
            points = (places == place).all(axis=1)
            for look, (lattice, stops) in enumerate(zip(tile.lattices, self.looks.stops(tile, procedure), strict=True)):
                control, last = (
                    line.chances(arm[points], line.error) for line, arm in zip(lattice, means, strict=True)
                )
                values = np.array([*stops, stops[-1] * tile.estimates[look]]) if with_estimates else stops
                found[:, look, points] = ((control @ values) * last).sum(axis=2)
        found[:4] = np.clip(found[:4].round(8), 0, 1) + 0.0
        return found


def _without_futility(procedure: Procedure) -> Procedure:
    return replace(procedure, futility=(), predictive=None)


class MeanLooks:
    """The `Looks` of normal means with known variances. The integrator's claims are the procedure's criteria."""

    def __init__(self, integrator: Integrator, procedure: Procedure) -> None:
        self.integrator, self._procedure = integrator, procedure
        self.tile, self.stops = lru_cache(_MOST_TILES)(self._tile), lru_cache(6)(_Tile.stops)
        estimates = [
            each for each in map(integrator.truths.estimate, range(integrator.truths.arms)) if each is not None
        ]
        self._origin = estimates[0] if estimates else 0.0

    def courses(self, cells: Sequence[Cell], *, sharp: bool) -> list[Courses]:
        return [_Courses(self, cell.ways[0], cell) for cell in cells]

    def described(self, cells: Sequence[Cell]) -> list[dict[str, Measures]]:
        found: list[dict[str, Measures]] = [{} for _ in cells]
        # One way at a time, so that the truths of a tile follow each other while its recursion is kept.
        for way in dict.fromkeys(way for cell in cells for way in cell.ways):
            for cell, by_way in zip(cells, found, strict=True):
                if way in cell.ways:
                    by_way[way] = _Courses(self, way, cell).measures(self._procedure)
        return found

    def changed(self, borrowing: Borrowing, procedure: Procedure) -> "MeanLooks":
        return MeanLooks(self.integrator.changed(borrowing, self.integrator.setting.questions), procedure)

    def can_evaluate(self, size: Size, truth: Truth) -> bool:
        try:
            self.placed(size, truth)
            self._lattices(size, (0.0, 0.0))
        except InputError:
            return False
        return True

    def placed(self, size: Size, truth: Truth) -> tuple[Array, Array]:
        """Return a truth's points, as the control and the last arm by points, and the tile of each, as points by 2."""
        means, precisions = self.integrator.truths.points(truth).means[[0, -1]], self._precisions(size)
        places = np.round((means.T - self._origin) * np.sqrt(precisions) / _TILE) + 0.0
        if precisions.all() and len(np.unique(places, axis=0)) > _MOST_TILES:
            raise InputError(
                f"design: with {size.total:,} patients, the true means under '{truth.name}' range over too many "
                "standard errors to follow through looks. Take a narrower truth, or leave out `sigma`, so that the "
                "trials are simulated."
            )
        return means, places

    def _precisions(self, size: Size) -> Array:
        return np.append(0.0, self.integrator.precisions(size))[-2:]

    def _tile(self, way: str, version: int, size: Size, place: tuple[float, ...]) -> _Tile:
        posteriors = [self.integrator.posteriors(way, each)[version] for each in sizes_at(self._procedure, size)]
        return _Tile(posteriors, self.integrator.claims, self._lattices(size, place))

    def _lattices(self, size: Size, place: tuple[float, ...]) -> list[Lattice]:
        by_arm = np.array([self._precisions(each) for each in sizes_at(self._procedure, size)]).T
        widest = _WIDEST_SPACING[2 if by_arm.all() else 1]
        spacings = [min(_spacing(precisions), widest) for precisions in by_arm]
        counts = np.where(by_arm[:, -1], (_TILE + 2 * REACH) / np.array(spacings), 1)
        if counts.max() > _MOST_VALUES or counts.prod() * by_arm.shape[1] > _MOST_NODES:
            raise InputError("decision: looks: these are too close together for quadrature. Move them further apart.")
        lines = []
        for precisions, spacing, position in zip(by_arm, spacings, place, strict=True):
            low, high = self._origin + (position + np.array([-0.5, 0.5])) * _TILE / np.sqrt(precisions[-1] or 1)
            lines.append([Line.around(low, high, precision, spacing) for precision in precisions])
        return list(zip(lines[0], lines[1], strict=True))

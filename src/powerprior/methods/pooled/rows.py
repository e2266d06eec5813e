"""A few weighted rows that stand in for very many.

A set's log-likelihood is a sum over its rows, and a smooth function of few parameters. So a sample of the rows, with
weights calibrated to match the whole sum at some hundreds of probe points, matches it between them too. The probes
come from the power prior and the posterior at every order of magnitude of a0. Each fit then measures the error at
its own draws, and moves to a larger sample, or to all rows, if the error is too large.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from powerprior.base.arrays import Array
from powerprior.engines.batched import Batched, BatchedFactory, Derivatives, RowWise, Values
from powerprior.engines.laplace import Peak, climb
from powerprior.engines.problem import Problem
from powerprior.methods.pooled.choice import batched_target
from powerprior.methods.pooled.target import BatchedTarget, fit_data
from powerprior.methods.pooled.weights import inclusion, systematic

_LEAST_ROWS = 600
_ROWS_PER_PROBE = 2.5
_TIER_FACTOR = 6
# A stand-in is worth its making only if it has this many times fewer rows.
_SAVING = 4
_MOST_PROBES = 1200
_ANCHOR_STEP = 8.0
# The ridge: an error of 0.001 in a probe's log density costs as much as a change of a third in one row's weight.
_RIDGE = (0.001 * 3) ** 2
_LEAST_FACTOR = 0.05
# If more than this share of the weights would fall that low, the sample cannot match all the probes.
_MOST_HELD = 0.03
_SCORE_PROBES = 4
_CHUNK = 2**15


@dataclass(frozen=True)
class Probes:
    """Points around one anchor's mode, and the exact log-likelihoods there."""

    power: Array
    model: RowWise
    points: Array
    log_lik: Array
    trust: Array
    """How much each point counts. It is near 0 for one that overshot into a region without mass."""
    worth: float
    """The number of rows, each counted by its power. The fewer they are, the wider the points lie."""


@dataclass(frozen=True)
class StandIn:
    rows: np.ndarray
    factors: Array
    offsets: Array
    """The constant by which each set's log-likelihood on these rows falls short of that on all rows."""

    def target(self, exact: Batched, power: Array) -> BatchedTarget:
        assert isinstance(exact, RowWise)
        few = exact.with_rows(self.rows, self.factors)
        offsets = np.append(self.offsets[:-1], self.offsets[-1] * bool(power[-1]))
        return batched_target(_Shifted(few, offsets, float(offsets @ power)), power, few)


@dataclass(frozen=True)
class _Shifted:
    inner: Batched
    offsets: Array
    total: float

    @property
    def dimension(self) -> int:
        return self.inner.dimension

    def evaluate(self, points: Array) -> Values:
        values = self.inner.evaluate(points)
        return replace(values, log_lik=values.log_lik + self.offsets)

    def derivatives(self, point: Array) -> Derivatives:
        found = self.inner.derivatives(point)
        return replace(found, value=found.value + self.total)


class StandIns:
    """Weighted samples of the rows in tiers of growing size, each made when first needed. A small study has none."""

    def __init__(self, problem: Problem, factory: BatchedFactory, places: Sequence[Array], summed: bool, seed: int):
        """`places` are vectors of a0, the first being the largest common one. If `summed`, the sets share an a0."""
        self._problem, self._factory, self._places, self._seed = problem, factory, places, seed
        self._made: dict[int, StandIn] = {}
        self._probes: list[Probes] = []
        self._groups: list[np.ndarray] = [np.array([s]) for s in range(problem.sets + 1)]
        if summed:
            self._groups = [np.arange(problem.sets), np.array([problem.sets])]
        self.sizes: list[int] = []
        model = factory(problem.fixed(np.ones(problem.sets + 1)))
        if not isinstance(model, RowWise):
            return
        self._row_sets = model.row_sets
        self._each = max(20, (model.dimension + 1) * (model.dimension + 2) // 3)
        counts = np.bincount(self._row_sets, minlength=problem.sets + 1)
        size = max(_LEAST_ROWS, int(_ROWS_PER_PROBE * min(_MOST_PROBES, 12 * self._each)))
        while _SAVING * sum(min(size, counts[group].sum()) for group in self._groups) < counts.sum():
            self.sizes.append(size)
            size *= _TIER_FACTOR

    def tier(self, index: int) -> StandIn:
        if index not in self._made:
            rng = np.random.default_rng([self._seed, index])
            self._probes = self._probes or self._make_probes(np.random.default_rng(self._seed))
            self._made[index] = self._calibrated(self.sizes[index], rng)
        return self._made[index]

    def _anchors(self) -> list[tuple[BatchedTarget, Peak]]:
        """Return the targets, with their modes, around which probes are placed.

        They go down the path of a common a0 until the modes stop moving or the history is worth a tenth of one row."""
        anchors: list[tuple[BatchedTarget, Peak]] = []

        def add(a0: Array, posterior: bool, near: Peak | None) -> Peak:
            power = np.append(np.broadcast_to(a0, self._problem.sets), float(posterior))
            target = BatchedTarget(self._factory(fit_data(self._problem, power)), power)
            anchors.append((target, climb(target, near.point, near.root) if near else climb(target)))
            return anchors[-1][1]

        for posterior in (True, False):
            a0 = self._places[0]
            peak = top = add(a0, posterior, anchors[0][1] if anchors else None)
            while a0[0] * len(self._row_sets) > 0.1:
                a0, above = a0 / _ANCHOR_STEP, peak
                peak = add(a0, posterior, above)
                widening = np.log(np.diag(peak.root) / np.diag(above.root)).max()
                if peak.distance(above.point) < 0.5 and widening < 0.1:
                    break
            for a0 in self._places[1:]:
                add(a0, posterior, top)
        return anchors

    def _make_probes(self, rng: np.random.Generator) -> list[Probes]:
        anchors = self._anchors()
        each = min(self._each, _MOST_PROBES // len(anchors))
        probes = []
        for target, peak in anchors:
            steps = rng.standard_normal((each, target.dimension)) * rng.uniform(0.7, 2, (each, 1))
            points = np.vstack([peak.point, peak.point + steps @ peak.root.T])
            values = target.values(points)
            with np.errstate(all="ignore"):
                drop = peak.log_density - values.log_prior - values.log_lik @ target.power
            usable = drop < 1e6
            trust = 1 / np.maximum(1, drop[usable] / (2 * target.dimension + 10)) ** 2
            assert isinstance(target.batched, RowWise)
            worth = float(target.power[self._row_sets].sum())
            probes.append(Probes(target.power, target.batched, points[usable], values.log_lik[usable], trust, worth))
        return probes

    def _calibrated(self, size: int, rng: np.random.Generator) -> StandIn:
        factors = np.ones(len(self._row_sets))
        for group in self._groups:
            rows = np.flatnonzero(np.isin(self._row_sets, group))
            if len(rows) > size:
                probes = [each for each in self._probes if each.power[group[0]] > 0]
                chances = inclusion(_scores(probes, rows), size)
                # No set is left without a row.
                chances[np.unique(self._row_sets[rows], return_index=True)[1]] = 1
                chosen = np.unique(systematic(chances, rng))
                factors[rows] = 0
                factors[rows[chosen]] = _calibrate(probes, group, rows[chosen], 1 / chances[chosen])
        kept, reference = np.flatnonzero(factors), self._probes[0]
        few = reference.model.with_rows(kept, factors[kept])
        return StandIn(kept, factors[kept], reference.log_lik[0] - few.evaluate(reference.points[:1]).log_lik[0])


def _scores(probes: Sequence[Probes], rows: np.ndarray) -> Array:
    """How much each row moves among the probes, against the average row. Rare events and odd covariates score high."""
    scores = np.ones(len(rows))
    ranked = sorted(probes, key=lambda each: each.worth)
    scored = ranked[:: max(1, len(probes) // _SCORE_PROBES)]
    for each in scored:
        # Among the widest probes, each direction has a few extreme rows of its own that make most of the sum.
        points = each.points[each.trust == 1][: 32 if each is scored[0] else 8]
        parts = np.array_split(rows, 1 + len(rows) // _CHUNK)
        moves = np.concatenate([each.model.row_log_lik(points, part).std(axis=0) for part in parts])
        scores += 3 * moves / (moves.mean() + 1e-300) / len(scored)
    return scores


def _calibrate(probes: Sequence[Probes], group: np.ndarray, rows: np.ndarray, factors: Array) -> Array:
    """The least change in the factors with which the rows match all rows at the probes, relative to the first one."""
    terms = np.vstack([each.model.row_log_lik(each.points, rows) for each in probes])
    totals = np.concatenate([each.log_lik[:, group].sum(axis=1) for each in probes])
    scales = np.concatenate([each.power[group[0]] * each.trust for each in probes])
    terms, totals = (terms - terms[0]) * factors * scales[:, None], (totals - totals[0]) * scales
    eased = _eased(terms, totals, np.concatenate([np.full(len(each.points), each.worth) for each in probes]))
    terms, totals = terms * eased[:, None], totals * eased
    changes, free = np.ones(len(rows)), np.ones(len(rows), bool)
    # A negative weight could give the density a false mode, so weights that fall too low are held there.
    for _ in range(6):
        changes[free] = 1
        changes[free] += _ridge_solve(terms[:, free] @ terms[:, free].T, totals - terms @ changes) @ terms[:, free]
        low = changes < _LEAST_FACTOR
        changes[low], free[low] = _LEAST_FACTOR, False
        if not low.any():
            break
    return factors * changes


def _eased(terms: Array, totals: Array, worths: Array) -> Array:
    """How much each probe counts: less and less for the widest ones, until positive weights can match the rest.

    Under a log link, a few extreme rows make most of the sum at a wide probe. A sample that lacks them would give up
    its accuracy everywhere in the attempt to match it.
    """
    gram, gaps, least = terms @ terms.T, totals - terms.sum(axis=1), worths.min()
    while True:
        eased = np.minimum(1, worths / least)
        changes = 1 + (eased * _ridge_solve(gram * np.outer(eased, eased), eased * gaps)) @ terms
        if np.mean(changes < _LEAST_FACTOR) <= _MOST_HELD or least >= worths.max():
            return eased
        least *= _ANCHOR_STEP


def _ridge_solve(gram: Array, gaps: Array) -> Array:
    return np.linalg.solve(gram + np.diag(_RIDGE + 1e-13 * np.diag(gram)), gaps)

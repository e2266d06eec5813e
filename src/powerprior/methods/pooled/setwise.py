"""A target whose historical sets have parameters of their own, as with `separate`.

One proposal for all coordinates misfits each set a little, so its share of effective draws falls exponentially with
the number of sets. But given the shared coordinates, the sets are independent. So only the shared ones are proposed
from outside, and each set's own are drawn here, from a table of their conditional density. Where a table fits less
well, each set gets K candidates and keeps one in proportion to its weight:

    weight = prior(shared) L(shared) / q(shared) * prod_s mean_k [p(own_sk | shared) L_s ^ a0_s / q_s(own_sk | shared)]

This is nested importance sampling. Its estimates are right whatever the tables are; a poor table only costs draws.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import special

from powerprior.base.arrays import Array, log_sum_exp
from powerprior.engines.batched import Derivatives, WithOwn
from powerprior.engines.laplace import climb
from powerprior.methods.pooled.quantiles import FEWER_SCORES, SCORES
from powerprior.methods.pooled.tables import Tables
from powerprior.methods.pooled.target import LOWEST, BatchedTarget, Evaluation, Target, floored, possible

# The conditionals are also measured this many SDs to each side of the centre, along each shared axis.
_SIDE = 1.5
_RECENTRINGS, _CENTRED = 4, 0.7
_LONGEST_STEP, _MOST_RESCALED = 3.0, 2.0
_SIDE_PAIRS = 32
_DIFFERENCE = 1e-6
# There are so many candidates that the sets together add at most this variance to the log of a weight.
_ADDED_VARIANCE, _MOST_CANDIDATES = 1.0, 8
_PILOT_DRAWS = 48


class SetwiseTarget(BatchedTarget):
    """The marginal density of the shared coordinates, as an unbiased estimate at each point."""

    def __init__(self, whole: BatchedTarget, sets: WithOwn) -> None:
        super().__init__(whole.batched, whole.power)
        # A shape comes last among a model's parameters, and should be the first axis, on which the others depend.
        self._whole, self._sets, self._own = whole, sets, sets.own_coordinates[:, ::-1]
        self._shared = np.setdiff1d(np.arange(whole.dimension), self._own)
        self.dimension = len(self._shared)

    @property
    def whole(self) -> Target:
        return self._whole

    @np.errstate(all="ignore")
    def evaluate(self, points: Array, rng: np.random.Generator | None = None) -> Evaluation:
        """Draw each set's own coordinates and weigh them. Without `rng` they are at their medians, which is
        approximate."""
        count = self._candidates if rng else 1
        kept = None
        for scores in _stratified(count, (len(points), *self._own.shape), rng):
            own, log_proposal = self._tables.draw(points, scores)
            found, shared_part, log_densities = self._at(points, own)
            log_weights = log_densities - log_proposal
            if kept is None or rng is None:
                kept, total = found, log_weights
                continue
            # Replacing with this chance leaves each candidate kept in proportion to its weight.
            total = np.logaddexp(total, log_weights)
            rows, sets = np.nonzero(rng.random(total.shape) < np.exp(log_weights - total))
            kept.log_lik[rows, sets] = found.log_lik[rows, sets]
            kept.points[rows[:, None], self._own[sets]] = found.points[rows[:, None], self._own[sets]]
        assert kept is not None
        return replace(kept, log_density=possible(shared_part + (total - np.log(count)).sum(axis=1)))

    def derivatives(self, point: Array) -> Derivatives:
        """Return the derivatives of a normal approximation, whose mode the tables have found already."""
        best = self._fitted[1]
        whitener = np.linalg.inv(best.root)
        white = whitener @ (point - best.centre)
        return Derivatives(self._height - white @ white / 2, -white @ whitener, -whitener.T @ whitener)

    @property
    def _tables(self) -> Tables:
        return self._fitted[0]

    @cached_property
    def _height(self) -> float:
        """The log density at the centre. It is finite even if the tables failed, so that the fit goes on to its own
        checks."""
        return max(float(self.at(self._fitted[1].centre[None])[0]), LOWEST)

    def _at(self, shared: Array, own: Array) -> tuple[Evaluation, Array, Array]:
        """The evaluation, and its log density in parts: that of no historical set, and that of each.

        `own` is points by sets by coordinates, as the arguments of their priors.
        """
        full = np.empty((len(shared), self._whole.dimension))
        full[:, self._shared], full[:, self._own] = shared, own
        full[:, self._own] -= self._shifts(full)
        values, (shared_prior, own_priors) = self._whole.values(full), self._sets.split_log_prior(full)
        log_lik = floored(values.log_lik)
        shared_part = shared_prior + self.power[-1] * log_lik[:, -1]
        parts = possible(own_priors + self.power[:-1] * log_lik[:, :-1])
        log_density = possible(shared_part + parts.sum(axis=1))
        return Evaluation(log_density, log_lik[:, :-1], values.parameters, full), shared_part, parts

    @cached_property
    @np.errstate(all="ignore")
    def _fitted(self) -> tuple[Tables, Tables]:
        """The tables, and the same moved to the best guess of the shared coordinates' centre and spread.

        That centre may lie several SDs from the joint mode of so many coordinates.
        """
        tables = self._refitted(self._at_joint_mode(), FEWER_SCORES)
        if self._own.shape[1] > 1:
            tables = self._refitted(tables, FEWER_SCORES)
        for left in reversed(range(_RECENTRINGS)):
            tables, step, widths = self._with_sides(self._refitted(tables, SCORES))
            if not left or np.abs(step).max() < _CENTRED:
                break
            tables = tables.moved(step, widths)
        return tables, tables.moved(step, widths)

    def _at_joint_mode(self) -> Tables:
        peak, order = climb(self._whole), np.append(self._shared, self._own)
        points = np.vstack([peak.point, peak.point + _DIFFERENCE * peak.root.T])
        points[:, self._own] += self._shifts(points)
        steps = (points[1:] - points[0]) / _DIFFERENCE
        return Tables.of_normal(points[0, order], np.linalg.qr(steps[:, order]).R.T, self._own.shape)

    def _shifts(self, points: Array) -> Array:
        return self._sets.own_shifts(points)[:, :, ::-1]

    def _refitted(self, tables: Tables, scores: Array) -> Tables:
        def at_centre(places: Array) -> Array:
            shared = np.tile(tables.centre, (len(places), 1))
            return self._at(shared, tables.placed(shared, places)[0])[2]

        return replace(tables, quantiles=tables.quantiles.refitted(at_centre, scores))

    def _with_sides(self, tables: Tables) -> tuple[Tables, Array, Array]:
        """Make the tables follow the shared coordinates.

        It also returns the step to the centre of their marginal density, and that density's widths, both in present
        SDs."""
        scores, log_shares = _nodes(self._own.shape[1])
        places, log_proposal = tables.quantiles.at(np.repeat(scores[:, None], len(self._own), axis=1))
        probes = tables.centre + _SIDE * np.vstack([np.zeros(self.dimension), tables.root.T, -tables.root.T])
        shared = np.repeat(probes, len(scores), axis=0)
        _, shared_part, parts = self._at(shared, tables.placed(shared, np.tile(places, (len(probes), 1, 1)))[0])
        terms = parts.reshape(len(probes), len(scores), -1) - log_proposal + log_shares[:, None]
        log_areas = log_sum_exp(terms, axis=1)
        weights = np.exp(terms - log_areas[:, None])[..., None]
        means = (weights * places).sum(axis=1)
        log_sds = np.log((weights * (places - means[:, None]) ** 2).sum(axis=1)) / 2
        marginal = shared_part[:: len(scores)] + log_areas.sum(axis=1)
        above, below = np.split(np.nan_to_num(marginal[1:] - marginal[0], nan=-1e6).clip(-1e6, 1e6), 2)
        curvatures = np.maximum(-(above + below) / _SIDE**2, 1 / _MOST_RESCALED**2)
        step = np.clip((above - below) / (2 * _SIDE) / curvatures, -_LONGEST_STEP, _LONGEST_STEP)
        return tables.following(means, log_sds, _SIDE), step, np.maximum(curvatures**-0.5, 1 / _MOST_RESCALED)

    @cached_property
    @np.errstate(all="ignore")
    def _candidates(self) -> int:
        """How many candidates each set gets, judged by how much the weights of a few of them differ."""
        rng, tables = np.random.default_rng(0), self._tables
        shared = tables.centre + rng.standard_normal((_PILOT_DRAWS, self.dimension)) @ tables.root.T
        points = np.tile(shared, (4, 1))
        own, log_proposal = tables.draw(points, rng.standard_normal((len(points), *self._own.shape)))
        log_weights = (self._at(points, own)[2] - log_proposal).reshape(4, len(shared), -1)
        shares = np.exp(log_weights - log_sum_exp(log_weights, axis=0))
        variance = np.median(np.nan_to_num(4**2 * shares.var(axis=0, ddof=1), nan=4).sum(axis=1))
        return int(np.clip(np.ceil(variance / _ADDED_VARIANCE), 1, _MOST_CANDIDATES))


def _nodes(axes: int) -> tuple[Array, Array]:
    """Scores, and the logs of their shares, that stand for a standard normal: a grid, or a mirrored Latin hypercube."""
    if axes == 1:
        return FEWER_SCORES[:, None], -(FEWER_SCORES**2) / 2
    levels = np.tile((np.arange(_SIDE_PAIRS)[:, None] + 0.5) / _SIDE_PAIRS, axes)
    scores = special.ndtri(np.random.default_rng(0).permuted(levels, axis=0))
    return np.vstack([scores, -scores]), np.zeros(2 * _SIDE_PAIRS)


def _stratified(count: int, shape: tuple[int, ...], rng: np.random.Generator | None) -> Iterator[Array]:
    """Yield `count` arrays of normal scores, which at each place lie in different strata. Without `rng`, yield
    zeros."""
    if rng is None or count == 1:
        yield rng.standard_normal(shape) if rng else np.zeros(shape)
        return
    first = rng.random(shape)
    for stratum in range(count):
        yield special.ndtri(np.maximum((first + stratum / count) % 1, 1e-300))

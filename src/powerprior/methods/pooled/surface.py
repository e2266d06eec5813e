"""The surface that two pools give: one of the power prior, one of the posterior."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from powerprior.base.arrays import Array
from powerprior.decisions.claims import Event
from powerprior.errors import InputError
from powerprior.inference.summary import LEVELS, STATISTICS, linearise
from powerprior.inference.surface import Chances, Constants, MixedPosterior, Sensitivity, common
from powerprior.methods.pooled.pool import Pool, PoolEstimate, is_common
from powerprior.methods.pooled.records import Fit
from powerprior.methods.pooled.weights import thin
from powerprior.numerics.blocks import BLOCKS, standard_error

# Squares of numbers up to this are finite.
_LARGEST = 1e150
# An estimate that rests on fewer draws than this may have missed nearly all the mass.
_FEW = 10.0
# Quantiles are first placed among runs of this many ordered draws.
_RUN = 128
# The draws of a sketch: in all, and at least of each fit.
_SKETCH, _LEAST_SKETCH = 6000, 96


class PooledSurface:
    def __init__(self, fits: Sequence[Fit]) -> None:
        self.fits = fits
        self._width = len(fits[0].a0)
        self._pools: dict[tuple[bool, bool], Pool] = {}
        self._sketches: dict[bool, Pool] = {}

    def _require_served(self, a0: Array) -> None:
        if a0.shape[1] != self._width and not is_common(a0):
            raise InputError("a0: these fits hold one a0 for all historical sets. Run the study again with this prior.")

    def pool(self, posterior: bool, a0: Array) -> Pool:
        """The pool of the posterior or of the power prior that serves these rows at the least cost."""
        self._require_served(a0)
        fits = [fit for fit in self.fits if fit.posterior == posterior]
        key = posterior, is_common(a0) and is_common(np.array([fit.a0 for fit in fits]))
        if key not in self._pools:
            self._pools[key] = Pool(fits, merged=key[1])
        return self._pools[key]

    def estimate(self, posterior: bool, a0: Array) -> PoolEstimate:
        return self.pool(posterior, a0).estimate(a0)

    @cached_property
    def parameters(self) -> Array:
        """The draws of all fits of the posterior, as parameters by draws."""
        draws = np.vstack([fit.parameters for fit in self.fits if fit.posterior])
        return np.ascontiguousarray(np.clip(draws, -_LARGEST, _LARGEST).T)

    @cached_property
    def _orders(self) -> np.ndarray:
        return np.argsort(self.parameters, axis=1)

    def quick_pool(self, posterior: bool, a0: Array) -> Pool:
        """Return a pool that is good enough to steer by. With several a0 it has only some of the draws."""
        if is_common(a0):
            return self.pool(posterior, a0)
        if posterior not in self._sketches:
            fits = [fit for fit in self.fits if fit.posterior == posterior]
            share = _SKETCH / sum(fit.size for fit in fits)
            counts = [BLOCKS * max(_LEAST_SKETCH // BLOCKS, round(share * fit.size / BLOCKS)) for fit in fits]
            self._sketches[posterior] = Pool(list(map(_sketch, fits, counts)))
        return self._sketches[posterior]

    def log_constants(self, a0: Array) -> tuple[Array, Array]:
        self._require_served(a0)
        return self.quick_pool(False, a0).log_constant(a0), self.quick_pool(True, a0).log_constant(a0)

    def constants(self, a0: Array) -> Constants:
        """Estimate log c and log z. Both are divided by the estimate of c(0), in case the prior lacks its constant."""
        with_origin = np.vstack([0 * a0[:1], a0])
        c, z = self.estimate(False, with_origin), self.estimate(True, a0)
        approximation = c.approximation * with_origin.any(axis=1, keepdims=True)
        c_influence = np.column_stack([c.influence, approximation, self._unseen(with_origin, c)])
        origin = c.log_constant[0]
        return Constants(
            c.log_constant[1:] - origin,
            z.log_constant - origin,
            c_influence[1:] - c_influence[0],
            np.hstack([z.influence, z.approximation]),
        )

    def _unseen(self, a0: Array, c: PoolEstimate) -> Array:
        """Return a further error of log c in gaps between fits, where it lies between its estimate and their chord."""
        fits = [fit for fit in self.fits if not fit.posterior and np.ptp(fit.a0) == 0]
        fits.sort(key=lambda fit: fit.a0[0])
        chord = np.interp(a0[:, 0], [fit.a0[0] for fit in fits], [fit.log_constant for fit in fits])
        in_gap = (c.effective_size < _FEW) & (np.ptp(a0, axis=1) == 0) & (a0[:, 0] > 0)
        return np.where(in_gap, np.maximum(chord - c.log_constant, 0) / 2, 0)

    def _holds(self, events: Sequence[Event]) -> Array:
        return np.array([event.holds(self.parameters) for event in events], float).reshape(-1, self.parameters.shape[1])

    def marginal(self, a0: Array, weights: Array) -> Array:
        """The weights of the posterior's draws under weights on the rows of a0."""
        return self.pool(True, a0).spread(self._marginal_of_cells(a0, weights))

    def _marginal_of_cells(self, a0: Array, weights: Array) -> Array:
        pool = self.pool(True, a0)
        total = sum(
            (weights[each.rows].astype(pool.precision) @ each.values).astype(float) for each in pool.weights(a0)
        )
        return total / np.sum(total)

    def mix(self, a0: Array, weights: Array, events: Sequence[Event]) -> MixedPosterior:
        pool, cells = self.pool(True, a0), self._marginal_of_cells(a0, weights)[None]
        marginal, count = pool.spread(cells[0]), len(self.parameters)
        rows, grain = len(STATISTICS) * count + len(events), float(marginal @ marginal)
        values, in_cells = np.empty((len(STATISTICS), count)), np.empty((rows, cells.shape[1]))
        influence = np.empty((rows, len(pool.influence(cells)[0]) + 2))
        approximation = pool.approximation(cells)[0]

        def enter(row: int, function: Array, graininess: float) -> None:
            """Record one result's function and errors. An error d in the log density moves a mean by at most d SDs."""
            function = np.where(marginal > 1e-25, function, 0)
            in_cells[row] = pool.cell_means(function)
            with np.errstate(over="ignore"):
                approximate = approximation and approximation * np.sqrt(marginal @ function**2)
            influence[row] = *pool.influence(cells, function)[0], graininess, approximate

        for k, (parameter, order) in enumerate(zip(self.parameters, self._orders, strict=True)):
            values[:, k], functions = linearise(parameter, marginal, order)
            for index, (statistic, function) in enumerate(zip(STATISTICS, functions, strict=True)):
                # Mirrored draws can cancel all other error in a quantile, which still cannot fall between two draws.
                enter(index * count + k, function, 0 if statistic in ("mean", "sd") else np.ptp(function) * grain)
        holds = self._holds(events)
        chances = holds @ marginal
        for k, (held, chance) in enumerate(zip(holds, chances, strict=True)):
            # A probability is not known to within one effective draw, even if all draws agree.
            enter(values.size + k, held - chance, grain)
        scales = np.abs(in_cells).max(axis=1) + 1e-300
        scaled = np.ascontiguousarray((in_cells / scales[:, None]).T, pool.precision)
        given = np.vstack([each.values @ scaled for each in pool.weights(a0)]) * scales
        return MixedPosterior(values, chances, given, influence)

    def distribution(self, a0: Array, weights: Array) -> Callable[[int, Array], Array]:
        """Each draw lies at the middle of its own weight, as it does for the quantiles."""
        marginal = self.marginal(a0, weights)

        def cdf(index: int, values: Array) -> Array:
            order = self._orders[index]
            levels = np.cumsum(marginal[order]) - marginal[order] / 2
            return np.interp(values, self.parameters[index, order], levels, left=0, right=1)

        return cdf

    def along(self, a0: Array, events: Sequence[Event]) -> Sensitivity:
        rows = common(a0, self._width)
        pool = self.pool(True, rows)
        values = np.empty((len(a0), len(self.parameters), len(STATISTICS)))
        errors = np.empty(values.shape[:2])
        for each in pool.weights(rows):
            base = pool.influence(each.values)
            for k, (parameter, order) in enumerate(zip(self.parameters, self._orders, strict=True)):
                mean, sd, errors[each.rows, k] = _moments(pool, each.values, base, parameter)
                values[each.rows, k] = np.column_stack([mean, sd, _quantiles(pool, each.values, parameter, order)])
        chances = self.chances(rows, events)
        return Sensitivity(a0, values, errors, chances.values, chances.mcse)

    def chances(self, a0: Array, events: Sequence[Event]) -> Chances:
        pool, holds = self.pool(True, a0), self._holds(events)
        values, errors = np.empty((2, len(a0), len(events)))
        for each in pool.weights(a0) if events else ():
            base, grain = pool.influence(each.values), 1 / pool.effective_size(each.values)
            for k, held in enumerate(holds):
                values[each.rows, k], _, error = _moments(pool, each.values, base, held)
                errors[each.rows, k] = np.hypot(error, grain)
        return Chances(np.clip(values, 0, 1), errors)

    def draw(self, a0: Array, rng: np.random.Generator) -> Array:
        return self.parameters[:, self.pool(True, a0).choose(a0, rng)].T

    def draw_prior(self, a0: Array, rng: np.random.Generator) -> Array:
        """One draw from the power prior for each row, without the effects that were added to the posterior's."""
        pool = self.pool(False, a0)
        return np.vstack([fit.parameters for fit in pool.fits])[pool.choose(a0, rng)]


def _moments(pool: Pool, weights: Array, base: Array, function: Array) -> tuple[Array, Array, Array]:
    """Return a function's mean, its SD and the mean's error, for each row of weights. `base` is the weights'
    influence."""
    in_cells = pool.cell_means(function)
    mean = weights @ in_cells / weights.sum(axis=1, dtype=float)
    variance = np.einsum("gn,gn->g", weights, (in_cells - mean[:, None]) ** 2)
    if pool.merged:
        variance += weights @ pool.cell_means((function - in_cells[pool.cell]) ** 2)
    error = standard_error(pool.influence(weights, function) - mean[:, None] * base)
    return mean, np.sqrt(variance), np.hypot(error, pool.approximation(weights) * np.sqrt(variance))


def _quantiles(pool: Pool, weights: Array, values: Array, order: np.ndarray) -> Array:
    """Return quantiles as rows of weights by `LEVELS`, with each draw at the middle of its own weight."""
    edges = np.append(np.arange(0, len(order), _RUN), len(order))
    runs = pool.run_sums(weights, pool.share[order], pool.cell[order], edges)
    before = np.cumsum(runs, axis=1) - runs
    found = np.empty((len(weights), len(LEVELS)))
    for row, cells in enumerate(weights):
        for column, run in enumerate(np.searchsorted(before[row], LEVELS) - 1):
            near = order[edges[run] : edges[run + 1]]
            own = cells[pool.cell[near]] * pool.share[near]
            found[row, column] = np.interp(LEVELS[column], before[row, run] + np.cumsum(own) - own / 2, values[near])
    return found


def _sketch(fit: Fit, count: int) -> Fit:
    """The same fit with few draws, whose blocks no longer tell its error."""
    order = np.argsort(fit.log_lik @ fit.a0)
    kept, weights = thin(fit.weights[order], count, np.random.default_rng(0))
    return replace(fit, weights=weights, log_lik=fit.log_lik[order[kept]])

"""The surface that two pools give: one of the power prior, one of the posterior."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from powerprior.base.arrays import Array
from powerprior.inference.blocks import standard_error
from powerprior.inference.claims import Event
from powerprior.inference.summary import LEVELS, linearise, weighted_quantiles
from powerprior.inference.surface import Chances, Constants, Mixture, Sensitivity, common
from powerprior.methods.pooled.pool import Pool
from powerprior.methods.pooled.records import Fit


class PooledSurface:
    def __init__(self, fits: Sequence[Fit]) -> None:
        self.fits = fits
        self.prior = Pool([fit for fit in fits if not fit.posterior])
        self.posterior = Pool([fit for fit in fits if fit.posterior])
        self._sets = len(fits[0].a0)

    @cached_property
    def _parameters(self) -> Array:
        """Parameters by draws."""
        return np.ascontiguousarray(np.vstack([fit.parameters for fit in self.posterior.fits]).T)

    @cached_property
    def _orders(self) -> np.ndarray:
        return np.argsort(self._parameters, axis=1)

    def log_constants(self, a0: Array) -> tuple[Array, Array]:
        return self.prior.log_constant(a0), self.posterior.log_constant(a0)

    def constants(self, a0: Array) -> Constants:
        """Dividing by the estimate of c(0) makes c(0) one, also for a prior that lacks its constant."""
        c, z = self.prior.estimate(np.vstack([0 * a0[:1], a0])), self.posterior.estimate(a0)
        origin = c.log_constant[0]
        return Constants(
            c.log_constant[1:] - origin,
            z.log_constant - origin,
            c.influence[1:] - c.influence[0],
            z.influence,
        )

    def _events(self, events: Sequence[Event]) -> Array:
        return np.array([event.holds(self._parameters) for event in events], float).reshape(
            -1, self._parameters.shape[1]
        )

    def mix(self, a0: Array, weights: Array, events: Sequence[Event]) -> Mixture:
        marginal = sum(weights[part] @ each for part, _, each in self.posterior.weights(a0))
        assert isinstance(marginal, np.ndarray)
        count, draws = self._parameters.shape
        values, functions = np.empty((5, count)), np.empty((5 * count + len(events), draws), np.float32)
        for k, (parameter, order) in enumerate(zip(self._parameters, self._orders, strict=True)):
            values[:, k], moves = linearise(parameter, marginal, order)
            functions[k : 5 * count : count] = np.where(marginal > 1e-25, moves, 0)
        chances = self._events(events) @ marginal
        functions[5 * count :] = self._events(events) - chances[:, None]
        given = [
            np.where(each > 1e-25, each, 0).astype(np.float32) @ functions.T
            for _, _, each in self.posterior.weights(a0)
        ]
        influence = [self.posterior.influence(functions[k : k + 32] * marginal) for k in range(0, len(functions), 32)]
        # Mirrored draws can cancel all other error in a quantile, which still cannot fall between two draws.
        graininess = np.zeros(len(functions))
        graininess[2 * count : 5 * count] = np.ptp(functions[2 * count : 5 * count], axis=1) * (marginal @ marginal)
        influence_of_z = np.column_stack([np.vstack(influence), graininess])
        return Mixture(values, chances, np.vstack(given).astype(float), influence_of_z)

    def along(self, a0: Array, events: Sequence[Event]) -> Sensitivity:
        count = len(self._parameters)
        functions = np.vstack([self._parameters, self._events(events)])
        values = np.empty((len(a0), count, 5))
        means, errors = np.empty((2, len(a0), len(functions)))
        for part, _, weights in self.posterior.weights(common(a0, self._sets)):
            means[part] = weights @ functions.T
            for k, function in enumerate(functions):
                centred = function - means[part, k, None]
                terms = weights * centred
                errors[part, k] = standard_error(self.posterior.influence(terms))
                if k < count:
                    order = self._orders[k]
                    ranked = function[order]
                    values[part, k, 1] = np.sqrt(np.einsum("gn,gn->g", terms, centred))
                    values[part, k, 2:] = [weighted_quantiles(ranked, row[order], LEVELS) for row in weights]
        values[:, :, 0] = means[:, :count]
        return Sensitivity(a0, values, errors[:, :count], means[:, count:], errors[:, count:])

    def chances(self, a0: Array, events: Sequence[Event]) -> Chances:
        holds = self._events(events)
        values, errors = np.empty((2, len(a0), len(events)))
        for part, _, weights in self.posterior.weights(a0):
            values[part] = weights @ holds.T
            for k, held in enumerate(holds):
                errors[part, k] = standard_error(self.posterior.influence(weights * (held - values[part, k, None])))
        return Chances(values, errors)

    def draw(self, a0: Array, rng: np.random.Generator) -> Array:
        rows, position = np.unique(a0, axis=0, return_inverse=True)
        levels, chosen = rng.random(len(a0)), np.empty(len(a0), int)
        for part, _, weights in self.posterior.weights(rows):
            for row, cumulative in enumerate(np.cumsum(weights, axis=1), part.start):
                wanted = position == row
                chosen[wanted] = np.searchsorted(cumulative, levels[wanted] * cumulative[-1])
        return self._parameters[:, chosen].T

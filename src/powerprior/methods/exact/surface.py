"""The surface of a conjugate model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from powerprior.base import seeds
from powerprior.base.arrays import Array
from powerprior.decisions.claims import Event
from powerprior.inference.a0 import A0Model
from powerprior.inference.conjugate import Conjugate
from powerprior.inference.summary import LEVELS
from powerprior.inference.surface import Chances, Constants, MixedPosterior, Sensitivity, common
from powerprior.methods.exact import simulated
from powerprior.methods.exact.quantiles import mixed_quantiles
from powerprior.numerics.blocks import BLOCKS
from powerprior.numerics.distributions import Marginal
from powerprior.numerics.random_numbers import Common

# Rows of less weight than this in all cannot move a quantile or a probability.
_NEGLIGIBLE = 1e-10


@dataclass(frozen=True)
class ExactSurface:
    family: Conjugate
    seed: int = 1
    """The seed for the claims whose probabilities have to be simulated."""

    def log_constants(self, a0: Array) -> tuple[Array, Array]:
        return self.family.log_constant(_powers(a0, 0)), self.family.log_constant(_powers(a0, 1))

    def constants(self, a0: Array) -> Constants:
        return Constants(*self.log_constants(a0), np.zeros((len(a0), 0)), np.zeros((len(a0), 0)))

    def finite_moments(self, model: A0Model) -> np.ndarray:
        return self.family.finite_moments(model)

    def mix(self, a0: Array, weights: Array, events: Sequence[Event]) -> MixedPosterior:
        power = _powers(a0, 1)
        marginals, heavy = self.family.marginals(power), np.flatnonzero(weights > _NEGLIGIBLE / len(weights))
        values, moves = np.empty((5, len(marginals))), np.zeros((5, len(marginals), len(a0)))
        for k, marginal in enumerate(marginals):
            values[:2, k], moves[:2, k] = _mixed_moments(marginal, weights)
            quantiles = mixed_quantiles(marginal.take(heavy), weights[heavy])
            values[2:, k], moves[2:, k, heavy] = quantiles.values, quantiles.moves
        chances, simulation_error = _exact_chances(marginals, events, len(a0)), np.zeros(len(events))
        if general := _general(events):
            rng = np.random.default_rng(seeds.derive(self.seed, "claims"))
            chances[:, general], simulation_error[general] = simulated.over_rows(
                self.family, power, weights, [events[k] for k in general], rng
            )
        given = np.hstack([moves.reshape(-1, len(a0)).T, chances])
        # The simulation's error is known outright, and enters as one block.
        block = np.append(np.zeros(values.size), simulation_error * np.sqrt((BLOCKS - 1) / BLOCKS))
        return MixedPosterior(
            values, weights @ chances, np.where(np.isfinite(given).all(axis=0), given, 0), block[:, None]
        )

    def distribution(self, a0: Array, weights: Array) -> Callable[[int, Array], Array]:
        heavy = weights > _NEGLIGIBLE / len(weights)
        marginals = self.family.marginals(_powers(a0[heavy], 1))
        return lambda index, values: marginals[index].cdf(values[:, None]) @ weights[heavy]

    def along(self, a0: Array, events: Sequence[Event]) -> Sensitivity:
        rows = []
        for marginal in self.family.marginals(self.family.shared(a0, 1)):
            mean, variance = marginal.moments()
            rows.append([mean, np.sqrt(variance), *marginal.quantile(LEVELS[:, None])])
        values = np.array(rows).transpose(2, 0, 1)
        chances = self.chances(common(a0, len(self.family.log_base) - 1), events)
        return Sensitivity(a0, values, np.zeros(values.shape[:2]), chances.values, chances.mcse)

    def chances(self, a0: Array, events: Sequence[Event]) -> Chances:
        power = _powers(a0, 1)
        values = _exact_chances(self.family.marginals(power), events, len(a0))
        mcse = np.zeros_like(values)
        if general := _general(events):
            found = simulated.at_rows(self.family, power, [events[k] for k in general], self._common_numbers)
            values[:, general], mcse[:, general] = found.values, found.mcse
        return Chances(values, mcse)

    def draw(self, a0: Array, rng: np.random.Generator) -> Array:
        return self.family.draw(_powers(a0, 1), rng)

    @cached_property
    def _common_numbers(self) -> Common:
        return simulated.common_numbers(self.family, np.random.default_rng(seeds.derive(self.seed, "fixed claims")))


def _powers(a0: Array, current: float) -> Array:
    return np.column_stack([a0, np.full(len(a0), current)])


def _general(events: Sequence[Event]) -> list[int]:
    return [k for k, event in enumerate(events) if event.spans is None]


def _exact_chances(marginals: Sequence[Marginal], events: Sequence[Event], rows: int) -> Array:
    """Return probabilities as rows by events, with zeros for an event that is no union of intervals of one quantity."""
    values = np.zeros((rows, len(events)))
    for column, event in zip(values.T, events, strict=True):
        for span in event.spans or ():
            low, high = marginals[event.parameter].cdf(np.array(span, float)[:, None])
            column += high - low
    return np.clip(values, 0, 1)


def _mixed_moments(marginal: Marginal, weights: Array) -> tuple[Array, Array]:
    """The mean and the SD, and how they move with each row's weight.

    A row so near a pole that it is rounded onto it is left out. Whether the pole itself makes a moment infinite is for
    `finite_moments` to say.
    """

    def average(values: Array) -> tuple[float, Array]:
        finite = np.isfinite(values)
        values = np.where(finite, values, 0)
        return (float(weights @ values) if weights[~finite].sum() < 1e-6 else np.inf), values

    means, variances = marginal.moments()
    mean, means = average(means)
    variance, squares = average(variances + (means - mean) ** 2)
    sd = np.sqrt(variance)
    return np.array([mean, sd]), np.array([means, squares / (2 * sd or 1)])

"""Probit regression, for a binary outcome or for events out of trials. The risk is Phi(eta)."""

import functools
from dataclasses import dataclass

import numpy as np
from scipy import special

from powerprior.base.arrays import Array
from powerprior.data.sets import DataSet, Encoded
from powerprior.engines.batched import Derivatives
from powerprior.engines.problem import StanData
from powerprior.models.parts import Options, Parts
from powerprior.models.priors import Priors
from powerprior.models.regression.shared.batched import Regression
from powerprior.models.regression.shared.binomial import Binomial, Totals, binomial_draws, binomial_parts
from powerprior.models.regression.shared.effects import Link
from powerprior.models.regression.shared.likelihood import as_columns, predictors, sum_over_rows, with_ones
from powerprior.models.regression.shared.model import RegressionModel
from powerprior.models.regression.shared.setup import INTERCEPT_SCALE

# At a risk of one half, the log odds change 1.6 times as fast as the probit.
PROBIT = Link(
    "probit difference", special.ndtr, special.log_ndtr, "probit_difference", is_risk=True, tail_power=2, unit=1 / 1.6
)
# Jeffreys's prior for a risk is close to a normal prior on its probit, around 0 and with this SD.
_JEFFREYS_SD = 1.5


@dataclass(frozen=True, eq=False)
class Probit(Binomial):
    """The log-likelihood of a row is events * log Phi(eta) + (trials - events) * log Phi(-eta)."""

    @functools.cached_property
    def _signed(self) -> tuple[Array, Array]:
        """The columns and counts of the events and then, with the opposite sign, of the patients without one."""
        columns, counts = as_columns(self.X, self.known), np.concatenate([self.events, self.trials - self.events])
        return np.hstack([columns, -columns]).compress(counts > 0, axis=1), counts[counts > 0]

    def values(self, points: Array) -> Array:
        columns, counts = self._signed
        return sum_over_rows(with_ones(points), columns, lambda z, rows: special.log_ndtr(z, out=z) @ counts[rows])

    def row_values(self, points: Array) -> Array:
        eta = points @ self.X.T + self.known
        return self.events * special.log_ndtr(eta) + (self.trials - self.events) * special.log_ndtr(-eta)

    def derivatives(self, point: Array) -> Derivatives:
        columns, counts = self._signed
        x, z = columns[:-1], point @ columns[:-1] + columns[-1]
        # The slope of log Phi is phi / Phi. Written with erfcx, it holds where both of those underflow.
        slope = np.sqrt(2 / np.pi) / special.erfcx(-z / np.sqrt(2))
        bend = np.clip(slope * (slope + z), 0, 1)
        return Derivatives(float(counts @ special.log_ndtr(z)), x @ (counts * slope), -(x * (counts * bend)) @ x.T)


def _intercept_default(current: DataSet) -> tuple[float, float]:
    """Centre a wide prior on the crude risk. With no events or only events, that would push the risk to 0 or 1."""
    events, others, offset = Totals.of(current)
    if events > 0 and others > 0:
        return special.ndtri((events + 0.5) / (events + others + 1)) - offset, INTERCEPT_SCALE * PROBIT.unit
    return 0.0 - offset, _JEFFREYS_SD


def build(encoded: Encoded, priors: Priors, options: Options) -> Parts:
    return binomial_parts(encoded, priors, options, Probit, PROBIT, _intercept_default(encoded.current))


def regression(data: StanData) -> Regression:
    return Regression.of(data, Probit)


def simulate(draws: Array, rows: DataSet, data: StanData, rng: np.random.Generator) -> Array:
    return binomial_draws(special.ndtr(predictors(draws, rows, data)), rows, rng)


MODEL = RegressionModel(
    title="probit regression",
    response="binomial",
    options=("separate",),
    build=build,
    simulate=simulate,
    link=PROBIT,
    densities=regression,
)

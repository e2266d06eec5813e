"""What the regressions of a binary outcome, or of events out of trials, share under any link."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from powerprior.base.arrays import Array
from powerprior.data.sets import DataSet, Encoded
from powerprior.engines.problem import StanData
from powerprior.models.parts import Amounts, Options, Parts
from powerprior.models.priors import Priors
from powerprior.models.regression.shared.effects import Link
from powerprior.models.regression.shared.likelihood import Bounds, Likelihood
from powerprior.models.regression.shared.setup import Setup


@dataclass(frozen=True, eq=False)
class Binomial(Likelihood):
    """The rows of events out of trials. `known` is the offset."""

    known: Array
    events: Array
    trials: Array

    KEYS = ("X", "known")
    SUMS = ("events", "trials")

    @classmethod
    def of(cls, rows: DataSet, data: StanData) -> Self:
        return cls(0.0, rows.x, rows.offset, rows.weights * rows.y, rows.weights * rows.sizes)

    def bounds(self) -> Bounds:
        return Bounds(self.events, self.trials - self.events)


class Totals(NamedTuple):
    """A data set's patients with the event and without it, and their mean offset."""

    events: float
    others: float
    offset: float

    @classmethod
    def of(cls, rows: DataSet) -> "Totals":
        offset = (rows.weights * rows.sizes) @ rows.offset / (rows.weights @ rows.sizes or 1)
        return cls(rows.weights @ rows.y, rows.weights @ (rows.sizes - rows.y), offset)


def binomial_parts(
    encoded: Encoded, priors: Priors, options: Options, kind: type[Binomial], link: Link, intercept: tuple[float, float]
) -> Parts:
    """Build the program's data. `intercept` has the location and the scale of that coefficient's default prior."""
    setup = Setup(encoded, kind, intercept, trials=encoded.current.sizes, unit=link.unit)
    sizes = Amounts(np.array([data.weights @ data.sizes for data in encoded.sets]), encoded.unit)
    return setup.parts(setup.coefficient_prior(priors), link, separate=options.separate, sizes=sizes)


def binomial_draws(risks: Array, rows: DataSet, rng: np.random.Generator) -> Array:
    """Draw the events of each row, given its risks as draws by rows."""
    if rows.trials is None or (rows.trials == 1).all():
        return (rng.random(risks.shape) < risks).astype(float)
    return rng.binomial(rows.trials.astype(int), risks).astype(float)

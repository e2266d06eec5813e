"""Normal observations with mean mu and precision tau, and a normal-gamma prior."""

import numpy as np

from powerprior.base.arrays import Array
from powerprior.data.sets import Arms, DataSet, Encoded
from powerprior.engines.problem import StanData
from powerprior.methods.exact.normal import NormalFamily
from powerprior.models._normal import defaults_for, mean_data, with_rows
from powerprior.models._parts import Parts, require_plain
from powerprior.models.priors import Priors

RESPONSE = "real"


def build(encoded: Encoded, priors: Priors) -> Parts:
    require_plain(encoded, "linear", offset=True)
    defaults = defaults_for([encoded.current, *encoded.historical])
    data = mean_data(encoded.sets, priors, defaults, ("mu",), ("tau",))
    return Parts(data, {"mu": "mu", "tau": "tau"}, data["count"])


def with_current(data: StanData, rows: DataSet, arms: Arms | None) -> StanData:
    return with_rows(data, rows)


def conjugate(data: StanData) -> NormalFamily:
    return NormalFamily.of(data, as_precision=True)


def simulate(draws: Array, rows: DataSet, data: StanData, rng: np.random.Generator) -> Array:
    return rng.normal(draws[:, :1] + rows.offset, draws[:, 1:2] ** -0.5)

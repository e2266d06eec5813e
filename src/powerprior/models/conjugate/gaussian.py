"""Normal observations with mean mu and precision tau, and a normal-gamma prior."""

import numpy as np

from powerprior.base.arrays import Array
from powerprior.data.sets import Arms, DataSet, Encoded
from powerprior.engines.problem import StanData
from powerprior.models.conjugate.shared.model import ConjugateModel
from powerprior.models.conjugate.shared.normal_data import defaults_for, mean_data, with_rows
from powerprior.models.conjugate.shared.normal_family import NormalFamily
from powerprior.models.parts import Options, Parts, require_plain
from powerprior.models.priors import Priors


def build(encoded: Encoded, priors: Priors, options: Options) -> Parts:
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


MODEL = ConjugateModel(
    title="normal model with unknown mean and variance",
    response="real",
    build=build,
    simulate=simulate,
    family=conjugate,
    summaries="gaussian",
    for_two_arms="two_means",
    for_known_sd="known_sd",
    replace_current=with_current,
)

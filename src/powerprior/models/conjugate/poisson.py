"""Counts with a common rate, and a gamma prior."""

import numpy as np

from powerprior.base.arrays import Array
from powerprior.data.sets import DataSet, Encoded
from powerprior.engines.problem import StanData
from powerprior.models.conjugate.shared.count_families import GammaFamily
from powerprior.models.conjugate.shared.model import ConjugateModel
from powerprior.models.conjugate.shared.rates import exposure_of, rate_parts
from powerprior.models.conjugate.shared.totals import totals
from powerprior.models.parts import Options, Parts
from powerprior.models.priors import Priors


def build(encoded: Encoded, priors: Priors, options: Options) -> Parts:
    events, exposure = totals(encoded, lambda rows: rows.y), totals(encoded, exposure_of)
    return rate_parts(encoded, priors, ["lambda"], events, exposure)


def conjugate(data: StanData) -> GammaFamily:
    statistics = np.column_stack([data["events"], data["exposure"]])
    return GammaFamily(data["lambda_prior"][None], statistics[:, None], data["log_base"])


def simulate(draws: Array, rows: DataSet, data: StanData, rng: np.random.Generator) -> Array:
    return rng.poisson(draws[:, :1] * exposure_of(rows)).astype(float)


MODEL = ConjugateModel(
    title="Poisson model",
    response="count",
    build=build,
    simulate=simulate,
    family=conjugate,
    summaries="poisson",
    for_two_arms="two_rates",
)

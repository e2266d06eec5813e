"""Counts over exposures in a control and a treated arm, each with the same gamma prior."""

import numpy as np

from powerprior.base.arrays import Array
from powerprior.data.sets import DataSet, Encoded
from powerprior.engines.problem import StanData
from powerprior.models.conjugate.shared.count_families import GammaFamily
from powerprior.models.conjugate.shared.model import ConjugateModel
from powerprior.models.conjugate.shared.rates import exposure_of, rate_parts
from powerprior.models.conjugate.shared.totals import arm_totals, arms_of
from powerprior.models.parts import Options, Parts
from powerprior.models.priors import Priors


def build(encoded: Encoded, priors: Priors, options: Options) -> Parts:
    events, exposure = arm_totals(encoded, lambda rows: rows.y), arm_totals(encoded, exposure_of)
    return rate_parts(encoded, priors, ["control", "treated", "difference", "ratio"], events, exposure)


def conjugate(data: StanData) -> GammaFamily:
    statistics = np.stack([data["events"], data["exposure"]], axis=2)
    return GammaFamily(np.broadcast_to(data["lambda_prior"], (2, 2)), statistics, data["log_base"])


def simulate(draws: Array, rows: DataSet, data: StanData, rng: np.random.Generator) -> Array:
    return rng.poisson(draws[:, arms_of(rows)] * exposure_of(rows)).astype(float)


MODEL = ConjugateModel(
    title="Poisson model for two arms",
    response="count",
    build=build,
    simulate=simulate,
    family=conjugate,
    summaries="poisson",
)

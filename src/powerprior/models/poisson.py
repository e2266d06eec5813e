"""Counts with a common rate, and a gamma prior."""

import numpy as np

from powerprior.base.arrays import Array
from powerprior.data.sets import DataSet, Encoded
from powerprior.engines.problem import StanData
from powerprior.methods.exact.counts import GammaFamily
from powerprior.models._arms import totals
from powerprior.models._parts import Parts
from powerprior.models._rates import exposure_of, rate_parts
from powerprior.models.priors import Priors

RESPONSE = "count"


def build(encoded: Encoded, priors: Priors) -> Parts:
    events, exposure = totals(encoded, lambda rows: rows.y), totals(encoded, exposure_of)
    return rate_parts(encoded, priors, ["lambda"], events, exposure)


def conjugate(data: StanData) -> GammaFamily:
    statistics = np.column_stack([data["events"], data["exposure"]])
    return GammaFamily(data["lambda_prior"][None], statistics[:, None], data["log_base"])


def simulate(draws: Array, rows: DataSet, data: StanData, rng: np.random.Generator) -> Array:
    return rng.poisson(draws[:, :1] * exposure_of(rows)).astype(float)

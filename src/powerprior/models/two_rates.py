"""Counts over exposures in a control and a treated arm, each with the same gamma prior."""

import numpy as np

from powerprior.base.arrays import Array
from powerprior.data.sets import DataSet, Encoded
from powerprior.engines.problem import StanData
from powerprior.methods.exact.counts import GammaFamily
from powerprior.models._arms import arm_totals, arms_of
from powerprior.models._parts import Parts, require_plain
from powerprior.models._rates import exposure_of, log_base, rate_prior, sizes_of
from powerprior.models.priors import Priors

RESPONSE = "count"


def build(encoded: Encoded, priors: Priors) -> Parts:
    require_plain(encoded, "poisson_regression", offset=True)
    events, exposure = arm_totals(encoded, lambda rows: rows.y), arm_totals(encoded, exposure_of)
    data = {
        "events": events,
        "exposure": exposure,
        "log_base": log_base(encoded),
        "lambda_prior": rate_prior(priors, events, exposure),
    }
    amounts = sizes_of(encoded)
    return Parts(
        data, {name: name for name in ("control", "treated", "difference", "ratio")}, amounts.sizes, amounts.unit
    )


def conjugate(data: StanData) -> GammaFamily:
    statistics = np.stack([data["events"], data["exposure"]], axis=2)
    return GammaFamily(np.tile(data["lambda_prior"], (2, 1)), statistics, data["log_base"])


def simulate(draws: Array, rows: DataSet, data: StanData, rng: np.random.Generator) -> Array:
    return rng.poisson(draws[:, arms_of(rows)] * exposure_of(rows)).astype(float)

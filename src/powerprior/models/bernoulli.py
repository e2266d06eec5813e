"""Events out of trials, with a beta prior."""

import numpy as np

from powerprior.base.arrays import Array
from powerprior.data.sets import DataSet, Encoded
from powerprior.engines.problem import StanData
from powerprior.methods.exact.counts import BetaFamily
from powerprior.models._arms import totals
from powerprior.models._parts import Parts, require_plain, trials
from powerprior.models.priors import Priors

RESPONSE = "binomial"


def build(encoded: Encoded, priors: Priors) -> Parts:
    require_plain(encoded, "logistic")
    data = {
        "events": totals(encoded, lambda rows: rows.y),
        "failures": totals(encoded, lambda rows: trials(rows) - rows.y),
        "theta_prior": priors.beta("theta"),
    }
    return Parts(data, {"theta": "theta"}, totals(encoded, trials))


def conjugate(data: StanData) -> BetaFamily:
    counts = np.column_stack([data["events"], data["failures"]])
    return BetaFamily(data["theta_prior"][None], counts[:, None], np.zeros(len(counts)))


def simulate(draws: Array, rows: DataSet, data: StanData, rng: np.random.Generator) -> Array:
    return rng.binomial(trials(rows).astype(int), draws[:, :1]).astype(float)

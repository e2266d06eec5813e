"""Events out of trials, with a beta prior."""

import numpy as np

from powerprior.base.arrays import Array
from powerprior.data.sets import DataSet, Encoded
from powerprior.engines.problem import StanData
from powerprior.models.conjugate.shared.count_families import BetaFamily
from powerprior.models.conjugate.shared.model import ConjugateModel
from powerprior.models.conjugate.shared.totals import totals
from powerprior.models.parts import Options, Parts, require_plain
from powerprior.models.priors import Priors


def build(encoded: Encoded, priors: Priors, options: Options) -> Parts:
    require_plain(encoded, "logistic")
    data = {
        "events": totals(encoded, lambda rows: rows.y),
        "failures": totals(encoded, lambda rows: rows.sizes - rows.y),
        "theta_prior": priors.beta("theta"),
    }
    return Parts(data, {"theta": "theta"}, totals(encoded, lambda rows: rows.sizes))


def conjugate(data: StanData) -> BetaFamily:
    counts = np.column_stack([data["events"], data["failures"]])
    return BetaFamily(data["theta_prior"][None], counts[:, None], np.zeros(len(counts)))


def simulate(draws: Array, rows: DataSet, data: StanData, rng: np.random.Generator) -> Array:
    return rng.binomial(rows.sizes.astype(int), draws[:, :1]).astype(float)


MODEL = ConjugateModel(
    title="binomial model",
    response="binomial",
    build=build,
    simulate=simulate,
    family=conjugate,
    summaries="bernoulli",
    for_two_arms="two_arm",
)

"""Normal observations with mean mu and a known SD, and a normal prior. It is `gaussian` with the key `sigma`."""

import numpy as np

from powerprior.base.arrays import Array
from powerprior.data.sets import DataSet, Encoded
from powerprior.engines.problem import StanData
from powerprior.models.conjugate.shared.known_sd_data import build_known_sd
from powerprior.models.conjugate.shared.known_variance import KnownVariance
from powerprior.models.conjugate.shared.model import ConjugateModel
from powerprior.models.parts import Options, Parts
from powerprior.models.priors import Priors


def build(encoded: Encoded, priors: Priors, options: Options) -> Parts:
    return build_known_sd(encoded, priors, options, ("mu",))


def simulate(draws: Array, rows: DataSet, data: StanData, rng: np.random.Generator) -> Array:
    return rng.normal(draws[:, :1] + rows.offset, data["sigma"])


MODEL = ConjugateModel(
    title="normal model with a known SD",
    response="real",
    options=("sigma",),
    build=build,
    simulate=simulate,
    family=KnownVariance.of,
    summaries="gaussian",
    for_two_arms="two_means_known_sd",
    known_variance=True,
)

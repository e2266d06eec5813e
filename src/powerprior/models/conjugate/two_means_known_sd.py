"""Normal observations with a known SD in a control and a treated arm, each with its own mean and normal prior."""

import numpy as np

from powerprior.base.arrays import Array
from powerprior.data.sets import DataSet, Encoded
from powerprior.engines.problem import StanData
from powerprior.models.conjugate.shared.known_sd_data import build_known_sd
from powerprior.models.conjugate.shared.known_variance import KnownVariance
from powerprior.models.conjugate.shared.model import ConjugateModel
from powerprior.models.conjugate.shared.totals import arms_of
from powerprior.models.parts import Options, Parts
from powerprior.models.priors import Priors


def build(encoded: Encoded, priors: Priors, options: Options) -> Parts:
    return build_known_sd(encoded, priors, options, ("control", "treated", "difference", "ratio"))


def simulate(draws: Array, rows: DataSet, data: StanData, rng: np.random.Generator) -> Array:
    return rng.normal(draws[:, arms_of(rows)] + rows.offset, data["sigma"])


MODEL = ConjugateModel(
    title="normal model with a known SD for two arms",
    response="real",
    options=("sigma",),
    build=build,
    simulate=simulate,
    family=KnownVariance.of,
    summaries="gaussian",
    known_variance=True,
)

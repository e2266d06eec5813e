"""One normal estimate of an effect from each study, with a known standard error and a normal prior.

A set's one row holds the estimate, as a log if it is a ratio. Its size is its information, which is 1 / se^2.
"""

import numpy as np

from powerprior.base.arrays import Array
from powerprior.data.sets import DataSet, Encoded
from powerprior.engines.problem import INFORMATION, StanData
from powerprior.models.conjugate.shared.known_variance import KnownVariance, known_data
from powerprior.models.conjugate.shared.model import ConjugateModel
from powerprior.models.parts import Options, Parts
from powerprior.models.priors import Priors

# The default prior's SD is this many times the size of the largest estimate, with its error counted in.
_WIDTH = 100


def build(encoded: Encoded, priors: Priors, options: Options) -> Parts:
    estimates, errors = np.array([(data.y[0], data.standard_error) for data in encoded.sets]).T
    width = float(f"{_WIDTH * np.hypot(estimates, errors).max():.2g}")
    prior = priors.take("effect", ("effect",), ("normal",), (0, width))
    information, logged = errors**-2.0, options.scale == "ratio"
    data = known_data(estimates[:, None], information[:, None], np.log(information / (2 * np.pi)) / 2, [prior])
    names = ("effect", "ratio") if logged else ("effect",)
    notes = ("The estimates are ratios, and are analysed as logs. `effect`, its prior and each se are of the log.",)
    parameters = {name: name for name in names}
    return Parts(data | {"logged": int(logged)}, parameters, information, INFORMATION, notes if logged else ())


def simulate(draws: Array, rows: DataSet, data: StanData, rng: np.random.Generator) -> Array:
    return rng.normal(draws[:, :1], rows.standard_error)


MODEL = ConjugateModel(
    title="normal model for estimates with known standard errors",
    response="estimate",
    options=("scale",),
    build=build,
    simulate=simulate,
    family=KnownVariance.of,
    summaries="estimate",
    known_variance=True,
)

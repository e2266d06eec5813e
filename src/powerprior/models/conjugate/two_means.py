"""Normal observations in a control and a treated arm, each with its own mean, precision and normal-gamma prior."""

import numpy as np

from powerprior.base.arrays import Array
from powerprior.data.sets import CONTROL, TREATED, Arms, DataSet, Encoded
from powerprior.engines.problem import StanData
from powerprior.models.conjugate.shared.model import ConjugateModel
from powerprior.models.conjugate.shared.normal_data import defaults_for, mean_data, with_rows
from powerprior.models.conjugate.shared.normal_family import NormalFamily
from powerprior.models.conjugate.shared.totals import arms_of
from powerprior.models.conjugate.shared.two_means_family import TwoMeans
from powerprior.models.parts import Options, Parts, require_plain
from powerprior.models.priors import Priors

_NAMES = ("control", "treated", "difference", "ratio", "tau_control", "tau_treated")
_ARMS = (CONTROL, TREATED)
_BY_ARM = ("count", "R", "prior_location", "prior_root", "variance_prior")


def build(encoded: Encoded, priors: Priors, options: Options) -> Parts:
    require_plain(encoded, "linear", offset=True)
    by_arm = [[rows.take(np.flatnonzero(arms_of(rows) == arm)) for rows in encoded.sets] for arm in _ARMS]
    arms = []
    for name, own, other in zip(_NAMES[:2], by_arm, by_arm[::-1], strict=True):
        # The defaults follow the arm's own current rows, if there are any.
        candidates = [own[-1], *own[:-1], other[-1], *other[:-1]]
        defaults = defaults_for([rows for rows in candidates if len(rows.y)])
        arms.append(mean_data(own, priors, defaults, (name, "mu"), (f"tau_{name}", "tau")))
    data = {key: np.array([arm[key] for arm in arms]) for key in _BY_ARM}
    return Parts(data, {name: name for name in _NAMES}, data["count"].sum(axis=0), moments={"ratio": 0})


def with_current(data: StanData, rows: DataSet, arms: Arms | None) -> StanData:
    by_arm = [with_rows(_of_arm(data, arm), rows.take(np.flatnonzero(arms_of(rows) == arm))) for arm in _ARMS]
    return {key: np.array([each[key] for each in by_arm]) for key in _BY_ARM}


def conjugate(data: StanData) -> TwoMeans:
    return TwoMeans.of(*(NormalFamily.of(_of_arm(data, arm), as_precision=True) for arm in _ARMS))


def _of_arm(data: StanData, arm: int) -> StanData:
    return {key: data[key][arm] for key in _BY_ARM}


def simulate(draws: Array, rows: DataSet, data: StanData, rng: np.random.Generator) -> Array:
    arms = arms_of(rows)
    return rng.normal(draws[:, arms] + rows.offset, draws[:, _NAMES.index("tau_control") + arms] ** -0.5)


MODEL = ConjugateModel(
    title="normal model with unknown mean and variance for two arms",
    response="real",
    build=build,
    simulate=simulate,
    family=conjugate,
    summaries="gaussian",
    for_known_sd="two_means_known_sd",
    replace_current=with_current,
)

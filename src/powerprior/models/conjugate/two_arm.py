"""Events out of trials in a control and a treated arm, each with the same beta prior."""

import numpy as np

from powerprior.base.arrays import Array
from powerprior.data.sets import CONTROL, TREATED, DataSet, Encoded
from powerprior.decisions.contrasts import CONTRASTS
from powerprior.engines.problem import StanData
from powerprior.models.conjugate.shared.count_families import BetaFamily
from powerprior.models.conjugate.shared.model import ConjugateModel
from powerprior.models.conjugate.shared.totals import arm_totals, arms_of, totals
from powerprior.models.parts import Options, Parts, require_plain
from powerprior.models.priors import Priors


def build(encoded: Encoded, priors: Priors, options: Options) -> Parts:
    require_plain(encoded, "logistic")
    events = arm_totals(encoded, lambda rows: rows.y)
    failures = arm_totals(encoded, lambda rows: rows.sizes - rows.y)
    data = {
        "events": events[:, CONTROL],
        "failures": failures[:, CONTROL],
        "treated_counts": np.column_stack([events[:, TREATED], failures[:, TREATED]]),
        "theta_prior": priors.beta("theta"),
    }
    return Parts(
        data, {name: name for name in ("control", "treated", *CONTRASTS)}, totals(encoded, lambda rows: rows.sizes)
    )


def conjugate(data: StanData) -> BetaFamily:
    counts = np.zeros((len(data["events"]), 2, 2))
    counts[:, CONTROL] = np.column_stack([data["events"], data["failures"]])
    # An analysis of format 1 has the treated counts of the current trial alone.
    treated = np.atleast_2d(data["treated_counts"])
    counts[-len(treated) :, TREATED] = treated
    return BetaFamily(np.broadcast_to(data["theta_prior"], (2, 2)), counts, np.zeros(len(counts)))


def simulate(draws: Array, rows: DataSet, data: StanData, rng: np.random.Generator) -> Array:
    return rng.binomial(rows.sizes.astype(int), draws[:, arms_of(rows)]).astype(float)


MODEL = ConjugateModel(
    title="binomial model for two arms",
    response="binomial",
    build=build,
    simulate=simulate,
    family=conjugate,
    summaries="bernoulli",
)

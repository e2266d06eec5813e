"""What analyses and designs under robust and meta-analytic-predictive priors state, held against the brute force.

What counts as wrong is as in `study_faults.py` and `design_faults.py`.
"""

import numpy as np
from brute_force.designs.claims import Claim
from brute_force.mixtures.families import by_arm
from brute_force.mixtures.models import MODELS
from brute_force.mixtures.posterior import Posterior
from brute_force.mixtures.priors import Prior, Way
from design_faults import Check
from study_faults import ERRORS, PROBABILITY, SDS, summary_faults

# How near a probability may be to a threshold and go undecided.
UNDECIDED_UNDER_MAP = 5e-5


class PriorCheck(Check):
    models, ways = MODELS, Way

    def __init__(self, keys, design, fineness):
        super().__init__(keys, design, fineness)
        if "map" in keys:
            self.undecided = UNDECIDED_UNDER_MAP

    def _size(self, row):
        """An estimate is the mean of one patient, whose SD is its standard error."""
        return (1,) if self.keys["model"] == "estimate" else super()._size(row)


def prior_study_faults(keys, analysis):
    """The faults that are found again with finer steps."""
    return [*_faults(keys, analysis, 1)] and [*_faults(keys, analysis, 3)]


def _faults(keys, analysis, fineness):
    claim, way = Claim.read(keys["questions"][0]["claim"]), Way.read(keys)
    data = by_arm(keys, keys["current"])[: 1 if claim.one_arm else 2, None]
    step = 0.15 if "map" in keys or len(way.random) < 2 else 0.7
    posterior = Posterior(Prior(keys, way, data, fineness, step), data)
    yield from summary_faults(analysis, posterior.laws(claim))
    chances, (row,) = posterior.chances(claim), analysis.questions.itertuples()
    yield from _chance(f"P({claim})", row.probability, row.mcse, posterior.weights @ chances)
    if "robust" in keys:
        found = analysis.summary.set_index("parameter").loc["vague_weight"]
        yield from _chance("the vague part's weight", found["mean"], found.mcse, posterior.weights[-1])
        yield from _tipping(keys, analysis, posterior, chances)
    if "map" in keys:
        yield from _heterogeneity(analysis, posterior.prior.hierarchy)


def _chance(what, stated, mcse, right):
    if not abs(stated - right) <= max(ERRORS * mcse, PROBABILITY):
        yield f"{what} is {stated:.5f} ({mcse:.2g}), not {right:.5f}"


def _tipping(keys, analysis, posterior, chances):
    """The decision must change at the stated weight, and at no other."""
    rows = analysis.tipping[analysis.tipping.parameter == "vague_weight"].dropna(subset="tipping_point")
    threshold, weight = keys["questions"][0]["threshold"], keys["robust"]["vague_weight"]

    def margin(other):
        return posterior.reweighted(other / (1 - other) * (1 - weight) / weight) @ chances - threshold

    for row in rows.itertuples():
        slack = max(ERRORS * row.mcse, PROBABILITY)
        low, high = (margin(np.clip(row.tipping_point + step, 1e-300, 1 - 1e-16)) for step in (-slack, slack))
        if low * high > 0 and min(abs(low), abs(high)) > PROBABILITY and slack < row.tipping_point < 1 - slack:
            yield f"the decision tips at a weight of {row.tipping_point:.5g}, amid margins of {low:.4f} and {high:.4f}"
    ends = np.array([margin(1e-4), margin(1 - 1e-4)])
    if not len(rows) and ends.prod() < 0 and np.abs(ends).min() > PROBABILITY:
        yield f"the decision never tips, but its margin goes from {ends[0]:.4f} to {ends[1]:.4f}"


def _heterogeneity(analysis, hierarchy):
    found = analysis.map_prior.set_index("parameter").loc["heterogeneity"]
    right = np.exp(hierarchy.log_weights) @ hierarchy.taus
    if np.isfinite(found["mean"]) and not abs(found["mean"] - right) <= SDS * np.fmin(found.sd, right):
        yield f"the heterogeneity's mean is {found['mean']:.6g}, not {right:.6g}"

"""Events out of trials, with a beta prior."""

from typing import TYPE_CHECKING

import numpy as np

from powerprior.engines.problem import StanData
from powerprior.methods.exact.counts import BetaFamily
from powerprior.models._parts import Parts, designs, require_plain, trials
from powerprior.models.priors import Priors

if TYPE_CHECKING:
    from powerprior.data.formula import Encoded

RESPONSE = "binomial"


def build(encoded: "Encoded", priors: Priors) -> Parts:
    require_plain(encoded, "logistic")
    events = np.array([design.y.sum() for design in designs(encoded)])
    sizes = np.array([trials(design).sum() for design in designs(encoded)])
    data = {"events": events, "failures": sizes - events, "theta_prior": priors.beta("theta")}
    return Parts(data, {"theta": "theta"}, sizes)


def conjugate(data: StanData) -> BetaFamily:
    counts = np.column_stack([data["events"], data["failures"]])
    return BetaFamily(data["theta_prior"][None], counts[:, None], np.zeros(len(counts)))

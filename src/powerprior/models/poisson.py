"""Counts with a common rate, and a gamma prior."""

from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from powerprior.engines.problem import StanData
from powerprior.methods.exact.counts import GammaFamily
from powerprior.models._parts import Parts, designs, require_plain, rows
from powerprior.models.priors import Priors

if TYPE_CHECKING:
    from powerprior.data.formula import Encoded

RESPONSE = "count"


def build(encoded: "Encoded", priors: Priors) -> Parts:
    require_plain(encoded, "poisson_regression", offset=True)
    sets = designs(encoded)
    events = np.array([design.y.sum() for design in sets])
    exposure = np.array([np.exp(design.offset).sum() for design in sets])
    data = {
        "events": events,
        "exposure": exposure,
        "log_base": np.array([design.y @ design.offset - special.gammaln(design.y + 1).sum() for design in sets]),
        # The default is worth half an event at the current rate.
        "lambda_prior": priors.gamma("lambda", (0.5, 0.5 * exposure[-1] / (events[-1] + 0.5))),
    }
    return Parts(data, {"lambda": "lambda"}, rows(encoded))


def conjugate(data: StanData) -> GammaFamily:
    statistics = np.column_stack([data["events"], data["exposure"]])
    return GammaFamily(data["lambda_prior"][None], statistics[:, None], data["log_base"])

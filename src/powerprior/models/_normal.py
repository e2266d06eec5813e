"""Data and priors that the two normal models share (`stan/include/normal_data.stan`)."""

from typing import TYPE_CHECKING

import numpy as np

from powerprior.base.arrays import Array
from powerprior.engines.problem import StanData
from powerprior.models._parts import designs, rows

if TYPE_CHECKING:
    from powerprior.data.formula import Encoded

UNIT = "sigma"


def response_moments(encoded: "Encoded") -> tuple[float, float]:
    """The current outcome's mean and variance, to which the default priors are scaled."""
    outcome = encoded.current.y - encoded.current.offset
    variance = outcome.var() or np.concatenate([d.y - d.offset for d in designs(encoded)]).var() or 1.0
    return float(outcome.mean()), float(variance)


def normal_data(encoded: "Encoded", location: Array, root: Array, variance_prior: Array) -> StanData:
    side = len(location) + 1
    factors = []
    for design in designs(encoded):
        residual = design.y - design.offset - design.x @ location
        factor = np.linalg.qr(np.column_stack([design.x, residual]), mode="r")
        factors.append(np.pad(factor, ((0, side - len(factor)), (0, 0))))
    return {
        "P": len(location),
        "count": rows(encoded),
        "R": np.array(factors),
        "prior_location": location,
        "prior_root": root,
        "variance_prior": variance_prior,
    }

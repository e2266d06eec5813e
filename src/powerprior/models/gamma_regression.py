"""Gamma regression with a log link for the mean."""

from typing import TYPE_CHECKING

import numpy as np

from powerprior.models._parts import Parts, named, rows
from powerprior.models._regression import DEFAULT_SCALE, coefficient_prior, regression_data, stacked
from powerprior.models.priors import Priors

if TYPE_CHECKING:
    from powerprior.data.formula import Encoded

RESPONSE = "positive"


def build(encoded: "Encoded", priors: Priors) -> Parts:
    mean = np.mean(encoded.current.y * np.exp(-encoded.current.offset))
    prior = coefficient_prior(encoded, priors, (np.log(mean), DEFAULT_SCALE))
    outcome = {"y": stacked(encoded, "y"), "shape_prior": priors.gamma("shape", (1.0, 0.02))}
    return Parts(regression_data(encoded, prior) | outcome, named(encoded, "shape"), rows(encoded))

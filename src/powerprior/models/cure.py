"""The promotion-time cure model with a Weibull time to event."""

from typing import TYPE_CHECKING

import numpy as np

from powerprior.models._parts import Parts, named, rows
from powerprior.models._regression import (
    DEFAULT_SCALE,
    coefficient_prior,
    regression_data,
    survival_data,
    typical_log_time,
)
from powerprior.models.priors import Priors

if TYPE_CHECKING:
    from powerprior.data.formula import Encoded

RESPONSE = "survival"


def build(encoded: "Encoded", priors: Priors) -> Parts:
    log_time, place = typical_log_time(encoded)
    prior = coefficient_prior(encoded, priors, (0.0 - encoded.current.offset.mean(), DEFAULT_SCALE))
    data = regression_data(encoded, prior) | survival_data(encoded, priors, "alpha")
    baseline = priors.take("lambda", ("lambda",), ("normal",), (0.0, DEFAULT_SCALE), place=place)
    data["lambda_prior"] = np.array(baseline.arguments)
    data["time_centre"] = 0.0 if priors.given("lambda") else log_time
    return Parts(data, named(encoded, "alpha", "lambda"), rows(encoded))

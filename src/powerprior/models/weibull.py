"""Weibull survival with proportional hazards; the coefficients are log hazard ratios."""

from typing import TYPE_CHECKING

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
    prior = coefficient_prior(encoded, priors, (0.0 - encoded.current.offset.mean(), DEFAULT_SCALE), at=place)
    data = regression_data(encoded, prior) | survival_data(encoded, priors, "shape")
    data["time_centre"] = log_time if prior.default_intercept else 0.0
    return Parts(data, named(encoded, "shape"), rows(encoded))

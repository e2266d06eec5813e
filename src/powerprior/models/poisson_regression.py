"""Poisson regression with a log link."""

from typing import TYPE_CHECKING

import numpy as np

from powerprior.models._parts import Parts, named, rows
from powerprior.models._regression import DEFAULT_SCALE, coefficient_prior, regression_data, stacked
from powerprior.models.priors import Priors

if TYPE_CHECKING:
    from powerprior.data.formula import Encoded

RESPONSE = "count"


def build(encoded: "Encoded", priors: Priors) -> Parts:
    rate = (encoded.current.y.sum() + 0.5) / np.exp(encoded.current.offset).sum()
    prior = coefficient_prior(encoded, priors, (np.log(rate), DEFAULT_SCALE))
    return Parts(regression_data(encoded, prior) | {"y": stacked(encoded, "y")}, named(encoded), rows(encoded))

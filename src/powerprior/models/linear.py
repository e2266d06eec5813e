"""Linear regression with a normal-inverse-gamma prior."""

from typing import TYPE_CHECKING

import numpy as np

from powerprior.engines.problem import StanData
from powerprior.methods.exact.normal import NormalFamily
from powerprior.models._normal import UNIT, normal_data, response_moments
from powerprior.models._parts import Parts, named, rows
from powerprior.models._regression import DEFAULT_SCALE, coefficient_prior
from powerprior.models.priors import Priors

if TYPE_CHECKING:
    from powerprior.data.formula import Encoded

RESPONSE = "real"


def build(encoded: "Encoded", priors: Priors) -> Parts:
    mean, variance = response_moments(encoded)
    prior = coefficient_prior(encoded, priors, (mean, DEFAULT_SCALE), families=("normal",), unit=UNIT)
    sigma2 = priors.take("sigma2", ("sigma2",), ("inv_gamma",), (0.5, variance / 2))
    shear = np.eye(len(encoded.columns))
    shear[0] += prior.centre
    location = np.linalg.solve(shear, prior.location)
    data = normal_data(encoded, location, shear / prior.scale[:, None], np.array(sigma2.arguments))
    return Parts(data, named(encoded, "sigma2"), rows(encoded))


def conjugate(data: StanData) -> NormalFamily:
    return NormalFamily.of(data, as_precision=False)

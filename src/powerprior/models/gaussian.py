"""Normal observations with mean mu and precision tau, and a normal-gamma prior."""

from typing import TYPE_CHECKING

import numpy as np

from powerprior.engines.problem import StanData
from powerprior.methods.exact.normal import NormalFamily
from powerprior.models._normal import UNIT, normal_data, response_moments
from powerprior.models._parts import Parts, require_plain, rows
from powerprior.models.priors import Priors

if TYPE_CHECKING:
    from powerprior.data.formula import Encoded

RESPONSE = "real"


def build(encoded: "Encoded", priors: Priors) -> Parts:
    require_plain(encoded, "linear", offset=True)
    mean, variance = response_moments(encoded)
    location, scale = priors.take("mu", ("mu",), ("normal",), (mean, 2.5), unit=UNIT).arguments
    precision = priors.gamma("tau", (0.5, variance / 2))
    data = normal_data(encoded, np.array([location]), np.array([[1 / scale]]), precision)
    return Parts(data, {"mu": "mu", "tau": "tau"}, rows(encoded))


def conjugate(data: StanData) -> NormalFamily:
    return NormalFamily.of(data, as_precision=True)

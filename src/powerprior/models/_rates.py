"""What the models of one rate and of two share."""

import numpy as np
from scipy import special

from powerprior.base.arrays import Array
from powerprior.data.sets import DataSet, Encoded
from powerprior.models._arms import totals
from powerprior.models._parts import Amounts, amounts
from powerprior.models.priors import Priors

# The default is Jeffreys' prior, made proper by this share of the exposure in which one event is expected.
_PRIOR_EXPOSURE = 0.001


def exposure_of(rows: DataSet) -> Array:
    return np.exp(rows.offset)


def rate_prior(priors: Priors, events: Array, exposure: Array) -> Array:
    """The default is scaled to the highest rate of any set or arm, so that it is weak beside each."""
    per_event = exposure / (events + 1)
    return priors.gamma("lambda", (0.5, _PRIOR_EXPOSURE * per_event[exposure > 0].min()))


def log_base(encoded: Encoded) -> Array:
    """The part of each set's log-likelihood that is free of the rates."""
    return totals(encoded, lambda rows: rows.y * rows.offset - special.gammaln(rows.y + 1))


def sizes_of(encoded: Encoded) -> Amounts:
    if any(data.summary for data in encoded.sets):
        return Amounts(totals(encoded, exposure_of), "exposure")
    return amounts(encoded, counts=True)

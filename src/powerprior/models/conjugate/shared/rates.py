"""What the models of one rate and of two share."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from powerprior.base.arrays import Array
from powerprior.data.sets import DataSet, Encoded
from powerprior.models.conjugate.shared.totals import totals
from powerprior.models.parts import Amounts, Parts, amounts, require_plain
from powerprior.models.priors import Priors

# The default is Jeffreys' prior, made proper by this share of the exposure in which one event is expected.
_PRIOR_EXPOSURE = 0.001


def exposure_of(rows: DataSet) -> Array:
    return np.exp(rows.offset)


def rate_parts(encoded: Encoded, priors: Priors, names: Sequence[str], events: Array, exposure: Array) -> Parts:
    """Return the parts of a Poisson model, from the events and the exposure of each set or of each of its arms.

    The default prior is scaled to the highest rate of any set or arm, so that it is weak beside each."""
    require_plain(encoded, "poisson_regression", offset=True)
    per_event = (exposure / (events + 1))[exposure > 0].min()
    data = {
        "events": events,
        "exposure": exposure,
        "log_base": totals(encoded, lambda rows: rows.y * rows.offset - special.gammaln(rows.y + 1)),
        "lambda_prior": priors.gamma("lambda", (0.5, _PRIOR_EXPOSURE * per_event)),
    }
    held = _amounts(encoded)
    return Parts(data, {name: name for name in names}, held.sizes, held.unit)


def _amounts(encoded: Encoded) -> Amounts:
    if any(data.summary for data in encoded.sets):
        return Amounts(totals(encoded, exposure_of), "exposure")
    return amounts(encoded, counts=True)

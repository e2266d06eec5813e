"""Logistic regression, for a binary outcome or for events out of trials."""

from typing import TYPE_CHECKING

import numpy as np

from powerprior.models._parts import Parts, designs, named, trials
from powerprior.models._regression import DEFAULT_SCALE, coefficient_prior, regression_data, stacked
from powerprior.models.priors import Priors

if TYPE_CHECKING:
    from powerprior.data.formula import Encoded

RESPONSE = "binomial"


def build(encoded: "Encoded", priors: Priors) -> Parts:
    prior = coefficient_prior(encoded, priors, (0.0 - encoded.current.offset.mean(), DEFAULT_SCALE))
    counts = [trials(design) for design in designs(encoded)]
    outcome = {"events": stacked(encoded, "y").astype(int), "trials": np.concatenate(counts).astype(int)}
    return Parts(regression_data(encoded, prior) | outcome, named(encoded), np.array([n.sum() for n in counts]))

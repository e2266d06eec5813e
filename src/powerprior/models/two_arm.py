"""Events out of trials in a control and a treated arm, with historical data on controls."""

from typing import TYPE_CHECKING

import numpy as np

from powerprior.engines.problem import StanData
from powerprior.methods.exact.counts import CONTRASTS, BetaFamily
from powerprior.models._parts import Parts, designs, trials
from powerprior.models.priors import Priors

if TYPE_CHECKING:
    from powerprior.data.formula import Encoded

RESPONSE = "binomial"


def build(encoded: "Encoded", priors: Priors) -> Parts:
    """The current design has two rows: the control arm, then the treated one."""
    sizes = np.array([trials(design).sum() for design in designs(encoded)])
    events = np.array([design.y.sum() for design in designs(encoded)])
    failures = sizes - events
    treated = np.array([encoded.current.y[1], trials(encoded.current)[1] - encoded.current.y[1]])
    events[-1] -= treated[0]
    failures[-1] -= treated[1]
    data = {
        "events": events,
        "failures": failures,
        "treated_counts": treated,
        "theta_prior": priors.beta("theta"),
    }
    return Parts(data, {name: name for name in ("control", "treated", *CONTRASTS)}, sizes)


def conjugate(data: StanData) -> BetaFamily:
    counts = np.zeros((len(data["events"]), 2, 2))
    counts[:, 0] = np.column_stack([data["events"], data["failures"]])
    counts[-1, 1] = data["treated_counts"]
    return BetaFamily(np.tile(data["theta_prior"], (2, 1)), counts, np.zeros(len(counts)))

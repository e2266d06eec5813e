"""Which coordinates of a batched model are proposed, and which the target draws itself."""

import numpy as np

from powerprior.base.arrays import Array
from powerprior.engines.batched import Batched, WithGammas, WithOwn
from powerprior.methods.pooled.setwise import SetwiseTarget
from powerprior.methods.pooled.target import BatchedTarget, CollapsedTarget

# With fewer historical sets, one proposal serves all coordinates at less cost.
LEAST_SETS_APART = 8
# Drawing set by set gives up the exact draws of shared hazards, which pays only with so many times more sets.
_WITH_HAZARDS = 2


def batched_target(batched: Batched, power: Array, structure: object | None = None) -> BatchedTarget:
    """Return the kind of target that suits this model best.

    `structure` is the model that knows the conditional distributions, if that is not `batched` itself."""
    whole, model = BatchedTarget(batched, power), structure or batched
    gammas = model.gamma_coordinates if isinstance(model, WithGammas) else np.zeros(0, int)
    if isinstance(model, WithOwn):
        own, least = model.own_coordinates, LEAST_SETS_APART * (_WITH_HAZARDS if len(gammas) else 1)
        if own.size and len(own) >= least and not np.isin(own, gammas).any():
            return SetwiseTarget(whole, model)
    if isinstance(model, WithGammas) and len(gammas) and whole.dimension > 1:
        return CollapsedTarget(whole, model)
    return whole

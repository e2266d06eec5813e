"""Sums over each arm of each set, for the models without covariates."""

from collections.abc import Callable

import numpy as np

from powerprior.base.arrays import Array
from powerprior.data.sets import CONTROL, TREATED, DataSet, Encoded


def arms_of(data: DataSet) -> np.ndarray:
    """Return each row's arm. In a set without arms, every row is a control."""
    return np.full(len(data.y), CONTROL) if data.arm is None else data.arm


def totals(encoded: Encoded, values: Callable[[DataSet], Array]) -> Array:
    """Return the weighted sum of `values` over the rows of each set, with the current set last."""
    return np.array([data.weights @ values(data) for data in encoded.sets])


def arm_totals(encoded: Encoded, values: Callable[[DataSet], Array]) -> Array:
    """Return the weighted sums of `values` as an array of sets by arms, with the control arm first."""
    sums = [
        [(data.weights * values(data))[arms_of(data) == arm].sum() for arm in (CONTROL, TREATED)]
        for data in encoded.sets
    ]
    return np.array(sums)

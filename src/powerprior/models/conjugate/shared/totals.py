"""Sums over each arm of each set, for the models without covariates."""

from collections.abc import Callable

import numpy as np

from powerprior.base.arrays import Array
from powerprior.data.sets import CONTROL, TREATED, DataSet, Encoded


def arms_of(data: DataSet) -> np.ndarray:
    """Rows without an arm are controls."""
    return np.full(len(data.y), CONTROL) if data.arm is None else data.arm


def totals(encoded: Encoded, values: Callable[[DataSet], Array]) -> Array:
    """Each set's weighted sum."""
    return np.array([data.weights @ values(data) for data in encoded.sets])


def arm_totals(encoded: Encoded, values: Callable[[DataSet], Array]) -> Array:
    """Sets by the control and the treated arm."""
    sums = [
        [(data.weights * values(data))[arms_of(data) == arm].sum() for arm in (CONTROL, TREATED)]
        for data in encoded.sets
    ]
    return np.array(sums)

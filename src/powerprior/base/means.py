"""A mean that is exactly 0 when it should be."""

import numpy as np

from powerprior.base.arrays import Array

# A mean that is smaller than this beside the values themselves is the rounding error of their sum.
_ROUNDING = 1e-14


def weighted_mean(values: Array, weights: Array) -> Array:
    """Return the mean along the first axis. For centred values it is exactly 0, and not a number such as 5.76e-17."""
    mean, size = (np.average(each, axis=0, weights=weights) for each in (values, np.abs(values)))
    return np.where(np.abs(mean) < _ROUNDING * size, 0.0, mean)

"""Standard errors from independent blocks of draws."""

import numpy as np

from powerprior.base.arrays import Array

# Errors come from the spread between this many nearly independent parts of each fit.
BLOCKS = 16


def standard_error(influence: Array) -> Array:
    """Combine the blocks' shares of an error, which run along the last axis, into a standard error.

    The shares are centred within each fit, which costs one degree of freedom."""
    with np.errstate(over="ignore"):
        return np.sqrt((influence**2).sum(axis=-1) * BLOCKS / (BLOCKS - 1))

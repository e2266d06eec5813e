"""The propensity score: a logistic model of belonging to the current trial, fitted by maximum likelihood."""

import numpy as np
from scipy import special

from powerprior.base.arrays import Array

_STEPS, _HALVINGS = 100, 30
# The fit is done when a step moves no row's log odds by more than this.
_SETTLED = 1e-6
# Beside the largest move of a step, a move of this share is a rounding error.
_ROUNDING = 1e-7
_COLLINEAR = 1e-10


class SeparationError(Exception):
    """The likelihood has no maximum, since the covariates tell for certain to which side some rows belong."""

    def __init__(self, rows: np.ndarray) -> None:
        self.rows = rows
        """For each row, whether it is one of those."""


def log_odds(x: Array, in_trial: np.ndarray, counts: Array) -> Array:
    """Return each row's fitted log odds of being in the trial. A row stands for `counts` patients.

    An intercept is added to the columns `x`, which may be collinear. A Newton step that lowers the likelihood of no
    row could be repeated for ever, so it proves separation.
    """
    basis, sign = _orthogonal(x), np.where(in_trial, 1.0, -1.0)
    fitted = np.full(len(x), np.log(counts[in_trial].sum() / counts[~in_trial].sum()))

    def log_likelihood(values: Array) -> float:
        return float(counts @ special.log_expit(sign * values))

    for _ in range(_STEPS):
        missed = special.expit(-sign * fitted)
        information = (basis.T * (counts * missed * special.expit(sign * fitted))) @ basis
        step = basis @ np.linalg.lstsq(information, (counts * sign * missed) @ basis, rcond=1e-15)[0]
        largest = np.abs(step).max()
        if largest < _SETTLED:
            return fitted + step
        if (sign * step).min() > -_ROUNDING * largest:
            break
        least = log_likelihood(fitted) * (1 + 1e-12)
        fitted = fitted + next((s for k in range(_HALVINGS) if log_likelihood(fitted + (s := step / 2**k)) >= least), 0)
    raise SeparationError(sign * step > np.sqrt(_ROUNDING) * largest)


def _orthogonal(x: Array) -> Array:
    """Return orthonormal columns that span a constant and `x`, so that units and origins do not matter."""
    varying = x[:, np.ptp(x, axis=0) > 0]
    centred = varying - varying.mean(axis=0)
    columns = np.column_stack([np.ones(len(x)), centred / np.abs(centred).max(axis=0)])
    vectors, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return vectors[:, sizes > _COLLINEAR * sizes[0]]

"""Coefficients that one data set cannot determine, so that they rest on the prior and the other sets."""

from collections.abc import Iterator, Sequence

import numpy as np

_DEPENDENT = 1e-11
_NEWTON_STEPS = 30
# A Newton step may take this many multiplications. Larger designs are searched on a subset of rows.
_NEWTON_WORK = 100_000_000


def collinearity(source: str, columns: Sequence[str], x: np.ndarray, *, grouped: bool) -> Iterator[str]:
    """Yield a finding if the set cannot determine all coefficients. `grouped` rows are totals, and so few by nature."""
    rows, width = x.shape
    if rows < width and not grouped:
        yield f"{source} has {rows} rows for {width} coefficients, so it cannot determine them all by itself."
        return
    dependent = [columns[j] for j in _dependent_columns(_standardise(x))] if width else []
    if dependent:
        names = ", ".join(f"'{name}'" for name in dependent[:6]) + (", ..." if len(dependent) > 6 else "")
        yield (
            f"{source}: {names} {'are' if len(dependent) > 1 else 'is'} constant or collinear with earlier "
            "columns, so this data set cannot tell their effects apart."
        )


def separation(
    source: str, columns: Sequence[str], x: np.ndarray, events: np.ndarray, trials: np.ndarray | None
) -> Iterator[str]:
    """Yield a finding if covariates separate the events from the non-events, or if the set has only one of the two.

    Under separation the likelihood has no maximum, so some coefficient is bounded by priors alone."""
    success, failure = events > 0, events < (1 if trials is None else trials)
    if not (success.any() and failure.any()):
        yield f"{source} has {'only' if success.any() else 'no'} events."
        return
    if len(x) <= x.shape[1] and trials is None:
        return
    ones, zeros = x[success], x[failure]
    low = np.maximum(ones.min(axis=0), zeros.min(axis=0))
    high = np.minimum(ones.max(axis=0), zeros.max(axis=0))
    varies = np.ptp(x, axis=0) > 0
    # Without an intercept, only a threshold at zero is within the model.
    alone = np.flatnonzero(varies & (high <= low) & ((~varies).any() | ((high <= 0) & (low >= 0))))
    if alone.size:
        cause = f"'{columns[alone[0]]}'"
    else:
        z = _standardise(x)
        if not _separable(np.vstack([z[success], -z[failure]])):
            return
        cause = "a combination of covariates"
    yield (
        f"{source}: {cause} predicts some outcomes perfectly (separation), so this data set alone gives no "
        "finite estimate. The prior and the other data sets bound it."
    )


def _standardise(x: np.ndarray) -> np.ndarray:
    """Return well-conditioned columns that span the same space: centred where an intercept allows it, then scaled."""
    z = x.copy()
    if (x[:, 0] == 1).all():
        z[:, 1:] -= x[0, 1:]
        z[:, 1:] -= z[:, 1:].mean(axis=0)
    size = np.maximum(z.max(axis=0), -z.min(axis=0))
    z /= np.where(size > 0, size, 1)
    return z


def _dependent_columns(z: np.ndarray) -> Iterator[int]:
    """Yield the columns that depend on earlier ones, so that of two aliased columns the later is named, as in R."""
    gram = z.T @ z
    total = gram.diagonal().copy()
    for j in range(len(gram)):
        if gram[j, j] <= _DEPENDENT * total[j]:
            yield j
        else:
            gram[j + 1 :, j + 1 :] -= np.outer(gram[j + 1 :, j], gram[j, j + 1 :] / gram[j, j])


def _separable(signed: np.ndarray) -> bool:
    """Whether some b has signed @ b >= 0, not all zero. Newton's logistic steps turn towards such a b."""
    sample = signed[:: 1 + signed.size * signed.shape[1] // _NEWTON_WORK]
    margin = np.zeros(len(sample))
    for _ in range(_NEWTON_STEPS):
        miss = 1 / (1 + np.exp(np.clip(margin, -500, 500)))
        information = (sample.T * (miss * (1 - miss))) @ sample
        step = np.linalg.lstsq(information, sample.T @ miss, rcond=1e-13)[0]
        change = sample @ step
        if np.abs(change).max() < 1e-4:
            return False
        margin += change
        if len(sample) == len(signed) and margin.min() > 0:
            return True
        everywhere = signed @ step
        if everywhere.min() >= -1e-7 * everywhere.max():
            return True
    return False

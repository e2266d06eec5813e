"""Effects over very many patients, from a sample of them.

A large trial has a narrow posterior. Within it, what a sample of the patients misses of the mean over all of them is
nearly linear in the parameters, so it is fitted on a few draws and checked on as many others. If the check fails,
every patient is used for every draw.
"""

from collections.abc import Callable, Mapping

import numpy as np

from powerprior.base.arrays import Array

_SAMPLE = 256
_SPARE_DRAWS = 24
_OUTERMOST = 0.01
"""This share of the draws lies too far out to be trusted to the fit."""
_TOLERANCE = 0.003
"""The largest error allowed, as a share of an effect's spread between its quartiles."""
_SAVING = 4

Averages = Callable[[Mapping[str, Array], Array], Array]


def thinned(averages: Averages, arms: Mapping[str, Array], draws: Array) -> Array:
    """Return `averages(arms, draws)`, from a corrected sample of the patients if that proves accurate enough."""
    if len(arms["shares"]) < _SAMPLE * _SAVING:
        return averages(arms, draws)
    rough = averages(_sample(arms, np.median(draws, axis=0)), draws)
    both = np.column_stack([draws, rough])
    needed = 2 * (both.shape[1] + _SPARE_DRAWS)
    if len(draws) < needed * _SAVING or not np.isfinite(both).all():
        return averages(arms, draws)
    low, middle, high = np.quantile(both, [0.25, 0.5, 0.75], axis=0)
    features = np.column_stack([np.ones(len(draws)), (both - middle) / np.where(high > low, high - low, 1)])
    by_distance = np.argsort(np.abs(features[:, 1:]).max(axis=1))
    inner, outer = np.split(by_distance, [round(len(draws) * (1 - _OUTERMOST))])
    # The pilot draws cover all distances from the middle, most densely at the edge, where a fit goes wrong first.
    pilot = inner[np.unique((np.sqrt(np.linspace(0, 1, needed)) * (len(inner) - 1)).astype(int))[::-1]]
    missed = averages(arms, draws[pilot]) - rough[pilot]
    values = rough + features @ np.linalg.lstsq(features[pilot[1::2]], missed[1::2], rcond=1e-6)[0]
    errors = np.abs(values[pilot] - rough[pilot] - missed).max(axis=0)
    if not (errors <= _TOLERANCE * (high - low)[draws.shape[1] :]).all():
        return averages(arms, draws)
    values[outer] = averages(arms, draws[outer])
    return values


def _sample(arms: Mapping[str, Array], typical: Array) -> dict[str, Array]:
    """Choose rows at even steps of their cumulative share, after sorting them by stratum and by risk."""
    order = np.lexsort([arms["control"] @ typical[: arms["control"].shape[1]] + arms["offset"], arms["strata"]])
    steps = (np.arange(_SAMPLE) + 0.5) / _SAMPLE
    rows, counts = np.unique(order[np.searchsorted(np.cumsum(arms["shares"][order]), steps)], return_counts=True)
    kept = {name: arms[name][rows] for name in ("control", "treated", "offset", "strata")}
    return {**arms, **kept, "shares": counts / _SAMPLE}

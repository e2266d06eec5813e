"""The times at which a piecewise model's hazard may change. Intervals are closed on the right."""

from collections.abc import Sequence

import numpy as np

from powerprior.base.arrays import Array
from powerprior.data.sets import Encoded
from powerprior.errors import InputError

_EVENTS_IN_AN_INTERVAL = 5
_MOST_DEFAULT_INTERVALS = 8


def choose_cuts(encoded: Encoded, stated: float | Sequence[float] | None) -> Array:
    if stated is None:
        return _quantiles(encoded)
    cuts = np.atleast_1d(np.array(stated, float))
    if (np.diff(cuts) <= 0).any():
        index = int(np.argmax(np.diff(cuts) <= 0))
        raise InputError(f"cuts: the times must increase, but {cuts[index + 1]:g} follows {cuts[index]:g}.")
    return cuts


def _quantiles(encoded: Encoded) -> Array:
    """Place cuts at equal shares of the historical events. They ignore the current trial, so a plan can state them."""
    times = np.concatenate([data.y for data in encoded.historical])
    events = np.concatenate([data.weights * data.events for data in encoded.historical])
    in_a_stratum = events.sum() / max(len(encoded.strata), 1)
    intervals = int(np.clip(in_a_stratum // _EVENTS_IN_AN_INTERVAL, 1, _MOST_DEFAULT_INTERVALS))
    if intervals == 1:
        return np.zeros(0)
    shares = np.arange(1, intervals) / intervals
    cuts = np.unique(np.quantile(times, shares, weights=events, method="inverted_cdf"))
    return cuts[cuts < times[events > 0].max()]


def describe_cuts(encoded: Encoded, cuts: Array, names: Sequence[str], *, stated: bool) -> tuple[str, ...]:
    if len(cuts):
        origin = "" if stated else " These cuts are quantiles of the historical event times."
        listed = ", ".join(f"{cut:.6g}" for cut in cuts)
        notes = [f"The baseline hazard is constant within {len(cuts) + 1} intervals, cut at {listed}.{origin}"]
    else:
        reason = "" if stated else " The history has too few events to place cuts; state `cuts` to have some."
        notes = [f"The baseline hazard is constant, so the survival times are exponential.{reason}"]
    longest = np.zeros(max(len(encoded.strata), 1))
    for data in encoded.sets:
        np.maximum.at(longest, data.strata, data.y)
    unseen = [name for name, seen in zip(names, (longest[:, None] > np.append(0, cuts)).flat, strict=True) if not seen]
    if unseen:
        shown = ", ".join(unseen[:6]) + (", ..." if len(unseen) > 6 else "")
        notes.append(f"No patient is followed into the interval of {shown}, so the prior alone speaks there.")
    return tuple(notes)

"""The predictive chance of success of a trial of counts, as a sum over the counts that are to come."""

import numpy as np

from powerprior.analysis.decision import Prediction
from powerprior.analysis.record import Record
from powerprior.base.arrays import Array
from powerprior.errors import InputError
from powerprior.interim.rest import Rest, error_of_versions, parameter_draws
from powerprior.planning.enumeration.enumerator import Enumerator
from powerprior.planning.enumeration.outcomes import ArmCounts
from powerprior.planning.looks.predictive import PredictiveCounts
from powerprior.planning.records import Way

_MARGIN = 0.5
"""Counts are followed for every value that was drawn, and beyond by this share of their range."""


def of_counts(rest: Rest, record: Record) -> Prediction:
    enumerator = Enumerator(rest.setting)
    family, names = enumerator.family, rest.setting.problem.names
    events = rest.by_arm(rest.so_far.y)
    if (events != events.round()).any():
        raise InputError("the numbers of events are not whole.")
    sizes, coming = (rest.by_arm(rest.so_far.sizes), rest.to_come) if family.most == 1 else _exposures(rest)
    draws = parameter_draws(record, ("control", "treated") if "control" in names else names[:1] * 2)
    now, final = [], []
    for seen, size, more, values in zip(events.astype(int).tolist(), sizes, coming, draws.T, strict=True):
        low, high = np.quantile(values, [0, 1])
        ends = np.clip([low - _MARGIN * (high - low), high + _MARGIN * (high - low)], 0, family.most)
        gains = family.window(more, ends)
        now.append(ArmCounts(size, range(seen, seen + 1)))
        final.append(ArmCounts(size + more, range(seen + gains.start, seen + gains.stop)))
    chances = [
        PredictiveCounts(family, prior, enumerator.claims, (final[0], final[1]))
        .chance(rest.look.procedure, (now[0], now[1]))
        .item()
        for prior in enumerator.versions[Way.STATED]
    ]
    text = "The predictive chance of success was summed exactly over the numbers of events that are to come."
    return Prediction(float(np.clip(chances[0], 0, 1)), error_of_versions(chances), text)


def _exposures(rest: Rest) -> tuple[Array, Array]:
    """Return each arm's exposure so far and to come. Without a planned one, new patients have the mean so far."""
    exposures, each = rest.by_arm(np.exp(rest.so_far.offset)), rest.setting.follow_up.exposure
    if each is None and not rest.so_far.summary:
        return exposures, rest.to_come * exposures.sum() / rest.look.found
    return exposures, np.maximum(rest.planned * (each or 1) - exposures, 0)

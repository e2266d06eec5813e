"""The table of the outcomes that succeed, which lets a decision be read off when the data arrive."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from powerprior.planning.enumeration.enumerator import MOST_OUTCOMES, Enumerator
from powerprior.planning.enumeration.outcomes import Arms
from powerprior.planning.records import Way
from powerprior.study.design import Size, Truth

_ALL_OUTCOMES, _MOST_IN_AN_ARM = 1_000_000, 100_001


def successes(
    enumerator: Enumerator, size: Size, truths: Sequence[Truth], drifted: Sequence[Truth]
) -> list[dict[str, Any]]:
    """Return a row for each run of treated events that succeed, for each claim and number of control events."""
    control, treated = arms = examined(enumerator, size, truths, drifted)
    seen = {"examined_from": treated.counts[0], "examined_to": treated.counts[-1]}
    rows = []
    probabilities = zip(enumerator.tables.of(Way.STATED, arms), enumerator.setting.questions, strict=True)
    for number, (probability, question) in enumerate(probabilities, 1):
        for events, row in zip(control.counts, question.rule.accepts(probability[0]), strict=True):
            for first, last in list(runs(row, treated.counts)) or [(None, None)]:
                run = {"control_events": events, "treated_from": first, "treated_to": last}
                numbered = {"question": number, "threshold": question.threshold}
                rows.append({"claim": question.claim} | run | seen | numbered)
    return rows


def examined(
    enumerator: Enumerator, size: Size, truths: Sequence[Truth], drifted: Sequence[Truth], most: int = _MOST_IN_AN_ARM
) -> Arms:
    """Return every count if there are not too many, and else those that can occur under as many truths as possible."""
    control, treated = enumerator.arms(size, [*truths, *drifted])
    if enumerator.family.most == 1:
        counts = range(size.control + 1), range(size.treated + 1)
    else:
        counts = range(control.counts.stop), range(treated.counts.stop)
    everything = replace(control, counts=counts[0]), replace(treated, counts=counts[1])
    for arms, outcomes in ((everything, _ALL_OUTCOMES), ((control, treated), MOST_OUTCOMES)):
        if _within(arms, outcomes, most):
            return arms
    if _within(arms := enumerator.arms(size, truths), MOST_OUTCOMES, most):
        return arms
    return enumerator.arms(size, truths[:1])


def _within(arms: Arms, outcomes: int, most: int) -> bool:
    counts = [len(arm.counts) for arm in arms]
    return counts[0] * counts[1] <= outcomes and max(counts) <= most


def runs(succeeds: np.ndarray, counts: range) -> Iterator[tuple[int | None, int | None]]:
    """Yield the first and the last count of each unbroken run in which `succeeds` is true."""
    changes = np.flatnonzero(np.diff(succeeds, prepend=False, append=False))
    for start, stop in changes.reshape(-1, 2):
        yield counts[start], counts[stop - 1]

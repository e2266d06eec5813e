"""The table of the outcomes that succeed, which lets a decision be read off when the data arrive."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from powerprior.planning.counts.enumerator import MOST_OUTCOMES, Arms, Enumerator
from powerprior.planning.counts.outcomes import Outcomes
from powerprior.planning.records import Borrowing
from powerprior.study.design import Size, Truth

_ALL_OUTCOMES = 1_000_000


def successes(
    enumerator: Enumerator, size: Size, truths: Sequence[Truth], drifted: Sequence[Truth]
) -> list[dict[str, Any]]:
    """For each claim and number of control events, a row for each run of treated events that succeed."""
    control, treated = arms = _examined(enumerator, size, truths, drifted)
    outcomes = Outcomes(enumerator.family, enumerator.priors[Borrowing.STATED], *arms)
    examined = {"examined_from": treated.counts[0], "examined_to": treated.counts[-1]}
    rows = []
    for claim, question in zip(enumerator.claims, enumerator.setting.questions, strict=True):
        succeeds = outcomes.probability(claim) >= question.threshold
        for events, row in zip(control.counts, succeeds, strict=True):
            for first, last in list(_runs(row, treated.counts)) or [(None, None)]:
                run = {"control_events": events, "treated_from": first, "treated_to": last}
                rows.append({"claim": question.claim} | run | examined)
    return rows


def _examined(enumerator: Enumerator, size: Size, truths: Sequence[Truth], drifted: Sequence[Truth]) -> Arms:
    """Every outcome if there are not too many, and else those that can occur under as many truths as possible."""
    control, treated = enumerator.arms(size, [*truths, *drifted])
    if enumerator.family.most == 1:
        counts = range(size.control + 1), range(size.treated + 1)
    else:
        counts = range(control.counts.stop), range(treated.counts.stop)
    if len(counts[0]) * len(counts[1]) <= _ALL_OUTCOMES:
        return replace(control, counts=counts[0]), replace(treated, counts=counts[1])
    for arms in ((control, treated), enumerator.arms(size, truths)):
        if len(arms[0].counts) * len(arms[1].counts) <= MOST_OUTCOMES:
            return arms
    return enumerator.arms(size, truths[:1])


def _runs(succeeds: np.ndarray, counts: range) -> Iterator[tuple[int | None, int | None]]:
    changes = np.flatnonzero(np.diff(succeeds, prepend=False, append=False))
    for start, stop in changes.reshape(-1, 2):
        yield counts[start], counts[stop - 1]

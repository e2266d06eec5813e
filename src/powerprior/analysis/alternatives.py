"""The study key `alternatives`: the same trial under further ways of borrowing, beside the stated one."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from powerprior.analysis.record import Record
from powerprior.analysis.robust import robust_parts, with_weight
from powerprior.base.arrays import Array
from powerprior.borrowing.interface import Analyser, Computing
from powerprior.borrowing.power.analyser import in_doubt
from powerprior.borrowing.robust.analyser import RobustSolution
from powerprior.decisions.claims import Question
from powerprior.errors import InputError
from powerprior.inference.summary import STATISTICS, Summary
from powerprior.methods.interface import Solution
from powerprior.study.borrowing import alternative_settings, alternatives_of
from powerprior.study.build import Built, naming, require_few_free

STATED, NONE, FULL = "stated", "none", "full"
_ERRORS = [f"{statistic}_mcse" for statistic in STATISTICS]
KEPT = ("alternative_summaries", "alternative_claims", "alternative_doubts")
"""The record's tables. They do not depend on the stated way of borrowing."""


class Alternatives:
    """The analyses under a study's `alternatives`. Making this raises InputError if one of them cannot be done."""

    def __init__(
        self, settings: Mapping[str, Any], built: Built, questions: tuple[Question, ...], computing: Computing
    ) -> None:
        self._questions, self._progress = questions, computing.progress
        self._borrowings = alternatives_of(settings, built)
        self._analysers: dict[str, Analyser] = {}
        for name, keys in alternative_settings(settings).items():
            with naming(f"alternatives: '{name}'"):
                require_few_free(keys, built.problem)
                self._analysers[name] = self._borrowings[name].analyser(built.problem, questions, computing)
                self._analysers[name].check()

    def tables(self, stated: Solution) -> dict[str, pd.DataFrame]:
        """Do the analyses, and return the tables that a record keeps of them."""
        summaries, claims, doubts = [], [], []
        for name, analyser in self._analysers.items():
            self._progress.stage("comparing ways of borrowing")
            solution = self._reused(analyser, stated) or analyser.solve()
            borrowed, summary = solution.borrowed, solution.borrowed.summary
            if isinstance(solution, RobustSolution):
                summary = with_weight(summary, solution.weighing)
            summaries += [(name, *row) for row in zip(summary.names, *summary.values.T, *summary.errors.T, strict=True)]
            claims += [(name, *row) for row in borrowed.probabilities]
            doubts += [(name, text, False) for text in self._borrowings[name].findings()]
            doubts += [(name, text, True) for text in borrowed.failures]
        tables = (
            pd.DataFrame(summaries, columns=["borrowing", "parameter", *STATISTICS, *_ERRORS]),
            pd.DataFrame(claims, columns=["borrowing", "probability", "mcse"]),
            pd.DataFrame(doubts, columns=["borrowing", "text", "failed"]),
        )
        return {name: table for name, table in zip(KEPT, tables, strict=True) if len(table)}

    def _reused(self, analyser: Analyser, stated: Solution) -> Solution | None:
        """Return the answer from the stated analysis's fits, which saves much time, if it is sound and settled."""
        if stated.pooled is None or analyser.method != "pooled":
            return None
        try:
            found = analyser.revise(Solution(stated.fixed, stated.borrowed, stated.pooled))
        except InputError:
            return None
        return None if found.borrowed.failures or in_doubt(self._questions, found.borrowed.probabilities) else found


def ways(record: Record) -> Iterator[tuple[str, Summary, Array]]:
    """Yield each way of borrowing with its posterior, and with a row of each claim's probability and error.

    The stated way is first, and no borrowing and full pooling are last. Without `alternatives` there are none.
    """
    if (kept := record.tables.get("alternative_summaries")) is None:
        return
    parts, summary = robust_parts(record), record.borrowed.summary
    yield STATED, with_weight(summary, parts.weighing) if parts else summary, record.borrowed.probabilities
    claims = record.tables.get("alternative_claims", pd.DataFrame(columns=["borrowing", "probability", "mcse"]))
    for name, own in kept.groupby("borrowing", sort=False):
        summary = Summary(tuple(own["parameter"]), own[list(STATISTICS)].to_numpy(), own[_ERRORS].to_numpy())
        yield str(name), summary, claims.loc[claims["borrowing"] == name, ["probability", "mcse"]].to_numpy(float)
    fixed, along = record.fixed, record.fixed.sensitivity
    for name, summary, a0 in ((NONE, fixed.unborrowed, 0), (FULL, fixed.fully_pooled, 1)):
        at, rows = np.abs(along.a0 - a0).argmin(), [summary.names.index(each) for each in record.problem.names]
        summary = Summary(record.problem.names, summary.values[rows], summary.errors[rows])
        yield name, summary, np.column_stack([along.probabilities[at], along.probability_mcse[at]])


def alternatives(record: Record) -> pd.DataFrame | None:
    """Return a row for each way of borrowing and parameter, with three columns for each claim."""
    frames = []
    for name, summary, chances in ways(record):
        frame = pd.DataFrame(summary.values, index=summary.names, columns=list(STATISTICS))
        order = dict.fromkeys([*record.problem.names, *summary.names])
        frame = frame.assign(mcse=summary.errors[:, 0]).loc[list(order)].reset_index(names="parameter")
        frame.insert(0, "borrowing", name)
        for question, (chance, mcse) in zip(record.questions, chances, strict=True):
            # Two questions may put different thresholds to one claim.
            repeated = [each.claim for each in record.questions].count(question.claim) > 1
            accepted = f"{question.claim} at {question.threshold:g}" if repeated else question.claim
            frame[f"P({question.claim})"], frame[f"mcse({question.claim})"] = chance, mcse
            frame[f"accepted({accepted})"] = bool(question.rule.accepts(chance))
        frames.append(frame)
    return pd.concat(frames, ignore_index=True) if frames else None

"""A decision rule, applied at one look. What it found lies in the record's tables, and is saved there."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from powerprior.analysis.record import Record
from powerprior.base.arrays import Array
from powerprior.borrowing.interface import Borrowing, Computing
from powerprior.decisions.claims import Question
from powerprior.decisions.procedure import Decision
from powerprior.decisions.rule import DOUBT
from powerprior.errors import InputError
from powerprior.study.build import Built
from powerprior.study.decision import procedure_of
from powerprior.study.look import Look

_NOT_JUDGED = -1


@dataclass(frozen=True)
class Prediction:
    """The predictive chance of success at the last look. It is NaN if it was not worked out."""

    chance: float = math.nan
    mcse: float = math.nan
    text: str = ""
    """Sentences on how it was worked out, or else on why it was not."""
    failures: tuple[str, ...] = ()


Predict = Callable[[Record], Prediction]
Predictor = Callable[[Look, Built, Borrowing, Computing], Predict]
"""It prepares the prediction before any fit, and raises InputError if the rule needs one that cannot be given."""


@dataclass(frozen=True)
class Decided:
    """A look with its result."""

    look: Look
    positions: np.ndarray
    """For each of the rule's criteria, its position among the record's questions, or -1 if it has no threshold here."""
    found: Array
    """A row of probability and Monte Carlo error for each of the record's questions."""
    prediction: Prediction

    @property
    def decision(self) -> Decision:
        return self._decide(0)

    @property
    def rules_overlap(self) -> bool:
        """Whether the rule for futility holds as well as that for success."""
        return self.decision is Decision.SUCCESS and bool(self.look.procedure.is_futile(*self._evidence(0)))

    @property
    def rivals(self) -> list[Decision]:
        """The other decisions that Monte Carlo error leaves open."""
        return [each for each in dict.fromkeys(map(self._decide, (DOUBT, -DOUBT))) if each is not self.decision]

    def under(self, found: Array) -> Decision | None:
        """Return the decision from other probabilities, or None if it would turn on a predictive chance of theirs."""
        one, other = (replace(self, found=found, prediction=Prediction(each, 0)).decision for each in (0.0, 1.0))
        return one if one is other else None

    def _decide(self, shift: float) -> Decision:
        return self.look.procedure.decide(*self._evidence(shift))

    def _evidence(self, shift: float) -> tuple[int, Array, Array]:
        """Return the rule's arguments, with each probability moved by so many of its errors in favour of success."""
        probability, error = np.vstack([self.found, np.zeros(2)])[self.positions].T
        signs = np.where(np.arange(len(probability)) < len(self.look.procedure.success), 1, -1)
        predictive = np.array(self.prediction.chance + shift * self.prediction.mcse)
        return self.look.index, probability + shift * signs * error, predictive


def with_decision(record: Record, look: Look, prediction: Prediction) -> Record:
    """Return the record with the tables from which `decided` reads, and with any failures of the prediction."""
    positions = np.array([record.questions.index(each) if each else _NOT_JUDGED for each in look.conditions])
    decision = Decided(look, positions, record.borrowed.probabilities, prediction).decision
    result = {"decision": decision.value, "predictive": prediction.chance, "mcse": prediction.mcse}
    amounts = {"unit": look.unit, "found": look.found, "planned": look.planned, "prediction": prediction.text}
    tables = {
        "decisions": pd.DataFrame([{"look": look.index + 1} | result]),
        "look": pd.DataFrame([amounts]),
        "look_conditions": pd.DataFrame({"question": positions}),
        "look_shares": pd.DataFrame({"share": look.shares}, dtype=float),
    }
    borrowed = replace(record.borrowed, failures=record.borrowed.failures + prediction.failures)
    return replace(record, borrowed=borrowed, tables=record.tables | tables)


def decided(record: Record) -> Decided | None:
    """Return None unless the analysis applied a decision rule."""
    if "decisions" not in record.tables:
        return None
    result, amounts = (record.tables[name].iloc[0] for name in ("decisions", "look"))
    procedure, shares = procedure_of(record.settings, record.problem), tuple(record.tables["look_shares"]["share"])
    assert procedure is not None
    procedure = procedure.as_reached(shares) if shares else procedure
    look = Look(int(result["look"]) - 1, procedure, amounts["unit"], amounts["found"], amounts["planned"], shares)
    prediction = Prediction(result["predictive"], result["mcse"], amounts["prediction"])
    positions = record.tables["look_conditions"]["question"].to_numpy()
    return Decided(look, positions, record.borrowed.probabilities, prediction)


def own_questions(record: Record) -> tuple[Question, ...]:
    """Return those of the study's `questions` that were judged. The conditions of its rule follow them in a record."""
    if (found := decided(record)) is None:
        return record.questions
    return record.questions[: 0 if found.look.is_interim else len(record.settings.get("questions", ()))]


def decided_afresh(earlier: Record, later: Record) -> Record:
    """Apply an earlier record's rule to the same data under another prior on a0."""
    if (found := decided(earlier)) is None:
        return later
    if found.look.procedure.needs_predictive(found.look.index):
        raise InputError(
            "with_a0: the rule at this look needs the predictive chance of success, which needs the data. Run the "
            "study with the new a0."
        )
    text = "No predictive chance of success is given after a change of a0, since it needs the data."
    return with_decision(later, found.look, Prediction(text=text if found.look.is_interim else ""))

"""A finished analysis."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from powerprior.borrowing.interface import Borrowing
from powerprior.borrowing.power.prior import PowerPrior
from powerprior.decisions.claims import Question
from powerprior.engines.problem import Problem
from powerprior.inference.results import Borrowed, Fixed

if TYPE_CHECKING:
    import pandas as pd

    from powerprior.methods.pooled.run import Pooled


@dataclass(frozen=True)
class Record:
    settings: dict[str, Any]
    method: str
    problem: Problem
    """Without its data, unless they are the sufficient statistics of a closed form."""
    questions: tuple[Question, ...]
    pooled: "Pooled | None"
    fixed: Fixed
    borrowed: Borrowed
    provenance: dict[str, Any]
    tables: dict[str, "pd.DataFrame"] = field(default_factory=dict)
    """What describes the data, by name."""

    @property
    def borrowing(self) -> Borrowing:
        return PowerPrior(self.borrowed.a0)

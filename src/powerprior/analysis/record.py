"""A finished analysis."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from powerprior.borrowing.interface import Borrowing
from powerprior.borrowing.meta.prior import MetaAnalytic
from powerprior.borrowing.power.prior import PowerPrior
from powerprior.decisions.claims import Question
from powerprior.engines.problem import Problem
from powerprior.inference.results import Borrowed, Fixed
from powerprior.study.labels import Labels
from powerprior.study.meta import meta_analytic_of

if TYPE_CHECKING:
    import pandas as pd

    from powerprior.methods.pooled.run import Pooled


@dataclass(frozen=True)
class Record:
    """All that an analysis found. Every table, sentence and figure is made from it, and it holds no patient's row."""

    settings: dict[str, Any]
    method: str
    problem: Problem
    """The problem without its data, unless they are the sufficient statistics of a closed form."""
    questions: tuple[Question, ...]
    pooled: "Pooled | None"
    """The fits of the pooled method, or None under another method."""
    fixed: Fixed
    """The results at fixed values of a0."""
    borrowed: Borrowed
    """The results under the stated prior on a0."""
    provenance: dict[str, Any]
    tables: dict[str, "pd.DataFrame"] = field(default_factory=dict)
    """The tables that describe and check the data, by name."""

    @property
    def labels(self) -> Labels:
        return Labels.from_table(self.tables["labels"]) if "labels" in self.tables else Labels()

    @property
    def meta_analytic(self) -> MetaAnalytic | None:
        """The study's MAP prior, if it has one. `borrowed` then has no a0, and `fixed` only the values 0 and 1."""
        return meta_analytic_of(self.settings, self.problem) if "map" in self.settings else None

    @property
    def borrowing(self) -> Borrowing:
        """The prior from history, without any vague part."""
        return self.meta_analytic or PowerPrior(self.borrowed.a0)

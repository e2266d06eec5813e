"""What is asked of a design and what comes back, whether its trials are enumerated or simulated."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from powerprior.base.arrays import Array
from powerprior.inference.a0 import A0Model
from powerprior.inference.claims import Question
from powerprior.planning.records import Borrowing, DriftScale, PriorView
from powerprior.study.design import Size, Truth

ALL_WAYS = tuple(Borrowing)
FRESH = 1
"""The stream of trials that checks a solution. Tables and searches use stream 0 and `SEARCH`."""
SEARCH = 2
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Estimate:
    value: float
    mcse: float = 0.0


@dataclass(frozen=True)
class Cell:
    """One size under one truth."""

    size: Size
    truth: Truth
    trials: int
    ways: tuple[Borrowing, ...] = ALL_WAYS
    detailed: bool = False
    """Whether more than the chance of success is wanted."""
    stream: int = 0


Measures = dict[str, Estimate]
Result = Mapping[Borrowing, Sequence[Measures]]
"""Of a cell: for each way of borrowing, the measures of each claim, by their names in the tables."""


class Calculator(Protocol):
    exact: bool

    def evaluate(self, cells: Sequence[Cell]) -> list[Result]: ...

    def by_threshold(self, cells: Sequence[Cell], claim: int) -> Callable[[float], list[Estimate]]:
        """Each cell's chance of success under the stated borrowing, as a function of the threshold."""

    def changed(self, a0: A0Model, questions: tuple[Question, ...]) -> "Calculator": ...

    def complete(self, truth: Truth) -> Truth: ...

    def holding(self, truth: Truth) -> Array:
        """For each claim, the chance that it is true under this truth."""

    def quantity(self, claim: int) -> str:
        """What bias, coverage and the like describe."""

    def prior(self, way: Borrowing) -> PriorView: ...

    def drift_scale(self) -> DriftScale: ...

    def drifted(self, truth: Truth, claim: int, control: float) -> Truth | None:
        """With the treatment effect kept; None if no parameters have that effect at this control outcome."""

    def null(self, truth: Truth, claim: int, control: float) -> tuple[Truth, ...]: ...


def strictly_holds(question: Question, quantity: Array) -> Array:
    """A truth on the boundary belongs to the null hypothesis, also where rounding has moved it a hair inside."""
    slack = _ROUNDING * (abs(quantity) + _ROUNDING)
    return (question.admits(quantity - slack) & question.admits(quantity + slack)).astype(float)

"""What is asked of a design and what comes back, whether its trials are enumerated or simulated."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from powerprior.base.arrays import Array
from powerprior.borrowing.interface import Borrowing
from powerprior.decisions.claims import Question
from powerprior.decisions.rule import Rule
from powerprior.planning.records import DriftScale, Landmark, PriorView, Way
from powerprior.study.design import Size, Truth

ALL_WAYS = tuple(Way)
FRESH = 1
"""The stream of trials that confirms what a search has found. Tables use stream 0, and solving uses `SEARCH`."""
SEARCH = 2
ROUNDING = 1e-9
"""A truth whose parameters are within this share of a claim's boundary counts as lying on it."""


@dataclass(frozen=True)
class Estimate:
    """A number with its Monte Carlo standard error, which is 0 if the number is exact."""

    value: float
    mcse: float = 0.0


@dataclass(frozen=True)
class Cell:
    """A request to evaluate the trials of one size under one truth."""

    size: Size
    truth: Truth
    trials: int
    ways: tuple[str, ...] = ALL_WAYS
    detailed: bool = False
    """Whether more than the chance of success is wanted."""
    stream: int = 0
    """The stream of random numbers. Cells in different streams have independent trials."""


Measures = dict[str, Estimate]
Result = Mapping[str, Sequence[Measures]]
"""What was found in one cell. For each way of borrowing, it has each claim's measures by their names in the tables."""


@dataclass(frozen=True)
class Frequent:
    """Outcomes of a trial that each have a sizeable chance, so that one decision moves the chance of success."""

    chance: Array
    probability: Array
    """The claim's posterior probability after each outcome."""
    clearance: Array
    """How far a threshold must lie from that probability for every analysis to decide the outcome alike."""

    def crowds(self, rule: Rule, highest: float) -> bool:
        """Tell whether the threshold is too near an outcome that a threshold of up to `highest` could clear."""
        near = abs(rule.margin(self.probability)) < self.clearance
        return bool((near & (self.probability + self.clearance < highest)).any())


class Probabilities(Protocol):
    """A claim's posterior probability over all the trials of one cell, before any threshold is applied."""

    def success(self, rule: Rule) -> Estimate:
        """Return the chance that the rule accepts the claim."""

    def frequent(self, least: float) -> Frequent:
        """Return the outcomes whose chance is at least `least`."""


class Drifter(Protocol):
    """What moves a model's truths along the scale of drift."""

    @property
    def scale(self) -> DriftScale:
        """The number that drift moves, and its range."""

    def position(self, truth: Truth) -> float:
        """Return where a truth lies on the scale of drift, with each distribution at its median."""

    def control(self, truth: Truth) -> float:
        """Return a truth's control outcome, or that of its only arm."""

    def drifted(self, truth: Truth, claim: int, value: float) -> Truth | None:
        """Move a truth to this value of the scale of drift, or return None if no parameters can lie there.

        When the control outcome moves, the treatment's effect is kept."""

    def null(self, truth: Truth, claim: int, control: float) -> tuple[Truth, ...]:
        """Return a truth with this control outcome on each end of the claim; none if it is not on the treatment."""

    def landmarks(self, size: Size, null: Truth) -> list[Landmark]:
        """Return the places where truths like `null` agree with an arm of a historical set."""


@dataclass(frozen=True)
class Tuning:
    """How finely the searches work, which depends on what one evaluation costs."""

    ways: tuple[str, ...]
    """The ways of borrowing that drift is examined for, beside the study's alternatives."""
    steps: int
    """The number of even steps that a curve of drift starts with, before any is halved."""
    widest_step: float
    """A curve's widest step, in units of the distance over which it can change there."""
    most_points: int
    """A curve that needs more points than this is reported as unresolved."""
    summits: int
    """The most summits of a curve that are climbed."""
    descent: float
    """Borrowing is lowered by this factor until a limit holds."""
    bisections: int
    """How often the last step of that descent is halved."""
    growth: float
    """The search for a size climbs by this factor."""
    fewest_patients: int
    """That climb starts from so many patients."""
    rounds: int
    """The most times that a rule and a size are solved in turn."""
    saw_tooth: bool = False
    """Whether the power shows the jumps that discrete outcomes give it as the size grows."""


class Calculator(Protocol):
    """What works out a design's characteristics, by enumeration, by quadrature or by simulation."""

    method: str
    """`enumeration`, `quadrature` or `simulation`."""
    exact: bool
    """Whether its chances are free of the error of simulated trials."""
    tuning: Tuning

    def evaluate(self, cells: Sequence[Cell]) -> list[Result]:
        """Return the chance of success in each cell, and the other measures in those that are `detailed`."""

    def probabilities(self, cells: Sequence[Cell], claim: int, *, sharp: bool = False) -> list[Probabilities]:
        """Return the claim's posterior probabilities in each cell, under that cell's first way of borrowing.

        Work that was done before is not done again. With `sharp` the threshold is yet to be chosen, so they are
        precise wherever it may fall.
        """

    def changed(self, borrowing: Borrowing, questions: tuple[Question, ...]) -> "Calculator":
        """Return a calculator of the same trials, analysed under this borrowing and these questions."""

    def can_evaluate(self, size: Size, truth: Truth) -> bool:
        """Tell whether a trial of this size is within the calculator's limits."""

    def complete(self, truth: Truth) -> Truth:
        """Return the truth with the historical estimates that it takes written out, or raise InputError."""

    def holding(self, truth: Truth) -> Array:
        """Return for each claim the chance that it is true under this truth."""

    def quantity(self, claim: int) -> str:
        """Name the claim's quantity, which the bias, the coverage and the width describe."""

    def estimated(self, claim: int) -> str:
        """Name the claim's effect on the scale on which it is estimated, which the effective sample size is of."""

    def prior(self, way: str) -> PriorView:
        """Describe the claims under this way of borrowing, before any current data."""

    @property
    def drift(self) -> Drifter: ...


def strictly_holds(question: Question, quantity: Array, nudged: Array) -> Array:
    """Tell where a claim holds, counting a truth on the boundary as null even if rounding has moved it a hair inside.

    Each row of `nudged` is the quantity again, with one parameter moved by the share `ROUNDING` of its size."""
    with np.errstate(invalid="ignore"):
        slack = np.nan_to_num(ROUNDING * abs(quantity) + abs(nudged - quantity).sum(axis=0), posinf=0)
    return (question.admits(quantity - slack) & question.admits(quantity + slack)).astype(float)

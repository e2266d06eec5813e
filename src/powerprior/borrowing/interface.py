"""What a way of borrowing must do, so that analyses and designs need not know which one they have."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from powerprior.base.arrays import Array
from powerprior.base.progress import SILENT, Progress
from powerprior.decisions.claims import Question
from powerprior.engines.problem import Problem
from powerprior.methods.interface import Solution

if TYPE_CHECKING:
    from powerprior.borrowing.normals import NormalPrior
    from powerprior.borrowing.power.for_counts import CountPrior
    from powerprior.borrowing.power.integrated import IntegratedPrior
    from powerprior.methods.pooled.records import Fit
    from powerprior.models.conjugate.shared.known_variance import KnownVariance


@dataclass(frozen=True)
class Computing:
    """How the work is to be done, which changes a result only within its Monte Carlo error."""

    seed: int
    settings: Mapping[str, Any] = field(default_factory=dict)
    """The study's keys, of which `method`, `tolerance`, `budget` and `engine` count."""
    engine: str = "auto"
    """The engine to take if the study names none."""
    cache: Path | None = None
    cores: int = 1
    progress: Progress = SILENT


class Analyser(Protocol):
    """The analysis of one problem under one way of borrowing."""

    @property
    def method(self) -> str:
        """The name of the method that does the analysis."""

    def check(self) -> None:
        """Raise InputError, before any work, if the analysis cannot be done."""

    def solve(self) -> Solution:
        """Work out the posterior, with its diagnostics."""

    def revise(self, earlier: Solution) -> Solution:
        """Return the solution from the fits of an earlier one. Raises InputError if they cannot give it."""


@dataclass(frozen=True)
class HistoricalFits:
    """What a design works out once from the history alone."""

    draw: Callable[[Array, np.random.Generator], Array]
    """Draw the parameters before any current data, for each row of weights of the historical sets."""
    fits: tuple["Fit", ...] = ()
    failures: tuple[str, ...] = ()


@dataclass(frozen=True)
class VaguePart:
    """The part of a robust prior that ignores the history."""

    weight: float
    problem: Problem
    """The study's problem with that part as its initial prior."""


class Borrowing(ABC):
    """A way in which the history becomes a prior for the new trial. It is a value, and compares by its contents."""

    @property
    @abstractmethod
    def strength(self) -> float:
        """The most weight that a historical patient can get. At 0 nothing is borrowed."""

    @property
    def takes_treated_arms(self) -> bool:
        """Whether a historical treated arm, if there is one, informs the new trial's."""
        return True

    @property
    def vague_part(self) -> VaguePart | None:
        """What `integrated` and `fit_history` leave out of the prior, if anything."""
        return None

    @abstractmethod
    def with_strength(self, strength: float) -> "Borrowing":
        """Return the same kind of borrowing, made stronger or weaker."""

    @abstractmethod
    def lending_sets(self) -> list[int]:
        """Return the positions of the historical sets from which anything is borrowed."""

    @abstractmethod
    def fixed_weights(self) -> Array | None:
        """Return each historical set's weight, or None if the data decide it."""

    @abstractmethod
    def study_keys(self) -> dict[str, Any]:
        """Return the keys of a study that give exactly this borrowing."""

    @abstractmethod
    def findings(self) -> tuple[str, ...]:
        """Return what in it is probably a mistake."""

    @abstractmethod
    def analyser(self, problem: Problem, questions: tuple[Question, ...], computing: Computing) -> Analyser:
        """Prepare the analysis of one trial."""

    @abstractmethod
    def for_counts(self, initial: Array, history: Array, seed: int) -> list["CountPrior"]:
        """Return the prior of two arms of counts, and a second version of it if the first has Monte Carlo error.

        `initial` holds each arm's two natural parameters, and `history` the same for each historical set."""

    @abstractmethod
    def for_normals(self, family: "KnownVariance", seed: int) -> list["NormalPrior"]:
        """Return the prior of normal means with known variances, and a second version as `for_counts` does.

        `family` holds the initial prior and the history. Its current set is only a stand-in."""

    @property
    @abstractmethod
    def clearance(self) -> float:
        """How far from a threshold near 0.5 a probability of counts must lie for an analysis to be sure of its side."""

    @abstractmethod
    def fit_history(self, problem: Problem, computing: Computing) -> HistoricalFits:
        """Work out the prior for a simulated design. The problem's current trial has no patients."""

    @abstractmethod
    def integrated(self, problem: Problem, fits: tuple["Fit", ...], seed: int) -> "IntegratedPrior":
        """Return the prior as a function of the historical log-likelihoods, from the fits of `fit_history`."""

"""What a method is given, and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Protocol

from powerprior.base.arrays import Array
from powerprior.base.progress import SILENT, Progress
from powerprior.decisions.claims import Event, Question
from powerprior.engines.batched import BatchedFactory
from powerprior.engines.problem import Problem
from powerprior.inference.a0 import A0Model
from powerprior.inference.results import Borrowed, Fixed
from powerprior.inference.surface import Surface

if TYPE_CHECKING:
    from powerprior.inference.conjugate import Conjugate
    from powerprior.methods.pooled.run import Pooled

LEAST_TOLERANCE = 0.002
"""The lowest `tolerance` that a study may state."""


@dataclass(frozen=True)
class Task:
    problem: Problem
    a0: A0Model
    questions: tuple[Question, ...]
    seed: int
    family: "Conjugate | None" = None
    """The model's closed form."""
    batched: BatchedFactory | None = None
    effects: Callable[[Array], Array] | None = None
    """The function from draws by parameters to draws by `problem.effects`."""
    cores: int = 1
    progress: Progress = SILENT

    @property
    def events(self) -> list[Event]:
        return [question.event(self.problem.names) for question in self.questions]


@dataclass(frozen=True)
class Mixable:
    """What it takes to mix one analysis with another of the same current data under a different prior."""

    log_evidence: float
    """The log of the current data's marginal likelihood, with the likelihood's constants as the model has them."""
    log_evidence_error: float
    cdf: Callable[[int, Array], Array]
    """Given a position in `problem.names` and some values, return the posterior probability below each value."""


@dataclass(frozen=True)
class Solution:
    fixed: Fixed
    borrowed: Borrowed
    pooled: "Pooled | None" = None
    """The fits, which can serve another prior on a0."""
    findings: tuple[str, ...] = ()
    engine: str | None = None
    versions: dict[str, str] = field(default_factory=dict)
    """The versions of the software that this method alone uses."""
    surface: Surface | None = None
    mixable: Mixable | None = None
    """It is not saved, and the paper's method has none."""


class Method(Protocol):
    def check(self, task: Task) -> None:
        """Raise InputError, before any work, if the method cannot do the task."""

    def solve(self, task: Task) -> Solution: ...

    def revise(self, task: Task, earlier: Solution) -> Solution:
        """The solution under the task's prior on a0, without new fits. Raises InputError if there is none."""

    def harder(self, task: Task, solution: Solution) -> "Method | None":
        """Return the same method with smaller Monte Carlo errors than those of `solution`, if there is one."""

"""What the planning of a trial asks of a simulator, and what it gets back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum, StrEnum
from typing import TYPE_CHECKING, Any, Protocol

from powerprior.base.arrays import Array
from powerprior.inference.a0 import A0Model
from powerprior.inference.claims import Question
from powerprior.study.design import FollowUp, Size, Truth

if TYPE_CHECKING:
    from powerprior.data.formula import Encoded
    from powerprior.engines.problem import Problem

BLOCK = 50
"""Every batch of trials starts at a multiple of this, so a simulator may draw and analyse a block at a time."""


class Borrowing(StrEnum):
    STATED = "stated"
    NONE = "none"
    FULL = "full"


class Effort(IntEnum):
    """What it took to analyse a simulated trial."""

    USUAL = 0
    MORE = 1
    """Its first importance weights failed, and a better proposal mended them."""
    STAN = 2
    DOUBTFUL = 3
    """Even Stan failed a diagnostic. The trial still counts, with the best answer that there is."""


@dataclass(frozen=True)
class Setting:
    """All that is the same in every trial of a design."""

    problem: "Problem"
    """Under the frozen priors. Its current data are a stand-in, whose outcomes mean nothing."""
    encoded: "Encoded"
    """The rows of `encoded.current` are those from which covariates are drawn."""
    a0: A0Model
    questions: tuple[Question, ...]
    follow_up: FollowUp
    seed: int
    engine: str = "auto"
    settings: Mapping[str, Any] = field(default_factory=dict)
    """Of the frozen study."""


@dataclass(frozen=True)
class Analyses:
    """Trials analysed under one way of borrowing. Arrays are trials by claims, unless they say otherwise."""

    probability: Array
    probability_error: Array
    mean: Array
    """This and the next three describe the posterior of the claim's quantity."""
    variance: Array
    lower: Array
    upper: Array
    """`lower` and `upper` are the ends of the central 95% interval."""
    a0: Array
    """Trials by historical sets: the posterior mean of each set's power."""
    effort: Array
    """One `Effort` for each trial."""
    shared_error: Array | None = None
    """The part of `probability_error` that comes from c(a0). It is common to all trials, so it does not average out."""


@dataclass(frozen=True)
class Batch:
    true: Array
    """Trials by claims: the true value of the claim's quantity."""
    analyses: Mapping[Borrowing, Analyses]
    facts: Mapping[str, Array]
    """One number for each trial, such as `events` and `duration`. The tables give their means."""


@dataclass(frozen=True)
class DriftScale:
    """The control arm's outcome, as the one number that drift moves."""

    label: str
    """Such as "control risk", or "relative control hazard"."""
    historical: float
    low: float
    high: float
    """`low` and `high` are the range that is used unless the study states one."""
    least: float
    most: float
    """Possible values lie strictly between `least` and `most`."""


@dataclass(frozen=True)
class PriorView:
    """The claims before any current data, under one way of borrowing. Each array has one entry for each claim."""

    probability: Array
    probability_error: Array
    variance: Array
    """Of the claim's quantity; infinite where it has none, and NaN where draws cannot tell."""


class Simulator(Protocol):
    """`planning.simulation.simulator(setting)` makes one."""

    def complete(self, truth: Truth) -> Truth:
        """The truth with the historical estimates that it takes written out. Raises InputError for a bad one."""

    def run(
        self, size: Size, truth: Truth, trials: range, ways: Sequence[Borrowing], stream: int = 0, sharp: bool = False
    ) -> Batch:
        """A trial's data depend on the seed, the stream and its number, and never on the batch or on `ways`.

        With `sharp` the threshold is yet to be chosen, so every probability above 0.8 is wanted precisely.
        """

    def prior(self, way: Borrowing) -> PriorView: ...

    def drift_scale(self) -> DriftScale: ...

    def population(self, truth: Truth, count: int) -> Array:
        """Draws by claims: each claim's quantity under the truth, over the whole pool of covariates."""

    def drifted(self, truth: Truth, claim: int, control: float) -> Truth | None:
        """The truth with the control outcome at this value of the drift scale, and the claim's quantity kept."""

    def null(self, truth: Truth, claim: int, control: float) -> tuple[Truth, ...]:
        """As `drifted`, with the treatment effect moved to the claim's boundary: one truth for each of its ends.

        Empty if the claim is not about the treatment. With one arm the mean itself is put on the boundary.
        """

    def with_a0(self, a0: A0Model) -> "Simulator":
        """The same trials, analysed under another prior on a0."""

"""What every method finds."""

from dataclasses import dataclass

from powerprior.base.arrays import Array
from powerprior.inference.a0 import A0Model
from powerprior.inference.posterior import Curve
from powerprior.inference.summary import Summary
from powerprior.inference.surface import Sensitivity


@dataclass(frozen=True)
class Fixed:
    """What does not depend on the prior on a0."""

    unborrowed: Summary
    fully_pooled: Summary
    sensitivity: Sensitivity
    tipping_points: tuple[Array, ...]
    """For each question, rows of a common a0 and its error."""


@dataclass(frozen=True)
class SetTipping:
    """Where a decision changes with one set's a0, while each other a0 is held at its stated value or posterior mean."""

    question: int
    set: int
    accepted_at_zero: bool
    points: Array
    """Rows of a0 and its error."""


@dataclass(frozen=True)
class Borrowed:
    """What depends on the prior on a0."""

    a0: A0Model
    summary: Summary
    probabilities: Array
    """For each question, the probability of its claim, and the error of that."""
    curve: Curve
    draws: Array
    """Chains by draws by the summary's names."""
    failures: tuple[str, ...]
    set_tipping: tuple[SetTipping, ...] = ()
    """Empty unless the sets have separate a0."""

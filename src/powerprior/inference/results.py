"""The results of an analysis, which have the same form whichever method found them."""

from dataclasses import dataclass

from powerprior.base.arrays import Array
from powerprior.inference.a0 import A0Model
from powerprior.inference.posterior import Curve
from powerprior.inference.summary import Summary
from powerprior.inference.surface import Sensitivity


@dataclass(frozen=True)
class Fixed:
    """The results at fixed values of a0, which do not depend on its prior."""

    unborrowed: Summary
    fully_pooled: Summary
    sensitivity: Sensitivity
    tipping_points: tuple[Array, ...]
    """For each question, the values of a common a0 at which the decision changes, as rows of a0 and its error."""


@dataclass(frozen=True)
class SetTipping:
    """Where a decision changes with one set's a0, while each other a0 is held at its stated value or posterior mean."""

    question: int
    set: int
    accepted_at_zero: bool
    points: Array
    """The values at which the decision changes, as rows of a0 and its error."""


@dataclass(frozen=True)
class Borrowed:
    """The results under the study's prior on a0."""

    a0: A0Model
    summary: Summary
    probabilities: Array
    """For each question, the probability of its claim, and the error of that."""
    curve: Curve
    draws: Array
    """Posterior draws, as chains by draws by the summary's names."""
    failures: tuple[str, ...]
    set_tipping: tuple[SetTipping, ...] = ()
    """The tipping points of each set's own a0. It is empty if the sets share one."""

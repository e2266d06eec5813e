"""What a study asks of balancing weights, and what fitting them showed."""

from dataclasses import dataclass
from typing import NamedTuple

KISH, ODDS = "kish", "odds"


@dataclass(frozen=True)
class Balancing:
    """The request `weights: {balance: ...}`."""

    formula: str
    """The right side of the logistic model of belonging to the current trial."""
    total: str | float = KISH
    """What each set's weights add up to: `KISH`, `ODDS` or a number."""


class Difference(NamedTuple):
    """One covariate's mean, or one level's share, and the standardised differences before and after weighting."""

    covariate: str
    level: str
    before: float
    after: float
    current_mean: float
    mean: float
    weighted_mean: float


class ScoreBin(NamedTuple):
    """The shares of the trial, and of the set before and after weighting, whose scores lie between two values."""

    lower: float
    upper: float
    current: float
    before: float
    after: float


@dataclass(frozen=True)
class Balance:
    """How like the trial the weights made one historical set. No row can be read back from it."""

    request: Balancing
    differences: tuple[Difference, ...]
    scores: tuple[ScoreBin, ...]
    uncovered: float
    """The share of the trial's patients whose score is above that of every patient in the set."""

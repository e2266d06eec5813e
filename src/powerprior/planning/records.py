"""What the planning of a trial asks of a simulator, and what it gets back."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum, StrEnum
from typing import TYPE_CHECKING, Any

import numpy as np

from powerprior.base.arrays import Array
from powerprior.borrowing.interface import Borrowing, Computing
from powerprior.borrowing.power.prior import PowerPrior
from powerprior.decisions.claims import Question
from powerprior.study.design import Drift
from powerprior.trials.patients import FollowUp

if TYPE_CHECKING:
    from powerprior.data.encoding.encode import Encoded
    from powerprior.engines.problem import Problem


class Way(StrEnum):
    """The ways of borrowing that every design compares. Any other `way` is the name of one of its alternatives."""

    STATED = "stated"
    NONE = "none"
    FULL = "full"


class TrialEffort(IntEnum):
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
    """The model under the frozen priors. Its current data are a stand-in, whose outcomes mean nothing."""
    encoded: "Encoded"
    """The data as the model reads them. Covariates are drawn from the rows of `encoded.current`."""
    borrowing: Borrowing
    questions: tuple[Question, ...]
    follow_up: FollowUp
    seed: int
    engine: str = "auto"
    settings: Mapping[str, Any] = field(default_factory=dict)
    """The keys of the frozen study."""
    drift: Drift | None = None
    alternatives: Mapping[str, Borrowing] = field(default_factory=dict)
    look: float = 1.0
    """The share of its patients or events at which each simulated trial is analysed."""

    @property
    def ways(self) -> tuple[str, ...]:
        """The names of all the ways of borrowing that the design compares."""
        return (*Way, *self.alternatives)

    def under(self, way: str) -> Borrowing:
        """Return the stated borrowing, or one that it is compared with."""
        if way in self.alternatives:
            return self.alternatives[way]
        return self.borrowing if way == Way.STATED else PowerPrior.fixed(float(way == Way.FULL), self.problem.sets)

    def computing(self, seed: int) -> Computing:
        """Return how a prior or a single trial is to be fitted. A design ignores the study's `method`."""
        return Computing(seed, {key: value for key, value in self.settings.items() if key != "method"}, self.engine)


@dataclass(frozen=True)
class Care:
    """How much work the analysis of a simulated trial is worth."""

    described: bool = True
    """Whether the estimate and its interval are wanted, beside the claims' probabilities."""
    sharp: bool = False
    """The threshold is yet to be chosen, so every probability above 0.8 is wanted precisely."""
    deep: bool = False
    """A decision that stays in doubt is worth far more draws than usual."""


USUAL_CARE = Care()


@dataclass(frozen=True)
class Analyses:
    """Trials analysed under one way of borrowing. Each array is (trials, claims), unless it says otherwise."""

    probability: Array
    """The posterior probability of the claim."""
    sampling_error: Array
    """The part of the probability's error that more draws would lessen."""
    shared_error: Array
    """The part of that error that comes from c(a0). It is common to all trials, so it does not average out."""
    mean: Array
    """The posterior mean of the claim's quantity."""
    variance: Array
    """The posterior variance on the scale on which the claim's effect is estimated."""
    lower: Array
    upper: Array
    """`lower` and `upper` are the ends of the central 95% interval."""
    a0: Array
    """The posterior mean of each historical set's power, with shape (trials, sets)."""
    effort: Array
    """One `TrialEffort` for each trial."""

    @property
    def probability_error(self) -> Array:
        return np.hypot(self.sampling_error, self.shared_error)


@dataclass(frozen=True)
class TrialBatch:
    """Some simulated trials of one cell, with their analyses under each way of borrowing."""

    true: Array
    """The true value of each claim's quantity, with shape (trials, claims)."""
    analyses: Mapping[str, Analyses]
    facts: Mapping[str, Array]
    """One number for each trial, such as `events` and `duration`. The tables give their means."""


class Axis(StrEnum):
    """What drift moves."""

    CONTROL = "control"
    EFFECT = "effect"
    ONE_ARM = "one arm"


@dataclass(frozen=True)
class DriftScale:
    """The one number that drift moves: the control arm's outcome, the treatment's effect, or a single arm's outcome."""

    axis: Axis
    label: str
    """Its name in tables and figures, such as "control risk" or "odds ratio"."""
    historical: float
    """Its estimate from the history."""
    low: float
    high: float
    """`low` and `high` are the range that is used unless the study states one."""
    least: float
    most: float
    """Possible values lie strictly between `least` and `most`."""
    borrows_control: bool = True
    borrows_effect: bool = False


def axis_of(setting: "Setting", *, two_arms: bool, borrows_control: bool, borrows_effect: bool) -> Axis:
    """Choose what drifts. That is what is borrowed, unless the study says otherwise or states a range of controls."""
    stated = setting.drift or Drift()
    if not two_arms:
        return Axis.ONE_ARM
    if stated.of:
        return Axis(stated.of)
    return Axis.EFFECT if borrows_effect and not borrows_control and not stated.range else Axis.CONTROL


@dataclass(frozen=True)
class Landmark:
    """A place on the scale of drift near which the chance of success can change quickly."""

    value: float
    error: float
    """The distance over which it changes: the standard error of the gap between a historical set and the new trial."""


@dataclass(frozen=True)
class PriorView:
    """The claims before any current data, under one way of borrowing. Each array has one entry for each claim."""

    probability: Array
    probability_error: Array
    variance: Array
    """The variance of the claim's quantity. It is infinite where there is none, and NaN where draws cannot tell."""

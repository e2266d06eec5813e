"""What a study's `design` states: the sizes to try, the truths to assume, and how patients are followed."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any

from powerprior.study.distributions import Distribution
from powerprior.trials.patients import FollowUp

_ONE_ARM = ("theta", "lambda", "mu")


@dataclass(frozen=True)
class Size:
    """The number of patients in each arm. A trial of one arm has no controls."""

    control: int
    treated: int
    events: int | None = None
    """A survival trial ends at this number of events, whatever `FollowUp.end_events` says."""
    se: float | None = None
    """The standard error of a planned estimate, which has no patients. Any `events` are then what gives that error."""

    @classmethod
    def of_events(cls, events: int) -> "Size":
        """Return the size of an estimated log hazard ratio, whose variance with equal arms is 4 / events."""
        return cls(0, 0, events, 2 / math.sqrt(events))

    @property
    def total(self) -> int:
        return self.control + self.treated

    def target_events(self, follow_up: FollowUp) -> int | None:
        """Return the number of events that ends a trial of this size, or None if no number does."""
        return self.events or follow_up.end_events

    def share(self, share: float) -> "Size":
        """Return the size at an interim look, rounded to whole patients and events, with at least one of each."""

        def part(count: int) -> int:
            return max(1, math.floor(share * count + 0.5)) if count else 0

        if self.se is not None:
            return Size.of_events(part(self.events)) if self.events else replace(self, se=self.se / math.sqrt(share))
        return Size(part(self.control), part(self.treated), part(self.events or 0) or None)

    @property
    def amount(self) -> float:
        """The one number that a search for the size finds: the patients, or an estimate's events or standard error."""
        return self.total if self.se is None else self.events or self.se

    def entry(self, *, two_arms: bool) -> Any:
        """Return the entry of `sizes` that states this size."""
        events = {"events": self.events} if self.events else {}
        if self.se is not None:
            return events or {"se": self.se}
        return {"control": self.control, "treated": self.treated, **events} if two_arms else self.treated


class Rest(StrEnum):
    """Where the parameters come from that a truth leaves out."""

    ESTIMATES = "estimates"
    """The historical estimates, the same in every trial."""
    POSTERIOR = "posterior"
    """A draw for each trial from the posterior of the history alone, with every set at full weight."""
    PRIOR = "prior"
    """A draw for each trial from the analysis prior: the normalised power prior under the stated prior on a0."""


@dataclass(frozen=True)
class Truth:
    """An assumption about the true parameters, under which a design's trials are run."""

    name: str
    values: Mapping[str, float | Distribution] = field(default_factory=dict)
    """The stated values, by their names in summary.csv. A distribution is drawn from afresh for each trial."""
    rest: Rest = Rest.ESTIMATES

    @property
    def is_point(self) -> bool:
        return self.rest is Rest.ESTIMATES and not any(isinstance(each, Distribution) for each in self.values.values())

    @property
    def key(self) -> tuple[object, ...]:
        """Truths with the same key give the same trials, whatever their names."""
        return (self.rest, *self.values.items())


@dataclass(frozen=True)
class Drift:
    """The key `design: drift`. A field that is None takes a default that depends on the model."""

    range: tuple[float, float] | None = None
    points: int | None = None
    trials: int | None = None
    of: str | None = None
    """What drifts, which is `control` or `effect`."""


@dataclass(frozen=True)
class Goals:
    """The key `design: solve`, which says what is to be solved for."""

    question: int = 0
    """The position, from 0, of the question that the goals are for."""
    power: float | None = None
    truth: str | None = None
    largest: int | None = None
    """The most patients that the search for a size may try."""
    type_1_error: float | None = None
    by: str = "threshold"
    """What is changed to hold the type I error, which is `threshold` or `borrowing`."""
    of_rule: bool = False
    """Whether the goals are for the study's `decision` as a whole, and not for one of its questions."""

    @property
    def number(self) -> int:
        """The goals' question as the tables number it: from 1, or 0 for the decision rule."""
        return 0 if self.of_rule else self.question + 1


@dataclass(frozen=True)
class Outline:
    """The key `design`, as a whole."""

    sizes: tuple[Size, ...]
    truths: tuple[Truth, ...]
    trials: int
    follow_up: FollowUp
    drift: Drift | None
    goals: Goals
    two_arms: bool


def as_list(stated: Any) -> list[Any]:
    return stated if isinstance(stated, list) else [stated]


def has_two_arms(settings: Mapping[str, Any]) -> bool:
    """Tell whether a design has two arms. With `control: 0` throughout, the names in its truths decide."""
    design = settings["design"]
    controls = [size["control"] for size in as_list(design["sizes"]) if isinstance(size, Mapping) and "control" in size]
    of_one_arm = any(name in _ONE_ARM for truth in as_list(design["truths"]) for name in truth)
    return "arms" in settings or any(controls) or (bool(controls) and not of_one_arm)

"""What a claim on counts is about: an arm's parameter, a contrast of the arms, or an expression in them.

Each quantity has a working scale on which it is finite wherever u, an arm's log odds or log rate, is finite.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from powerprior.base.arrays import Array
from powerprior.data.sets import CONTROL, TREATED
from powerprior.decisions.claims import Question
from powerprior.decisions.contrasts import CONTRASTS, TwoArms, from_additive
from powerprior.decisions.expressions import evaluate
from powerprior.errors import InputError
from powerprior.numerics.panels import Panels
from powerprior.planning.enumeration.families import Family
from powerprior.planning.enumeration.panels import below_boundary

_BISECTIONS = 50
_REACH = 30.0
"""An expression is worked out on the parameters themselves, which lose their digits beyond this u."""


class CountQuantity(ABC):
    name: str
    family: Family
    divisors: tuple[tuple[int, int], ...] = ()
    """The pairs of an arm and a natural parameter that make the quantity's moments infinite when they are small."""

    @abstractmethod
    def working(self, control: Array, treated: Array) -> Array:
        """Return the quantity on its working scale, given each arm's parameter on the log-odds or log scale."""

    @abstractmethod
    def below(self, control: Panels, treated: Panels, working: float) -> Array:
        """Return the share of each pair of nodes' weight at which the quantity is below this working value.

        The result broadcasts to (control nodes, treated nodes).
        """

    @abstractmethod
    def treated_at(self, control: Array, working: float) -> Array:
        """Return the treated arm's u that gives the quantity this working value, for each u of the control arm."""

    def to_working(self, value: float) -> float:
        return value

    def from_working(self, working: Array) -> Array:
        return working


@dataclass(frozen=True)
class Parameter(CountQuantity):
    """One arm's risk or rate, whose working scale is u."""

    name: str
    family: Family
    arm: int

    def working(self, control: Array, treated: Array) -> Array:
        return control if self.arm == CONTROL else treated

    def below(self, control: Panels, treated: Panels, working: float) -> Array:
        return control.below(working)[:, None] if self.arm == CONTROL else treated.below(working)[None]

    def treated_at(self, control: Array, working: float) -> Array:
        return np.full(len(control), working if self.arm == TREATED else np.nan)

    def to_working(self, value: float) -> float:
        return float(self.family.link(np.array(value)))

    def from_working(self, working: Array) -> Array:
        return self.family.value(working)


@dataclass(frozen=True)
class CountContrast(CountQuantity):
    """A difference or a ratio of the arms. A ratio's working scale is its log, so exchanging arms changes the sign."""

    name: str
    family: Family
    divisors: tuple[tuple[int, int], ...] = ()

    def working(self, control: Array, treated: Array) -> Array:
        both = (control, treated)
        logs = [self.family.logs(u)[0] for u in both]
        return TwoArms([self.family.value(u) for u in both], logs, both).additive(self.name)

    def treated_at(self, control: Array, working: float) -> Array:
        if self.name == "difference":
            return self.family.added(control, working)
        return self.family.multiplied(control, working) if self.name == "ratio" else control + working

    def below(self, control: Panels, treated: Panels, working: float) -> Array:
        crossings = self.treated_at(treated.edges, -working)
        return below_boundary(control, treated, lambda u: self.treated_at(u, working), crossings)

    def to_working(self, value: float) -> float:
        if self.name == "difference":
            return value
        return float(np.log(value)) if value > 0 else -np.inf

    def from_working(self, working: Array) -> Array:
        return from_additive(self.name, working)


@dataclass(frozen=True)
class Formula(CountQuantity):
    """An expression in several parameters that rises or falls with each arm. Its boundary is found by bisection."""

    name: str
    family: Family
    question: Question

    def working(self, control: Array, treated: Array) -> Array:
        control, treated = np.broadcast_arrays(np.clip(control, -_REACH, _REACH), np.clip(treated, -_REACH, _REACH))
        parts = [named(name, self.family) for name in self.question.parameters]
        values = {part.name: part.from_working(part.working(control, treated)) for part in parts}
        return evaluate(self.question.expression, values)

    def treated_at(self, control: Array, working: float) -> Array:
        return _root(lambda u: self.working(control, u) - working, len(control))

    def below(self, control: Panels, treated: Panels, working: float) -> Array:
        crossings = _root(lambda u: self.working(u, treated.edges) - working, len(treated.edges))
        shares = below_boundary(control, treated, lambda u: self.treated_at(u, working), crossings)
        return shares if self.rises() else 1 - shares

    def rises(self) -> bool:
        """Tell whether the expression rises with the treated arm. Raises InputError unless it is monotone in each
        arm.
        """
        u = np.linspace(-8, 8, 65)
        values = self.working(u[:, None], u)
        with_treated, with_control = np.sign(np.diff(values, axis=1)), np.sign(np.diff(values, axis=0))
        if not (np.ptp(with_treated) == 0 and with_treated.all() and np.ptp(with_control) == 0):
            raise InputError(
                f"questions: a design of counts needs '{self.name}' to rise or fall steadily with each arm. "
                "State the claim on `difference` or `ratio`, as an interval if need be."
            )
        return bool(with_treated[0, 0] > 0)


def _root(function: Callable[[Array], Array], count: int) -> Array:
    """Return the roots of `count` monotone functions. One that has none gets infinity, on the side where it would
    lie.
    """
    low, high = np.full(count, -_REACH), np.full(count, _REACH)
    first, last = function(low), function(high)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        before = (function(middle) < 0) == (first < last)
        low, high = np.where(before, middle, low), np.where(before, high, middle)
    return np.where(np.sign(first) == np.sign(last), np.copysign(np.inf, low), low)


def named(name: str, family: Family) -> CountQuantity:
    """Return the parameter or contrast of this name. A single arm is carried as treated, beside an empty control
    arm.
    """
    if name not in CONTRASTS:
        return Parameter(name, family, CONTROL if name == "control" else TREATED)
    divisors = {"difference": (), "ratio": ((CONTROL, 0),), "odds_ratio": ((CONTROL, 0), (TREATED, 1))}
    return CountContrast(name, family, divisors[name])


@dataclass(frozen=True)
class Claim:
    """A claim on counts, in the form that enumeration needs."""

    quantity: CountQuantity
    spans: tuple[tuple[float, float], ...]
    """The claim holds in these disjoint intervals of the quantity's working scale."""

    @property
    def ends(self) -> list[float]:
        return [end for span in self.spans for end in span if np.isfinite(end)]


def claim_of(question: Question, family: Family) -> Claim:
    if (spans := question.spans) is None:
        formula = Formula(question.quantity, family, question)
        formula.rises()
        return Claim(formula, (question.span,))
    quantity = named(question.parameter, family)
    return Claim(quantity, tuple((quantity.to_working(low), quantity.to_working(high)) for low, high in spans))

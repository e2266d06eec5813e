"""What a claim on normal means is about: a weighted sum of the arms' means, its exponential, or their ratio."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from powerprior.base.arrays import Array
from powerprior.decisions.claims import Question
from powerprior.decisions.contrasts import TwoArms, from_additive
from powerprior.decisions.expressions import Span
from powerprior.errors import InputError
from powerprior.models.conjugate.shared.known_variance import named_values
from powerprior.numerics.distributions import Marginal
from powerprior.numerics.normals import LogNormal, Normal, NormalRatio

_WEIGHTS = {"control": (1.0, 0.0), "treated": (0.0, 1.0), "difference": (-1.0, 1.0)}
# An expression is taken to be linear if it is so at these values of the two means, whose sizes and signs all differ.
_PROBES = np.array([[0.3, -1.7, 23.0, -410.0, 6.1e4, -0.002], [1.1, 0.6, -37.0, -150.0, -8.3e4, 0.0007]])


class MeanQuantity(ABC):
    """A function of the arms' means. Arrays of means have the arms along their first axis."""

    name: str

    @abstractmethod
    def value(self, means: Array) -> Array: ...

    @abstractmethod
    def marginal(self, arms: Sequence[Normal]) -> Marginal:
        """Return the quantity's distribution when the arms' means are independent and normal."""

    @abstractmethod
    def last_arm_at(self, control: float, value: float) -> float:
        """Return the mean of the treated or only arm that gives this value, or NaN if none does."""


@dataclass(frozen=True)
class Linear(MeanQuantity):
    """A weighted sum of the means plus a constant, or with `logged` the exponential of that."""

    name: str
    weights: tuple[float, ...]
    constant: float = 0.0
    logged: bool = False

    def value(self, means: Array) -> Array:
        total = self.constant + np.tensordot(self.weights, means, 1)
        return from_additive("ratio", total) if self.logged else total

    def marginal(self, arms: Sequence[Normal]) -> Marginal:
        terms = [(weight, arm) for weight, arm in zip(self.weights, arms, strict=True) if weight]
        mean = sum((weight * arm.mean for weight, arm in terms), np.array(self.constant))
        variance = sum((weight**2 * arm.variance for weight, arm in terms), np.array(0.0))
        return (LogNormal if self.logged else Normal)(mean, variance)

    def last_arm_at(self, control: float, value: float) -> float:
        if not self.weights[-1] or (self.logged and value <= 0):
            return np.nan
        total = float(np.log(value)) if self.logged else value
        return (total - self.constant - control * sum(self.weights[:-1])) / self.weights[-1]


@dataclass(frozen=True)
class RatioOfMeans(MeanQuantity):
    name: str = "ratio"

    def value(self, means: Array) -> Array:
        return TwoArms(means).contrast("ratio")

    def marginal(self, arms: Sequence[Normal]) -> Marginal:
        return NormalRatio(arms[1], arms[0])

    def last_arm_at(self, control: float, value: float) -> float:
        return control * value if control else np.nan


def named(name: str, names: Sequence[str]) -> MeanQuantity:
    """Return the quantity with this name, among those of a model."""
    if "control" not in names:
        return Linear(name, (1.0,), logged=name == "ratio")
    return RatioOfMeans() if name == "ratio" else Linear(name, _WEIGHTS[name])


@dataclass(frozen=True)
class MeanClaim:
    """The claim that a quantity lies in one of some disjoint intervals."""

    quantity: MeanQuantity
    spans: tuple[Span, ...]

    @property
    def ends(self) -> list[float]:
        least = 0 if isinstance(self.quantity, Linear) and self.quantity.logged else -np.inf
        return [end for span in self.spans for end in span if least < end < np.inf]


def claim_of(question: Question, names: Sequence[str]) -> MeanClaim:
    """Return a question's claim. Raises InputError if it joins several names in any way but a weighted sum."""
    if (spans := question.spans) is not None:
        return MeanClaim(named(question.parameter, names), tuple(spans))
    arms = 2 if "control" in names else 1

    def at(means: Array) -> Array:
        return question.event(names).quantity(named_values(means, logged="ratio" in names))

    with np.errstate(all="ignore"):
        constant, *units = at(np.eye(arms, arms + 1, 1))
        linear = Linear(question.quantity, tuple(float(unit - constant) for unit in units), float(constant))
        agrees = np.allclose(at(_PROBES[:arms]), linear.value(_PROBES[:arms]), rtol=1e-7, atol=0)
    if not (agrees and any(linear.weights)):
        raise InputError(
            f"questions: a design of this model needs '{question.quantity}' to name one quantity once, or to be a "
            "weighted sum of the means such as `treated - 0.8 * control`."
        )
    return MeanClaim(linear, (question.span,))

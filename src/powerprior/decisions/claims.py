"""Claims about the parameters, such as `treatment < 0` or `0.8 < ratio < 1.25`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from powerprior.base.arrays import Array
from powerprior.decisions.expressions import Expression, Span, evaluate, names_in, preimage
from powerprior.decisions.rule import Rule


@dataclass(frozen=True)
class Bound:
    value: float
    inclusive: bool = False

    def text(self) -> str:
        short = f"{self.value:g}"
        return short if float(short) == self.value else repr(self.value)


@dataclass(frozen=True)
class Question:
    """The claim that a quantity lies between two bounds, of which one may be missing."""

    quantity: str
    """The expression as text."""
    expression: Expression
    low: Bound | None
    high: Bound | None
    threshold: float

    @property
    def claim(self) -> str:
        def sign(bound: Bound, strict: str) -> str:
            return f"{strict}=" if bound.inclusive else strict

        if self.high is None:
            assert self.low is not None
            return f"{self.quantity} {sign(self.low, '>')} {self.low.text()}"
        below = f"{self.quantity} {sign(self.high, '<')} {self.high.text()}"
        return below if self.low is None else f"{self.low.text()} {sign(self.low, '<')} {below}"

    @property
    def parameters(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(names_in(self.expression)))

    @property
    def parameter(self) -> str:
        """The first parameter that the claim names."""
        return self.parameters[0]

    @property
    def span(self) -> Span:
        """The bounds between which the claim puts its quantity. A missing bound is infinite."""
        return self.low.value if self.low else -math.inf, self.high.value if self.high else math.inf

    @property
    def spans(self) -> list[Span] | None:
        """The same claim as intervals of `parameter`, if it can be put so."""
        return preimage(self.expression, [self.span])

    def admits(self, quantity: Array) -> np.ndarray:
        inside = np.ones(np.shape(quantity), bool)
        if self.low:
            inside &= quantity >= self.low.value if self.low.inclusive else quantity > self.low.value
        if self.high:
            inside &= quantity <= self.high.value if self.high.inclusive else quantity < self.high.value
        return inside

    @property
    def rule(self) -> Rule:
        return Rule(self.threshold)

    def event(self, names: Sequence[str]) -> "Event":
        return Event(self, tuple(names))


@dataclass(frozen=True)
class Event:
    """A claim on parameters that are known by their positions. Along the first axis, `values` follow `names`."""

    question: Question
    names: tuple[str, ...]

    @property
    def parameter(self) -> int:
        return self.names.index(self.question.parameter)

    @property
    def spans(self) -> list[Span] | None:
        """The event as disjoint intervals of `parameter`, whose ends may be infinite. It is None if there is no such
        form."""
        return self.question.spans

    def quantity(self, values: Array) -> Array:
        named = {name: values[self.names.index(name)] for name in self.question.parameters}
        return evaluate(self.question.expression, named)

    def holds(self, values: Array) -> np.ndarray:
        return self.question.admits(self.quantity(values))

    def without_value(self, values: Array) -> list[str]:
        """Return the sentence of a failed check if the quantity has no value in some of these posterior draws."""
        share = np.isnan(self.quantity(values)).mean()
        text = (
            f"'{self.question.quantity}' has no value in {share:.1%} of the posterior, where the claim "
            f"'{self.question.claim}' was counted as false."
        )
        return [text] if share else []

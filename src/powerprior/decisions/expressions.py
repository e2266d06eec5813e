"""Arithmetic on parameters, as in the claim `exp(treatment) < 0.8`."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import special

from powerprior.base.arrays import Array

Span = tuple[float, float]


@dataclass(frozen=True)
class Operation:
    operator: str
    operands: tuple["Expression", ...]


Expression = str | float | Operation
"""A parameter's name, a number, or an operation on further expressions."""


@dataclass(frozen=True)
class _Increasing:
    """A function that rises over its whole domain, and takes the values in `image`."""

    function: Callable[[Array], Array]
    inverse: Callable[[Array], Array]
    image: Span = (-math.inf, math.inf)


_INCREASING = {
    "exp": _Increasing(np.exp, np.log, (0, math.inf)),
    "log": _Increasing(np.log, np.exp),
    "sqrt": _Increasing(np.sqrt, np.square, (0, math.inf)),
    "plogis": _Increasing(special.expit, special.logit, (0, 1)),
    "qlogis": _Increasing(special.logit, special.expit),
}
FUNCTIONS: dict[str, Callable[..., Array]] = {name: each.function for name, each in _INCREASING.items()}
FUNCTIONS["abs"] = np.abs
_OPERATORS: dict[str, Callable[..., Array]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    **FUNCTIONS,
}


def evaluate(expression: Expression, values: Mapping[str, Array]) -> Array:
    """Evaluate an expression at named values. It gives NaN where it has no value, as for the log of a negative
    number."""
    if isinstance(expression, str):
        return np.asarray(values[expression], float)
    if not isinstance(expression, Operation):
        return np.asarray(expression, float)
    with np.errstate(all="ignore"):
        return _OPERATORS[expression.operator](*(evaluate(each, values) for each in expression.operands))


def names_in(expression: Expression) -> Iterator[str]:
    """Yield each parameter's name as often as it occurs in the expression."""
    if isinstance(expression, str):
        yield expression
    elif isinstance(expression, Operation):
        for operand in expression.operands:
            yield from names_in(operand)


def preimage(expression: Expression, spans: list[Span]) -> list[Span] | None:
    """The values of a parameter at which the expression lies in the spans, up to their ends.

    None unless the expression names one parameter once, and each step around it can be undone.
    """
    if len(list(names_in(expression))) != 1:
        return None
    while isinstance(expression, Operation):
        position = next(index for index, each in enumerate(expression.operands) if any(names_in(each)))
        with np.errstate(all="ignore"):
            undone = _undo(expression, position, spans)
        if undone is None:
            return None
        spans = [(float(low), float(high)) for low, high in undone if low < high]
        expression = expression.operands[position]
    return sorted(spans)


def _undo(operation: Operation, position: int, spans: list[Span]) -> list[Span] | None:
    operator = operation.operator

    def through(inverse: Callable[[Array], Array], image: Span = (-math.inf, math.inf)) -> list[Span]:
        ends = [inverse(np.clip(np.array(span, float), *image)) for span in spans]
        return [(pair.min(), pair.max()) for pair in ends]

    if operator in _INCREASING:
        return through(_INCREASING[operator].inverse, _INCREASING[operator].image)
    if operator == "abs":
        return through(np.positive, (0, math.inf)) + through(np.negative, (0, math.inf))
    other = float(evaluate(operation.operands[1 - position], {}))
    if operator == "+":
        return through(lambda value: value - other)
    if operator == "-":
        return through(lambda value: other - value if position else value + other)
    if other == 0 or operator == "^":
        return None
    if operator == "*":
        return through(lambda value: value / other)
    if position == 0:
        return through(lambda value: value * other)
    # A number over the parameter: the two signs are two branches, which meet at infinity.
    positive = through(lambda value: other / np.abs(value), (0, math.inf))
    return positive + through(lambda value: -other / np.abs(value), (-math.inf, 0))

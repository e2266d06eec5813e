"""The algebra of a formula's right side, which expands `a * b - 1` into the terms a, b and a:b."""

from collections.abc import Iterable, Sequence
from itertools import chain

from powerprior.data import limits
from powerprior.data.formula.expressions import Expression
from powerprior.errors import InputError

Term = tuple[Expression, ...]
"""A product of expressions. The empty product is the intercept."""
Symbol = str | list[Term]
"""An operator, a bracket or a number, or else the terms that a name, a call or `.` stands for."""

_INTERCEPT: Term = ()
# a*b*c*... and (a + b)^99 grow exponentially, so products are counted before they are formed.
_MOST_PRODUCTS = 20_000


class UnreadableTermsError(Exception):
    """An operator lacks an operand, or two operands an operator."""


def expand(pieces: Sequence[Symbol]) -> list[Term]:
    """Return the terms in R's order: the intercept, the main effects, and then the interactions by their order."""
    parser = _TermParser(pieces)
    terms = parser.sum([_INTERCEPT])
    if parser.pending:
        raise UnreadableTermsError
    return sorted(terms, key=len)


def _distinct(terms: Iterable[Term]) -> list[Term]:
    """Drop repeated terms. a:b is the same as b:a, and stays as it was first written."""
    first: dict[frozenset[Expression], Term] = {}
    for term in terms:
        first.setdefault(frozenset(term), term)
    return list(first.values())


def _joined(terms: Iterable[Term]) -> Term:
    return tuple(dict.fromkeys(chain.from_iterable(terms)))


class _TermParser:
    """A recursive-descent parser of terms, with one method for each level of precedence."""

    def __init__(self, pieces: Sequence[Symbol]) -> None:
        self.pending = list(reversed(pieces))
        self.products = 0

    def take(self, *symbols: str) -> str | None:
        if self.pending and isinstance(symbol := self.pending[-1], str) and symbol in symbols:
            self.pending.pop()
            return symbol
        return None

    def sum(self, terms: list[Term]) -> list[Term]:
        sign = self.take("+", "-") or "+"
        while True:
            adding = sign == "+"
            while further := self.take("+", "-"):
                adding = adding == (further == "+")
            if self.take("0"):
                adding, operand = not adding, [_INTERCEPT]
            else:
                operand = self.product()
            if adding:
                terms = _distinct([*terms, *operand])
            else:
                removed = set(map(frozenset, operand))
                terms = [term for term in terms if frozenset(term) not in removed]
            if (following := self.take("+", "-")) is None:
                return terms
            sign = following

    def product(self) -> list[Term]:
        left = self.interaction()
        while operator := self.take("*", "/", "%in%"):
            right = self.interaction()
            if operator == "*":
                left = _distinct([*left, *right, *self.cross(left, right)])
            elif operator == "/":
                left = _distinct([*left, *self.cross([_joined(left)], right)])
            else:
                left = self.cross(left, [_joined(right)])
        return left

    def interaction(self) -> list[Term]:
        terms = self.power()
        while self.take(":"):
            terms = self.cross(terms, self.power())
        return terms

    def power(self) -> list[Term]:
        base = terms = self.operand()
        if self.take("^", "**"):
            order = self.pending.pop() if self.pending else ""
            if not isinstance(order, str) or not order.isdigit() or not order.strip("0"):
                raise UnreadableTermsError
            for _ in range(int(order) - 1):
                grown = self.cross(terms, base)
                if len(grown) == len(terms):
                    break
                terms = grown
        return terms

    def operand(self) -> list[Term]:
        if self.take("1"):
            return [_INTERCEPT]
        if self.take("("):
            terms = self.sum([])
            if self.take(")"):
                return terms
        elif self.pending and isinstance(piece := self.pending.pop(), list):
            return piece
        raise UnreadableTermsError

    def cross(self, left: Sequence[Term], right: Sequence[Term]) -> list[Term]:
        self.products += len(left) * len(right)
        if self.products > _MOST_PRODUCTS:
            raise InputError(
                f"The formula has too many interactions: the limit is {limits.DESIGN_COLUMNS} design columns."
            )
        return _distinct(_joined([a, b]) for a in left for b in right)

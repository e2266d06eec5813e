"""A formula's response, terms and offsets. formulaic does the algebra, on placeholders for expressions."""

import copy
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from itertools import pairwise
from operator import mul
from typing import Any

from formulaic import Formula
from formulaic.errors import FormulaicError
from formulaic.parser import DefaultFormulaParser, DefaultOperatorResolver
from formulaic.parser.types import Operator, OrderedSet

from powerprior.data import limits
from powerprior.data.cells import fold
from powerprior.data.expressions import (
    WRAPPERS,
    Expression,
    Node,
    Token,
    Variable,
    names_in,
    parse_expression,
    tokenize,
)
from powerprior.errors import InputError, suggest

_MOST_PRODUCTS = 20_000


@dataclass(frozen=True)
class Model:
    """Each term is the product of its expressions. The empty product is the intercept."""

    response_text: str
    response: Expression
    trials: Expression | None
    terms: tuple[tuple[Expression, ...], ...]
    offsets: tuple[Expression, ...]

    @property
    def response_names(self) -> list[str]:
        return names_in(self.response.node) + (names_in(self.trials.node) if self.trials else [])

    @property
    def names(self) -> list[str]:
        right = [*(part for term in self.terms for part in term), *self.offsets]
        return list(dict.fromkeys(self.response_names + [n for part in right for n in names_in(part.node)]))


def parse_formula(formula: str, available: Sequence[str] | None = None) -> Model:
    """`.` stands for the `available` columns that the response does not use, or for nothing without them."""
    limits.require_within(len(formula), limits.FORMULA_CHARACTERS, "characters", "The formula")
    tokens = tokenize(formula)
    if sum({"(": 1, ")": -1}.get(token.text, 0) for token in tokens):
        raise InputError(f"The brackets in the formula '{formula}' do not pair up.")
    sides = _split(tokens, "~")
    if len(sides) != 2 or not all(sides):
        raise InputError(f"The formula '{formula}' must have the form `response ~ terms`.")
    left = [parse_expression(part, formula) for part in _split(sides[0], "|") if part]
    response, trials = left[0] if left else None, left[1] if len(left) > 1 else None
    if (
        response is None
        or response.function in ("offset", "trials")
        or len(left) != len(_split(sides[0], "|"))
        or (trials and (len(left) > 2 or trials.function != "trials" or response.function in WRAPPERS))
    ):
        raise InputError(
            f"The response in '{formula}' must be an expression, Surv(time, event), cbind(events, failures) "
            "or `events | trials(n)`."
        )
    taken = {fold(name) for part in left for name in names_in(part.node)}
    dot = None if available is None else [name for name in available if name and fold(name) not in taken]
    terms = _expand(sides[1], formula, dot, taken)
    limits.require_within(len(terms), limits.DESIGN_COLUMNS, "design columns", "The formula")
    for term in terms:
        for part in term:
            if part.function in WRAPPERS and (part.function != "offset" or len(term) > 1):
                raise InputError(f"'{part.text}' cannot be a covariate or part of an interaction.")
            if part.node == response.node:
                raise InputError(f"'{part.text}' is on both sides of the formula.")
    offsets = tuple(term[0] for term in terms if term and term[0].function == "offset")
    terms = [term for term in terms if not (term and term[0] in offsets)]
    if not terms and (available is not None or all(token.text != "." for token in sides[1])):
        raise InputError(f"The formula '{formula}' has no terms. `~ 1` gives an intercept alone.")
    text = " ".join(formula[: sides[1][0].start].rstrip().removesuffix("~").split())
    return Model(text, response, trials, tuple(terms), offsets)


def _split(tokens: Sequence[Token], symbol: str) -> list[list[Token]]:
    parts: list[list[Token]] = [[]]
    depth = 0
    for token in tokens:
        depth += {"(": 1, ")": -1}.get(token.text, 0)
        if token.text == symbol and depth == 0:
            parts.append([])
        else:
            parts[-1].append(token)
    return parts


def _pieces(tokens: Sequence[Token], formula: str) -> Iterator[Expression | str]:
    """Names and whole calls as expressions, and the operators between them as text."""
    start = 0
    while start < len(tokens):
        token, end = tokens[start], start + 1
        if token.kind == "name":
            depth = 0
            while end < len(tokens) and (depth or (end == start + 1 and tokens[end].text == "(")):
                depth += {"(": 1, ")": -1}.get(tokens[end].text, 0)
                end += 1
            yield parse_expression(tokens[start:end], formula)
        elif token.text == "|":
            raise InputError(f"The formula '{formula}' has a `|` term, but random effects are not supported.")
        elif token.text in ("+", "-", "*", "/", ":", "^", "**", "%in%", "(", ")", ".", "0", "1") or (
            token.text.isdigit() and start and tokens[start - 1].text in ("^", "**")
        ):
            yield token.text
        else:
            raise InputError(
                f"{token.text} is not a term or an operator in the formula '{formula}'. Put arithmetic and "
                "comparisons inside I(), and unusual column names between backticks."
            )
        start = end


def _expand(
    tokens: Sequence[Token], formula: str, dot: Sequence[str] | None, taken: set[str]
) -> list[tuple[Expression, ...]]:
    known: dict[Node, tuple[str, Expression]] = {}

    def placeholder(expression: Expression) -> str:
        return known.setdefault(expression.node, (f"v{len(known)}", expression))[0]

    pieces = list(_pieces(tokens, formula))
    for piece, after in pairwise(pieces):
        if isinstance(piece, Expression) and after in ("^", "**"):
            raise InputError(
                f"In a formula `{after}` crosses terms, so it does nothing to '{piece.text}' alone. "
                f"Write I({piece.text}^2) for a square."
            )
    # So that `. - Age` removes the column `age`.
    typed = {fold(p.text): p.text for p in pieces if isinstance(p, Expression) and p.function is None}
    if dot and "." in pieces:
        for name in typed.values():
            if fold(name) not in {*map(fold, dot), *taken}:
                raise InputError(f"The current data have no column '{name}'. {suggest(name, dot)}")
        limits.require_within(pieces.count(".") * len(dot), 2 * limits.FILE_COLUMNS, "terms", "The formula")
    words = []
    for piece in pieces:
        if piece == ".":
            names = [name if name in typed.values() else typed.get(fold(name), name) for name in dot or ()]
            every = [placeholder(Expression(name, Variable(name))) for name in names]
            words.append(f"({' + '.join(every) or 'nothing'})")
        else:
            words.append(placeholder(piece) if isinstance(piece, Expression) else piece)
    parser = DefaultFormulaParser(operator_resolver=_BoundedOperators())
    try:
        expanded: Any = Formula(" ".join(words), _parser=parser)
    except InputError:
        raise
    except (FormulaicError, RecursionError, ValueError, TypeError, StopIteration):
        raise InputError(
            f"The terms of the formula '{formula}' cannot be read. Look for a missing or doubled operator, "
            "and put column names with spaces between backticks."
        ) from None
    by_placeholder = dict(known.values())
    factors = [[factor.expr for factor in term.factors if factor.expr != "1"] for term in expanded]
    terms = [tuple(by_placeholder[key] for key in term) for term in factors if "nothing" not in term]
    return sorted(dict.fromkeys(terms), key=len)


class _BoundedOperators(DefaultOperatorResolver):
    """a*b*c*... and (a + b)^99 grow exponentially, so sizes are checked before each product is formed."""

    products = 0

    @property
    def operators(self) -> list[Operator]:
        operators = [copy.copy(operator) for operator in super().operators]
        for operator in operators:
            if operator.symbol in ("^", "**"):
                operator._to_terms = self._power
            elif operator.symbol == "in":
                operator._to_terms = partial(self._product, _within)
            elif operator.symbol in ("*", ":", "/") and operator._to_terms:
                operator._to_terms = partial(self._product, operator._to_terms)
        return operators

    def _product(self, multiply: Callable[..., Any], left: Any, right: Any) -> Any:
        self.products += len(left) * len(right)
        if self.products > _MOST_PRODUCTS:
            raise InputError(
                f"The formula has too many interactions: the limit is {limits.DESIGN_COLUMNS} design columns."
            )
        return multiply(left, right)

    def _power(self, terms: Any, exponent: Any) -> Any:
        (order,) = exponent
        result = terms
        for _ in range(int(str(order)) - 1):
            grown = self._product(_cross, result, terms)
            if len(grown) == len(result):
                break
            result = grown
        return result


def _within(nested: Any, parents: Any) -> Any:
    """R's %in%, which unlike formulaic's does not add the parents as terms."""
    return _cross(nested, [reduce(mul, parents)])


def _cross(left: Any, right: Any) -> Any:
    return OrderedSet(a * b for a in left for b in right)

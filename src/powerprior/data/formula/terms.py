"""A formula's response, terms, offsets and strata."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from powerprior.data import limits
from powerprior.data.formula.algebra import Symbol, Term, UnreadableTermsError, expand
from powerprior.data.formula.expressions import (
    WRAPPERS,
    Expression,
    Node,
    Token,
    Variable,
    names_in,
    parse_expression,
    text_of,
    tokenize,
)
from powerprior.data.tables.cells import fold
from powerprior.errors import InputError, suggest

_DEPTH = {"(": 1, ")": -1}
_OPERATORS = ("+", "-", "*", "/", ":", "^", "**", "%in%", "(", ")", ".", "0", "1")


@dataclass(frozen=True)
class Formula:
    response_text: str
    response: Expression
    trials: Expression | None
    terms: tuple[Term, ...]
    offsets: tuple[Expression, ...]
    strata: tuple[Expression, ...]

    @property
    def outcomes(self) -> list[Expression]:
        return [self.response, self.trials] if self.trials else [self.response]

    @property
    def parts(self) -> list[Expression]:
        """The expressions of which the terms are products."""
        return list(dict.fromkeys(part for term in self.terms for part in term))

    @property
    def expressions(self) -> list[Expression]:
        return [*self.outcomes, *self.parts, *self.offsets, *self.strata]

    @property
    def names(self) -> list[str]:
        return columns_of(self.expressions)


def columns_of(expressions: Sequence[Expression]) -> list[str]:
    return list(dict.fromkeys(name for expression in expressions for name in names_in(expression.node)))


def parse_formula(formula: str, available: Sequence[str] | None = None) -> Formula:
    """Parse a formula. `.` stands for the `available` columns that the response does not use, or else for nothing."""
    limits.require_within(len(formula), limits.FORMULA_CHARACTERS, "characters", "The formula")
    tokens = tokenize(formula)
    if sum(_DEPTH.get(token.text, 0) for token in tokens):
        raise InputError(f"The brackets in the formula '{formula}' do not pair up.")
    sides = _split(tokens, "~")
    if len(sides) != 2 or not all(sides):
        raise InputError(f"The formula '{formula}' must have the form `response ~ terms`.")
    response, trials = _left_side(sides[0], formula)
    taken = {fold(name) for name in columns_of([response, trials or response])}
    dot = None if available is None else [name for name in available if name and fold(name) not in taken]
    terms = _right_side(sides[1], formula, dot, taken)
    limits.require_within(len(terms), limits.DESIGN_COLUMNS, "design columns", "The formula")
    for term in terms:
        for part in term:
            if part.function in WRAPPERS and (part.function not in ("offset", "strata") or len(term) > 1):
                raise InputError(f"'{part.text}' cannot be a covariate or part of an interaction.")
            if part.node == response.node:
                raise InputError(f"'{part.text}' is on both sides of the formula.")
    offsets = tuple(term[0] for term in terms if term and term[0].function == "offset")
    strata = tuple(term[0] for term in terms if term and term[0].function == "strata")
    terms = [term for term in terms if not (term and term[0].function in WRAPPERS)]
    if not terms and (available is not None or all(token.text != "." for token in sides[1])):
        raise InputError(f"The formula '{formula}' has no terms. `~ 1` gives an intercept alone.")
    return Formula(text_of(sides[0], formula), response, trials, tuple(terms), offsets, strata)


def _left_side(tokens: Sequence[Token], formula: str) -> tuple[Expression, Expression | None]:
    first, *others = _split(tokens, "|")
    for other in others:
        if first and len(other) > 3 and other[0].text == "cens":
            time, censored = text_of(first, formula), text_of(other[2:-1], formula)
            event = f"{censored} == 0" if len(other) == 4 else f"!({censored})"
            raise InputError(
                f"cens() in the formula marks the censored rows, where Surv() marks the events. If 1 means "
                f"censored on the right, write Surv({time}, {event}). Other kinds of censoring are not supported."
            )
    if first and len(others) <= 1 and all(others):
        response = parse_expression(first, formula)
        if not others and response.function not in ("offset", "trials", "strata"):
            return response, None
        if others and response.function not in WRAPPERS:
            trials = parse_expression(others[0], formula)
            if trials.function == "trials":
                return response, trials
    raise InputError(
        f"The response in '{formula}' must be an expression, Surv(time, event), cbind(events, failures) "
        "or `events | trials(n)`."
    )


def _split(tokens: Sequence[Token], symbol: str) -> list[list[Token]]:
    parts: list[list[Token]] = [[]]
    depth = 0
    for token in tokens:
        depth += _DEPTH.get(token.text, 0)
        if token.text == symbol and depth == 0:
            parts.append([])
        else:
            parts[-1].append(token)
    return parts


def _pieces(tokens: Sequence[Token], formula: str) -> Iterator[Expression | str]:
    """Yield names and whole calls as expressions, and the operators between them as text."""
    start = 0
    while start < len(tokens):
        token, end = tokens[start], start + 1
        is_order = token.text.isdigit() and start > 0 and tokens[start - 1].text in ("^", "**")
        if token.kind == "name":
            depth = 0
            while end < len(tokens) and (depth or (end == start + 1 and tokens[end].text == "(")):
                depth += _DEPTH.get(tokens[end].text, 0)
                end += 1
            yield parse_expression(tokens[start:end], formula)
        elif token.text in ("|", "||"):
            group = tokens[end].text if end < len(tokens) and tokens[end].kind == "name" else "site"
            raise InputError(
                f"The formula '{formula}' has a `|` term, but the built-in models have no random effects. A Stan "
                f"program of your own can have them. factor({group}) is another model: it gives each group a "
                "fixed effect, with no shrinkage between groups."
            )
        elif token.text in _OPERATORS or is_order:
            yield token.text
        else:
            raise InputError(
                f"{token.text} is not a term or an operator in the formula '{formula}'. Put arithmetic and "
                "comparisons inside I(), and unusual column names between backticks."
            )
        start = end


def _right_side(tokens: Sequence[Token], formula: str, dot: Sequence[str] | None, taken: set[str]) -> list[Term]:
    pieces = list(_pieces(tokens, formula))
    for piece, after in pairwise(pieces):
        if isinstance(piece, Expression) and after in ("^", "**"):
            raise InputError(
                f"In a formula `{after}` crosses terms, so it does nothing to '{piece.text}' alone. "
                f"Write I({piece.text}^2) for a square."
            )
    others = _other_columns(pieces, dot, taken) if dot and "." in pieces else []
    as_first_written: dict[Node, Expression] = {}

    def operand(expressions: Sequence[Expression]) -> list[Term]:
        return [(as_first_written.setdefault(expression.node, expression),) for expression in expressions]

    operands: list[Symbol] = []
    for piece in pieces:
        if isinstance(piece, Expression):
            operands.append(operand([piece]))
        else:
            operands.append(operand(others) if piece == "." else piece)
    try:
        return expand(operands)
    except (UnreadableTermsError, RecursionError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(
            f"The terms of the formula '{formula}' cannot be read. Look for a missing or doubled operator, "
            "and put column names with spaces between backticks."
        ) from None


def _other_columns(pieces: Sequence[Expression | str], dot: Sequence[str], taken: set[str]) -> list[Expression]:
    """Return the columns that `.` stands for, as the formula writes them, so that `. - Age` removes the column
    `age`."""
    typed = {fold(p.text): p.text for p in pieces if isinstance(p, Expression) and p.function is None}
    for name in typed.values():
        if fold(name) not in {*map(fold, dot), *taken}:
            raise InputError(f"The current data have no column '{name}'. {suggest(name, dot)}")
    limits.require_within(pieces.count(".") * len(dot), 2 * limits.FILE_COLUMNS, "terms", "The formula")
    names = [name if name in typed.values() else typed.get(fold(name), name) for name in dot]
    return [Expression(name, Variable(name)) for name in names]

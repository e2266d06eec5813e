"""R-style expressions as checked syntax trees. A formula is data: nothing in it is ever run as code."""

import ast
import re
from collections.abc import Sequence
from dataclasses import dataclass

from powerprior.data import limits
from powerprior.errors import InputError, suggest

# Each function's parameters, and how many of them are required.
SIGNATURES: dict[str, tuple[tuple[str, ...], int]] = {
    **dict.fromkeys(("log2", "log10", "log1p", "exp", "sqrt", "abs", "I", "center"), (("x",), 1)),
    **dict.fromkeys(("C", "factor", "as.factor"), (("x", "levels"), 1)),
    **dict.fromkeys(("pmin", "pmax"), (("x", "y"), 2)),
    "log": (("x", "base"), 1),
    "scale": (("x", "center", "scale"), 1),
    "relevel": (("x", "ref"), 2),
    "poly": (("x", "degree", "raw"), 1),
    "bs": (("x", "df", "knots", "degree"), 1),
    "offset": (("x",), 1),
    "Surv": (("time", "event"), 2),
    "cbind": (("events", "failures"), 2),
    "trials": (("n",), 1),
}
WRAPPERS = frozenset({"offset", "Surv", "cbind", "trials"})
_SETTINGS = frozenset({"levels", "ref", "base", "center", "scale", "degree", "raw", "df", "knots"})
_TOKEN = re.compile(
    r"""(?P<space>\s+)
    |(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?(?![\w.]))
    |(?P<name>`[^`]+`|(?:[^\W\d]|\.(?=[^\W\d]))[\w.]*)
    |(?P<text>"[^"]*"|'[^']*')
    |(?P<symbol>%in%|\*\*|[<>=!]=|[-+*/^:~|&!<>=(),.\[\]])""",
    re.VERBOSE,
)
# Python's `and`, `or` and `not` bind as R's &, | and ! do.
_PYTHON = {"^": "**", "&": "and", "|": "or", "!": "not", "%in%": "in"}
_TRUTH = {"TRUE": "True", "FALSE": "False", "True": "True", "False": "False"}


@dataclass(frozen=True)
class Token:
    kind: str
    text: str
    start: int


@dataclass(frozen=True)
class Literal:
    value: float | str | tuple[float | str, ...]


@dataclass(frozen=True)
class Variable:
    name: str


@dataclass(frozen=True)
class Call:
    """A listed function or an operator. `settings` are its constant arguments."""

    function: str
    operands: tuple["Node", ...]
    settings: tuple[tuple[str, Literal], ...] = ()


Node = Literal | Variable | Call


@dataclass(frozen=True)
class Expression:
    text: str
    node: Node

    @property
    def function(self) -> str | None:
        return self.node.function if isinstance(self.node, Call) else None


def names_in(node: Node) -> list[str]:
    if isinstance(node, Call):
        return [name for operand in node.operands for name in names_in(operand)]
    return [node.name] if isinstance(node, Variable) else []


def tokenize(formula: str) -> list[Token]:
    tokens, position = [], 0
    while position < len(formula):
        match = _TOKEN.match(formula, position)
        if match is None:
            raise InputError(
                f"The formula cannot be read from '{formula[position : position + 20]}' (character "
                f"{position + 1}). Put a column name with unusual characters between backticks."
            )
        if match.lastgroup != "space":
            tokens.append(Token(match.lastgroup or "", match[0], position))
        position = match.end()
    return tokens


def parse_expression(tokens: Sequence[Token], formula: str) -> Expression:
    """Names become placeholders before Python parses, so `age.group` and `class` are ordinary columns."""
    text = " ".join(formula[tokens[0].start : tokens[-1].start + len(tokens[-1].text)].split())
    limits.require_within(len(tokens), limits.EXPRESSION_TOKENS, "parts", f"'{text[:40]}...' in the formula")
    words = []
    for index, token in enumerate(tokens):
        if token.kind == "name":
            words.append(_TRUTH.get(token.text, f"n{index}"))
        elif token.kind == "number":
            words.append(repr(min(float(token.text), 1e308)))
        else:
            words.append(repr(token.text[1:-1]) if token.kind == "text" else _PYTHON.get(token.text, token.text))
    try:
        tree = ast.parse(" ".join(words), mode="eval").body
    except SyntaxError:
        raise InputError(f"'{text}' in the formula is not a valid expression.") from None
    node = _Checker(tokens, text).convert(tree, outermost=True)
    if not names_in(node):
        raise InputError(f"'{text}' in the formula uses no column.")
    return Expression(node.name if isinstance(node, Variable) else text, node)


@dataclass(frozen=True)
class _Checker:
    tokens: Sequence[Token]
    text: str

    def fail(self, cause: str) -> InputError:
        return InputError(f"'{self.text}' in the formula: {cause}")

    def name(self, placeholder: str) -> str:
        return self.tokens[int(placeholder[1:])].text.strip("`")

    def convert(self, tree: ast.expr, outermost: bool = False) -> Node:
        match tree:
            case ast.Name(id=placeholder):
                return Variable(self.name(placeholder))
            case ast.Constant(value=str() | float() | bool()):
                return self.literal(tree)
            case ast.BinOp(left, ast.Add() | ast.Sub() | ast.Mult() | ast.Div() | ast.Pow() as op, right):
                return Call(type(op).__name__, (self.convert(left), self.convert(right)))
            case ast.UnaryOp(ast.USub() | ast.UAdd() | ast.Not() as op, operand):
                return Call(type(op).__name__, (self.convert(operand),))
            case ast.BoolOp(op, operands):
                return Call(type(op).__name__, tuple(map(self.convert, operands)))
            case ast.Compare(left, [ast.In()], [right]):
                return Call("In", (self.convert(left),), (("levels", self.literal(right)),))
            case ast.Compare(left, [op], [right]) if not isinstance(op, ast.NotIn):
                return Call(type(op).__name__, (self.convert(left), self.convert(right)))
            case ast.Call(ast.Name(id=placeholder)):
                return self.call(self.name(placeholder), tree, outermost)
        raise self.fail("only columns, constants, arithmetic, comparisons and listed functions are allowed.")

    def call(self, function: str, tree: ast.Call, outermost: bool) -> Call:
        if function not in SIGNATURES:
            raise self.fail(f"'{function}' is not an allowed function. {suggest(function, SIGNATURES)}")
        if function in WRAPPERS and not outermost:
            raise self.fail(f"{function}() cannot stand inside another expression.")
        parameters, required = SIGNATURES[function]
        given = {self.name(key.arg) if key.arg else "**": key.value for key in tree.keywords}
        free = [parameter for parameter in parameters if parameter not in given]
        fits = len(tree.args) <= len(free) and len(given) == len(tree.keywords)
        given |= dict(zip(free, tree.args, strict=False))
        if not (fits and set(parameters[:required]) <= set(given) <= set(parameters)):
            raise self.fail(f"the arguments do not fit {function}({', '.join(parameters)}).")
        used = [parameter for parameter in parameters if parameter in given]
        operands = tuple(self.convert(given[key]) for key in used if key not in _SETTINGS)
        return Call(function, operands, tuple((k, self.literal(given[k])) for k in used if k in _SETTINGS))

    def literal(self, tree: ast.expr) -> Literal:
        match tree:
            case ast.List(items):
                return Literal(tuple(map(self.constant, items)))
            case ast.Call(ast.Name(id=placeholder), items, []) if self.name(placeholder) == "c":
                return Literal(tuple(map(self.constant, items)))
        return Literal(self.constant(tree))

    def constant(self, tree: ast.expr) -> float | str:
        match tree:
            case ast.Constant(value=str() | float() | bool() as value):
                return value
            case ast.UnaryOp(ast.USub(), ast.Constant(value=float() as number)):
                return -number
            case ast.Name(id=placeholder) if self.name(placeholder) in ("T", "F"):
                return self.name(placeholder) == "T"
        raise self.fail("settings such as levels and degrees must be numbers, quoted text, or lists of them.")

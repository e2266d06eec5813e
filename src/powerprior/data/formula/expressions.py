"""R-style expressions as checked syntax trees. A formula is data: nothing in it is ever run as code."""

import ast
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from powerprior.data import limits
from powerprior.errors import InputError

FORMULA = "the formula"


@dataclass(frozen=True)
class Signature:
    """A function's parameters in order, of which the first `required` must be given."""

    parameters: tuple[str, ...]
    required: int = 1


SIGNATURES = {
    **dict.fromkeys(("log2", "log10", "log1p", "exp", "sqrt", "abs", "I", "center"), Signature(("x",))),
    **dict.fromkeys(("as.numeric", "is.na", "offset"), Signature(("x",))),
    **dict.fromkeys(("C", "factor", "as.factor"), Signature(("x", "levels", "drop"))),
    **dict.fromkeys(("pmin", "pmax"), Signature(("x", "y"), 2)),
    "ifelse": Signature(("test", "yes", "no"), 3),
    "log": Signature(("x", "base")),
    "scale": Signature(("x", "center", "scale")),
    "relevel": Signature(("x", "ref"), 2),
    "poly": Signature(("x", "degree", "raw", "alpha", "norm2")),
    "bs": Signature(("x", "df", "knots", "degree", "Boundary.knots")),
    "ns": Signature(("x", "df", "knots", "Boundary.knots")),
    "strata": Signature(("x", "x2", "x3", "x4", "x5", "x6")),
    "Surv": Signature(("time", "event", "type"), 2),
    "cbind": Signature(("events", "failures"), 2),
    "trials": Signature(("n",)),
}
WRAPPERS = frozenset({"offset", "strata", "Surv", "cbind", "trials"})
TRUTH = {"TRUE": "True", "FALSE": "False", "True": "True", "False": "False"}
_SETTINGS = frozenset(
    {"levels", "drop", "ref", "base", "center", "scale", "degree", "raw", "alpha", "norm2"}
    | {"df", "knots", "Boundary.knots", "type"}
)
_NO_PENALTY = "penalised smooths are not supported. ns(x, df = 3) is a spline of fixed size, with no penalty."
_NO_RANDOM_EFFECTS = "the built-in models have no random effects. A Stan program of your own can have them."
# Functions of R and its packages that have no equal here.
_UNSUPPORTED = {
    **dict.fromkeys(("s", "te", "pspline"), _NO_PENALTY),
    **dict.fromkeys(("frailty", "cluster"), _NO_RANDOM_EFFECTS),
    "tt": "effects that change with time are not supported.",
    "cens": "censoring is stated in the response, as in Surv(time, censored == 0).",
    "weights": "weights are stated with each data set, as in {file: registry.csv, weights: w}.",
}
_TOKEN = re.compile(
    r"""(?P<space>\s+)
    |(?P<package>(?:survival|splines|stats|base|brms):::?(?=[^\W\d]))
    |(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?(?![\w.]))
    |(?P<name>`[^`]+`|(?:[^\W\d]|\.(?=[^\W\d]))[\w.]*)
    |(?P<text>"[^"]*"|'[^']*'|‘[^’]*’|“[^”]*”)
    |(?P<symbol>%in%|\*\*|[<>=!]=|&&|\|\||[-+*/^:~|&!<>=(),.\[\]])""",
    re.VERBOSE,
)
# Python's `and`, `or` and `not` bind as R's &, | and ! do.
_PYTHON = {"^": "**", "&": "and", "&&": "and", "|": "or", "||": "or", "!": "not", "%in%": "in"}
# What SAS and SQL write, and what R writes for it.
_FOREIGN = {"=": "==", "and": "&", "or": "|", "not": "!", "in": "%in% c(...)", "eq": "==", "ne": "!=", "<>": "!="}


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


def tokenize(formula: str, place: str = FORMULA) -> list[Token]:
    """Split a formula into tokens, without R's package prefixes. `place` is what messages call the text."""
    tokens, position = [], 0
    while position < len(formula):
        match = _TOKEN.match(formula, position)
        if match is None:
            raise InputError(
                f"{place[0].upper()}{place[1:]} cannot be read from '{formula[position : position + 20]}' (character "
                f"{position + 1}). Close every quote, and put a column name with unusual characters between backticks."
            )
        if match.lastgroup not in ("space", "package"):
            tokens.append(Token(match.lastgroup or "", match[0], position))
        position = match.end()
    return tokens


def text_of(tokens: Sequence[Token], formula: str) -> str:
    return " ".join(formula[tokens[0].start : tokens[-1].start + len(tokens[-1].text)].split())


def read_expression(text: str, place: str) -> Expression:
    """Parse an expression that stands outside a formula, as that of `where` does."""
    limits.require_within(len(text), limits.FORMULA_CHARACTERS, "characters", place)
    tokens = tokenize(text, place)
    if not tokens:
        raise InputError(f"{place} is empty.")
    expression = parse_expression(tokens, text, place)
    if expression.function in WRAPPERS:
        raise InputError(f"'{text}' in {place}: {expression.function}() belongs in the formula.")
    return expression


def parse_expression(tokens: Sequence[Token], formula: str, place: str = FORMULA) -> Expression:
    """Parse tokens into a checked tree. Python sees only placeholders, so `age.group` and `class` are ordinary
    names."""
    text = text_of(tokens, formula)
    # Constants add no depth, and a factor may list hundreds.
    size = sum(token.kind in ("name", "symbol") and token.text != "," for token in tokens)
    limits.require_within(size, limits.EXPRESSION_TOKENS, "parts", f"'{text[:40]}...' in {place}")
    words = []
    for index, token in enumerate(tokens):
        if token.kind == "name":
            words.append(TRUTH.get(token.text, f"n{index}"))
        elif token.kind == "number":
            words.append(repr(min(float(token.text), 1e308)))
        else:
            words.append(repr(token.text[1:-1]) if token.kind == "text" else _PYTHON.get(token.text, token.text))
    try:
        tree = ast.parse(" ".join(words), mode="eval").body
    except SyntaxError:
        raise InputError(f"'{text}' in {place} is not a valid expression.{_foreign_hint(tokens)}") from None
    checker = _Checker(tokens, text, place)
    name = checker.take_name(tree)
    node = checker.convert(tree, outermost=True)
    if not names_in(node):
        raise InputError(f"'{text}' in {place} uses no column.")
    return Expression(node.name if isinstance(node, Variable) else name or text, node)


def _foreign_hint(tokens: Sequence[Token]) -> str:
    words = [token.text for token in tokens] + [a.text + b.text for a, b in pairwise(tokens) if a.kind == "symbol"]
    found = dict.fromkeys(word for word in words if word.lower() in _FOREIGN)
    if not found:
        return ""
    return " Write " + ", and ".join(f"{_FOREIGN[word.lower()]} for `{word}`" for word in found) + "."


@dataclass(frozen=True)
class _Checker:
    tokens: Sequence[Token]
    text: str
    place: str

    def fail(self, cause: str) -> InputError:
        return InputError(f"'{self.text}' in {self.place}: {cause}")

    def take_name(self, tree: ast.expr) -> str | None:
        """Remove `name = "..."` from a call, and return it: the term's columns are called by it."""
        if isinstance(tree, ast.Call):
            for keyword in tree.keywords:
                if keyword.arg and self.name(keyword.arg) == "name":
                    name = self.constant(keyword.value)
                    if not isinstance(name, str) or not name.strip():
                        raise self.fail("`name` must be quoted text.")
                    tree.keywords.remove(keyword)
                    return name
        return None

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
            case ast.Compare(ops=[_, _, *_]):
                raise self.fail("join comparisons with &, as in age >= 18 & age < 65.")
            case ast.Call(ast.Name(id=placeholder)):
                return self.call(self.name(placeholder), tree, outermost)
        raise self.fail("only columns, constants, arithmetic, comparisons and listed functions are allowed.")

    def call(self, function: str, tree: ast.Call, outermost: bool) -> Call:
        if function not in SIGNATURES:
            raise self.fail(_unknown_function(function))
        if function == "Surv" and len(tree.args) > 2:
            raise self.fail(
                "only right censoring is supported, as Surv(time, event), without entry times or intervals."
            )
        if function in WRAPPERS and not outermost:
            raise self.fail(f"{function}() cannot stand inside another expression.")
        parameters, required = SIGNATURES[function].parameters, SIGNATURES[function].required
        given = {self.name(key.arg) if key.arg else "**": key.value for key in tree.keywords}
        free = [parameter for parameter in parameters if parameter not in given]
        fits = len(tree.args) <= len(free) and len(given) == len(tree.keywords)
        given |= dict(zip(free, tree.args, strict=False))
        if not (fits and set(parameters[:required]) <= set(given) <= set(parameters)):
            raise self.fail(f"the arguments do not fit {function}({', '.join(parameters)}).")
        if "type" in given and self.constant(given.pop("type")) != "right":
            raise self.fail("only right censoring is supported.")
        used = [parameter for parameter in parameters if parameter in given]
        operands = tuple(self.convert(given[key]) for key in used if key not in _SETTINGS)
        return Call(function, operands, tuple((k, self.literal(given[k])) for k in used if k in _SETTINGS))

    def literal(self, tree: ast.expr) -> Literal:
        match tree:
            case ast.List(items) | ast.Tuple(items):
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


def _unknown_function(function: str) -> str:
    """Say why a function is refused. Similar names have other meanings, so only a slip of case gets a suggestion."""
    if function in _UNSUPPORTED:
        return _UNSUPPORTED[function]
    if function == "c":
        return "a list of values follows %in%, as in arm %in% c('A', 'B')."
    for known in SIGNATURES:
        if known.lower() == function.lower():
            return f"'{function}' is not an allowed function. Did you mean '{known}'?"
    return f"'{function}' is not an allowed function. These are: {', '.join(sorted(SIGNATURES, key=str.lower))}."

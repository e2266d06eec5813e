"""The study key `questions`: claims such as `treatment < 0`, `exp(treatment) < 0.8` or `0.8 < ratio < 1.25`."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from powerprior.decisions.claims import Bound, Question
from powerprior.decisions.expressions import FUNCTIONS, Expression, Operation, evaluate, names_in
from powerprior.errors import InputError, suggest

THRESHOLD = 0.975
_MOST_TOKENS = 100
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "≤": "<=", "≥": ">=", "×": "*"})
_NUMBER = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?(?![\w.])")
_SYMBOL = re.compile(r"[<>]=?|\*\*|[-+*/^()]")
_WORD = re.compile(r"[^\W\d][\w.:]*(?:\[[^\]]*\])?")
_COMPARISONS = ("<", "<=", ">", ">=")
_FORMS = "Write a comparison such as `treatment < 0`, `exp(treatment) < 0.8` or `0.8 < ratio < 1.25`."


@dataclass(frozen=True)
class _Token:
    text: str
    value: str | float | None = None
    """A parameter's name or a number. It is None for a symbol or a function."""


def parse_questions(stated: Sequence[Any], parameters: Sequence[str]) -> tuple[Question, ...]:
    questions = []
    for number, entry in enumerate(stated, 1):
        keys: dict[str, Any] = {"claim": entry} if isinstance(entry, str) else entry
        try:
            tokens = _tokens(keys["claim"].translate(_TYPOGRAPHY), parameters)
            questions.append(_question(tokens, keys.get("threshold", THRESHOLD)))
        except InputError as error:
            raise InputError(f"questions: entry {number}: '{keys['claim']}': {error}") from None
    return tuple(questions)


def parse_number(text: str) -> float:
    """Work out arithmetic without parameters, such as `log(2) / 24`. Raises InputError unless it is finite."""
    return _bound(_ArithmeticParser(_tokens(text.translate(_TYPOGRAPHY), ())).whole(), "<").value


def _tokens(text: str, parameters: Sequence[str]) -> list[_Token]:
    """Split a claim into tokens. A name may hold any symbol, as `I(age > 60)` does, so the names are tried first."""
    patterns = {name: _name_pattern(name) for name in parameters}
    tokens: list[_Token] = []
    while text := text.strip():
        if len(tokens) == _MOST_TOKENS:
            raise InputError("this is too long for a claim.")
        named = [(found.end(), found[0] == name, name) for name, p in patterns.items() if (found := p.match(text))]
        word = _WORD.match(text)
        called = word is not None and text[word.end() :].lstrip().startswith("(")
        if word and called:
            named = [match for match in named if match[0] > word.end()]
        if named:
            end, _, name = max(named)
            tokens.append(_Token(name, name))
        elif found := _NUMBER.match(text):
            end = found.end()
            tokens.append(_Token(found[0], float(found[0])))
        elif found := _SYMBOL.match(text):
            end = found.end()
            tokens.append(_Token(found[0].replace("**", "^")))
        elif word and called and word[0].lower() in FUNCTIONS:
            end = word.end()
            tokens.append(_Token(word[0].lower()))
        elif word and called:
            raise InputError(
                f"there is no '{word[0]}(...)'. The functions are {', '.join(FUNCTIONS)}. {suggest('', parameters)}"
            )
        elif word:
            raise InputError(f"there is no '{word[0]}'. {_hint(word[0], parameters)}")
        else:
            raise InputError(f"'{text[:20]}' cannot be read. {_FORMS}")
        text = text[end:]
    return tokens


def _name_pattern(name: str) -> re.Pattern[str]:
    """Return a pattern for a name, in which spaces and letter case do not count and R's backticks are allowed."""
    letters = r"\s*".join(map(re.escape, name.translate(_TYPOGRAPHY).replace(" ", "")))
    return re.compile(rf"`{letters}`|{letters}(?![\w.:\[])", re.IGNORECASE)


def _hint(word: str, parameters: Sequence[str]) -> str:
    """Advise on an unknown name. No ratio is proposed, since the nearest spelling may be another ratio or its log."""
    if word.lower().endswith("ratio") or word.lower() in ("hr", "or", "rr", "difference", "control", "treated"):
        if {"control", "treated"} <= set(parameters) or "hazard_ratio" in parameters:
            return f"This model compares its arms by other effects. {suggest('', parameters)}"
        return f"A regression has such effects if the study states its `arms`. {suggest('', parameters)}"
    hint = suggest(word, parameters)
    if any(mark in hint for mark in "[]"):
        hint += " Put a claim that holds brackets in quotes."
    return hint


def _question(tokens: list[_Token], threshold: float) -> Question:
    signs = [token.text for token in tokens if _is(token, *_COMPARISONS)]
    if len(signs) not in (1, 2):
        raise InputError(f"a claim has one comparison, or two for an interval. {_FORMS}")
    if len({sign[0] for sign in signs}) > 1:
        raise InputError(f"the two comparisons of an interval must point the same way. {_FORMS}")
    sides: list[list[_Token]] = [[]]
    for token in tokens:
        if _is(token, *_COMPARISONS):
            sides.append([])
        else:
            sides[-1].append(token)
    texts, expressions = [_text(side) for side in sides], [_ArithmeticParser(side).whole() for side in sides]
    varying = [index for index, expression in enumerate(expressions) if any(names_in(expression))]
    if len(sides) == 2 and len(varying) == 2:
        right = texts[1] if len(sides[1]) == 1 else f"({texts[1]})"
        texts[0], expressions, varying = f"{texts[0]} - {right}", [Operation("-", tuple(expressions)), 0.0], [0]
    if not varying or (len(sides) == 3 and varying != [1]):
        raise InputError(f"a parameter must stand beside a number, or between two. {_FORMS}")
    (middle,) = varying
    left = _bound(expressions[middle - 1], signs[middle - 1]) if middle else None
    right_bound = _bound(expressions[middle + 1], signs[middle]) if middle < len(signs) else None
    low, high = (left, right_bound) if signs[0][0] == "<" else (right_bound, left)
    if low and high and not (low.value < high.value or (low == high and low.inclusive)):
        raise InputError(f"no value lies above {low.text()} and below {high.text()}.")
    return Question(texts[middle], expressions[middle], low, high, threshold)


def _bound(expression: Expression, sign: str) -> Bound:
    value = float(evaluate(expression, {}))
    if not math.isfinite(value):
        raise InputError("its bound is not a finite number.")
    return Bound(value + 0.0, sign.endswith("="))


def _is(token: _Token, *symbols: str) -> bool:
    return token.value is None and token.text in symbols


def _text(tokens: list[_Token]) -> str:
    """Join tokens into text, with spaces around the operators that have two operands."""
    parts = []
    for index, token in enumerate(tokens):
        follows_operand = index > 0 and (tokens[index - 1].value is not None or _is(tokens[index - 1], ")"))
        parts.append(f" {token.text} " if follows_operand and _is(token, *"+-*/") else token.text)
    return "".join(parts)


class _ArithmeticParser:
    """A parser of one side of a claim. Its precedence is R's: ^, then a sign, then * and /, then + and -."""

    def __init__(self, tokens: list[_Token]) -> None:
        self._rest = list(tokens)

    def whole(self) -> Expression:
        expression = self._sum()
        if self._rest:
            raise InputError(f"'{self._rest[0].text}' is out of place. {_FORMS}")
        return expression

    def _take(self, *symbols: str) -> str | None:
        return self._rest.pop(0).text if self._rest and _is(self._rest[0], *symbols) else None

    def _sum(self) -> Expression:
        expression = self._product()
        while operator := self._take("+", "-"):
            expression = Operation(operator, (expression, self._product()))
        return expression

    def _product(self) -> Expression:
        expression = self._signed()
        while operator := self._take("*", "/"):
            expression = Operation(operator, (expression, self._signed()))
        return expression

    def _signed(self) -> Expression:
        if sign := self._take("+", "-"):
            return Operation(sign, (0.0, self._signed()))
        base = self._operand()
        return Operation("^", (base, self._signed())) if self._take("^") else base

    def _operand(self) -> Expression:
        if function := self._take(*FUNCTIONS):
            return Operation(function, (self._operand(),))
        if self._take("("):
            inner = self._sum()
            if not self._take(")"):
                raise InputError("a parenthesis is not closed.")
            return inner
        if not self._rest or (value := self._rest.pop(0).value) is None:
            raise InputError(f"a parameter or a number is missing. {_FORMS}")
        return value

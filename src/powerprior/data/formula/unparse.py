"""The way from a syntax tree back to the text of a formula."""

import re
from collections.abc import Mapping
from typing import Any

from powerprior.data.formula.expressions import TRUTH, Expression, Literal, Node, Variable
from powerprior.data.formula.terms import Formula
from powerprior.data.tables.cells import number_label

_BINARY = {"Add": "+", "Sub": "-", "Mult": "*", "Div": "/", "Pow": "^", "And": "&", "Or": "|"}
_BINARY |= {"Lt": "<", "LtE": "<=", "Gt": ">", "GtE": ">=", "Eq": "==", "NotEq": "!="}
_UNARY = {"USub": "-", "UAdd": "+", "Not": "!"}
_PLAIN_NAME = re.compile(r"[^\W\d][\w.]*")


def spell_formula(model: Formula, frozen: Mapping[Expression, Node]) -> str:
    """Write the formula out term by term, with the `frozen` form of each expression under its old name."""

    def spelt(expression: Expression) -> str:
        node = frozen[expression]
        if expression in model.parts and spell(node) != expression.text and not isinstance(node, Variable):
            return f"{spell(node)[:-1]}, name={spell_value(expression.text)})"
        return spell(node)

    if all(frozen[outcome] == outcome.node for outcome in model.outcomes):
        left = model.response_text
    else:
        left = " | ".join(map(spelt, model.outcomes))
    terms = [":".join(map(spelt, term)) for term in model.terms if term]
    terms += map(spelt, (*model.offsets, *model.strata))
    if () not in model.terms:
        terms.insert(0, "0")
    return f"{left} ~ {' + '.join(terms) or '1'}"


def spell(node: Node, *, nested: bool = False) -> str:
    if isinstance(node, Literal):
        return spell_value(node.value)
    if isinstance(node, Variable):
        return spell_name(node.name)
    operands = [spell(operand, nested=True) for operand in node.operands]
    if node.function in _BINARY:
        text = f" {_BINARY[node.function]} ".join(operands)
    elif node.function in _UNARY:
        text = _UNARY[node.function] + operands[0]
    elif node.function == "In":
        text = f"{operands[0]} %in% {spell(dict(node.settings)['levels'])}"
    else:
        settings = [f"{key}={spell(literal)}" for key, literal in node.settings]
        return f"{node.function}({', '.join([*map(spell, node.operands), *settings])})"
    return f"({text})" if nested else text


def spell_name(name: str) -> str:
    return name if _PLAIN_NAME.fullmatch(name) and name not in TRUTH else f"`{name}`"


def spell_value(value: Any) -> str:
    if isinstance(value, tuple):
        return f"c({', '.join(map(spell_value, value))})"
    if isinstance(value, bool):
        return "TRUE" if value else "FALSE"
    if not isinstance(value, str):
        return number_label(value)
    # Quoted text has no escapes, but pieces that stand side by side are joined.
    if "'" not in value and '"' in value:
        return f"'{value}'"
    return '"' + value.replace('"', '" \'"\' "') + '"'

"""What a transformed outcome, such as `log(y)`, means for the ratio of the arms."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from powerprior import models
from powerprior.data.formula.expressions import Call, Node, names_in
from powerprior.data.formula.terms import parse_formula
from powerprior.decisions.claims import Question
from powerprior.decisions.expressions import Expression, Operation
from powerprior.engines.problem import Problem
from powerprior.study.questions import parse_questions

GEOMETRIC_RATIO = "geometric_mean_ratio"
_BASES = {"log": math.e, "log1p": math.e, "log2": 2.0, "log10": 10.0}
_WRAPPERS = ("I", "as.numeric", "UAdd")
# These give another measurement, such as a change from baseline or a dose for each kilogram, whose ratio is its own.
_ARITHMETIC = (*_WRAPPERS, "Add", "Sub", "USub", "Mult", "Div", "pmin", "pmax", "ifelse", "abs")


@dataclass(frozen=True)
class Transformed:
    """A measured outcome that the formula puts on another scale."""

    text: str
    log_base: float | None
    """The natural log of the base, if the outcome is a logarithm and the arms have a `difference`, and else None."""


def transformed_outcome(settings: Mapping[str, Any], problem: Problem) -> Transformed | None:
    if not problem.builtin or "formula" not in settings:
        return None
    if models.load(problem.model).response not in ("real", "positive"):
        return None
    response = parse_formula(settings["formula"]).response
    if not _is_transformed(response.node):
        return None
    has_difference = "arms" in settings and "difference" in problem.names
    return Transformed(response.text, _log_base(response.node) if has_difference else None)


def read_claims(stated: Sequence[Any], settings: Mapping[str, Any], problem: Problem) -> tuple[Question, ...]:
    """Read the study's questions, which may name the ratio of geometric means if the outcome is a log."""
    outcome = transformed_outcome(settings, problem)
    if outcome is None or outcome.log_base is None or GEOMETRIC_RATIO in problem.names:
        return parse_questions(stated, problem.names)
    meaning = Operation("exp", (Operation("*", ("difference", outcome.log_base)),))

    def spelt_out(expression: Expression) -> Expression:
        if isinstance(expression, Operation):
            return Operation(expression.operator, tuple(map(spelt_out, expression.operands)))
        return meaning if expression == GEOMETRIC_RATIO else expression

    questions = parse_questions(stated, [*problem.names, GEOMETRIC_RATIO])
    return tuple(replace(question, expression=spelt_out(question.expression)) for question in questions)


def ratio_findings(settings: Mapping[str, Any], problem: Problem, questions: Sequence[Question]) -> tuple[str, ...]:
    """Return a warning for each claim that takes a ratio of the arms' means of a transformed outcome."""
    outcome = transformed_outcome(settings, problem)
    if outcome is None or "arms" not in settings:
        return ()
    if outcome.log_base is None:
        advice = "For a ratio of the outcome itself, analyse its log, or use `model: gamma_regression` on it as it is."
    else:
        advice = f"For the ratio of geometric means, as in bioequivalence, write `{GEOMETRIC_RATIO}` in the claim."
    return tuple(
        f"The claim {question.claim} is about a ratio of the arms' means of {outcome.text}, which is no ratio of the "
        f"outcome itself{'' if outcome.log_base is None else ' and changes with its units'}. {advice}"
        for question in questions
        if "ratio" in question.parameters or _is_proportion(question)
    )


def _is_proportion(question: Question) -> bool:
    """Whether the arms' means are multiplied or divided, as in `treated < 0.9 * control`, and not just subtracted."""

    def scaled(expression: Expression) -> bool:
        if not isinstance(expression, Operation):
            return False
        direct = expression.operator in ("*", "/") and {"control", "treated"} & set(expression.operands)
        return bool(direct) or any(map(scaled, expression.operands))

    return {"control", "treated"} <= set(question.parameters) and scaled(question.expression)


def _is_transformed(node: Node) -> bool:
    if not isinstance(node, Call) or not names_in(node):
        return False
    operands = node.operands[1:] if node.function == "ifelse" else node.operands
    return node.function not in _ARITHMETIC or any(map(_is_transformed, operands))


def _log_base(node: Node) -> float | None:
    """Return the natural log of a logarithm's base, or None. `I(log(after) - log(before))` is a logarithm too."""
    if not isinstance(node, Call):
        return None
    if node.function in (*_WRAPPERS, "Sub"):
        bases = set(map(_log_base, node.operands))
        return bases.pop() if len(bases) == 1 else None
    stated = dict(node.settings).get("base")
    base = stated.value if stated else _BASES.get(node.function)
    return math.log(base) if isinstance(base, int | float) else None

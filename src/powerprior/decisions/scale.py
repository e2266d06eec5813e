"""The scale on which a claim's effect is estimated, which equivalent claims share.

`treatment > 0`, `odds_ratio > 1` and `difference > 0` say the same of a logistic model, but their quantities have very
different variances. What compares variances, as an effective sample size does, takes the model's own scale instead.
"""

from collections.abc import Collection
from dataclasses import replace

from powerprior.decisions.claims import Question
from powerprior.decisions.contrasts import is_ratio
from powerprior.decisions.expressions import Operation

_CONTRASTS = ("difference", "ratio")


def compares_arms(question: Question, coefficients: Collection[str]) -> bool:
    """Tell whether a claim names a contrast of the arms, or an outcome of each arm."""
    words = {word for name in question.parameters if name not in coefficients for word in name.split("_")}
    return bool(words.intersection(_CONTRASTS)) or {"control", "treated"} <= words


def as_estimated(question: Question, names: Collection[str], coefficients: Collection[str], *, effect: str) -> Question:
    """Return the question with its quantity on the scale of estimation, on which its bounds mean nothing.

    A comparison of the arms becomes `effect`, the model's `estimated_effect`, or its log if it is a ratio. A function
    of one parameter becomes that parameter. `coefficients` are the names that come from the user's own columns.
    """
    if effect in names and effect not in coefficients and compares_arms(question, coefficients):
        if is_ratio(effect):
            return replace(question, quantity=f"log({effect})", expression=Operation("log", (effect,)))
        return replace(question, quantity=effect, expression=effect)
    if len(question.parameters) == 1:
        return replace(question, quantity=question.parameter, expression=question.parameter)
    return question

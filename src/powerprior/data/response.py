"""The left side of a formula, checked against the support of the model."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from powerprior.data.evaluate import Evaluator
from powerprior.data.expressions import Call
from powerprior.data.stack import Stack
from powerprior.data.terms import Model
from powerprior.errors import InputError

Kind = Literal["binary", "binomial", "count", "real", "positive", "survival"]


@dataclass(frozen=True, eq=False)
class Response:
    y: np.ndarray
    second: np.ndarray | None = None
    findings: tuple[str, ...] = ()


def read_response(model: Model, stack: Stack, kind: Kind) -> Response:
    text, node, function = model.response_text, model.response.node, model.response.function
    if (kind == "survival") != (function == "Surv"):
        need = "needs the response Surv(time, event)" if kind == "survival" else "is not for survival times"
        raise InputError(f"The formula's response is '{text}', but this model {need}.")
    if kind != "binomial" and (function == "cbind" or model.trials):
        raise InputError(f"The formula's response is '{text}', but this model takes no number of trials.")
    numbers = Evaluator(stack, text).numbers
    if isinstance(node, Call) and function == "Surv":
        return _survival(numbers(node.operands[0]), numbers(node.operands[1]), text, stack)
    if isinstance(node, Call) and function == "cbind":
        events, failures = map(numbers, node.operands)
        _require_counts(events, f"the number of events in {text}", stack)
        _require_counts(failures, f"the number of failures in {text}", stack)
        return Response(events, events + failures)
    y, what = numbers(node), f"the response '{model.response.text}'"
    if model.trials:
        trials = numbers(model.trials.node)
        _require_counts(y, what, stack)
        _require_counts(trials, f"'{model.trials.text}'", stack)
        stack.require(y <= trials, what, y, f"it cannot exceed {model.trials.text}")
        return Response(y, trials)
    if kind in ("binary", "binomial"):
        rule = "it must be 0 or 1, or yes or no. For other codes, name the event, as in `I(y == 2) ~ ...`"
        stack.require((y == 0) | (y == 1), what, y, rule)
    elif kind == "count":
        _require_counts(y, what, stack)
    elif kind == "positive":
        stack.require(y > 0, what, y, "this model needs it above 0")
    return Response(y)


def _require_counts(values: np.ndarray, what: str, stack: Stack) -> None:
    stack.require((values >= 0) & (values == np.rint(values)), what, values, "it must be a count: 0, 1, 2...")


def _survival(time: np.ndarray, status: np.ndarray, text: str, stack: Stack) -> Response:
    event, findings = status.copy(), []
    for source, part in stack.sets():
        if np.isin(status[part], (1, 2)).all() and status[part].max() == 2:
            event[part] -= 1
            findings.append(f"{source}: the event in {text} is coded 1/2. As in R, 1 was read as censored.")
    rule = "it must be 1 for an event and 0 for censoring. For other codes, write Surv(time, status == 2)"
    stack.require((event == 0) | (event == 1), f"the event in {text}", status, rule)
    for source, part in stack.sets():
        if findings and (status[part] == 1).all():
            raise InputError(
                f"{source}: the event in {text} is always 1, which means censored in another data set. "
                "Code every set as 1 for an event and 0 for censoring."
            )
    rule = "it must be above 0, or 0 and censored. Surv(pmax(time, 0.001), event) sets a least time"
    stack.require((time > 0) | ((time == 0) & (event == 0)), f"the time in {text}", time, rule)
    return Response(time, event, tuple(findings))

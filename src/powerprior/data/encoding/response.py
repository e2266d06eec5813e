"""The left side of a formula, checked against the support of the model."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from powerprior.data.formula.evaluate import Evaluator
from powerprior.data.formula.expressions import Call, Node, Variable, names_in
from powerprior.data.formula.terms import Formula, columns_of
from powerprior.data.formula.unparse import spell, spell_name
from powerprior.data.tables.events import SETTLED, EventColumn, Sense, sense
from powerprior.data.tables.stack import Stack
from powerprior.errors import InputError

Kind = Literal["binary", "binomial", "count", "real", "positive", "survival"]

_CENSORED = ("censor", "censored", "censoring", "is_censored")


@dataclass(frozen=True, eq=False)
class Response:
    y: np.ndarray
    trials: np.ndarray | None = None
    event: np.ndarray | None = None
    findings: tuple[str, ...] = ()


def event_column(model: Formula, kind: Kind) -> EventColumn | None:
    """Return the column that the response takes for the event as it stands. One within an expression keeps its
    codes."""
    node, others = model.response.node, columns_of([*model.parts, *model.offsets, *model.strata])
    if kind == "survival" and isinstance(node, Call) and node.function == "Surv":
        time, node = node.operands
        others = [*others, *names_in(time)]
    elif kind not in ("binary", "binomial", "count") or model.trials:
        return None
    while isinstance(node, Call) and node.function == "I":
        node = node.operands[0]
    return EventColumn(node.name, kind, node.name in others) if isinstance(node, Variable) else None


def read_response(model: Formula, evaluator: Evaluator, kind: Kind) -> Response:
    stack = evaluator.stack
    text, node, function = model.response_text, model.response.node, model.response.function
    if (kind == "survival") != (function == "Surv"):
        need = "needs the response Surv(time, event)" if kind == "survival" else "is not for survival times"
        raise InputError(f"The formula's response is '{text}', but this model {need}.")
    if kind != "binomial" and (function == "cbind" or model.trials):
        raise InputError(f"The formula's response is '{text}', but this model takes no number of trials.")
    numbers = evaluator.numbers
    if isinstance(node, Call) and function == "Surv":
        time, event = node.operands
        findings = _check_censoring_flag(event, evaluator, lambda fix: f"Surv({spell(time)}, {fix})")
        outcome = _survival(numbers(time), numbers(event), text, stack, findings)
        return replace(outcome, findings=(*outcome.findings, *_censored_as_events(event, outcome, stack)))
    if isinstance(node, Call) and function == "cbind":
        events, failures = map(numbers, node.operands)
        _require_counts(events, f"the number of events in {text}", stack)
        _require_counts(failures, f"the number of failures in {text}", stack)
        return Response(events, events + failures)
    findings = []
    if kind in ("binary", "binomial", "count"):
        findings = _check_censoring_flag(node, evaluator, lambda fix: f"I({fix})")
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
    return Response(y, findings=tuple(findings))


def _check_censoring_flag(event: Node, evaluator: Evaluator, response: Callable[[str], str]) -> list[str]:
    """Refuse ADaM's CNSR as the event, and doubt other names that say `censored`. `response` words the fix."""
    names = set(names_in(event))
    if len(names) != 1:
        return []
    (name,) = names
    is_adam = "cnsr" in name.casefold()
    if not is_adam and name.casefold() not in _CENSORED:
        return []
    fix = response(f"{spell_name(name)} == 0")
    bare = event
    while isinstance(bare, Call) and bare.function in ("I", "as.numeric", "UAdd"):
        bare = bare.operands[0]
    if isinstance(bare, Variable) and is_adam:
        raise InputError(
            f"The formula takes '{name}' as the event, but in ADaM it is 0 for an event, and 1 or more for censoring. "
            f"Write {fix}."
        )
    if isinstance(bare, Variable) and evaluator.stack.columns[name].labels == SETTLED:
        return []
    if isinstance(bare, Variable):
        return [f"The formula takes '{name}' to be 1 for an event. If 1 means censored, write {fix}."]
    if not is_adam or evaluator.stack.columns[name].levels is not None:
        return []
    codes, events = evaluator.numbers(Variable(name)), evaluator.numbers(event)
    evaluator.stack.require(events >= 0, f"'{name}'", codes, f"codes of 2 and more are censoring too. Write {fix}")
    if (events[codes > 0] > 0).any():
        return [f"The formula counts rows with '{name}' above 0 as events, but in ADaM they are censored: {fix}."]
    return []


def _censored_as_events(event: Node, outcome: Response, stack: Stack) -> Iterator[str]:
    """Yield a finding if an expression such as `status == 1` counts rows as events that the labels call censored."""
    for name in names_in(event):
        column = stack.columns[name].as_levels() if stack.columns[name].labels else stack.columns[name]
        for code in column.distinct(np.asarray(outcome.event) == 1) if column.levels else ():
            if sense(label := (column.levels or ())[int(code)]) == Sense.CENSORED:
                yield f"The formula counts rows whose '{name}' is '{label}' as events."


def _require_counts(values: np.ndarray, what: str, stack: Stack) -> None:
    stack.require((values >= 0) & (values == np.rint(values)), what, values, "it must be a count: 0, 1, 2...")


def _survival(time: np.ndarray, status: np.ndarray, text: str, stack: Stack, doubts: list[str]) -> Response:
    event, findings = status.copy(), []
    for part in stack.parts:
        if np.isin(status[part.span], (1, 2)).all() and status[part.span].max() == 2:
            event[part.span] -= 1
            findings.append(f"{part.source}: the event in {text} is coded 1/2. As in R, 1 was read as censored.")
    rule = "it must be 1 for an event and 0 for censoring. For other codes, write Surv(time, status == 2)"
    stack.require((event == 0) | (event == 1), f"the event in {text}", status, rule)
    for part in stack.parts:
        if findings and (status[part.span] == 1).all():
            raise InputError(
                f"{part.source}: the event in {text} is always 1, which means censored in another data set. "
                "Code every set as 1 for an event and 0 for censoring."
            )
    rule = "it must be above 0, or 0 and censored. Surv(pmax(time, 0.001), event) sets a least time"
    stack.require((time > 0) | ((time == 0) & (event == 0)), f"the time in {text}", time, rule)
    return Response(time, event=event, findings=(*doubts, *findings))

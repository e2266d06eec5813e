"""The study key `decision`: the looks, and what must hold at each for success and for futility."""

import math
from collections.abc import Mapping
from itertools import combinations, pairwise
from typing import Any

from powerprior.decisions.procedure import Criterion, Procedure, Thresholds
from powerprior.decisions.spending import Spending
from powerprior.engines.problem import Problem
from powerprior.errors import InputError
from powerprior.study.design import as_list
from powerprior.study.outcome import read_claims
from powerprior.study.questions import THRESHOLD, parse_number


def procedure_of(settings: Mapping[str, Any], problem: Problem) -> Procedure | None:
    """Return the study's decision rule, or None if it has none. Raises InputError for one that cannot be applied."""
    if "decision" not in settings:
        return None
    stated = settings["decision"]
    looks = _looks(stated.get("looks", [1]))

    def criterion(entry: Any, place: str) -> Criterion:
        keys = {"claim": entry} if isinstance(entry, str) else entry
        if "predictive" in keys or "claim" not in keys:
            raise InputError(f"{place}: give a `claim` with its `threshold`, or under `futility` a `predictive` alone.")
        try:
            (question,) = read_claims([keys["claim"]], settings, problem)
        except InputError as error:
            raise InputError(str(error).replace("questions: entry 1", place)) from None
        threshold = keys.get("threshold", THRESHOLD)
        if not isinstance(threshold, Mapping):
            return Criterion(question, _for_each_look(threshold, len(looks), f"{place}: threshold"))
        spending = Spending(threshold["spending"], threshold["error"])
        return Criterion(question, spending.thresholds(looks), spending)

    success = [criterion(each, f"decision: success: entry {n}") for n, each in enumerate(as_list(stated["success"]), 1)]
    futility, predictive = [], None
    for number, entry in enumerate(as_list(stated.get("futility", [])), 1):
        place = f"decision: futility: entry {number}"
        if isinstance(entry, Mapping) and set(entry) == {"predictive"} and predictive is None:
            predictive = _predictive(entry["predictive"], len(looks), f"{place}: predictive")
        else:
            futility.append(criterion(entry, place))
    procedure = Procedure(looks, tuple(success), tuple(futility), predictive, stated.get("binding", False))
    _require_attainable(procedure)
    return procedure


def _looks(stated: list[Any]) -> tuple[float, ...]:
    try:
        looks = tuple(parse_number(str(each)) for each in stated)
    except InputError:
        raise InputError("decision: looks: each is a share of the planned trial, such as 0.5 or 1/3.") from None
    if not all(0 < share <= 1 for share in looks):
        raise InputError("decision: looks: each is a share of the planned trial, above 0 and up to 1. Half is 0.5.")
    for before, after in pairwise(looks):
        if after <= before:
            raise InputError(f"decision: looks: {after:g} comes after {before:g}. List them in their order, each once.")
    if looks[-1] != 1:
        raise InputError(f"decision: looks: the last one must be 1, the end of the trial, and it is {looks[-1]:g}.")
    return looks


def _for_each_look(stated: Any, looks: int, place: str) -> Thresholds:
    if not isinstance(stated, list):
        return (float(stated),) * looks
    if len(stated) != looks:
        raise InputError(
            f"{place}: the list has {len(stated)} entries, but `looks` has {looks}. Write null where a look has none."
        )
    return tuple(None if each is None else float(each) for each in stated)


def _predictive(stated: Any, looks: int, place: str) -> Thresholds:
    if looks == 1:
        raise InputError(f"{place}: a predictive chance is for an interim look, and `looks` has none.")
    thresholds = _for_each_look(stated, looks, place)
    if isinstance(stated, list) and thresholds[-1] is not None:
        raise InputError(f"{place}: nothing is left to predict at the last look, so its entry must be null.")
    return (*thresholds[:-1], None)


def _require_attainable(procedure: Procedure) -> None:
    looks = range(len(procedure.looks))
    if any(each.at(procedure.last) is None for each in procedure.success):
        raise InputError(
            "decision: success: each claim needs a threshold at the last look, or the trial must fail there."
        )
    lists = [each.thresholds for each in procedure.futility] + ([procedure.predictive] if procedure.predictive else [])
    if lists and not any(all(each[look] is not None for each in lists) for look in looks):
        raise InputError(
            "decision: futility: all entries must hold at once, and no look has a threshold for all of them."
        )
    if procedure.binding and not lists:
        raise InputError("decision: binding: this is about stopping for futility, and there is no `futility`.")
    for name, criteria in (("success", procedure.success), ("futility", procedure.futility)):
        for first, second in combinations(criteria, 2):
            for look in looks:
                if _exclude_each_other(first, second, look):
                    raise InputError(
                        f"decision: {name}: all claims must hold at once, and at look {look + 1} no posterior can "
                        f"accept both {first.question.claim} and {second.question.claim}."
                    )


def _exclude_each_other(first: Criterion, second: Criterion, look: int) -> bool:
    one, other = first.at(look), second.at(look)
    if one is None or other is None or one.threshold + other.threshold <= 1:
        return False
    if one.spans is not None and other.spans is not None and one.parameter == other.parameter:
        pairs = [(a, b) for a in one.spans for b in other.spans]
    else:
        whole = (-math.inf, math.inf)
        pairs = [(one.span, other.span) if one.expression == other.expression else (whole, whole)]
    return all(a[1] <= b[0] or b[1] <= a[0] for a, b in pairs)

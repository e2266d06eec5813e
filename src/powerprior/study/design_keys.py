"""Reading the key `design` into its records, with the checks that a schema cannot make."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from powerprior.errors import InputError, suggest
from powerprior.models.model import Model
from powerprior.study.design import Drift, Goals, Outline, Rest, Size, Truth, as_list, has_two_arms
from powerprior.study.distributions import parse_value
from powerprior.study.entries import list_sources
from powerprior.trials.patients import FollowUp

TRIALS = 10_000


def read_outline(settings: Mapping[str, Any], model: Model) -> Outline:
    stated = settings["design"]
    two_arms = has_two_arms(settings)
    _check_fit(settings, model)
    follow_up = _follow_up(stated)
    sizes = tuple(
        estimate_size(entry, number, settings) if model.response == "estimate" else _size(entry, number, two_arms)
        for number, entry in enumerate(as_list(stated["sizes"]), 1)
    )
    for number, size in enumerate(sizes, 1):
        place = f"design: sizes: entry {number}"
        if size in sizes[: number - 1]:
            raise InputError(f"{place} repeats an earlier size.")
        if size.se is not None:
            continue
        if size.events and model.response != "survival":
            raise InputError(f"{place}: only a survival trial ends at a number of `events`.")
        if (events := size.target_events(follow_up)) and events > size.total:
            raise InputError(f"{place}: {size.total} patients cannot have the {events} events that end the trial.")
    truths = tuple(_truth(entry, number) for number, entry in enumerate(as_list(stated["truths"]), 1))
    names = [truth.name for truth in truths]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"design: truths: two are named '{repeated[0]}'. Give each a name of its own.")
    drift = _drift(stated.get("drift", True))
    if drift and drift.of and not two_arms:
        raise InputError("design: drift: of: a trial of one arm has only its own outcome to move. Leave `of` out.")
    goals = _goals(stated.get("solve", {}), names, len(settings.get("questions", ())), drift)
    goals = replace(goals, of_rule="decision" in settings and "question" not in stated.get("solve", {}))
    looks = len(settings.get("decision", {}).get("looks", [1]))
    if looks > 1 and model.response == "survival" and not (follow_up.end_events or all(each.events for each in sizes)):
        raise InputError(
            "decision: looks: a survival trial's looks come at shares of its events, so the design must state how many "
            "end it, as in `end: {events: 300}`."
        )
    return Outline(sizes, truths, int(stated.get("trials", TRIALS)), follow_up, drift, goals, two_arms)


def _check_fit(settings: Mapping[str, Any], model: Model) -> None:
    """Refuse a design that lacks what its model needs, or has a key that its model would ignore."""
    stated, name = settings["design"], settings["model"].strip().lower()
    if not settings.get("questions") and "decision" not in settings:
        raise InputError("questions: a design needs a claim that makes the trial a success, such as `difference < 0`.")
    if model.has_covariates and "arms" not in settings:
        raise InputError(
            "the design of a regression needs `arms`, such as `arms: {column: treatment, control: 0, treated: 1}`."
        )
    for key in ("accrual", "dropout", "end"):
        if key in stated and model.response != "survival":
            raise InputError(f"design: {key}: this is for survival models, and the model is {name}.")
    if "exposure" in stated and model.response != "count":
        raise InputError(f"design: exposure: this is for models of event rates, and the model is {name}.")
    is_balanced = any(source.balancing for source in list_sources(settings))
    if "covariates" in stated and not (model.has_covariates or is_balanced):
        raise InputError(f"design: covariates: the model {name} has none.")


def _size(entry: Any, number: int, two_arms: bool) -> Size:
    keys = entry if isinstance(entry, Mapping) else {"treated": entry}
    if "se" in keys:
        raise InputError(f"design: sizes: entry {number}: `se` is for `model: estimate`. This model counts patients.")
    if "treated" not in keys:
        raise InputError(f"design: sizes: entry {number}: the key 'treated' is missing.")
    if two_arms and "control" not in keys:
        raise InputError(
            f"design: sizes: entry {number}: this trial has two arms, so write {{control: 100, treated: 100}}. "
            "Without concurrent controls, write `control: 0`."
        )
    events = int(keys["events"]) if "events" in keys else None
    return Size(int(keys.get("control", 0)), int(keys["treated"]), events)


def estimate_size(entry: Any, number: int, settings: Mapping[str, Any]) -> Size:
    """Read the size of a planned estimate. All of a design's sizes must be stated in the same way."""
    place, first = f"design: sizes: entry {number}", as_list(settings["design"]["sizes"])[0]
    if not isinstance(entry, Mapping) or set(entry) not in ({"se"}, {"events"}):
        raise InputError(
            f"{place}: an estimate has no patients. Write its standard error, as in {{se: 0.2}}, or for a hazard "
            "ratio its events, as in {events: 379}."
        )
    if set(entry) != set(first):
        raise InputError(f"{place}: give every size as `se`, or every one as `events`.")
    if "se" in entry:
        if "largest" in settings["design"].get("solve", {}):
            raise InputError("design: solve: `largest` counts patients or events, and these sizes are standard errors.")
        return Size(0, 0, se=float(entry["se"]))
    if settings.get("scale") != "ratio":
        raise InputError(
            f"{place}: `events` gives the error of a hazard ratio, which needs `scale: ratio`. Or give `se`."
        )
    return Size.of_events(int(entry["events"]))


def _truth(entry: Mapping[str, Any], number: int) -> Truth:
    place = f"design: truths: entry {number}"
    values = {key: parse_value(each, f"{place}: {key}") for key, each in entry.items() if key not in ("name", "from")}
    # YAML reads `name: null` as no value, but it is what people call the null hypothesis.
    name = entry.get("name", f"truth {number}")
    return Truth("null" if name is None else str(name), values, Rest(entry.get("from", "estimates")))


def _follow_up(stated: Mapping[str, Any]) -> FollowUp:
    dropout, end = stated.get("dropout"), stated.get("end", {})
    accrual = float(stated.get("accrual", 0))
    if end.get("time", math.inf) < accrual:
        raise InputError(
            f"design: end: the time {end['time']:g} comes before accrual ends at {accrual:g}. "
            "It counts from the first patient's entry."
        )
    hazard = -math.log1p(-dropout["share"]) / dropout["by"] if dropout else 0.0
    events = int(end["events"]) if "events" in end else None
    return FollowUp(accrual, hazard, end.get("time"), events, stated.get("exposure"))


def _drift(stated: Any) -> Drift | None:
    if isinstance(stated, bool):
        return Drift() if stated else None
    ends = stated.get("range")
    if ends and ends[0] >= ends[1]:
        raise InputError("design: drift: range: the lower end must come first, and be below the other.")
    points, trials = (int(stated[key]) if key in stated else None for key in ("points", "trials"))
    return Drift((ends[0], ends[1]) if ends else None, points, trials, stated.get("of"))


def _goals(stated: Mapping[str, Any], truths: list[str], questions: int, drift: Drift | None) -> Goals:
    place = "design: solve"
    for key, goal in (("truth", "power"), ("largest", "power"), ("by", "type_1_error")):
        if key in stated and goal not in stated:
            raise InputError(f"{place}: `{key}` goes with `{goal}`, which is missing.")
    if stated and not {"power", "type_1_error"} & set(stated):
        raise InputError(f"{place}: state a `power` to reach, or a `type_1_error` to hold.")
    if "type_1_error" in stated and drift is None:
        raise InputError(f"{place}: `type_1_error` is held over the range of drift, so `drift` cannot be false.")
    if stated.get("question", 0) > questions:
        raise InputError(f"{place}: question: there is no question {stated['question']}; the study has {questions}.")
    truth = str(stated["truth"]) if "truth" in stated else None
    if truth is not None and truth not in truths:
        raise InputError(f"{place}: truth: there is no '{truth}'. {suggest(truth, truths)}")
    return Goals(
        question=int(stated.get("question", 1)) - 1,
        power=stated.get("power"),
        truth=truth,
        largest=stated.get("largest"),
        type_1_error=stated.get("type_1_error"),
        by=stated.get("by", "threshold"),
    )

"""A study with a design, made ready. Its analysis is frozen first, so the design is of the one that will be run."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from powerprior import models
from powerprior.errors import InputError, suggest
from powerprior.inference.a0 import A0Model, A0Prior
from powerprior.planning.records import Setting
from powerprior.study.a0 import a0_findings, a0_of
from powerprior.study.build import build, naming
from powerprior.study.design import Outline
from powerprior.study.design_keys import read_outline
from powerprior.study.file import Study
from powerprior.study.programs import model_name
from powerprior.study.questions import parse_questions


@dataclass(frozen=True)
class Plan:
    study: Study
    """With every prior, cut, scaling and threshold spelt out. It still has its `design`."""
    outline: Outline
    setting: Setting
    findings: tuple[str, ...]
    notes: tuple[str, ...]


def make_plan(study: Study, engine: str = "auto") -> Plan:
    settings = study.settings
    with naming(study.source):
        outline = _outline(settings)
    first = build(study)
    assert first.encoded is not None
    frozen = settings | first.frozen
    if "formula" in settings:
        frozen["formula"] = first.encoded.frozen_formula or settings["formula"]
    built = build(replace(study, settings=frozen))
    problem, encoded = built.problem, built.encoded
    assert encoded is not None
    with naming(study.source):
        a0 = a0_of(settings, problem)
        questions = parse_questions(settings["questions"], list(problem.names))
    frozen["a0"] = a0_key(a0)
    frozen["questions"] = [{"claim": question.claim, "threshold": question.threshold} for question in questions]

    follow_up = outline.follow_up
    has_end = follow_up.end_time or follow_up.end_events or all(size.events for size in outline.sizes)
    if models.load(problem.model).RESPONSE == "survival" and not has_end:
        longest = max(float(np.max(each.y)) for each in encoded.historical)
        outline = replace(outline, follow_up=replace(follow_up, end_time=follow_up.accrual + longest))
    seed, engine = int(settings.get("seed", 1)), settings.get("engine", engine)
    setting = Setting(problem, encoded, a0, questions, outline.follow_up, seed, engine, frozen)
    findings = (*study.notes, *first.problem.findings, *a0_findings(a0))
    return Plan(replace(study, settings=frozen), outline, setting, findings, first.problem.notes)


def _outline(settings: dict[str, Any]) -> Outline:
    if "design" not in settings:
        raise InputError("the key 'design' is missing. `powerprior example --kind design` writes a study that has one.")
    if "current" in settings:
        raise InputError("a study has `design` in place of `current`. Remove `current`, or run `powerprior analyse`.")
    name = model_name(settings)
    if name is None:
        raise InputError(
            "model: a Stan program of your own cannot be used in a design, since it does not say how to simulate "
            "a trial. Take the nearest built-in model for the design."
        )
    if settings.get("method") == "paper":
        raise InputError("method: a design does not use the paper's method. Leave `method` out.")
    if name not in models.NAMES:
        raise InputError(f"model: '{name}' is not a built-in model. {suggest(name, models.NAMES)}")
    return read_outline(settings, models.load(name).RESPONSE)


def a0_key(model: A0Model) -> Any:
    """The study key `a0` that gives this prior exactly."""

    def entry(prior: A0Prior) -> float | str:
        if prior.fixed is not None:
            return float(prior.fixed)
        numbers = (prior.alpha, prior.beta) if prior.upper == 1 else (prior.alpha, prior.beta, prior.upper)
        return f"{'beta' if prior.upper == 1 else 'scaled_beta'}({', '.join(map(_in_full, numbers))})"

    entries = [entry(prior) for prior in model.priors]
    return entries[0] if len(set(entries)) == 1 else entries


def _in_full(value: float) -> str:
    return repr(float(value)).removesuffix(".0")

"""A study with a design, made ready. Its analysis is frozen first, so the design is of the one that will be run."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from powerprior import models
from powerprior.decisions.procedure import Procedure
from powerprior.errors import InputError
from powerprior.planning.records import Setting
from powerprior.study.borrowing import alternatives_of, borrowing_of
from powerprior.study.build import build, naming
from powerprior.study.decision import procedure_of
from powerprior.study.design import Outline
from powerprior.study.design_keys import read_outline
from powerprior.study.file import Study
from powerprior.study.labels import NO_ARMS, Labels
from powerprior.study.outcome import ratio_findings, read_claims
from powerprior.study.planned import LOOK_KEYS
from powerprior.study.programs import model_name, require_builtin


@dataclass(frozen=True)
class Plan:
    """A study with a design, in which every choice of the analysis has been fixed."""

    study: Study
    """The study with every prior, cut, scaling and threshold spelt out. It still has its `design`."""
    outline: Outline
    setting: Setting
    findings: tuple[str, ...]
    notes: tuple[str, ...]
    labels: Labels
    procedure: Procedure | None = None
    """The study's `decision`. If it has no `questions`, those of `setting` are the last look's claims of success."""
    is_rule: bool = False
    """Whether this is the plan of `as_rule`."""

    @property
    def has_questions(self) -> bool:
        return bool(self.study.settings.get("questions"))

    def as_rule(self) -> "Plan":
        """Return the plan in which the whole decision rule stands for one claim, whose threshold is its `level`."""
        assert self.procedure is not None
        question = replace(self.procedure.success[0].question, threshold=self.procedure.level)
        return replace(self, setting=replace(self.setting, questions=(question,)), is_rule=True)

    def claim(self, position: int) -> str:
        """Name a question in the tables and messages."""
        return "decision" if self.is_rule else self.setting.questions[position].claim

    def number(self, position: int) -> int:
        return 0 if self.is_rule else position + 1


def make_plan(study: Study, engine: str = "auto") -> Plan:
    """Read a study's design and freeze its analysis. Raises InputError if the study cannot be designed."""
    settings = study.settings
    with naming(study.source):
        outline = _outline(settings)
        if settings.get("labels", {}).get("arms") and not outline.two_arms:
            raise InputError(NO_ARMS)
    first = build(study)
    assert first.encoded is not None
    frozen = {key: value for key, value in settings.items() if key != "planned"} | first.frozen
    frozen["priors"] = _without_noise(frozen["priors"])
    if "formula" in settings:
        frozen["formula"] = first.encoded.frozen_formula or settings["formula"]
    built = build(replace(study, settings=frozen))
    problem, encoded = built.problem, built.encoded
    assert encoded is not None
    with naming(study.source):
        borrowing, alternatives = borrowing_of(frozen, built), alternatives_of(frozen, built)
        questions = read_claims(settings.get("questions", []), settings, problem)
        procedure = procedure_of(settings, problem)
    frozen |= borrowing.study_keys()
    if alternatives:
        entries = zip(settings["alternatives"], alternatives.items(), strict=True)
        frozen["alternatives"] = [entry | {"name": name} | each.study_keys() for entry, (name, each) in entries]
    if questions:
        frozen["questions"] = [{"claim": question.claim, "threshold": question.threshold} for question in questions]
    claims = questions
    if procedure:
        frozen["decision"] = procedure.study_key()
        claims, questions = (*questions, *procedure.questions), questions or procedure.final_questions

    follow_up = outline.follow_up
    has_end = follow_up.end_time or follow_up.end_events or all(size.events for size in outline.sizes)
    if models.load(problem.model).response == "survival" and not has_end:
        longest = max(float(np.max(each.y)) for each in encoded.historical)
        outline = replace(outline, follow_up=replace(follow_up, end_time=follow_up.accrual + longest))
    seed, engine = int(settings.get("seed", 1)), settings.get("engine", engine)
    setting = Setting(
        problem, encoded, borrowing, questions, outline.follow_up, seed, engine, frozen, outline.drift, alternatives
    )
    findings = (
        *study.notes,
        *first.problem.findings,
        *borrowing.findings(),
        *(f"Under '{name}': {finding}" for name, each in alternatives.items() for finding in each.findings()),
        *ratio_findings(settings, problem, claims),
    )
    return Plan(
        replace(study, settings=frozen), outline, setting, findings, first.problem.notes, first.labels, procedure
    )


def _without_noise(priors: Any) -> Any:
    """Round the priors' numbers to 14 digits, so that a protocol does not quote -50.00000000000001."""
    if isinstance(priors, Mapping):
        return {key: _without_noise(value) for key, value in priors.items()}
    if isinstance(priors, str):
        return re.sub(r"\d+\.\d{12,}(e[-+]?\d+)?", lambda number: repr(float(f"{float(number[0]):.14g}")), priors)
    return priors


def _outline(settings: dict[str, Any]) -> Outline:
    if "design" not in settings:
        raise InputError("the key 'design' is missing. `powerprior example --kind design` writes a study that has one.")
    if "current" in settings:
        raise InputError("a study has `design` in place of `current`. Remove `current`, or run `powerprior analyse`.")
    for key in LOOK_KEYS:
        if key in settings:
            raise InputError(
                f"{key}: this key is for the analysis of a look, and a design covers all looks. Remove it."
            )
    name = model_name(settings)
    if name is None:
        raise InputError(
            "model: a Stan program of your own cannot be used in a design, since it does not say how to simulate "
            "a trial. Take the nearest built-in model for the design."
        )
    if settings.get("method") == "paper":
        raise InputError("method: a design does not use the paper's method. Leave `method` out.")
    require_builtin(name)
    return read_outline(settings, models.load(name))

"""A study, run from start to end, and a finished one under another prior on a0."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from powerprior import models
from powerprior.analysis import deviations
from powerprior.analysis.describe import describe, under_another_prior
from powerprior.analysis.moments import with_known_moments
from powerprior.analysis.record import Record
from powerprior.analysis.settling import settled
from powerprior.base.progress import SILENT, Progress
from powerprior.engines.problem import Problem
from powerprior.errors import InputError
from powerprior.methods.interface import Method, Solution, Task
from powerprior.study.a0 import a0_findings, a0_of
from powerprior.study.build import build, naming, require_few_free
from powerprior.study.file import Study, plain
from powerprior.study.outcome import read_claims
from powerprior.study.planned import require_planned_history
from powerprior.study.provenance import provenance_of
from powerprior.study.schema import validate


@threadpool_limits.wrap(limits=1)
def run_study(
    study: Study, *, cores: int = 1, engine: str = "auto", cache: Path | None = None, progress: Progress = SILENT
) -> Record:
    """`progress` hears the findings of the data check before any fit. The study's own `engine` wins."""
    settings = study.settings
    require_current(study)
    progress.stage("reading the data")
    with naming(study.source):
        require_planned_history(study)
    built = build(study)
    with naming(study.source):
        task = replace(_task(study, built.problem), cores=cores, progress=progress)
        name = _method_name(settings, task)
        method = _method(name, settings, engine, cache)
        method.check(task)
    for finding in task.problem.findings:
        progress.say(f"CHECK THE DATA: {finding}")
    solution = _vetted(settled(method, task), task, name)
    problem = replace(
        task.problem,
        findings=task.problem.findings + solution.findings,
        data=task.problem.data if task.family else {},
        arms={},
    )
    provenance = provenance_of(study)
    provenance.update(method=name, engine=solution.engine, seed=task.seed)
    provenance["versions"] |= solution.versions
    record = Record(
        settings, name, problem, task.questions, solution.pooled, solution.fixed, solution.borrowed, provenance
    )
    progress.stage("checking against the data")
    tables = describe(built, record, solution.surface)
    if "planned" in settings:
        current = built.encoded.current if built.encoded else None
        tables["deviations"] = deviations.deviations(record, current, study.frames)
    return replace(record, tables=tables)


@threadpool_limits.wrap(limits=1)
def with_a0(record: Record, a0: Any, shared_a0: bool | None = None) -> Record:
    settings = record.settings | {"a0": plain(a0)}
    if shared_a0 is not None:
        settings["shared_a0"] = shared_a0
    validate(settings, "study", "the new prior")
    require_few_free(settings, record.problem)
    model = a0_of(settings, record.problem)
    others = tuple(finding for finding in record.problem.findings if finding not in a0_findings(record.borrowed.a0))
    problem = replace(record.problem, findings=others + a0_findings(model))
    family = models.closed_form(problem) if problem.data else None
    task = Task(problem, model, record.questions, record.provenance["seed"], family)
    earlier = Solution(record.fixed, record.borrowed, record.pooled)
    solution = _vetted(_method(record.method, settings).revise(task, earlier), task, record.method)
    provenance = {"fitted_for_a0": list(map(str, record.borrowed.a0.priors)), **record.provenance, "study": settings}
    revised = replace(
        record,
        settings=settings,
        problem=problem,
        fixed=solution.fixed,
        borrowed=solution.borrowed,
        provenance=provenance,
        tables=under_another_prior(record, model),
    )
    if "deviations" in record.tables:
        revised.tables["deviations"] = deviations.under_another_prior(record, revised)
    return revised


def require_current(study: Study) -> None:
    if "design" in study.settings:
        raise InputError(
            f"{study.source} has a `design`, so it plans a trial: run `powerprior design` on it. "
            "To analyse a finished trial, give `current` in place of `design`."
        )
    if "current" not in study.settings:
        raise InputError(f"{study.source}: the key 'current' is missing.")


def _task(study: Study, problem: Problem) -> Task:
    a0 = a0_of(study.settings, problem)
    questions = read_claims(study.settings.get("questions", []), study.settings, problem)
    return Task(
        replace(problem, findings=study.notes + problem.findings + a0_findings(a0)),
        a0,
        questions,
        int(study.settings.get("seed", 1)),
        models.closed_form(problem),
        models.batched(problem),
        models.effects(problem),
    )


def _method_name(settings: Mapping[str, Any], task: Task) -> str:
    stated = settings.get("method", "auto")
    if stated != "auto":
        return stated
    return "exact" if task.family else "pooled"


def _method(name: str, settings: Mapping[str, Any], engine: str = "auto", cache: Path | None = None) -> Method:
    """Each is imported only when it is chosen, which spares a closed form the loading of Stan and R."""
    engine = settings.get("engine", engine)
    if name == "exact":
        from powerprior.methods.exact.method import ExactMethod

        return ExactMethod()
    if name == "paper":
        from powerprior.methods.gam.method import GamMethod

        return GamMethod(engine, cache)
    from powerprior.methods.pooled.method import PooledMethod

    default = PooledMethod()
    tolerance, budget = settings.get("tolerance", default.tolerance), settings.get("budget", default.budget)
    return PooledMethod(engine, cache, tolerance, int(budget))


def _vetted(solution: Solution, task: Task, method: str) -> Solution:
    """With what no method checks for itself: moments that do not exist, and claims that have no value."""
    if method != "exact":
        solution = with_known_moments(solution, task)
    borrowed = solution.borrowed
    draws = borrowed.draws[:, :, -len(task.problem.names) :].transpose(2, 0, 1)
    failures = tuple(
        f"'{event.question.quantity}' has no value in {share:.1%} of the posterior, where the claim "
        f"'{event.question.claim}' was counted as false."
        for event in task.events
        if (share := np.isnan(event.quantity(draws)).mean())
    )
    return replace(solution, borrowed=replace(borrowed, failures=borrowed.failures + failures))

"""A study, run from start to end, and a finished one under another prior on a0."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from powerprior import models
from powerprior.analysis import deviations
from powerprior.analysis.alternatives import Alternatives
from powerprior.analysis.bias.tables import hidden_bias
from powerprior.analysis.decision import Predictor, decided_afresh, with_decision
from powerprior.analysis.describe import describe, under_another_prior
from powerprior.analysis.record import Record
from powerprior.analysis.robust import robust_tables
from powerprior.base.progress import SILENT, Progress
from powerprior.borrowing.interface import Computing
from powerprior.errors import InputError
from powerprior.methods.interface import Solution
from powerprior.study.borrowing import borrowing_of
from powerprior.study.build import Built, build, naming, require_few_free
from powerprior.study.file import Study, plain
from powerprior.study.look import look_of
from powerprior.study.outcome import read_claims
from powerprior.study.planned import require_planned_history
from powerprior.study.provenance import provenance_of
from powerprior.study.schema import validate


@threadpool_limits.wrap(limits=1)
def run_study(
    study: Study,
    predictor: Predictor,
    *,
    cores: int = 1,
    engine: str = "auto",
    cache: Path | None = None,
    progress: Progress = SILENT,
) -> Record:
    """Analyse a study. `progress` hears the data check's findings before any fit. The study's own `engine` wins.

    The `predictor` serves an interim look. It needs the tools of a design, so `interim.run` supplies it."""
    settings = study.settings
    require_current(study)
    progress.stage("reading the data")
    with naming(study.source):
        require_planned_history(study)
    built = build(study)
    computing = Computing(int(settings.get("seed", 1)), settings, engine, cache, cores, progress)
    with naming(study.source):
        borrowing = borrowing_of(settings, built)
        questions = read_claims(settings.get("questions", []), settings, built.problem)
        if look := look_of(settings, built):
            questions = look.questions(questions)
        problem = replace(built.problem, findings=study.notes + built.problem.findings + borrowing.findings())
        analyser = borrowing.analyser(problem, questions, computing)
        analyser.check()
        alternatives = Alternatives(settings, built, questions, computing)
        predict = predictor(look, built, borrowing, computing) if look else None
    for finding in problem.findings:
        progress.say(f"CHECK THE DATA: {finding}")
    solution = analyser.solve()
    statistics = problem.data if models.is_conjugate(problem.model) else {}
    problem = replace(problem, findings=problem.findings + solution.findings, data=statistics, arms={})
    provenance = provenance_of(study)
    provenance.update(method=analyser.method, engine=solution.engine, seed=computing.seed)
    provenance["versions"] |= solution.versions
    record = Record(
        settings, analyser.method, problem, questions, solution.pooled, solution.fixed, solution.borrowed, provenance
    )
    tables = robust_tables(borrowing, solution) | alternatives.tables(solution)
    progress.stage("checking against the data")
    tables |= describe(built, record, solution.surface)
    tables |= hidden_bias(built, record, borrowing, computing)
    record = replace(record, tables=tables)
    if look and predict:
        with naming(study.source):
            record = with_decision(record, look, predict(record))
    if "planned" in settings:
        current = built.encoded.current if built.encoded else None
        record.tables["deviations"] = deviations.deviations(record, current, study.frames)
    return record


@threadpool_limits.wrap(limits=1)
def with_a0(record: Record, a0: Any, shared_a0: bool | None = None) -> Record:
    """Return the analysis under another prior on a0, without new fits or the data's rows."""
    if record.meta_analytic:
        raise InputError(
            "with_a0: this analysis has a MAP prior, which has no a0 to change. Run the study with `a0` in place of "
            "`map`, or list that a0 under `alternatives`."
        )
    if "robust" in record.settings:
        raise InputError(
            "a0: an analysis keeps no fits of its robust prior's vague part, so it cannot be weighted anew. Run "
            "the study with the new a0, or list that a0, with `robust`, under `alternatives`."
        )
    settings = record.settings | {"a0": plain(a0)}
    if shared_a0 is not None:
        settings["shared_a0"] = shared_a0
    validate(settings, "study", "the new prior")
    require_few_free(settings, record.problem)
    borrowing = borrowing_of(settings, Built(record.problem, None))
    others = tuple(finding for finding in record.problem.findings if finding not in record.borrowing.findings())
    problem = replace(record.problem, findings=others + borrowing.findings())
    computing = Computing(record.provenance["seed"], settings | {"method": record.method})
    earlier = Solution(record.fixed, record.borrowed, record.pooled)
    solution = borrowing.analyser(problem, record.questions, computing).revise(earlier)
    provenance = {"fitted_for_a0": list(map(str, record.borrowed.a0.priors)), **record.provenance, "study": settings}
    revised = replace(
        record,
        settings=settings,
        problem=problem,
        fixed=solution.fixed,
        borrowed=solution.borrowed,
        provenance=provenance,
        tables=under_another_prior(record, borrowing),
    )
    revised = decided_afresh(record, revised)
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

"""A study, run from start to end."""

import hashlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from powerprior import models
from powerprior.analysis.record import FORMAT, Record
from powerprior.analysis.weighted import at_fixed_a0, surface_of, under_prior
from powerprior.base.provenance import checksum, software
from powerprior.engines.choice import open_engine
from powerprior.engines.problem import Problem
from powerprior.errors import InputError
from powerprior.methods.pooled.placement import BUDGET, TOLERANCE
from powerprior.methods.pooled.run import Pooled, Progress, run_pooled
from powerprior.study.a0 import parse_a0
from powerprior.study.build import build_problem, naming
from powerprior.study.file import Study
from powerprior.study.inputs import data_files
from powerprior.study.questions import parse_questions


@threadpool_limits.wrap(limits=1)
def run_study(
    study: Study,
    *,
    cores: int = 1,
    engine: str = "auto",
    cache: Path | None = None,
    progress: Progress = lambda _: None,
    notify: Progress = lambda _: None,
) -> Record:
    """`notify` gets the data check's findings before any fit. The study's own `engine` wins over the argument."""
    settings = study.settings
    problem = build_problem(study)
    problem = replace(problem, findings=study.notes + problem.findings)
    for finding in problem.findings:
        notify(finding)
    with naming(study.source):
        a0 = parse_a0(settings.get("a0", "beta(1, 1)"), problem.sizes[:-1], shared=settings.get("shared_a0", False))
        questions = parse_questions(settings.get("questions", []), list(problem.parameters))
        method = _method(settings.get("method", "auto"), problem)
        if method == "paper":
            from powerprior.analysis.by_gam import by_paper_method, check_paper_method

            check_paper_method(problem, a0)
    seed, pooled = int(settings.get("seed", 1)), None
    stan = None if method == "exact" else open_engine(settings.get("engine", engine), cache)
    provenance: dict[str, Any] = _provenance(study) | {"method": method, "engine": stan and stan.label, "seed": seed}
    if stan and method == "paper":
        from powerprior.methods.gam import r

        provenance["versions"] |= r.versions()
        fixed, borrowed = by_paper_method(problem, questions, a0, stan, seed, cores, progress)
    else:
        if stan:
            effort = {"tolerance": settings.get("tolerance", TOLERANCE), "budget": int(settings.get("budget", BUDGET))}
            pooled = run_pooled(problem, [a0], stan, seed=seed, cores=cores, progress=progress, **effort)
            problem = replace(problem, findings=problem.findings + _prior_mass(pooled))
        progress("summarising")
        surface = surface_of(problem, pooled)
        fixed = at_fixed_a0(surface, problem, questions, a0.end)
        borrowed = under_prior(surface, problem, questions, a0, pooled, seed)
    kept = problem if method == "exact" else replace(problem, data={})
    return Record(FORMAT, settings, method, kept, questions, pooled, fixed, borrowed, provenance)


def _method(stated: str, problem: Problem) -> str:
    conjugate = models.closed_form(problem) is not None
    if stated == "exact" and not conjugate:
        raise InputError("method: this model has no closed form. Leave `method` out to get the pooled method.")
    return stated if stated != "auto" else "exact" if conjugate else "pooled"


def _prior_mass(pooled: Pooled) -> tuple[str, ...]:
    origin = next(fit for fit in pooled.fits if not fit.posterior and not fit.a0.any())
    if abs(origin.log_constant) <= 0.02 + 5 * origin.error:
        return ()
    return (
        f"The program's prior integrates to {np.exp(origin.log_constant):.3g}, not 1, as happens with `~` or with "
        "bounds that truncate it. It was divided by that, so the results are unaffected.",
    )


def _provenance(study: Study) -> dict[str, Any]:
    inputs = {name: checksum(path) for name, path in data_files(study).items()}
    for name, frame in study.frames.items():
        inputs[name] = hashlib.sha256(pd.DataFrame.to_csv(frame, index=False).encode()).hexdigest()
    return {"format": 1, **software(), "study": study.settings, "inputs": inputs}

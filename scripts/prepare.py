"""A scenario's study as Stan data."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from powerprior.base import store
from powerprior.study.build import build_problem
from powerprior.study.file import make_study
from powerprior.workflow.job import Warn, logged


def main(job: Any, warn: Warn) -> None:
    folder = Path(job.input.data[0]).parent if job.params.generated else Path()
    problem = build_problem(make_study(job.params.study, folder, f"config: scenarios: {job.wildcards.scenario}"))
    findings = tuple(each for each in problem.findings if not any(phrase in each for phrase in job.params.intended))
    store.save(job.output.problem, replace(problem, findings=findings))
    warn(f"{job.wildcards.scenario}, data check", findings)


if __name__ == "__main__":
    job = globals()["snakemake"]
    with logged(job.log[0]) as warn:
        main(job, warn)

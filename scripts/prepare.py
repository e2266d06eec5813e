"""A scenario's study as Stan data."""

from pathlib import Path
from typing import Any

from powerprior.base import store
from powerprior.study.build import build_problem
from powerprior.study.file import make_study
from powerprior.workflow.job import Warn, logged


def main(job: Any, warn: Warn) -> None:
    folder = Path(job.input.data[0]).parent if job.params.generated else Path()
    problem = build_problem(make_study(job.params.study, folder, f"config: scenarios: {job.wildcards.scenario}"))
    store.save(job.output.problem, problem)
    warn(f"{job.wildcards.scenario}, data check", problem.findings)


if __name__ == "__main__":
    job = globals()["snakemake"]
    with logged(job.log[0]) as warn:
        main(job, warn)

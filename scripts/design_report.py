"""Gather a design's trials, and write its tables, frozen plan and report."""

from pathlib import Path
from typing import Any

from powerprior.planning.jobs import combine_shares
from powerprior.report.design.files import write_design
from powerprior.study.file import read_study
from powerprior.workflow.job import Warn, logged


def main(job: Any, warn: Warn) -> None:
    study, shares = read_study(Path(job.params.path)), [Path(path) for path in job.input.shares]
    designed = combine_shares(
        study, Path(job.input.settled), shares, engine=job.params.stan["engine"], cores=job.threads
    )
    write_design(designed, Path(job.output.files[0]).parent)
    warn(f"{job.wildcards.study}, data check", designed.plan.findings)
    warn(f"{job.wildcards.study}, design check", designed.findings)
    warn(job.wildcards.study, designed.failures)


if __name__ == "__main__":
    job = globals()["snakemake"]
    with logged(job.log[0]) as warn:
        main(job, warn)

"""Analyse one study of the user's."""

from pathlib import Path
from typing import Any

from powerprior.analysis.saving import save_record
from powerprior.interim.run import analyse_study
from powerprior.study.file import read_study
from powerprior.workflow.job import Warn, logged


def main(job: Any, warn: Warn) -> None:
    study = read_study(Path(job.params.path))
    record = analyse_study(
        study, cores=job.threads, engine=job.params.stan["engine"], cache=Path(job.params.stan["cache"])
    )
    save_record(job.output.saved, record)
    warn(f"{job.wildcards.study}, data check", record.problem.findings)
    warn(job.wildcards.study, record.borrowed.failures)


if __name__ == "__main__":
    job = globals()["snakemake"]
    with logged(job.log[0]) as warn:
        main(job, warn)

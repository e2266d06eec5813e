"""Settle a design: freeze its analysis, work out its prior, and solve for what it leaves open."""

from pathlib import Path
from typing import Any

from powerprior.planning.jobs import save_settled
from powerprior.study.file import read_study
from powerprior.workflow.job import logged


def main(job: Any) -> None:
    study = read_study(Path(job.params.path))
    save_settled(study, Path(job.output.settled), cores=job.threads, engine=job.params.stan["engine"])


if __name__ == "__main__":
    job = globals()["snakemake"]
    with logged(job.log[0]):
        main(job)

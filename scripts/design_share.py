"""Simulate and analyse one share of a design's trials."""

from pathlib import Path
from typing import Any

from powerprior.planning.jobs import save_share
from powerprior.study.file import read_study
from powerprior.workflow.job import logged


def main(job: Any) -> None:
    study, share = read_study(Path(job.params.path)), range(int(job.wildcards.first), int(job.wildcards.stop))
    save_share(study, Path(job.input.settled), share, Path(job.output.share), engine=job.params.stan["engine"])


if __name__ == "__main__":
    job = globals()["snakemake"]
    with logged(job.log[0]):
        main(job)

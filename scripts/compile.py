"""Compile one program ahead of the jobs that use it."""

from pathlib import Path
from typing import Any

from powerprior.base import store
from powerprior.engines.choice import open_engine
from powerprior.study.programs import builtin_path, read_program
from powerprior.workflow.job import logged


def main(job: Any) -> None:
    engine = open_engine(job.params.stan["engine"], Path(job.params.stan["cache"]))
    engine.compile(read_program(builtin_path(job.wildcards.model)))
    store.write_text(job.output.engine, engine.label + "\n")


if __name__ == "__main__":
    job = globals()["snakemake"]
    with logged(job.log[0]):
        main(job)

"""Write a study's tables, draws and report."""

from pathlib import Path
from typing import Any

from powerprior import store
from powerprior.analysis.output import write_outputs
from powerprior.analysis.record import Record
from powerprior.job import logged


def main(job: Any) -> None:
    write_outputs(store.load(job.input.saved, Record), Path(job.output.files[0]).parent)


if __name__ == "__main__":
    job = globals()["snakemake"]
    with logged(job.log[0]):
        main(job)

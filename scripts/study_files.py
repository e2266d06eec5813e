"""Write a study's tables, draws and report."""

from pathlib import Path
from typing import Any

from powerprior.analysis.saving import load_record
from powerprior.report.files import write_outputs
from powerprior.workflow.job import logged


def main(job: Any) -> None:
    write_outputs(load_record(job.input.saved), Path(job.output.files[0]).parent)


if __name__ == "__main__":
    job = globals()["snakemake"]
    with logged(job.log[0]):
        main(job)

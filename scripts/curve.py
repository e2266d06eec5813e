"""Write a scenario's curves."""

from typing import Any

from powerprior.report.text import write_csv
from powerprior.reproduction.estimates import curve_frame
from powerprior.reproduction.results import Results
from powerprior.workflow.job import logged


def main(job: Any) -> None:
    write_csv(job.output.curve, curve_frame(Results(job.params.root, job.params.scenarios[0])))


if __name__ == "__main__":
    job = globals()["snakemake"]
    with logged(job.log[0]):
        main(job)

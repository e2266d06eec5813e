"""Pack the supplement."""

from pathlib import Path
from typing import Any

from powerprior.reproduction.report import contents_of
from powerprior.reproduction.results import Results
from powerprior.reproduction.supplement import write_archive, write_pdf
from powerprior.workflow.job import logged


def main(job: Any) -> None:
    scenarios = [Results(job.params.root, scenario) for scenario in job.params.scenarios]
    write_pdf(Path(job.output.pdf), contents_of(job.params.made, scenarios))
    files = [path for name in job.params.made for path in scenarios[0].layout.output(name)]
    files += [results.layout.curve(results.name) for results in scenarios]
    write_archive(Path(job.output.archive), [Path(path) for path in files])


if __name__ == "__main__":
    job = globals()["snakemake"]
    with logged(job.log[0]):
        main(job)

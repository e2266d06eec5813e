"""Write one table."""

from typing import Any

from powerprior.base import store
from powerprior.report.text import latex_table, write_csv
from powerprior.reproduction.catalogue import OUTPUTS
from powerprior.reproduction.results import Results
from powerprior.workflow.job import logged


def main(job: Any) -> None:
    scenarios = [Results(job.params.root, scenario) for scenario in job.params.scenarios]
    table = OUTPUTS[job.params.name].make(scenarios)
    write_csv(job.output.csv, table.numbers)
    store.write_text(job.output.tex, latex_table(table.display, job.params.caption))


if __name__ == "__main__":
    job = globals()["snakemake"]
    with logged(job.log[0]):
        main(job)

"""Write the estimates, the comparison, the diagnostics and the page that shows them."""

from pathlib import Path
from typing import Any

from powerprior.base import store
from powerprior.engines.choice import open_engine
from powerprior.report.text import write_csv
from powerprior.reproduction.comparison import compare
from powerprior.reproduction.estimates import diagnostics_frame, estimates_frame, statistics_frame
from powerprior.reproduction.report import RunOutcome, contents_of, paper_report
from powerprior.reproduction.results import Results
from powerprior.workflow.job import logged


def main(job: Any) -> None:
    scenarios = [Results(job.params.root, scenario) for scenario in job.params.scenarios]
    contents = contents_of(job.params.made, scenarios)
    statistics = statistics_frame(scenarios)
    numbers = {output.name: table.numbers for output, table in contents if not isinstance(table, Path)}
    comparison = compare(numbers, job.params.wanted, statistics)
    diagnostics = diagnostics_frame(scenarios, all_grids=not job.wildcards.scope)
    outcome = RunOutcome(comparison, diagnostics, job.params.missing)
    estimates = estimates_frame(statistics)
    write_csv(job.output.statistics, statistics)
    write_csv(job.output.estimates, estimates)
    write_csv(job.output.comparison, comparison)
    write_csv(job.output.diagnostics, diagnostics)
    store.write_text(job.output.status, outcome.message())
    engine = open_engine(job.params.stan["engine"]).label
    store.write_text(job.output.page, paper_report(outcome, contents, estimates, scenarios, engine))


if __name__ == "__main__":
    job = globals()["snakemake"]
    with logged(job.log[0]):
        main(job)

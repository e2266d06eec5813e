"""Draw one figure."""

from typing import Any

from powerprior.report.style import save_figure, styled
from powerprior.reproduction.catalogue import OUTPUTS
from powerprior.reproduction.results import Results
from powerprior.workflow.job import logged


def main(job: Any) -> None:
    scenarios = [Results(job.params.root, scenario) for scenario in job.params.scenarios]
    with styled():
        figure = OUTPUTS[job.params.name].make(scenarios)
        save_figure(figure, job.output.png)
        # The layout stands, and finding it again would take one more drawing.
        figure.set_layout_engine("none")
        save_figure(figure, job.output.pdf)


if __name__ == "__main__":
    job = globals()["snakemake"]
    with logged(job.log[0]):
        main(job)

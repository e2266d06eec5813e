"""Choose a grid of a0."""

from pathlib import Path
from typing import Any

from powerprior import store
from powerprior.engines.choice import open_engine
from powerprior.job import Warn, logged
from powerprior.paper.fits import start_grid
from powerprior.paper.grid import GridSettings
from powerprior.paper.records import Effort
from powerprior.problem import Problem


def main(job: Any, warn: Warn) -> None:
    engine = open_engine(job.params.stan["engine"], Path(job.params.stan["cache"]))
    problem = store.load(job.input.problem, Problem)
    grid = start_grid(problem, GridSettings(**job.params.grid), engine, Effort.of(job.params.effort))
    store.save(job.output.grid, grid)
    for fit in grid.fits:
        warn(f"{job.wildcards.scenario}, {fit.check.label}", fit.check.failures)


if __name__ == "__main__":
    job = globals()["snakemake"]
    with logged(job.log[0]) as warn:
        main(job, warn)

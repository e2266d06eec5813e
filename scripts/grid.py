"""Choose a grid of a0."""

from pathlib import Path
from typing import Any

from powerprior.base import store
from powerprior.engines.choice import open_engine
from powerprior.engines.problem import Problem
from powerprior.methods.gam.fits import start_grid
from powerprior.methods.gam.grid import GridSettings
from powerprior.methods.gam.records import Effort
from powerprior.workflow.job import Warn, logged


def main(job: Any, warn: Warn) -> None:
    engine = open_engine(job.params.stan["engine"], Path(job.params.stan["cache"]))
    problem = store.load(job.input.problem, Problem)
    settings, effort = GridSettings(**job.params.grid), Effort.of(job.params.effort)
    grid = start_grid(problem, settings, engine, effort)
    store.save(job.output.grid, grid)
    for fit in grid.fits:
        warn(f"{job.wildcards.scenario}, {fit.check.label}", fit.check.failures)


if __name__ == "__main__":
    job = globals()["snakemake"]
    with logged(job.log[0]) as warn:
        main(job, warn)

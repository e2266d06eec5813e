"""Choose a grid of a0, fit the power prior on all of it, and fit the GAMs."""

from pathlib import Path
from typing import Any

from powerprior.base import store
from powerprior.engines.choice import open_engine
from powerprior.engines.problem import Problem
from powerprior.methods.gam.fits import fit_prior, start_grid
from powerprior.methods.gam.grid import GridSettings
from powerprior.methods.gam.records import Effort
from powerprior.methods.gam.smooth import fit_smooth
from powerprior.workflow.job import Warn, logged


def main(job: Any, warn: Warn) -> None:
    engine = open_engine(job.params.stan["engine"], Path(job.params.stan["cache"]))
    problem, effort = store.load(job.input.problem, Problem), Effort.of(job.params.effort)
    grid = start_grid(problem, GridSettings(**job.params.grid), engine, effort)
    fits = [*grid.fits, *(fit_prior(problem, a0, engine, effort) for a0 in grid.remaining)]
    for fit in fits:
        warn(f"{job.wildcards.scenario}, {fit.check.label}", fit.check.failures)
    store.save(job.output.smooth, fit_smooth(fits, effort.seed))


if __name__ == "__main__":
    job = globals()["snakemake"]
    with logged(job.log[0]) as warn:
        main(job, warn)

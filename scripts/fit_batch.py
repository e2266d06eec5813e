"""Fit the power prior or the posterior at one batch of a grid's values."""

from pathlib import Path
from typing import Any

from powerprior.base import store
from powerprior.engines.choice import open_engine
from powerprior.engines.problem import Problem
from powerprior.methods.gam.fits import fit_posterior, fit_prior
from powerprior.methods.gam.records import Batch, Effort, Grid, Smooth
from powerprior.workflow.job import Warn, logged


def main(job: Any, warn: Warn) -> None:
    engine = open_engine(job.params.stan["engine"], Path(job.params.stan["cache"]))
    problem, effort = store.load(job.input.problem, Problem), Effort.of(job.params.effort)
    size, index = int(job.wildcards["size"]), int(job.wildcards.batch)
    share = slice(index * size, (index + 1) * size)
    if job.wildcards.kind == "posteriors":
        values = [fit.a0 for fit in store.load(job.input.grid, Smooth).fits[share]]
        batch = Batch(posteriors=tuple(fit_posterior(problem, a0, engine, effort) for a0 in values))
    else:
        values = list(store.load(job.input.grid, Grid).remaining[share])
        batch = Batch(priors=tuple(fit_prior(problem, a0, engine, effort) for a0 in values))
    store.save(job.output.batch, batch)
    for check in [fit.check for fit in batch.priors] + [fit.check for fit in batch.posteriors]:
        warn(f"{job.wildcards.scenario}, {check.label}", check.failures)


if __name__ == "__main__":
    job = globals()["snakemake"]
    with logged(job.log[0]) as warn:
        main(job, warn)

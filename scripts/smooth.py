"""Fit the GAMs to a grid's estimates."""

from typing import Any

from powerprior.base import store
from powerprior.methods.gam.records import Batch, Grid
from powerprior.methods.gam.smooth import fit_smooth
from powerprior.workflow.job import logged


def main(job: Any) -> None:
    fits = [fit for path in job.input.batches for fit in store.load(path, Batch).priors]
    store.save(job.output.smooth, fit_smooth([*store.load(job.input.grid, Grid).fits, *fits], job.params.seed))


if __name__ == "__main__":
    job = globals()["snakemake"]
    with logged(job.log[0]):
        main(job)

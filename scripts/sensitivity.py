"""Join the batches of posteriors at fixed a0."""

from typing import Any

from powerprior.base import store
from powerprior.methods.gam.records import Batch
from powerprior.workflow.job import logged


def main(job: Any) -> None:
    fits = tuple(fit for path in job.input.batches for fit in store.load(path, Batch).posteriors)
    store.save(job.output.sensitivity, Batch(posteriors=fits))


if __name__ == "__main__":
    job = globals()["snakemake"]
    with logged(job.log[0]):
        main(job)

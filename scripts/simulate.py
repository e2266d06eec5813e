"""A scenario's simulated data, with every digit."""

import json
from typing import Any

from powerprior.base import store
from powerprior.reproduction.simulate import as_csv, simulate
from powerprior.workflow.job import logged


def main(job: Any) -> None:
    data = simulate(job.params.model, job.params.recipe)
    store.write_text(job.output.historical, as_csv(data.historical))
    store.write_text(job.output.current, as_csv(data.current))
    store.write_text(job.output.truth, json.dumps(data.truth))


if __name__ == "__main__":
    job = globals()["snakemake"]
    with logged(job.log[0]):
        main(job)

"""The two melanoma trials as a study's data files."""

from typing import Any

from powerprior.base import store
from powerprior.reproduction.melanoma import melanoma_tables
from powerprior.workflow.job import logged


def main(job: Any) -> None:
    historical, current = melanoma_tables(*job.input.files, recoded=job.params.coding == "recoded")
    store.write_text(job.output.historical, historical.to_csv(index=False))
    store.write_text(job.output.current, current.to_csv(index=False))


if __name__ == "__main__":
    job = globals()["snakemake"]
    with logged(job.log[0]):
        main(job)

"""Record what the results were made with."""

import json
from pathlib import Path
from typing import Any

import yaml

from powerprior.base import store
from powerprior.base.provenance import checksum, software
from powerprior.engines.choice import open_engine
from powerprior.methods.gam import r
from powerprior.workflow.job import logged


def main(job: Any) -> None:
    engine = open_engine(job.params.stan["engine"]).label
    record = {"format": 1, **software(), "engine": engine, "config": job.params.config}
    record["versions"] |= r.versions()
    record["seeds"] = {scenario["name"]: scenario["effort"]["seed"] for scenario in job.params.scenarios}
    record["inputs"] = {
        name: {Path(path).name: checksum(Path(path)) for path in paths} for name, paths in job.params.data.items()
    }
    store.write_text(job.output.config, yaml.safe_dump(json.loads(json.dumps(job.params.config)), sort_keys=False))
    store.write_text(job.output.provenance, json.dumps(record, indent=2) + "\n")


if __name__ == "__main__":
    job = globals()["snakemake"]
    with logged(job.log[0]):
        main(job)

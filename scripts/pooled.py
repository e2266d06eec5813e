"""Run the pooled method on a scenario."""

from pathlib import Path
from typing import Any

from powerprior.base import store
from powerprior.engines.choice import open_engine
from powerprior.engines.problem import Problem
from powerprior.reproduction.pooled import solve_pooled
from powerprior.workflow.job import Warn, logged


def main(job: Any, warn: Warn) -> None:
    engine = open_engine(job.params.stan["engine"], Path(job.params.stan["cache"]))
    problem, params = store.load(job.input.problem, Problem), job.params
    pooled = solve_pooled(problem, params.a0_priors, params.end, engine, seed=params.seed, **params.pooled)
    store.save(job.output.pooled, pooled)
    warn(f"{job.wildcards.scenario}, pooled method", pooled.failures)


if __name__ == "__main__":
    job = globals()["snakemake"]
    with logged(job.log[0]) as warn:
        main(job, warn)

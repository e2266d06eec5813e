"""Sample one joint posterior."""

from pathlib import Path
from typing import Any

from powerprior.base import store
from powerprior.engines.choice import open_engine
from powerprior.engines.problem import Problem
from powerprior.methods.gam.joint import fit_joint
from powerprior.methods.gam.records import Effort, Smooth
from powerprior.study.a0 import parse_a0
from powerprior.workflow.job import Warn, logged


def main(job: Any, warn: Warn) -> None:
    engine = open_engine(job.params.stan["engine"], Path(job.params.stan["cache"]))
    problem = store.load(job.input.problem, Problem)
    smooth = store.load(job.input.smooth[0], Smooth) if job.input.smooth else None
    (prior,) = parse_a0(job.params.a0_prior, [1]).priors
    joint = fit_joint(problem, prior, job.wildcards.method, engine, Effort.of(job.params.effort), smooth)
    store.save(job.output.joint, joint)
    warn(f"{job.wildcards.scenario}, {joint.check.label}", joint.check.failures)


if __name__ == "__main__":
    job = globals()["snakemake"]
    with logged(job.log[0]) as warn:
        main(job, warn)

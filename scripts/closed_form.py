"""Work out a conjugate scenario's posteriors."""

from typing import Any

from powerprior.base import store
from powerprior.engines.problem import Problem
from powerprior.reproduction.solutions import solve_closed_form
from powerprior.workflow.job import logged


def main(job: Any) -> None:
    problem = store.load(job.input.problem, Problem)
    store.save(job.output.closed_form, solve_closed_form(problem, job.params.a0_priors, job.params.end))


if __name__ == "__main__":
    job = globals()["snakemake"]
    with logged(job.log[0]):
        main(job)

"""A scenario's posteriors by the pooled method."""

from collections.abc import Sequence

from powerprior import models
from powerprior.base.clock import cpu_seconds
from powerprior.engines.base import Engine
from powerprior.engines.problem import Problem
from powerprior.methods.pooled.failures import pooled_failures
from powerprior.methods.pooled.run import run_pooled
from powerprior.methods.pooled.surface import PooledSurface
from powerprior.reproduction.solutions import PooledSolution, shared_models, solve


def solve_pooled(
    problem: Problem,
    priors: Sequence[str],
    end: float,
    engine: Engine,
    *,
    seed: int,
    tolerance: float,
    budget: int,
) -> PooledSolution:
    began = cpu_seconds()
    a0_models = shared_models(problem, priors, end)
    batched = models.batched(problem)
    pooled = run_pooled(problem, a0_models, engine, seed=seed, tolerance=tolerance, budget=budget, batched=batched)
    surface = PooledSurface(pooled.fits)
    solution = solve(surface, problem, a0_models)
    failures = pooled_failures(pooled, surface, a0_models, problem)
    draws = sum(len(fit.weights) for fit in pooled.fits)
    return PooledSolution(solution, failures, len(pooled.fits), draws, cpu_seconds() - began)

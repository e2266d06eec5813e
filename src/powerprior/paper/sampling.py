"""MCMC that is checked, and rerun with more effort if it fails."""

from powerprior import seeds
from powerprior.engines.base import Draws, Engine
from powerprior.engines.chains import check_chains, efforts
from powerprior.paper.records import Effort
from powerprior.problem import Problem, StanData
from powerprior.summary import Check


def sample_checked(
    problem: Problem, data: StanData, columns: list[str], label: str, engine: Engine, effort: Effort
) -> tuple[Draws, Check]:
    for attempt, sampler in enumerate(efforts(effort.sampler, effort.retries), 1):
        draws = engine.sample(problem.program, data, sampler, seeds.derive(effort.seed, label, attempt))
        check = check_chains(label, attempt, draws.select(columns), draws.divergences)
        if not check.failures:
            break
    return draws, check

"""MCMC that is checked, and rerun with more effort if it fails."""

import numpy as np

from powerprior.base import seeds
from powerprior.base.arrays import Array
from powerprior.engines.base import Draws, Engine, Start
from powerprior.engines.chains import Check, check_chains, harder
from powerprior.engines.density import Density
from powerprior.engines.laplace import laplace
from powerprior.engines.problem import Problem, StanData
from powerprior.methods.gam.records import Effort


def historical_log_lik(problem: Problem, draws: Draws) -> Array:
    """Return the log-likelihood of all historical sets together, as chains by draws."""
    return draws.select([f"log_lik[{h + 1}]" for h in range(problem.sets)]).sum(axis=2)


def near_mode(density: Density, effort: Effort) -> Start:
    """Start the chains around the mode, with twice the normal approximation's spread so that R-hat can still tell."""
    mode, root = laplace(density)
    points = mode + 2 * np.random.default_rng(effort.seed).standard_normal((effort.sampler.chains, len(mode))) @ root.T
    points[~np.isfinite(density.at(points))] = mode
    covariance = root @ root.T
    return Start(
        points, (covariance + covariance.T) / 2 if effort.sampler.metric == "dense_e" else np.diag(covariance).copy()
    )


def sample_checked(
    problem: Problem,
    data: StanData,
    columns: list[str],
    label: str,
    engine: Engine,
    effort: Effort,
    start: Start | None = None,
) -> tuple[Draws, Check]:
    sampler = effort.sampler
    for attempt in range(1, effort.retries + 2):
        draws = engine.sample(problem.program, data, sampler, seeds.derive(effort.seed, label, attempt), start)
        check = check_chains(label, attempt, draws.select(columns), draws.divergences)
        if not check.failures:
            break
        sampler = harder(sampler, check)
    return draws, check

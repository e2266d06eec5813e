"""Stan fits at a fixed a0, each checked, and rerun with more effort if it fails."""

from dataclasses import replace

import numpy as np

from powerprior.base import seeds
from powerprior.base.arrays import Array
from powerprior.base.clock import cpu_seconds
from powerprior.engines.base import Draws, Engine
from powerprior.engines.chains import Check, check_chains, harder, mean_error
from powerprior.engines.density import Density
from powerprior.engines.problem import Problem
from powerprior.inference.summary import Summary, summarise_chains
from powerprior.methods.gam import r
from powerprior.methods.gam.grid import GridSettings, build_grid
from powerprior.methods.gam.records import Effort, Grid, PosteriorFit, PriorFit
from powerprior.methods.gam.sampling import historical_log_lik, near_mode, sample_checked


def _powers(problem: Problem, a0: float, current: float) -> Array:
    return np.append(np.full(problem.sets, a0), current)


def fit_prior(problem: Problem, a0: float, engine: Engine, effort: Effort) -> PriorFit:
    """Sample the power prior at one a0, and estimate log c there by bridge sampling.

    The slope and the curvature of log c are the mean and the variance of the historical log-likelihood."""
    began = cpu_seconds()
    data = problem.fixed(_powers(problem, a0, 0))
    density = Density(problem.program, data)
    sampler, start = effort.sampler, near_mode(density, effort) if effort.warm else None
    for attempt in range(1, effort.retries + 2):
        seed = seeds.derive(effort.seed, "prior", a0, attempt)
        draws = engine.sample(problem.program, data, sampler, seed, start)
        log_lik = historical_log_lik(problem, draws)[:, :, None]
        watched = np.concatenate([draws.select(list(problem.parameters.values())), log_lik], axis=2)
        check = check_chains(f"power prior at a0 = {a0:.4g}", attempt, watched, draws.divergences)
        if not check.failures or attempt > effort.retries:
            bridge = r.bridge(density.unconstrain(draws), density.at, seed)
            check = replace(check, failures=check.failures + _bridge_failures(bridge, effort))
        if not check.failures:
            break
        sampler = harder(sampler, check)
    moments = np.concatenate([log_lik, (log_lik - log_lik.mean()) ** 2], axis=2)
    slope, curvature = zip(moments.mean(axis=(0, 1)).tolist(), mean_error(moments).tolist(), strict=True)
    log_c = (bridge.log_constant, bridge.error)
    return PriorFit(a0, log_c, slope, curvature, _summary(problem, draws), check, cpu_seconds() - began)


def _bridge_failures(bridge: r.BridgeResult, effort: Effort) -> tuple[str, ...]:
    if bridge.complaint:
        return (f"the bridge sampler stopped ({bridge.complaint})",)
    if not bridge.converged:
        return ("the bridge sampler did not converge",)
    if bridge.error > effort.bridge_error:
        return (f"the bridge error is {bridge.error:.2g}",)
    return ()


def start_grid(problem: Problem, settings: GridSettings, engine: Engine, effort: Effort) -> Grid:
    fits: dict[float, PriorFit] = {}

    def slope(a0: float) -> float:
        fits[a0] = fit_prior(problem, a0, engine, effort)
        return fits[a0].slope[0]

    values = build_grid(settings, slope)
    return Grid(tuple(fits.values()), tuple(sorted(set(values) - set(fits))))


def sample_posterior(problem: Problem, a0: float, engine: Engine, effort: Effort) -> tuple[Draws, Check]:
    data, columns = problem.fixed(_powers(problem, a0, 1)), list(problem.parameters.values())
    start = near_mode(Density(problem.program, data), effort) if effort.warm else None
    return sample_checked(problem, data, columns, f"posterior at a0 = {a0:.6g}", engine, effort, start)


def fit_posterior(problem: Problem, a0: float, engine: Engine, effort: Effort) -> PosteriorFit:
    draws, check = sample_posterior(problem, a0, engine, effort)
    return PosteriorFit(a0, _summary(problem, draws), check)


def _summary(problem: Problem, draws: Draws) -> Summary:
    return summarise_chains(list(problem.parameters), draws.select(list(problem.parameters.values())))

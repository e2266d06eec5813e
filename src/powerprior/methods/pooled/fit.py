"""Draws and a normalising constant at one vector of a0: by importance sampling if that is safe, else by MCMC."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from powerprior.base import seeds
from powerprior.base.arrays import Array, log_sum_exp, normalise
from powerprior.engines.base import Engine, Sampler, Start
from powerprior.engines.chains import check_chains, harder
from powerprior.engines.density import Density
from powerprior.engines.laplace import laplace
from powerprior.engines.problem import Problem
from powerprior.inference.blocks import BLOCKS
from powerprior.methods.pooled.bridge import bridge
from powerprior.methods.pooled.proposal import Proposal, effective_size, pareto_shape, refit
from powerprior.methods.pooled.records import Fit, Request

# For each round of adaptation: the least share of effective draws and the largest Pareto shape that are accepted,
# and the least draws.
_ROUNDS = (
    (0.6, 0.5, 0),
    (0.6, 0.5, 0),
    (0.5, 0.5, 0),
    (0.4, 0.5, 2048),
    (0.3, 0.5, 2048),
    (0.2, 0.7, 4096),
    (0.15, 0.7, 4096),
    (0.1, 0.7, 4096),
)
# Beyond this, a few thousand draws cannot shape a mixture, and further rounds are wasted.
_MIXTURE_DIMENSION = 20
_SMALL_WEIGHT = 8.0
_GUARD = 0.15
_RETRIES = 2
# Chains here are a quarter as long as the paper's, so R-hat scatters more; the blocks count what is left.
_R_HAT = 1.02
_LOWEST = -1e150

Outcome = tuple[Fit, Proposal | None]


@dataclass(frozen=True)
class Evaluation:
    log_density: Array
    log_lik: Array
    parameters: Array


class Target:
    """prior * prod L_h ^ a0_h, times the current likelihood if `posterior`."""

    def __init__(self, problem: Problem, a0: Array, posterior: bool) -> None:
        self.power = np.append(a0, float(posterior))
        self.data = problem.fixed(self.power, used=np.append(np.ones(problem.sets), posterior))
        self.density = Density(problem.program, self.data)
        # The outputs hold the log-likelihoods, so a built-in program need only add its prior.
        self._prior = None
        if problem.builtin:
            self._prior = Density(problem.program, problem.fixed(self.power, used=0 * self.power))
        columns = {name: index for index, name in enumerate(self.density.columns)}
        self._log_lik = [columns[f"log_lik[{s + 1}]"] for s in range(len(self.power))]
        self._parameters = [columns[name] for name in problem.parameters.values()]

    def evaluate(self, points: Array, seed: int) -> Evaluation:
        outputs = self.density.outputs(points, seed, self._log_lik + self._parameters)
        log_lik, parameters = np.split(outputs, [len(self.power)], axis=1)
        # A finite floor keeps 0 * log L at 0 where the likelihood underflows.
        log_lik = np.where((log_lik > _LOWEST) & (log_lik < np.inf), log_lik, _LOWEST)
        log_density = self._prior.at(points) + log_lik @ self.power if self._prior else self.density.at(points)
        return Evaluation(np.where(log_density > _LOWEST * 1e-30, log_density, -np.inf), log_lik[:, :-1], parameters)


def fit_ladder(problem: Problem, engine: Engine, requests: Sequence[Request]) -> list[Outcome]:
    """Fits at rising a0, each of which hands its mixture on to the next."""
    outcomes: list[Outcome] = []
    for request in requests:
        learnt = outcomes[-1][1] if outcomes else request.broader
        broader = learnt if learnt and len(learnt.weights) > 1 else None
        outcomes.append(fit(problem, engine, replace(request, broader=broader)))
    return outcomes


def fit(problem: Problem, engine: Engine, request: Request) -> Outcome:
    """The fit, and the proposal that it learnt if the normal approximation did not do."""
    rng = np.random.default_rng(request.seed)
    target = Target(problem, request.a0, request.posterior)
    normal = Proposal.around(*laplace(target.density, request.mode))
    result, proposal = _by_importance(target, request, normal, rng)
    if result is None:
        result, proposal = _by_chains(problem, engine, target, request, normal, proposal, rng)
    if problem.builtin and not target.power.any():
        result = replace(result, log_constant=0.0, influence=np.zeros(BLOCKS))
    return result, None if proposal is normal else proposal


def _by_importance(
    target: Target, request: Request, normal: Proposal, rng: np.random.Generator
) -> tuple[Fit | None, Proposal]:
    """A narrow arm of the target escapes draws around the mode, and no diagnostic sees what is never drawn. At a
    smaller a0 the arm is wider and heavier, so the proposal learnt there scouts for it and then guards it."""
    broader = request.broader
    proposal = request.proposal or (normal.blend(broader, 0.5) if broader else normal)
    if request.chains_only:
        return None, proposal
    tried: list[tuple[Proposal, int]] = []
    points, log_density = np.empty((0, normal.dimension)), np.empty(0)
    for efficiency, shape, least in _ROUNDS[: 3 if normal.dimension > _MIXTURE_DIMENSION else None]:
        draws = max(request.draws, least)
        new_points = proposal.sample(BLOCKS, draws, rng)
        values = target.evaluate(new_points, request.seed)
        log_weights = values.log_density - proposal.log_density(new_points)
        possible = np.isfinite(log_weights).sum() >= 4 * BLOCKS
        weights = normalise(log_weights) if possible else np.eye(1, draws)[0]
        size = effective_size(weights)
        light = weights.max() * draws < _SMALL_WEIGHT or pareto_shape(weights) < shape
        if (
            broader
            and not (tried or request.proposal)
            and possible
            and _would_do(normal, new_points, values.log_density, log_weights)
        ):
            proposal, broader = normal, None
            continue
        if size >= efficiency * draws and light:
            log_constant = float(log_sum_exp(log_weights) - np.log(draws))
            influence = weights.reshape(BLOCKS, -1).sum(axis=1) - 1 / BLOCKS
            return _record(request, "importance", log_constant, influence, weights, size, values), proposal
        if proposal is request.proposal and size < 0.02 * draws:
            proposal = normal
            continue
        if not possible:
            break
        # All rounds so far are one sample from the mixture of their proposals.
        tried.append((proposal, draws))
        points, log_density = np.vstack([points, new_points]), np.append(log_density, values.log_density)
        mixture = log_sum_exp(np.array([each.log_density(points) + np.log(n) for each, n in tried]), axis=0)
        proposal = refit(normal, points, log_density - mixture, rng)
        proposal = proposal.blend(broader, _GUARD) if broader else proposal
    return None, proposal


def _would_do(proposal: Proposal, points: Array, log_density: Array, log_weights: Array) -> bool:
    """Whether a proposal would pass the first round, judged by weighted draws from a wider one."""
    second_moment = log_sum_exp(log_weights + log_density - proposal.log_density(points)) + np.log(len(points))
    return bool(2 * log_sum_exp(log_weights) - second_moment > np.log(_ROUNDS[0][0]))


def _by_chains(
    problem: Problem,
    engine: Engine,
    target: Target,
    request: Request,
    normal: Proposal,
    proposal: Proposal,
    rng: np.random.Generator,
) -> tuple[Fit, Proposal]:
    """The first third of each chain shapes the bridge's proposal, and the rest are kept."""
    sampler, start = _warm_start(target, normal, proposal, request.draws, rng)
    for attempt in range(1, _RETRIES + 2):
        seed = seeds.derive(request.seed, attempt)
        draws = engine.sample(problem.program, target.data, sampler, seed, start if attempt <= _RETRIES else None)
        chains = target.density.unconstrain(draws)
        check = check_chains("", attempt, chains, draws.divergences, _R_HAT)
        if not check.failures:
            break
        # A start that failed is trusted less: Stan adapts the metric, and at last finds its own start.
        sampler = replace(harder(sampler, check), warmup=500)
    early, points = (part.reshape(-1, normal.dimension) for part in np.split(chains, [chains.shape[1] // 3], axis=1))
    fitted = refit(normal, early, np.zeros(len(early)), rng, worth=0.5)
    proposal = max((normal, fitted), key=lambda candidate: candidate.log_density(points).mean())
    values = target.evaluate(points, request.seed)
    proposed = proposal.sample(BLOCKS, len(points), rng)
    size = len(points) / 2
    estimate = bridge(
        (values.log_density - proposal.log_density(points)).reshape(BLOCKS, -1),
        (target.density.at(proposed) - proposal.log_density(proposed)).reshape(BLOCKS, -1),
        size,
    )
    weights = np.full(len(points), 1 / len(points))
    result = _record(request, "mcmc", estimate.log_constant, estimate.influence, weights, size, values)
    failures = check.failures + (() if estimate.converged else ("the bridge sampler did not converge",))
    return replace(result, failures=failures), proposal


def _warm_start(
    target: Target, normal: Proposal, proposal: Proposal, draws: int, rng: np.random.Generator
) -> tuple[Sampler, Start]:
    """Start from resampled importance draws. A dense metric is worth its cost only against correlation."""
    points = proposal.sample(BLOCKS, 16 * BLOCKS, rng)
    log_weights = target.density.at(points) - proposal.log_density(points)
    starts = np.tile(normal.means[0], (4, 1))
    if np.isfinite(log_weights).any():
        starts = points[rng.choice(len(points), 4, p=normalise(log_weights))]
    covariance = normal.roots[0] @ normal.roots[0].T
    if len(proposal.weights) > 1:
        covariance = np.atleast_2d(np.cov(points.T))
    covariance = (covariance + covariance.T) / 2
    scales = np.sqrt(np.diag(covariance))
    dense = np.linalg.cond(covariance / np.outer(scales, scales)) > 3 + normal.dimension / 4
    # Stan would replace the given metric, with a worse one, if it had more warm-up than this.
    sampler = Sampler(
        warmup=140,
        draws=draws * 3 // 4,
        adapt_delta=0.9,
        max_depth=8,
        metric="dense_e" if dense else "diag_e",
    )
    return sampler, Start(starts, covariance if dense else scales**2)


def _record(
    request: Request,
    sampler: str,
    log_constant: float,
    influence: Array,
    weights: Array,
    size: float,
    values: Evaluation,
) -> Fit:
    parameters = (
        np.where(weights[:, None] > 1e-30, values.parameters, 0) if request.posterior else values.parameters[:, :0]
    )
    return Fit(
        request.a0,
        request.posterior,
        sampler,
        log_constant,
        influence,
        weights,
        size,
        values.log_lik,
        parameters,
    )

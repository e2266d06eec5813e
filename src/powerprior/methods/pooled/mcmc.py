"""A fit by Stan's sampler and a bridge, for a target on which importance sampling is not to be trusted."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from powerprior.base import seeds
from powerprior.base.arrays import Array
from powerprior.engines.base import Engine, Sampler, Start
from powerprior.engines.chains import Check, check_chains, harder
from powerprior.engines.density import Density
from powerprior.engines.laplace import Peak
from powerprior.engines.problem import StanData
from powerprior.errors import PowerPriorError
from powerprior.methods.pooled.adaptation import refit
from powerprior.methods.pooled.bridge import Bridge, bridge
from powerprior.methods.pooled.importance import draw, whole_blocks
from powerprior.methods.pooled.proposal import Component, Proposal
from powerprior.methods.pooled.records import Request
from powerprior.methods.pooled.target import Evaluation, Target
from powerprior.methods.pooled.warps import Warp
from powerprior.numerics.blocks import BLOCKS

_ATTEMPTS = 3
_CHAINS = 4
# Chains here are a quarter as long as the paper's, so R-hat scatters more; the blocks count what is left.
_R_HAT = 1.02
# With more warm-up than the first, Stan would replace the given metric with a worse one.
_SHORT_WARMUP, _FULL_WARMUP = 140, 500
# With fewer, the blocks are too short to be independent, and the errors of quantiles come out too small.
_LEAST_DRAWS = 512
# A draw of a chain counts as this many independent ones.
WORTH = 0.5


@dataclass(frozen=True)
class Chains:
    values: Evaluation
    constant: Bridge
    proposal: Proposal
    failures: tuple[str, ...]


@dataclass(frozen=True)
class Stan:
    engine: Engine
    program: str
    data: StanData


def by_chains(
    stan: Stan, target: Target, request: Request, peaks: Sequence[Peak], proposal: Proposal, rng: np.random.Generator
) -> Chains:
    """Run chains and estimate their constant. The first third of each shapes the bridge's proposal, and the rest is
    kept."""
    # Where the neighbour's chains failed at every attempt, the result is flagged anyway, and effort only costs time.
    hopeless = request.nearby is not None and request.nearby.hopeless
    draws = whole_blocks(_LEAST_DRAWS if hopeless else max(_LEAST_DRAWS, request.draws))
    sampler = Sampler(_CHAINS, _FULL_WARMUP, draws * 3 // 4, adapt_delta=0.9, max_depth=8)
    start = None if hopeless else _warm_start(target, peaks, proposal, rng)
    # A density without a maximum is most often a funnel, which no setting of the sampler cures.
    attempts = 1 if hopeless else _ATTEMPTS if peaks[0].converged else _ATTEMPTS - 1
    chains, check = _sample(stan, sampler, start, attempts, request.seed)
    early, points = (part.reshape(-1, target.dimension) for part in np.split(chains, [chains.shape[1] // 3], axis=1))
    fitted = refit(_spread_of(early, proposal.outline.warp), early, np.zeros(len(early)), rng, worth=WORTH)
    proposal = max((proposal, fitted), key=lambda candidate: candidate.log_density(points).mean())
    values = target.evaluate(points, rng)
    constant = bridge(
        (values.log_density - proposal.log_density(points)).reshape(BLOCKS, -1),
        draw(target, proposal, len(points), rng).log_weights.reshape(BLOCKS, -1),
        WORTH * len(points),
    )
    failures = check.failures + (() if constant.converged else ("the bridge sampler did not converge",))
    return Chains(values, constant, proposal, failures)


def _sample(stan: Stan, sampler: Sampler, start: Start | None, attempts: int, seed: int) -> tuple[Array, Check]:
    """Run chains until they pass their checks, or the attempts are spent.

    A start that failed is trusted less: Stan first adapts the metric, and then finds its own start."""
    density = Density(stan.program, stan.data)
    if start:
        metric = "dense_e" if start.inverse_metric.ndim == 2 else "diag_e"
        sampler = replace(sampler, warmup=_SHORT_WARMUP, metric=metric)
    found, most_draws = None, 3 * sampler.draws
    for attempt in range(1, attempts + 1):
        try:
            draws = stan.engine.sample(stan.program, stan.data, sampler, seeds.derive(seed, attempt), start)
            chains = density.unconstrain(draws)
        except PowerPriorError:
            if found is None and attempt == attempts:
                raise
            start, sampler = None, replace(sampler, warmup=_FULL_WARMUP, metric="diag_e")
            continue
        found = chains, check_chains("", attempt, chains, draws.divergences, _R_HAT)
        if not found[1].failures:
            break
        sampler = harder(sampler, found[1])
        sampler = replace(sampler, warmup=_FULL_WARMUP)
        if draws.divergences:
            # Longer chains do not cure these.
            sampler = replace(sampler, draws=min(sampler.draws, most_draws))
        # Cold chains may all fall into one mode, and pass.
        if attempt == attempts - 1 and not (start and start.apart):
            start = None
    assert found is not None
    return found


def _warm_start(target: Target, peaks: Sequence[Peak], proposal: Proposal, rng: np.random.Generator) -> Start | None:
    """Start the chains at resampled importance draws, or at each mode. The metric is dense only against correlation."""
    sample = draw(target, proposal, 16 * BLOCKS, rng)
    if not sample.possible or (not peaks[0].converged and sample.size < 2 * _CHAINS):
        return None
    points = sample.points[rng.choice(len(sample), _CHAINS, p=sample.weights)]
    root = peaks[0].root if len(peaks) > 1 or proposal.outline.warp else proposal.outline.root
    if len(peaks) > 1:
        points = np.array([peaks[chain % len(peaks)].point for chain in range(_CHAINS)])
    covariance = root @ root.T
    covariance = (covariance + covariance.T) / 2
    scales = np.sqrt(np.diag(covariance))
    dense = np.linalg.cond(covariance / np.outer(scales, scales)) > 3 + target.dimension / 4
    return Start(points, covariance if dense else scales**2, apart=len(peaks) > 1)


def _spread_of(points: Array, warp: Warp | None) -> Component:
    inner = warp.inwards(points)[0] if warp else points
    return Component.around(inner.mean(axis=0), np.diag(inner.std(axis=0) + 1e-100), warp)

"""The pooled method from start to end: fit, look for shortfalls, and fit again until none is left."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from powerprior.base import seeds
from powerprior.base.arrays import Array
from powerprior.base.processes import parallel_map
from powerprior.engines.base import Engine
from powerprior.engines.density import Density
from powerprior.engines.laplace import laplace
from powerprior.engines.problem import Problem
from powerprior.inference.a0 import A0Model
from powerprior.inference.blocks import BLOCKS
from powerprior.methods.pooled.fit import Outcome, fit_ladder
from powerprior.methods.pooled.placement import BUDGET, TOLERANCE, disagreeing, first_design, shortfalls
from powerprior.methods.pooled.proposal import Proposal
from powerprior.methods.pooled.records import Fit, Request
from powerprior.methods.pooled.surface import PooledSurface

Progress = Callable[[str], None]


@dataclass(frozen=True)
class Pooled:
    fits: tuple[Fit, ...]
    dimension: int
    tolerance: float
    seed: int


def run_pooled(
    problem: Problem,
    models: Sequence[A0Model],
    engine: Engine,
    *,
    seed: int,
    tolerance: float = TOLERANCE,
    budget: int = BUDGET,
    cores: int = 1,
    progress: Progress = lambda _: None,
) -> Pooled:
    """Fits that serve each of the priors in `models`. A round depends on earlier rounds alone, so `cores`
    changes nothing but the time."""
    mode = laplace(Density(problem.program, problem.fixed(np.ones(len(problem.sizes)))))[0]
    unit = max(512.0, 0.1 / tolerance**2)
    outcomes: list[Outcome] = []
    used = 0

    def request(number: int, a0: Array, posterior: bool, scale: float) -> Request:
        draws = 4 * BLOCKS * int(np.ceil(unit * scale * (1 + posterior) / (4 * BLOCKS)))
        learnt = _nearest_proposal(outcomes, a0, posterior, problem.sizes, 0.5)
        below = [outcome for outcome in outcomes if (outcome[0].a0 <= a0 / 1.5).all()]
        broader = _nearest_proposal(below, a0, posterior, problem.sizes, 2.0)
        return Request(a0, posterior, draws, seeds.derive(seed, "pooled", used + number), mode, learnt, broader)

    design = first_design(models, problem.sizes, len(mode), seed)
    requests = [request(number, a0, posterior, 1) for number, (a0, posterior) in enumerate(design)]
    engine.compile(problem.program)
    with parallel_map(functools.partial(fit_ladder, problem, engine), cores) as run:
        while requests := requests[: budget - used]:
            progress(f"{used} fits done; making {len(requests)} more")
            for fitted in run(_ladders(requests) if used == 0 else [[each] for each in requests]):
                outcomes.extend(fitted)
            used += len(requests)
            surface = PooledSurface([result for result, _ in outcomes])
            doubted = [f for f in _disagreeing(surface, tolerance) if f.sampler == "importance" and f.error > 0]
            if doubted and used + len(doubted) <= budget:
                requests = [replace(request(n, f.a0, f.posterior, 1), chains_only=True) for n, f in enumerate(doubted)]
                outcomes[:] = [outcome for outcome in outcomes if not any(outcome[0] is f for f in doubted)]
                continue
            wanted = shortfalls(surface, models, problem.sizes, len(mode), tolerance, seed)
            # A large excess is a gap, which a small fit closes; a modest one is a want of draws.
            scales = [np.clip(2 * (each.excess - 1), 1, 3) if each.excess < 6 else 1 for each in wanted]
            requests = [request(n, each.a0, each.posterior, scales[n]) for n, each in enumerate(wanted)]
    return Pooled(tuple(result for result, _ in outcomes), len(mode), tolerance, seed)


def pooled_failures(pooled: Pooled, surface: PooledSurface, models: Sequence[A0Model], sizes: Array) -> tuple[str, ...]:
    """Everything that a reader must know before trusting the result under these priors."""
    failures = [
        f"The fit of the {f.label} failed its checks: {'; '.join(f.failures)}." for f in pooled.fits if f.failures
    ]
    failures += [
        f"The constant of the {f.label} disagrees with the neighbouring fits, so a sampler may have missed mass."
        for f in _disagreeing(surface, pooled.tolerance)
    ]
    worst: dict[str, float] = {}
    for each in shortfalls(surface, models, sizes, pooled.dimension, pooled.tolerance, pooled.seed):
        worst.setdefault(each.reason, each.excess)
    failures += [
        f"The tolerance of {pooled.tolerance:g} was not met with {len(pooled.fits)} fits: {reason} is "
        f"{np.sqrt(excess):.3g} times its target. Run the study with this prior and a larger `budget`."
        for reason, excess in worst.items()
    ]
    return tuple(failures)


def _ladders(requests: list[Request]) -> list[list[Request]]:
    """The common path in rising order, once without and once with the current data, then the other points."""
    path = sorted((each for each in requests if np.ptp(each.a0) == 0), key=lambda each: each.a0[0])
    ladders = [[each for each in path if each.posterior == posterior] for posterior in (False, True)]
    return ladders + [[each] for each in requests if np.ptp(each.a0) > 0]


def _disagreeing(surface: PooledSurface, tolerance: float) -> list[Fit]:
    return disagreeing(surface.prior, tolerance) + disagreeing(surface.posterior, tolerance)


def _nearest_proposal(
    outcomes: list[Outcome], a0: Array, posterior: bool, sizes: Array, reach: float
) -> Proposal | None:
    """What the nearest earlier fit within a relative distance learnt. The prior alone is no guide."""
    least, nearest = reach, None
    for earlier, proposal in outcomes:
        if earlier.posterior == posterior and earlier.a0.any() == a0.any():
            patients = (earlier.a0 + a0) @ sizes[:-1] / 2 + posterior * sizes[-1]
            distance = np.abs(earlier.a0 - a0) @ sizes[:-1] / (patients + 1e-12)
            if distance <= least:
                least, nearest = distance, proposal
    return nearest

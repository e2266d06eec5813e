"""An analysis by the pooled method."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from powerprior.engines.batched import BatchedFactory
from powerprior.engines.choice import open_engine
from powerprior.engines.problem import Problem
from powerprior.errors import InputError
from powerprior.inference.a0 import A0Model
from powerprior.inference.results import Borrowed
from powerprior.methods.interface import LEAST_TOLERANCE, Mixable, Solution, Task
from powerprior.methods.pooled.failures import pooled_failures
from powerprior.methods.pooled.placement import BUDGET, TOLERANCE
from powerprior.methods.pooled.records import MCMC, Fit, Pooled
from powerprior.methods.pooled.run import run_pooled
from powerprior.methods.pooled.surface import PooledSurface
from powerprior.methods.surfaces import at_fixed_a0, under_prior

# A close decision divides the tolerance by this factor, down to `LEAST_TOLERANCE` or to this.
_TIGHTENING, _LEAST_WITH_STAN = 2.5, 0.005


@dataclass(frozen=True)
class PooledMethod:
    engine: str = "auto"
    cache: Path | None = None
    tolerance: float = TOLERANCE
    budget: int = BUDGET

    def check(self, task: Task) -> None:
        """Accept the task, since this method takes every model and prior."""

    def solve(self, task: Task) -> Solution:
        engine = open_engine(self.engine, self.cache)
        pooled = run_pooled(
            task.problem,
            [task.a0],
            engine,
            seed=task.seed,
            cores=task.cores,
            progress=task.progress,
            batched=task.batched,
            tolerance=self.tolerance,
            budget=self.budget,
        )
        task.progress.stage("summarising")
        pooled = _with_effects(pooled, task)
        surface = PooledSurface(pooled.fits)
        borrowed, mixable = _checked(pooled, surface, task)
        fixed = at_fixed_a0(surface, task)
        saved, findings = _to_save(pooled), _prior_mass(pooled)
        return Solution(fixed, borrowed, saved, findings, engine.label, surface=surface, mixable=mixable)

    def revise(self, task: Task, earlier: Solution) -> Solution:
        assert earlier.pooled is not None
        if task.a0.end > (end := earlier.fixed.sensitivity.a0[-1]):
            raise InputError(f"a0: the fits reach only to {end:g}. Run the study again with this prior.")
        borrowed, mixable = _checked(earlier.pooled, PooledSurface(earlier.pooled.fits), task)
        return replace(earlier, borrowed=borrowed, mixable=mixable)

    def fit_prior(
        self, problem: Problem, a0: A0Model, seed: int, batched: BatchedFactory | None
    ) -> tuple[PooledSurface, tuple[Fit, ...], tuple[str, ...]]:
        """Return the surface of a problem without current patients, the fits that give c(a0), and any failures."""
        effort: dict[str, Any] = {"tolerance": self.tolerance, "budget": self.budget}
        pooled = run_pooled(problem, [a0], open_engine(self.engine), seed=seed, batched=batched, **effort)
        surface = PooledSurface(pooled.fits)
        fits = tuple(fit for fit in pooled.fits if not fit.posterior)
        return surface, fits, pooled_failures(pooled, surface, [a0], problem)

    def harder(self, task: Task, solution: Solution) -> "PooledMethod | None":
        """Return the method with a smaller tolerance. Fits that need Stan cost far more, so they do not go as far."""
        assert solution.pooled is not None
        cheap = task.batched and all(fit.sampler != MCMC for fit in solution.pooled.fits)
        least = LEAST_TOLERANCE if cheap else _LEAST_WITH_STAN
        return replace(self, tolerance=max(self.tolerance / _TIGHTENING, least)) if self.tolerance > least else None


def _with_effects(pooled: Pooled, task: Task) -> Pooled:
    if task.effects is None:
        return pooled
    fits = [
        replace(fit, parameters=np.hstack([fit.parameters, task.effects(fit.parameters)])) if fit.posterior else fit
        for fit in pooled.fits
    ]
    return replace(pooled, fits=tuple(fits))


def _to_save(pooled: Pooled) -> Pooled:
    """Drop the power prior's draws of the parameters, which a new prior on a0 does not need."""
    fits = [fit if fit.posterior else replace(fit, parameters=fit.parameters[:, :0]) for fit in pooled.fits]
    return replace(pooled, fits=tuple(fits))


def _checked(pooled: Pooled, surface: PooledSurface, task: Task) -> tuple[Borrowed, Mixable]:
    borrowed, mixable = under_prior(surface, task)
    failures = pooled_failures(pooled, surface, [task.a0], task.problem)
    return replace(borrowed, failures=failures + borrowed.failures), mixable


def _prior_mass(pooled: Pooled) -> tuple[str, ...]:
    origin = next(fit for fit in pooled.fits if not fit.posterior and not fit.a0.any())
    if abs(origin.log_constant) <= 0.02 + 5 * origin.error:
        return ()
    return (
        f"The program's prior integrates to {np.exp(origin.log_constant):.3g}, not 1, as happens with `~` or with "
        "bounds that truncate it. It was divided by that, so the results are unaffected.",
    )

"""The pooled method from start to end: fit, look for shortfalls, and fit again until none is left."""

import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from powerprior.base import seeds
from powerprior.base.arrays import Array
from powerprior.base.processes import parallel_map
from powerprior.base.progress import SILENT, Progress
from powerprior.engines.base import Engine
from powerprior.engines.batched import BatchedFactory
from powerprior.engines.laplace import Peak
from powerprior.engines.problem import Problem
from powerprior.inference.a0 import A0Model
from powerprior.methods.pooled.fit import Fitter
from powerprior.methods.pooled.ladder import Ladder, descend
from powerprior.methods.pooled.modes import Modes
from powerprior.methods.pooled.placement import (
    BUDGET,
    TOLERANCE,
    Shortfall,
    checks,
    corners,
    disagreeing,
    off_the_path,
    shortfalls,
)
from powerprior.methods.pooled.records import (
    BUDGET_SPENT,
    CHAINS_FAILED,
    IMPORTANCE,
    MCMC,
    TOO_MANY_MODES,
    Fit,
    Outcome,
    Pooled,
    Request,
)
from powerprior.methods.pooled.rows import StandIns
from powerprior.methods.pooled.surface import PooledSurface

# With more sets under one a0, a fit keeps only the sum of their log-likelihoods.
MOST_SETS_KEPT_APART = 20
# A fit of the power prior is worth this many draws over the squared tolerance, and one of the posterior twice as many.
_UNIT, _LEAST_UNIT = 0.1, 256
# The error of a fit's own constant, in tolerances. Its neighbours' draws bring that of the curve down further.
_OWN_ERROR = 1.0
# An excess above this is a gap, which a small fit closes; a smaller one is a want of draws.
_GAP, _MOST_UNITS = 10.0, 4.0
# The curve of log c is followed down to this part of one historical row, or to this a0, whichever is less.
_PART_OF_A_ROW, _CURVE_FROM = 0.03, 1e-3
# Fits for the curve alone are added for so many rounds, where at least this share of the draws is effective.
_ROUNDS_FOR_THE_CURVE, _COSTLY = 3, 0.15
# Beyond these, more fits would not mend what is wrong, and the final checks say what that is.
_MOST_FAILED_FITS, _MOST_ROUNDS = 3, 40
_EXPECTED_RUNGS = 24
# A fit that may have missed mass borrows the proposal from an a0 that is this many times smaller.
_WIDER = 4.0

Job = Ladder | Request


def run_pooled(
    problem: Problem,
    models: Sequence[A0Model],
    engine: Engine,
    *,
    seed: int,
    tolerance: float = TOLERANCE,
    budget: int = BUDGET,
    cores: int = 1,
    progress: Progress = SILENT,
    batched: BatchedFactory | None = None,
) -> Pooled:
    """Make fits until they serve each of the priors on a0 in `models`.

    A round depends on earlier rounds alone, so `cores` changes nothing but the time. Batched fits are too quick to gain
    from more processes."""
    summed = problem.sets > MOST_SETS_KEPT_APART and all(len(model.priors) == 1 for model in models)
    if summed:
        models = [replace(model, sets=1) for model in models]
    top = np.full(models[0].sets, max(model.end for model in models))
    stand_ins = None
    if batched:
        places = [top, *(row for model in models for row in corners(model))]
        stand_ins = StandIns(problem, batched, places, summed, seeds.derive(seed, "rows"))
    fitter = Fitter(problem, engine, batched, stand_ins, tolerance)
    counter, cores = _FitCounter(progress), 1 if batched else cores
    with parallel_map(functools.partial(_work, fitter, counter.tick if cores == 1 else None), cores) as work:
        run = _Run(fitter, models, top, seed, budget, work, counter, cores > 1)
        stopped = run.first_fits() or run.further_fits()
    fits = tuple(outcome.fit for outcome in run.outcomes)
    return Pooled(fits, run.outcomes[0].learnt.proposal.dimension, tolerance, seed, stopped)


def _work(fitter: Fitter, tick: Callable[[], None] | None, job: Job) -> list[Outcome]:
    tick = tick or (lambda: None)
    if isinstance(job, Ladder):
        return descend(fitter, tick, job)
    outcome = fitter(job)
    tick()
    return [outcome]


class _FitCounter:
    """The count of the fits that are done and expected, which moves the progress bar."""

    def __init__(self, progress: Progress) -> None:
        self._progress, self._left = progress, _EXPECTED_RUNGS
        progress.stage("fitting", self._left)

    def expect(self, count: int) -> None:
        if count > self._left:
            self._progress.extend(count - self._left)
            self._left = count

    def tick(self) -> None:
        self.expect(2)
        self._left -= 1
        self._progress.advance()


@dataclass
class _Run:
    fitter: Fitter
    models: Sequence[A0Model]
    top: Array
    seed: int
    budget: int
    work: Callable[[Iterable[Job]], Iterator[list[Outcome]]]
    counter: _FitCounter
    in_workers: bool
    outcomes: list[Outcome] = field(default_factory=list)
    peaks: tuple[Peak, ...] = ()
    requested: int = 0
    used: int = 0
    retried: set[tuple[float, ...]] = field(default_factory=set)

    def first_fits(self) -> str:
        """Fit the two ladders, and the design for several a0. Return why the run must stop, if it must."""
        modes = None if self.fitter.problem.builtin else Modes(self.fitter, self.top, seeds.derive(self.seed, "modes"))
        self._ladders(modes)
        if modes and not self._failed() and modes.learn_from(self.outcomes):
            self._ladders(modes)
        if not self._failed():
            lowest = min(each.fit.a0[0] for each in self.outcomes if each.fit.posterior and each.fit.a0.any())
            rows = [row for model in self.models for row in off_the_path(model, lowest, self.seed)]
            self._do([self._request(row, posterior, 0.5) for row in rows for posterior in (False, True)])
        return TOO_MANY_MODES if modes and modes.too_many else ""

    def _ladders(self, modes: Modes | None) -> None:
        self.outcomes, self.used, self.peaks = [], 0, modes.peaks if modes else ()
        floor = min(_CURVE_FROM, _PART_OF_A_ROW / max(self.fitter.problem.sizes[:-1].sum(), 1))
        prior = replace(self._request(self.top, False, 1, essential=False), error=_OWN_ERROR * self.fitter.tolerance)
        each = max(2, self.budget // 2)
        self._do([Ladder(self._request(self.top, True, 1), 0.0, each), Ladder(prior, floor, each)])

    def further_fits(self) -> str:
        """Add rounds of fits where the pools fall short. Return why they ended early, if they did."""
        tolerance, rounds = self.fitter.tolerance, 0
        while not self._failed():
            surface = PooledSurface([each.fit for each in self.outcomes])
            disagree = disagreeing(surface, tolerance)
            if sum(fit.sampler == MCMC for fit in disagree) >= _MOST_FAILED_FITS or rounds == _MOST_ROUNDS:
                return ""
            if self._redo(disagree):
                continue
            rounds += 1
            wanted = shortfalls(surface, checks(surface, self.models, tolerance, self.seed))
            wanted = [each for each in wanted if each.essential or self._worth_a_fit(each, rounds)]
            if not wanted:
                return ""
            if self.used >= self.budget:
                return BUDGET_SPENT
            self._do([self._request(each.a0, each.posterior, _units(each), each.essential) for each in wanted])
        return CHAINS_FAILED

    def _redo(self, disagree: Sequence[Fit]) -> bool:
        """Replace the fits that may be at fault, and return whether there were any.

        A stand-in for the rows is suspected first, since its error spreads to other fits and chains cannot mend that.
        """
        doubted = [fit for fit in disagree if fit.sampler == IMPORTANCE and fit.error > 0]
        pools = {fit.posterior for fit in doubted}
        on_few_rows = [each.fit for each in self.outcomes if each.fit.posterior in pools and each.fit.approximation]
        redone = on_few_rows or doubted
        if not redone or self.used + len(redone) > self.budget:
            return False
        requests = [self._request(fit.a0, fit.posterior, 1, essential=not on_few_rows) for fit in redone]
        requests = [replace(each, all_rows=True) if on_few_rows else self._escalated(each) for each in requests]
        self.outcomes = [each for each in self.outcomes if not any(each.fit is fit for fit in redone)]
        self._do(requests)
        return True

    def _escalated(self, request: Request) -> Request:
        """Return the request for another try. A batched fit first gets more draws and a wider proposal, and then
        chains."""
        place = (request.posterior, *request.a0)
        if self.fitter.batched is None or place in self.retried:
            return replace(request, chains_only=True)
        self.retried.add(place)
        wider = self._nearest(request.a0 / _WIDER, request.posterior).learnt.proposal
        return replace(request, draws=round(_MOST_UNITS * request.draws), guard=wider, thorough=request.posterior)

    def _worth_a_fit(self, shortfall: Shortfall, rounds: int) -> bool:
        """Tell whether a place that only the curve needs gets a fit. If that would be costly, it keeps a larger
        error."""
        efficiency = self._nearest(shortfall.a0, shortfall.posterior).learnt.efficiency
        return rounds <= _ROUNDS_FOR_THE_CURVE and not 0 < efficiency < _COSTLY

    def _failed(self) -> bool:
        return sum(bool(each.fit.failures) for each in self.outcomes) >= _MOST_FAILED_FITS

    def _do(self, jobs: Sequence[Job]) -> None:
        jobs = jobs[: max(0, self.budget - self.used)] if self.used else jobs
        self.counter.expect(len(jobs))
        for outcomes in self.work(jobs):
            self.outcomes += outcomes
            self.used += len(outcomes)
            for _ in outcomes if self.in_workers else ():
                self.counter.tick()

    def _request(self, a0: Array, posterior: bool, units: float, essential: bool = True) -> Request:
        self.requested += 1
        tolerance = self.fitter.tolerance
        draws = max(_LEAST_UNIT, _UNIT / tolerance**2 * units * (2 if posterior else 1))
        return Request(
            a0,
            posterior,
            round(draws),
            seeds.derive(self.seed, "pooled", self.requested),
            error=_OWN_ERROR * tolerance * 2 / np.sqrt(units),
            nearby=self._nearest(a0, posterior).learnt if self.outcomes else None,
            peaks=self.peaks,
            thorough=essential or posterior or self.fitter.batched is None,
        )

    def _nearest(self, a0: Array, posterior: bool) -> Outcome:
        """Return the earlier fit whose draws serve best at `a0`: whose weights would move least, and which is near in
        log a0."""

        def distance(outcome: Outcome) -> float:
            fit, step = outcome.fit, max(1, len(outcome.fit.weights) // 256)
            weights = fit.weights[::step] / (fit.weights[::step].sum() + 1e-300)
            moves = np.clip(fit.log_lik[::step] @ (a0 - fit.a0), -1e100, 1e100)
            spread = weights @ np.abs(moves - weights @ moves)
            # Towards a smaller a0 the weights have a tail that no draw shows.
            widening = np.log((fit.a0.sum() + 1e-300) / (a0.sum() + 1e-300))
            return float(spread * max(1, widening))

        return min((each for each in self.outcomes if each.fit.posterior == posterior), key=distance)


def _units(shortfall: Shortfall) -> float:
    """Return the size of the fit that makes up a place's excess, given that it has about three units of draws
    already."""
    return float(np.clip(3 * (shortfall.excess - 1), 1, _MOST_UNITS)) if shortfall.excess < _GAP else 1.0

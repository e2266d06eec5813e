"""What a design works out once: c(a0), the historical estimates, and draws from the prior."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from powerprior import models
from powerprior.base import seeds
from powerprior.base.arrays import Array, normalise
from powerprior.engines.choice import open_engine
from powerprior.engines.problem import Problem
from powerprior.inference.a0 import A0Model
from powerprior.inference.blocks import BLOCKS
from powerprior.methods.exact.family import Conjugate
from powerprior.methods.pooled.failures import pooled_failures
from powerprior.methods.pooled.records import Fit
from powerprior.methods.pooled.run import run_pooled
from powerprior.methods.pooled.surface import PooledSurface
from powerprior.planning.records import Borrowing, Setting
from powerprior.planning.simulation.marginal import LogConstants, Marginal, marginal_of
from powerprior.planning.simulation.population import Population
from powerprior.planning.simulation.target import historical_mode

FORMAT = 1
DRAWS = 8192
# The prior is drawn from at no more values of a0 than this, since each costs a pass over the pooled draws.
_MOST_ROWS = 512


@dataclass(frozen=True)
class Preparation:
    format: int
    marginal: Marginal
    fits: tuple[Fit, ...]
    """Those of the power prior, which give c for any prior on a0. A closed form has none."""
    estimates: Array
    history: Array
    """Draws by parameters, from the posterior of all historical sets as one."""
    priors: dict[str, Array]
    """Draws by parameters, for each way of borrowing."""
    failures: tuple[str, ...]


def prepare(setting: Setting) -> Preparation:
    population, rng = Population(setting), np.random.default_rng(seeds.derive(setting.seed, "preparation"))
    columns, sets = population.columns, setting.problem.sets
    source = _source(population, setting.problem, setting.a0, separate=True)
    as_one = source
    if population.has_separate:
        as_one = _source(population, population.without_separate, population.a0_of(Borrowing.FULL), separate=False)
    marginal = marginal_under(setting, setting.a0, source.fits)
    history = as_one.draw(np.ones((DRAWS, sets)), rng)[:, columns]
    priors = {
        Borrowing.STATED.value: source.draw(_draw_powers(marginal, rng), rng)[:, columns],
        Borrowing.FULL.value: history if as_one is source else source.draw(np.ones((DRAWS, sets)), rng)[:, columns],
    }
    if model := models.regression(population.without_separate):
        priors[Borrowing.NONE.value] = model.parameters(model.prior.sample(DRAWS, rng))
        estimates = historical_mode(model, np.median(history, axis=0))
    else:
        priors[Borrowing.NONE.value] = source.draw(np.zeros((DRAWS, sets)), rng)[:, columns]
        estimates = _medians(population.without_separate, columns)
    # A mean of 0 must not come out as 4e-18.
    rounding = 1e-12 * np.ptp(np.quantile(history, [0.25, 0.75], axis=0), axis=0)
    estimates = np.where((abs(estimates) < rounding) & (history.min(axis=0) < 0), 0, estimates)
    if population.two_means and not population.history_has_treated:
        # Until a truth says otherwise, the treated are like the controls: control, treated, and their precisions.
        estimates, history = estimates[[0, 0, 2, 2]], history[:, [0, 1, 2, 2]]
    failures = tuple(f"In working out the prior: {each}" for each in dict.fromkeys(source.failures + as_one.failures))
    fits = tuple(replace(fit, parameters=fit.parameters[:, :0]) for fit in source.fits)
    return Preparation(FORMAT, marginal, fits, estimates, history, priors, failures)


def marginal_under(setting: Setting, a0: A0Model, fits: tuple[Fit, ...]) -> Marginal:
    family = models.closed_form(setting.problem)
    log_c = functools.partial(_exact_log_c, family) if family else functools.partial(_pooled_log_c, PooledSurface(fits))
    return marginal_of(a0, setting.problem.sizes[:-1], log_c, seeds.derive(setting.seed, "nodes"))


@dataclass(frozen=True)
class _Source:
    """The power prior at any fixed powers."""

    draw: Callable[[Array, np.random.Generator], Array]
    fits: tuple[Fit, ...] = ()
    failures: tuple[str, ...] = ()


def _source(population: Population, problem: Problem, a0: A0Model, *, separate: bool) -> _Source:
    if family := models.closed_form(problem):
        return _Source(lambda powers, rng: family.draw(_without_current(powers), rng))
    # The pooled method analyses a trial in which nobody is enrolled, whose posterior is the prior.
    nobody = population.pool.rows.take(slice(1))
    nobody = replace(nobody, y=np.ones(1), second=None if nobody.second is None else np.ones(1), weights=np.zeros(1))
    empty = replace(models.with_current(problem, nobody), sizes=np.append(problem.sizes[:-1], 0))
    method = population.pooled_method
    pooled = run_pooled(
        empty,
        [a0],
        open_engine(method.engine),
        seed=seeds.derive(population.setting.seed, "prior", separate),
        tolerance=method.tolerance,
        budget=method.budget,
        batched=models.batched(empty),
    )
    surface = PooledSurface(pooled.fits)
    fits = tuple(fit for fit in pooled.fits if not fit.posterior)
    return _Source(surface.draw, fits, pooled_failures(pooled, surface, [a0], empty))


def _without_current(powers: Array) -> Array:
    return np.column_stack([powers, np.zeros(len(powers))])


def _exact_log_c(family: Conjugate, powers: Array) -> LogConstants:
    return LogConstants(family.log_constant(_without_current(powers)), np.zeros((len(powers), BLOCKS)))


def _pooled_log_c(surface: PooledSurface, powers: Array) -> LogConstants:
    """The fits are independent, so their blocks can be added up."""
    estimate = surface.estimate(False, powers)
    return LogConstants(estimate.log_constant, estimate.influence.reshape(len(powers), -1, BLOCKS).sum(axis=1))


def _draw_powers(marginal: Marginal, rng: np.random.Generator) -> Array:
    rows = DRAWS if len(marginal.powers) <= _MOST_ROWS else _MOST_ROWS
    chosen = np.searchsorted(np.cumsum(normalise(marginal.log_mass))[:-1], (np.arange(rows) + rng.random(rows)) / rows)
    return marginal.powers[np.repeat(chosen, DRAWS // rows)]


def _medians(problem: Problem, columns: list[int]) -> Array:
    family = models.closed_form(problem)
    assert family is not None
    laws = family.marginals(_without_current(np.ones((1, problem.sets))))
    return np.array([laws[index].quantile(np.array([[0.5]])).item() for index in columns])

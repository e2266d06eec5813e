"""What a design works out once: c(a0), the historical estimates, and draws from the prior."""

from dataclasses import dataclass, replace

import numpy as np

from powerprior import models
from powerprior.base import seeds
from powerprior.base.arrays import Array, normalise
from powerprior.borrowing.interface import Borrowing, HistoricalFits
from powerprior.borrowing.power.integrated import IntegratedPrior
from powerprior.engines.problem import Problem
from powerprior.methods.pooled.records import Fit
from powerprior.planning.records import Setting, Way
from powerprior.planning.simulation.population import Population
from powerprior.planning.simulation.target import historical_mode

FORMAT = 1
DRAWS = 8192
# The prior is drawn from at no more values of a0 than this, since each costs a pass over the pooled draws.
_MOST_ROWS = 512


@dataclass(frozen=True)
class Preparation:
    format: int
    prior: IntegratedPrior
    """The prior of the stated way of borrowing."""
    fits: tuple[Fit, ...]
    """The fits of the power prior, which give c for any prior on a0. A closed form needs none."""
    estimates: Array
    """The parameters as estimated from all the historical sets as one."""
    history: Array
    """Draws from the posterior of all the historical sets as one, with shape (draws, parameters)."""
    prior_draws: dict[str, Array]
    """Draws from the prior of each way of borrowing, with shape (draws, parameters)."""
    failures: tuple[str, ...]


def prepare(setting: Setting) -> Preparation:
    population, rng = Population(setting), np.random.default_rng(seeds.derive(setting.seed, "preparation"))
    columns, sets = population.columns, setting.problem.sets
    source = _history_alone(population, setting.problem, setting.borrowing, separate=True)
    as_one = source
    if population.has_separate:
        as_one = _history_alone(population, population.without_separate, setting.under(Way.FULL), separate=False)
    prior = setting.borrowing.integrated(setting.problem, source.fits, setting.seed)
    history = as_one.draw(np.ones((DRAWS, sets)), rng)[:, columns]
    prior_draws = {
        Way.STATED.value: source.draw(_draw_powers(prior, rng), rng)[:, columns],
        Way.FULL.value: history if as_one is source else source.draw(np.ones((DRAWS, sets)), rng)[:, columns],
    }
    if model := models.densities(population.without_separate):
        prior_draws[Way.NONE.value] = model.parameters(model.prior.sample(DRAWS, rng))
        estimates = historical_mode(model, np.median(history, axis=0))
    else:
        prior_draws[Way.NONE.value] = source.draw(np.zeros((DRAWS, sets)), rng)[:, columns]
        estimates = _medians(population.without_separate, columns)
    # A mean of 0 must not come out as 4e-18.
    rounding = 1e-12 * np.ptp(np.quantile(history, [0.25, 0.75], axis=0), axis=0)
    estimates = np.where((abs(estimates) < rounding) & (history.min(axis=0) < 0), 0, estimates)
    if population.two_means and not population.history_has_treated:
        # Until a truth says otherwise, the treated are like the controls: control, treated, and their precisions.
        estimates, history = estimates[[0, 0, 2, 2]], history[:, [0, 1, 2, 2]]
    failures = tuple(f"In working out the prior: {each}" for each in dict.fromkeys(source.failures + as_one.failures))
    fits = tuple(replace(fit, parameters=fit.parameters[:, :0]) for fit in source.fits)
    return Preparation(FORMAT, prior, fits, estimates, history, prior_draws, failures)


def _history_alone(population: Population, problem: Problem, borrowing: Borrowing, *, separate: bool) -> HistoricalFits:
    """Fit a trial in which nobody is enrolled, whose posterior is the prior."""
    if not models.is_conjugate(problem.model):
        nobody = population.pool.rows.take(slice(1))
        event = None if nobody.event is None else np.ones(1)
        nobody = replace(nobody, y=np.ones(1), event=event, weights=np.zeros(1))
        problem = replace(models.with_current(problem, nobody), sizes=np.append(problem.sizes[:-1], 0))
    setting = population.setting
    return borrowing.fit_history(problem, setting.computing(seeds.derive(setting.seed, "prior", separate)))


def _draw_powers(prior: IntegratedPrior, rng: np.random.Generator) -> Array:
    rows = DRAWS if len(prior.powers) <= _MOST_ROWS else _MOST_ROWS
    chosen = np.searchsorted(np.cumsum(normalise(prior.log_mass))[:-1], (np.arange(rows) + rng.random(rows)) / rows)
    return prior.powers[np.repeat(chosen, DRAWS // rows)]


def _medians(problem: Problem, columns: list[int]) -> Array:
    family = models.closed_form(problem)
    assert family is not None
    marginals = family.marginals(np.append(np.ones(problem.sets), 0)[None])
    return np.array([marginals[index].quantile(np.array([[0.5]])).item() for index in columns])

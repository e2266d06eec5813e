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

FORMAT = 2
DRAWS = 8192
# The prior is drawn from at no more values of a0 than this, since each costs a pass over the pooled draws.
_MOST_ROWS = 512


@dataclass(frozen=True)
class Preparation:
    format: int
    priors: dict[str, IntegratedPrior]
    """The prior that the history gives under each way of borrowing, without any vague part."""
    fits: tuple[Fit, ...]
    """The fits of the stated power prior, which give c for any prior on a0. A closed form needs none."""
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
    priors = {way.value: setting.under(way).integrated(setting.problem, (), 0) for way in (Way.NONE, Way.FULL)}
    history = as_one.draw(np.ones((DRAWS, sets)), rng)[:, columns]
    prior_draws = {}

    def enter(way: str, fitted: HistoricalFits) -> None:
        borrowing = setting.under(way)
        priors[way] = borrowing.integrated(setting.problem, fitted.fits, setting.seed)
        prior_draws[way] = fitted.draw(_draw_powers(priors[way], rng), rng)[:, columns]
        if vague := borrowing.vague_part:
            replaced = rng.permutation(DRAWS)[: round(vague.weight * DRAWS)]
            prior_draws[way][replaced] = _initial_draws(vague.problem, columns, rng)[replaced]

    enter(Way.STATED.value, source)
    prior_draws[Way.FULL.value] = history if as_one is source else source.draw(np.ones((DRAWS, sets)), rng)[:, columns]
    prior_draws[Way.NONE.value] = _initial_draws(population.without_separate, columns, rng)
    fitted = [source, as_one]
    for name, borrowing in setting.alternatives.items():
        fitted.append(_history_alone(population, setting.problem, borrowing, separate=True))
        enter(name, fitted[-1])
    if model := models.densities(population.without_separate):
        estimates = historical_mode(model, np.median(history, axis=0))
    else:
        estimates = _medians(population.without_separate, columns)
    # A mean of 0 must not come out as 4e-18.
    rounding = 1e-12 * np.ptp(np.quantile(history, [0.25, 0.75], axis=0), axis=0)
    estimates = np.where((abs(estimates) < rounding) & (history.min(axis=0) < 0), 0, estimates)
    if population.two_means and not population.history_has_treated:
        # Until a truth says otherwise, the treated are like the controls: control, treated, and their precisions.
        estimates, history = estimates[[0, 0, 2, 2]], history[:, [0, 1, 2, 2]]
    failures = tuple(dict.fromkeys(f"In working out the prior: {text}" for each in fitted for text in each.failures))
    fits = tuple(replace(fit, parameters=fit.parameters[:, :0]) for fit in source.fits)
    return Preparation(FORMAT, priors, fits, estimates, history, prior_draws, failures)


def _history_alone(population: Population, problem: Problem, borrowing: Borrowing, *, separate: bool) -> HistoricalFits:
    """Fit a trial in which nobody is enrolled, whose posterior is the prior."""
    if not models.is_conjugate(problem.model):
        nobody = population.pool.rows.take(slice(1))
        event = None if nobody.event is None else np.ones(1)
        nobody = replace(nobody, y=np.ones(1), event=event, weights=np.zeros(1))
        problem = replace(models.with_current(problem, nobody), sizes=np.append(problem.sizes[:-1], 0))
    setting = population.setting
    return borrowing.fit_history(problem, setting.computing(seeds.derive(setting.seed, "prior", separate)))


def _initial_draws(problem: Problem, columns: list[int], rng: np.random.Generator) -> Array:
    """Draw the current trial's parameters from a problem's initial prior."""
    if model := models.densities(problem):
        return model.parameters(model.prior.sample(DRAWS, rng))
    family = models.closed_form(problem)
    assert family is not None
    return family.draw(np.zeros((DRAWS, problem.sets + 1)), rng)[:, columns]


def _draw_powers(prior: IntegratedPrior, rng: np.random.Generator) -> Array:
    rows = DRAWS if len(prior.powers) <= _MOST_ROWS else _MOST_ROWS
    chosen = np.searchsorted(np.cumsum(normalise(prior.log_mass))[:-1], (np.arange(rows) + rng.random(rows)) / rows)
    return prior.powers[np.repeat(chosen, DRAWS // rows)]


def _medians(problem: Problem, columns: list[int]) -> Array:
    family = models.closed_form(problem)
    assert family is not None
    marginals = family.marginals(np.append(np.ones(problem.sets), 0)[None])
    return np.array([marginals[index].quantile(np.array([[0.5]])).item() for index in columns])

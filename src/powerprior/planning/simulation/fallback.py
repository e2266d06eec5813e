"""The last resort for a trial whose importance weights fail: Stan's sampler."""

from dataclasses import replace

import numpy as np

from powerprior.base.arrays import Array
from powerprior.borrowing.interface import Borrowing
from powerprior.borrowing.robust.analyser import RobustSolution
from powerprior.data.sets import DataSet
from powerprior.decisions.claims import Question
from powerprior.engines.base import Sampler
from powerprior.engines.chains import check_chains, harder, mean_error
from powerprior.engines.choice import open_engine
from powerprior.engines.problem import Problem
from powerprior.errors import PowerPriorError
from powerprior.planning.records import TrialEffort
from powerprior.planning.simulation.population import Population
from powerprior.planning.simulation.verdict import INTERVAL, Verdict
from powerprior.study.borrowing import alternative_settings, borrowing_of

_SAMPLER = Sampler(warmup=500, draws=750, adapt_delta=0.9)
_ATTEMPTS = 2
# These chains are shorter than an analysis's, so R-hat scatters more.
_R_HAT = 1.02


def by_stan(population: Population, trial: DataSet, way: str, rng: np.random.Generator) -> Verdict:
    """Analyse one trial with Stan. If that fails too, the verdict is marked as doubtful."""
    setting, seed = population.setting, int(rng.integers(1, 2**31 - 100))
    borrowing = setting.under(way)
    built = population.built_for(trial, separate=borrowing.strength > 0)
    problem = built.problem
    if borrowing.vague_part:
        # The vague part is a problem of its own, which must have this trial's data too.
        keys = alternative_settings(setting.settings).get(way, setting.settings)
        borrowing = borrowing_of({**keys, **borrowing.study_keys()}, built)
    try:
        if (weights := borrowing.fixed_weights()) is None:
            return _by_the_whole_analysis(population, problem, borrowing, seed)
        return _with_fixed_weights(population, problem, trial, weights, seed)
    except PowerPriorError:
        # Nothing is known of this trial. It counts as a failure of every claim, and shows as doubtful.
        zeros, unknown = np.zeros(len(setting.questions)), np.full(len(setting.questions), np.nan)
        return Verdict(
            zeros, zeros + 1, zeros, unknown, unknown, unknown, unknown, np.zeros(problem.sets), TrialEffort.DOUBTFUL
        )


def _with_fixed_weights(population: Population, problem: Problem, trial: DataSet, powers: Array, seed: int) -> Verdict:
    engine, questions, sampler = open_engine(population.setting.engine), population.setting.questions, _SAMPLER
    for attempt in range(1, _ATTEMPTS + 1):
        draws = engine.sample(problem.program, problem.fixed(np.append(powers, 1)), sampler, seed + attempt)
        chains = draws.select(list(problem.parameters.values()))
        check = check_chains("", attempt, chains, draws.divergences, _R_HAT)
        if not check.failures:
            break
        sampler = harder(sampler, check)
    quantities = population.judged(trial)(chains.reshape(-1, chains.shape[2]))
    holds = _holds(questions, quantities)
    errors = np.maximum(mean_error(holds.reshape(*chains.shape[:2], -1)), 1 / len(holds))
    return _verdict(holds.mean(axis=0), errors, quantities, powers, failed=bool(check.failures))


def _by_the_whole_analysis(population: Population, problem: Problem, borrowing: Borrowing, seed: int) -> Verdict:
    """Analyse this one trial as `analyse` would, which runs chains wherever it needs them."""
    setting = population.setting
    solution = borrowing.analyser(problem, setting.questions, setting.computing(seed)).solve()
    borrowed, share = solution.borrowed, solution.weighing.weights[0] if isinstance(solution, RobustSolution) else 1
    count = len(borrowed.summary.names) - len(problem.names)
    draws = borrowed.draws.reshape(-1, borrowed.draws.shape[2])[:, count:].T
    judged = (*setting.questions, *population.estimated)
    quantities = np.column_stack([each.event(problem.names).quantity(draws) for each in judged])
    powers = share * np.repeat(borrowed.summary.values[:count, 0], problem.sets // count)
    probabilities, errors = borrowed.probabilities.T
    return _verdict(probabilities, errors, quantities, powers, failed=bool(borrowed.failures))


def _holds(questions: tuple[Question, ...], quantities: Array) -> Array:
    return np.column_stack([each.admits(column) for each, column in zip(questions, quantities.T, strict=False)]) + 0.0


def _verdict(probabilities: Array, errors: Array, quantities: Array, powers: Array, *, failed: bool) -> Verdict:
    quantities, estimated = np.split(quantities, 2, axis=1)
    lower, upper = np.quantile(quantities, INTERVAL, axis=0)
    mean, variance = quantities.mean(axis=0), estimated.var(axis=0)
    verdict = Verdict(probabilities, errors, 0 * errors, mean, variance, lower, upper, powers)
    return replace(verdict, effort=TrialEffort.DOUBTFUL if failed else TrialEffort.STAN)

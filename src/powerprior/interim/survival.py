"""A survival trial, continued from an interim look to its end.

The data hold no dates. So the longest follow-up is taken as the time since the trial began, and each censored patient
as having been seen today. The trial ends at a number of events, so these dates matter little to its result.
"""

from dataclasses import replace

import numpy as np

from powerprior import models
from powerprior.base.arrays import Array
from powerprior.data.sets import DataSet, pool
from powerprior.interim.rest import Rest
from powerprior.models.regression.shared.likelihood import predictors
from powerprior.planning.simulation.population import Population
from powerprior.trials.patients import Trial

ASSUMPTIONS = (
    "Every censored patient was taken to be still at risk, the rest to enter at the rate so far, and nobody to drop "
    "out, until the planned end."
)
# A time to come is read off the cumulative hazard at these multiples of the longest follow-up. Later means never.
_GRID = np.geomspace(1e-6, 1e6, 2000)


class Continuation:
    def __init__(self, rest: Rest, population: Population) -> None:
        data = rest.so_far
        data = data.take(np.repeat(np.arange(len(data.y)), data.weights.round().astype(int)))
        self._patients = replace(data, weights=np.ones(len(data.y)), counts=None)
        self._population, self._today = population, float(data.y.max())
        plan = rest.setting.follow_up
        self._plan = replace(plan, end_time=plan.end_time and max(plan.end_time, self._today * (1 + 1e-9)))
        self._accrual = self._today * (1 + rest.to_come.sum() / len(data.y))
        self._longest = max(float(each.y.max()) for each in rest.setting.encoded.sets)

    def ended(self, parameters: Array, new: DataSet, rng: np.random.Generator) -> DataSet:
        """Return the data at the trial's end. `new` are the patients to come, with their uncensored times."""
        old = self._patients
        patients = pool([replace(old, y=self.times(parameters, rng), event=None), new])
        entry = np.append(self._today - old.y, rng.uniform(self._today, self._accrual, len(new.y)))
        trial = Trial(
            patients, np.arange(len(entry)), entry / self._accrual, self._accrual, np.full(len(entry), np.inf)
        )
        return trial.on(trial.end(self._plan, self._longest))

    @np.errstate(all="ignore")
    def times(self, parameters: Array, rng: np.random.Generator) -> Array:
        """Return each enrolled patient's time to the event. One that is censored is drawn, given that it is later."""
        old, problem = self._patients, self._population.problem
        draws = np.zeros((1, len(problem.parameters)))
        draws[0, self._population.columns] = parameters
        baseline = models.load_survival(problem.model).baseline(problem.data, draws)
        eta = predictors(draws, old, problem.data)
        times, grid = old.y.copy(), self._today * _GRID
        for stratum in np.unique(old.strata).tolist():
            at_risk = (old.strata == stratum) & (old.event == 0)
            curve, so_far = (baseline.log_cumulative(slice(1), stratum, at)[0] for at in (grid, old.y[at_risk]))
            reached = np.logaddexp(so_far, np.log(rng.standard_exponential(len(so_far))) - eta[0, at_risk])
            later = np.exp(np.interp(reached, curve, np.log(grid), right=np.inf))
            times[at_risk] = np.maximum(later, old.y[at_risk])
        return times

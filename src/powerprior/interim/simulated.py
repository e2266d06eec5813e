"""The predictive chance of success by simulation: draw parameters from the posterior, finish the trial, analyse it."""

from dataclasses import replace

import numpy as np

from powerprior.analysis.decision import Prediction
from powerprior.analysis.describe import largest_relative_error
from powerprior.analysis.record import Record
from powerprior.base import seeds
from powerprior.base.arrays import Array
from powerprior.base.progress import Progress
from powerprior.data.sets import DataSet, pool
from powerprior.decisions.rule import Rule
from powerprior.errors import InputError
from powerprior.interim.rest import Rest, parameter_draws
from powerprior.interim.survival import ASSUMPTIONS, Continuation
from powerprior.planning.records import Care, TrialEffort, Way
from powerprior.planning.simulation.engine import TrialSimulator
from powerprior.planning.simulation.preparation import prepare
from powerprior.planning.simulation.verdict import Verdict
from powerprior.planning.work import MOST_PATIENTS

TRIALS = (1000, 4000, 16_000)
"""The trial is finished so many times at first, and more often while the rule for futility is in doubt."""
_CARE = Care(described=False)
_MOST_DOUBTFUL = 0.01


class Completions:
    """The ways in which a trial may end. Making this works out the prior that all their analyses share."""

    def __init__(self, rest: Rest, progress: Progress) -> None:
        if rest.size.total > MOST_PATIENTS:
            raise InputError(f"{rest.size.total:,} patients are past the limit of {MOST_PATIENTS:,} in a simulation.")
        self._rest, self._progress = rest, progress
        self._preparation = prepare(rest.setting)
        self._analyst = TrialSimulator(rest.setting, self._preparation).analyst
        self._population = self._analyst.population
        self._survival = Continuation(rest, self._population) if self._population.response == "survival" else None

    def predict(self, record: Record) -> Prediction:
        look, seed = self._rest.look, seeds.derive(self._rest.setting.seed, "predictive")
        draws = np.random.default_rng(seed).permutation(parameter_draws(record, self._population.parameters))
        least = look.procedure.predictive[look.index] if look.procedure.predictive else None
        verdicts: list[Verdict] = []
        self._progress.stage("predicting the trial's end")
        for trials in TRIALS:
            self._progress.extend(trials - len(verdicts))
            for number in range(len(verdicts), trials):
                rng = np.random.default_rng([seed, number])
                trial = self.finished(draws[number % len(draws)], rng)
                verdicts.append(self._analyst.open(trial).verdict(Way.STATED.value, rng, _CARE))
                self._progress.advance(1)
            chance, error = self._chance(verdicts, largest_relative_error(record))
            if least is None or not Rule(least).in_doubt(chance, error):
                break
        return Prediction(chance, error, self._text(len(verdicts)), self._failures(verdicts))

    def finished(self, parameters: Array, rng: np.random.Generator) -> DataSet:
        """Return the trial's data at its last look, under these true parameters."""
        controls, treated = self._rest.to_come.round().astype(int).tolist()
        new, _ = self._population.pool.enrol(controls, treated, rng)
        if len(new.y):
            new = replace(new, y=self._population.outcomes(parameters, new, rng))
        trial = self._survival.ended(parameters, new, rng) if self._survival else pool([self._rest.so_far, new])
        if not np.isfinite(trial.y).all():
            raise InputError("the posterior is still so wide that it gives outcomes too large to compute with.")
        return trial

    def _chance(self, verdicts: list[Verdict], posterior_error: float) -> tuple[float, float]:
        """Return the share of successes and its error, from the simulation, the posterior's draws and c(a0).

        `posterior_error` is the Monte Carlo error of the posterior's means, in its SDs."""
        procedure = self._rest.look.procedure
        probability, shared = np.array([(each.probability, each.shared_error) for each in verdicts]).transpose(1, 2, 0)
        less, chance, more = (procedure.succeeds(procedure.last, probability + k * shared).mean() for k in (-1, 0, 1))
        spread = max(chance * (1 - chance), 1 / len(verdicts))
        return float(chance), float(np.sqrt(spread * (1 / len(verdicts) + posterior_error**2) + (more - less) ** 2 / 4))

    def _text(self, trials: int) -> str:
        text = (
            f"The predictive chance of success was simulated: {trials:,} times, the trial was finished under "
            "parameters drawn from the posterior, and analysed."
        )
        if self._population.model.has_covariates:
            text += " New patients had covariates drawn from those of the patients so far."
        return f"{text} {ASSUMPTIONS}" if self._survival else text

    def _failures(self, verdicts: list[Verdict]) -> tuple[str, ...]:
        failures = [f"For the predictive chance: {text}" for text in self._preparation.failures]
        doubtful = sum(each.effort == TrialEffort.DOUBTFUL for each in verdicts)
        if doubtful > _MOST_DOUBTFUL * len(verdicts):
            failures.append(
                f"For the predictive chance, the analyses of {doubtful:,} of {len(verdicts):,} simulated trials failed "
                "a diagnostic."
            )
        return tuple(failures)

"""Simulated trials of one design, from their truths to their verdicts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from powerprior import models
from powerprior.base.arrays import Array
from powerprior.data.sets import TREATED, DataSet
from powerprior.decisions.claims import Question
from powerprior.errors import InputError
from powerprior.methods.pooled.weights import pareto_shape
from powerprior.planning.interface import ROUNDING, strictly_holds
from powerprior.planning.records import USUAL_CARE, Analyses, Care, PriorView, Setting, TrialBatch, Way
from powerprior.planning.simulation.conjugate import ConjugateAnalyst
from powerprior.planning.simulation.population import Population
from powerprior.planning.simulation.preparation import Preparation
from powerprior.planning.simulation.sampled import SampledAnalyst
from powerprior.planning.simulation.verdict import Verdict
from powerprior.planning.truths.directions import directions_of
from powerprior.planning.truths.drift_of_parameters import ParameterDrift
from powerprior.planning.truths.of_parameters import ParameterTruths
from powerprior.planning.truths.stated import place
from powerprior.study.design import Rest, Size, Truth
from powerprior.trials.patients import Trial

if TYPE_CHECKING:
    import pandas as pd

# What a trial's random numbers are for. Each use has a generator of its own, so that none shifts another's numbers.
_TRUTH, _PATIENTS, _ANALYSIS = range(3)
# Draws do not tell a variance if their squares have a Pareto shape above this, or one of them is such a share of all.
_HEAVY, _LARGEST_SHARE = 0.7, 0.1


class TrialSimulator:
    """The maker and analyst of a design's simulated trials."""

    def __init__(self, setting: Setting, preparation: Preparation) -> None:
        self.setting, self.preparation = setting, preparation

    def __reduce__(self) -> tuple[type, tuple[Setting, Preparation]]:
        """Send a worker only the setting and the preparation, from which it remakes the rest."""
        return TrialSimulator, (self.setting, self.preparation)

    def complete(self, truth: Truth) -> Truth:
        return self._truths.complete(truth)

    def run(
        self,
        size: Size,
        truth: Truth,
        trials: Sequence[int],
        ways: Sequence[str],
        stream: int = 0,
        care: Care = USUAL_CARE,
    ) -> TrialBatch:
        """Simulate and analyse the trials with these numbers.

        A trial's data depend on the seed, the stream and its number, and never on the batch or on `ways`.
        """
        draw = self._truths.sampler(truth)
        true, facts = np.empty((len(trials), len(self.setting.questions))), []
        verdicts: dict[str, list[Verdict]] = {way: [] for way in ways}
        for row, number in enumerate(trials):
            parameters = draw(self._rng(stream, number, _TRUTH))
            trial = self._trial(size, truth, parameters, self._rng(stream, number, _PATIENTS))
            case = self.analyst.open(trial.data)
            true[row] = case.claimed(parameters[None])[0, : true.shape[1]] if care.described else np.nan
            facts.append(trial.facts)
            for way in ways:
                verdicts[way].append(case.verdict(way, self._rng(stream, number, _ANALYSIS), care))
        by_name = {name: np.array([each[name] for each in facts]) for name in facts[0]}
        return TrialBatch(true, {way: _analyses(each) for way, each in verdicts.items()}, by_name)

    def population(self, truth: Truth, count: int) -> Array:
        """Return the claims' quantities over the whole pool of covariates, under the first `count` trials'
        parameters.
        """
        return self._population.claimed(self.setting.questions)(self._parameters(truth, count))

    def holding(self, truth: Truth, count: int) -> Array:
        """Return for each claim the share of the first trials' parameters under which it is true."""
        parameters, directions = self._parameters(truth, count), self._truths.directions
        claimed = self._population.claimed(self.setting.questions)
        units = abs(directions.baseline + directions.treatment) * ~directions.logged
        steps, true = ROUNDING * (abs(parameters) + units), claimed(parameters)
        nudged = np.array([claimed(parameters + steps * each) for each in np.eye(len(units))])
        return np.array(
            [strictly_holds(each, true[:, k], nudged[:, :, k]).mean() for k, each in enumerate(self.setting.questions)]
        )

    @property
    def estimated(self) -> tuple[Question, ...]:
        return self._population.estimated

    def _parameters(self, truth: Truth, count: int) -> Array:
        draw = self._truths.sampler(truth)
        return np.array([draw(self._rng(0, number, _TRUTH)) for number in range(count)])

    def frame(self, size: Size, truth: Truth, number: int, stream: int = 0) -> "pd.DataFrame":
        """Return one trial's patients in their order of entry, with `outcome`, `offset` and for survival `event`."""
        import pandas as pd

        parameters = self._truths.sampler(truth)(self._rng(stream, number, _TRUTH))
        trial = self._trial(size, truth, parameters, self._rng(stream, number, _PATIENTS))
        encoded = self.setting.encoded
        frame = pd.DataFrame({"outcome": trial.data.y, "offset": trial.data.offset})
        if self._population.response == "survival":
            frame["event"] = trial.data.event
        if arms := encoded.arms:
            labels = np.where(trial.data.arm == TREATED, arms.treated, arms.control)
            frame[arms.column] = trial.data.arm if arms.column in encoded.columns else labels
        entered = trial.trial.entered(trial.date)
        if encoded.current.covariates is not None:
            frame = encoded.current.covariates.iloc[trial.trial.rows[entered]].reset_index(drop=True).assign(**frame)
        return frame.iloc[np.argsort(trial.trial.arrival[entered])].reset_index(drop=True)

    @np.errstate(all="ignore")
    def prior(self, way: str) -> PriorView:
        draws, questions = self.preparation.prior_draws[str(way)], self.setting.questions
        # Draws are resampled from a pool, and one that is repeated adds less than a new one.
        distinct, counts = np.unique(draws, axis=0, return_counts=True)
        quantities, weights = self._population.claimed(questions)(distinct).T, counts / len(draws)
        holds = np.array([question.admits(row) for question, row in zip(questions, quantities, strict=True)])
        probability = holds @ weights
        error = np.sqrt((holds - probability[:, None]) ** 2 @ weights**2 + 1 / len(draws) ** 2)
        squares = (quantities - (quantities @ weights)[:, None]) ** 2
        known = [row.max() < _LARGEST_SHARE * row.sum() and pareto_shape(row) < _HEAVY for row in squares * weights]
        return PriorView(probability, error, np.where(known, squares @ weights, np.nan))

    @cached_property
    def _population(self) -> Population:
        return Population(self.setting)

    @cached_property
    def _truths(self) -> ParameterTruths:
        prepared = self.preparation
        draws = {Rest.POSTERIOR: prepared.history, Rest.PRIOR: prepared.prior_draws[Way.STATED.value]}
        return ParameterTruths(
            self._population, directions_of(self._population, prepared.estimates), prepared.estimates, draws
        )

    @cached_property
    def drift(self) -> ParameterDrift:
        def simulate(size: Size, truth: Truth) -> DataSet:
            return self._trial(size, truth, self._truths.centre(truth), self._rng(0, 0, _PATIENTS)).data

        return ParameterDrift(self._truths, simulate)

    @cached_property
    def analyst(self) -> ConjugateAnalyst | SampledAnalyst:
        priors = self.preparation.priors
        if models.is_conjugate(self.setting.problem.model):
            return ConjugateAnalyst(self._population, priors)
        return SampledAnalyst(self._population, self.preparation.estimates, priors)

    @cached_property
    def _longest(self) -> float:
        return max(float(each.y.max()) for each in self.setting.encoded.historical)

    def _rng(self, stream: int, number: int, use: int) -> np.random.Generator:
        return np.random.default_rng([self.setting.seed, stream, number, use])

    def _trial(self, size: Size, truth: Truth, parameters: Array, rng: np.random.Generator) -> "_Ended":
        patients, rows = self._population.pool.enrol(size.control, size.treated, rng)
        patients = replace(patients, y=self._population.outcomes(parameters, patients, rng))
        reached = replace(size, events=size.target_events(self.setting.follow_up)).share(self.setting.look)
        plan = replace(self.setting.follow_up, end_events=reached.events)
        trial = Trial.of(patients, rows, plan if self._population.response == "survival" else None, rng)
        if trial.leaving is None and self.setting.look < 1:
            trial = trial.first(reached.control, reached.treated)
        ended = _Ended(trial, trial.end(plan, self._longest), plan.end_events)
        if not np.isfinite(ended.data.y).all():
            raise InputError(
                f"{place(truth)} gives outcomes that are too large to compute with. Check its values, or narrow the "
                "distributions that they are drawn from."
            )
        return ended


@dataclass(frozen=True)
class _Ended:
    """A trial on the date on which it ends."""

    trial: Trial
    date: float
    target: int | None
    """The number of events that should have ended it."""

    @cached_property
    def data(self) -> DataSet:
        return self.trial.on(self.date)

    @property
    def facts(self) -> dict[str, float]:
        """A survival trial's events, duration and enrolment, whose means the tables give."""
        if self.trial.leaving is None or self.data.event is None:
            return {}
        events = float(self.data.event.sum())
        reached = {} if self.target is None else {"reached_events": float(events >= self.target)}
        return {"events": events, "duration": self.date, "enrolled": float(len(self.data.y))} | reached


def _analyses(verdicts: list[Verdict]) -> Analyses:
    return Analyses(**{name: np.array([getattr(each, name) for each in verdicts]) for name in vars(verdicts[0])})

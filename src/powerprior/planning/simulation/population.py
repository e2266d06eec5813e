"""The population that a design samples from, and the quantities that claims and truths name."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from powerprior import models
from powerprior.base.arrays import Array
from powerprior.data.sets import CONTROL, TREATED, DataSet, Encoded
from powerprior.decisions.claims import Question
from powerprior.decisions.contrasts import TwoArms
from powerprior.decisions.expressions import evaluate
from powerprior.decisions.scale import as_estimated
from powerprior.engines.problem import Problem
from powerprior.models.parts import separate_mask
from powerprior.planning.records import Setting
from powerprior.study.build import Built, build_encoded
from powerprior.trials.patients import CovariatePool

Quantities = Callable[[Array], Array]
"""A function from an array of shape (draws, parameters) to one of shape (draws, quantities)."""
# The model of two means lists these among its parameters, although its first two determine them.
_CONTRASTS = ("difference", "ratio")
MEDIANS = {"median": CONTROL, "median_control": CONTROL, "median_treated": TREATED}
"""The names under which a truth may state an arm's median survival time."""


class Population:
    """A design's model with the pool of covariates that its patients are drawn from."""

    def __init__(self, setting: Setting) -> None:
        self.setting, self.problem = setting, setting.problem
        self.model = models.load(self.problem.model)
        self.response = self.model.response
        self.pool = CovariatePool(setting.encoded, self.response, setting.follow_up.exposure)
        self.two_means = not self.model.has_covariates and setting.encoded.arms is not None
        derived = _CONTRASTS if self.two_means else ()
        self.parameters = tuple(name for name in self.problem.parameters if name not in derived)
        """The names of the parameters that can vary freely."""
        self.columns = [self.problem.names.index(name) for name in self.parameters]
        """The positions of those parameters in `problem.names`."""
        self.medians = tuple(name for name in MEDIANS if self.response == "survival" and name not in self.problem.names)
        self._over_pool: dict[tuple[str, ...], Quantities] = {}

    @cached_property
    def typical_outcome(self) -> float:
        """The median of the historical outcomes, which for survival is a time within the follow-up."""
        return float(np.median(np.concatenate([each.y for each in self.setting.encoded.historical])))

    @cached_property
    def estimated(self) -> tuple[Question, ...]:
        """Each question on the scale on which its effect is estimated."""
        effect, columns = self.model.estimated_effect, self.setting.encoded.columns
        return tuple(as_estimated(q, self.problem.names, columns, effect=effect) for q in self.setting.questions)

    @property
    def history_has_treated(self) -> bool:
        return any(each.arm is None or (each.arm != CONTROL).any() for each in self.setting.encoded.historical)

    def outcomes(self, parameters: Array, rows: DataSet, rng: np.random.Generator) -> Array:
        draws = np.zeros((1, len(self.problem.parameters)))
        draws[0, self.columns] = parameters
        return self.model.simulate(draws, rows, self.problem.data, rng)[0]

    @cached_property
    def without_separate(self) -> Problem:
        """The model in which all sets share all parameters. Its prior is that of the current trial's."""
        return self._built(self.setting.encoded, separate=False).problem if self.has_separate else self.problem

    @property
    def has_separate(self) -> bool:
        return bool(self.setting.settings.get("separate"))

    def borrows(self, direction: Array) -> bool:
        """Tell whether the history shares all the parameters that this direction moves."""
        own = separate_mask(self.setting.settings.get("separate"), list(self.parameters))
        return not (own & (direction != 0)).any()

    def built_for(self, trial: DataSet, *, separate: bool = True) -> Built:
        """Return what an analysis of this trial under the frozen plan would be given."""
        return self._built(replace(self.setting.encoded, current=trial), separate=separate)

    def _built(self, encoded: Encoded, *, separate: bool) -> Built:
        settings = {key: value for key, value in self.setting.settings.items() if separate or key != "separate"}
        return build_encoded(settings, self.problem.model, encoded)

    def named(self, names: Sequence[str], trial: DataSet | None = None) -> Quantities:
        """Return a function for these parameters and effects. Effects average over `trial`, or else over the pool."""
        effects = [name for name in names if name not in self.parameters]
        if not effects:
            columns = [self.parameters.index(name) for name in names]
            return lambda draws: draws[:, columns]
        rows = self.pool.rows if trial is None else trial
        derive: Quantities = _contrasts
        if self.two_means:
            effects = list(_CONTRASTS)
        else:
            derive = self.model.effects(self.problem, effects, rows, self.setting.encoded.arms)
        columns = [(*self.parameters, *effects).index(name) for name in names]
        return np.errstate(all="ignore")(lambda draws: np.hstack([draws, derive(draws)])[:, columns])

    def claimed(self, questions: Sequence[Question], trial: DataSet | None = None) -> Quantities:
        """Return a function for the quantity of each claim."""
        names = list(dict.fromkeys(name for question in questions for name in question.parameters))
        values = self.named(names, trial)

        def quantities(draws: Array) -> Array:
            by_name = dict(zip(names, values(draws).T, strict=True))
            return np.column_stack([evaluate(question.expression, by_name) for question in questions])

        return quantities

    def judged(self, trial: DataSet) -> Quantities:
        """Return a function for each claim's quantity in one trial, followed by each one on its scale of estimation."""
        return self.claimed((*self.setting.questions, *self.estimated), trial)

    def survival(self, arm: int, time: float) -> Quantities:
        """Return a function for the share of the pool that would survive to this time in one arm."""
        rows = replace(self.pool.rows, x=self.pool.x[arm])
        return lambda draws: models.load_survival(self.problem.model).survival(
            self.problem, draws, rows, np.array([time])
        )

    def equations(self, stated: Mapping[str, float]) -> tuple[Quantities, Array]:
        """Return quantities, and the values that they must have for the stated effects to hold over the pool.

        A median holds when half of its arm survives to it."""
        effects = tuple(name for name in stated if name not in self.medians)
        if effects not in self._over_pool:
            self._over_pool[effects] = self.named(effects)
        halves = [self.survival(MEDIANS[name], time) for name, time in stated.items() if name in self.medians]
        parts = [self._over_pool[effects], *halves]
        targets = [stated[name] for name in effects] + [0.5] * len(halves)
        return lambda draws: np.hstack([part(draws) for part in parts]), np.array(targets)


def _contrasts(draws: Array) -> Array:
    return np.column_stack([TwoArms(draws.T[:2]).contrast(name) for name in _CONTRASTS])

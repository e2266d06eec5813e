"""The population that a design samples from, and the quantities that claims and truths name."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from powerprior import models
from powerprior.base.arrays import Array
from powerprior.data.sets import CONTROL, TREATED, DataSet, Encoded
from powerprior.engines.problem import Problem
from powerprior.inference.a0 import A0Model, A0Prior
from powerprior.inference.claims import Question
from powerprior.inference.expressions import evaluate
from powerprior.inference.scale import as_estimated
from powerprior.methods.pooled.method import PooledMethod
from powerprior.models._parts import separate_mask
from powerprior.planning.records import Borrowing, Setting
from powerprior.planning.simulation.patients import Pool
from powerprior.study.build import build_encoded

Quantities = Callable[[Array], Array]
"""From draws by parameters to draws by quantities."""
# The model of two means lists these among its parameters, although its first two determine them.
_CONTRASTS = ("difference", "ratio")
MEDIANS = {"median": CONTROL, "median_control": CONTROL, "median_treated": TREATED}
"""The names under which a truth may state an arm's median survival time."""


class Population:
    def __init__(self, setting: Setting) -> None:
        self.setting, self.problem = setting, setting.problem
        self.response: str = models.load(self.problem.model).RESPONSE
        self.pool = Pool(setting.encoded, self.response, setting.follow_up.exposure)
        self.two_means = self.problem.model == "two_means"
        derived = _CONTRASTS if self.two_means else ()
        self.parameters = tuple(name for name in self.problem.parameters if name not in derived)
        """Those that can vary freely."""
        self.columns = [self.problem.names.index(name) for name in self.parameters]
        """Where they are among all names."""
        self.medians = tuple(name for name in MEDIANS if self.response == "survival" and name not in self.problem.names)
        self._over_pool: dict[tuple[str, ...], Quantities] = {}

    @cached_property
    def typical_outcome(self) -> float:
        """The median of the historical outcomes, which for survival is a time within the follow-up."""
        return float(np.median(np.concatenate([each.y for each in self.setting.encoded.historical])))

    @cached_property
    def estimated(self) -> tuple[Question, ...]:
        """Each question on the scale on which its effect is estimated."""
        log_link, columns = self.response != "real", self.setting.encoded.columns
        return tuple(as_estimated(q, self.problem.names, columns, log_link=log_link) for q in self.setting.questions)

    @property
    def history_has_treated(self) -> bool:
        return any(each.arm is None or (each.arm != CONTROL).any() for each in self.setting.encoded.historical)

    def outcomes(self, parameters: Array, rows: DataSet, rng: np.random.Generator) -> Array:
        draws = np.zeros((1, len(self.problem.parameters)))
        draws[0, self.columns] = parameters
        return models.simulate(self.problem, draws, rows, rng)[0]

    @cached_property
    def without_separate(self) -> Problem:
        """The model in which all sets share all parameters. Its prior is that of the current trial's."""
        return self._built(self.setting.encoded, separate=False) if self.has_separate else self.problem

    @property
    def has_separate(self) -> bool:
        return bool(self.setting.settings.get("separate"))

    def borrows(self, direction: Array) -> bool:
        """Tell whether the history shares all the parameters that this direction moves."""
        own = separate_mask(self.setting.settings.get("separate"), list(self.parameters))
        return not (own & (direction != 0)).any()

    @property
    def pooled_method(self) -> PooledMethod:
        effort = {key: self.setting.settings[key] for key in ("tolerance", "budget") if key in self.setting.settings}
        return PooledMethod(self.setting.engine, **effort)

    def a0_of(self, way: Borrowing) -> A0Model:
        if way is Borrowing.STATED:
            return self.setting.a0
        return A0Model((A0Prior(fixed=float(way is Borrowing.FULL)),), self.problem.sets)

    def problem_of(self, trial: DataSet, *, separate: bool = True) -> Problem:
        """What an analysis with the frozen plan would be given."""
        return self._built(replace(self.setting.encoded, current=trial), separate=separate)

    def _built(self, encoded: Encoded, *, separate: bool) -> Problem:
        settings = {key: value for key, value in self.setting.settings.items() if separate or key != "separate"}
        return build_encoded(settings, self.problem.model, encoded).problem

    def named(self, names: Sequence[str], trial: DataSet | None = None, problem: Problem | None = None) -> Quantities:
        """Parameters and effects. Averages are over the trial's patients, or else over the whole pool.

        A closed form takes those patients from the trial's own `problem`."""
        effects = [name for name in names if name not in self.parameters]
        if not effects:
            columns = [self.parameters.index(name) for name in names]
            return lambda draws: draws[:, columns]
        rows, arms = self.pool.rows if trial is None else trial, self.setting.encoded.arms
        assert arms is not None
        derive: Quantities | None
        if self.two_means:
            effects, derive = list(_CONTRASTS), _contrasts
        elif models.is_conjugate(self.problem.model):
            effects, derive = list(self.problem.effects), models.effects(problem or self.problem)
        else:
            derive = models.effects(self.problem, effects, rows, (arms.x(rows, CONTROL), arms.x(rows, TREATED)))
        assert derive is not None
        columns = [(*self.parameters, *effects).index(name) for name in names]
        return np.errstate(all="ignore")(lambda draws: np.hstack([draws, derive(draws)])[:, columns])

    def claimed(
        self, questions: Sequence[Question], trial: DataSet | None = None, problem: Problem | None = None
    ) -> Quantities:
        """The quantity of each claim."""
        names = list(dict.fromkeys(name for question in questions for name in question.parameters))
        values = self.named(names, trial, problem)

        def quantities(draws: Array) -> Array:
            by_name = dict(zip(names, values(draws).T, strict=True))
            return np.column_stack([evaluate(question.expression, by_name) for question in questions])

        return quantities

    def judged(self, trial: DataSet, problem: Problem | None = None) -> Quantities:
        """Each claim's quantity in one trial, and then each claim's effect on the scale on which it is estimated."""
        return self.claimed((*self.setting.questions, *self.estimated), trial, problem)

    def survival(self, arm: int, time: float) -> Quantities:
        """The share of the pool that would survive to this time in one arm."""
        rows = replace(self.pool.rows, x=self.pool.x[arm])
        return lambda draws: models.survival(self.problem, draws, rows, np.array([time]))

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
    control, treated = draws[:, 0], draws[:, 1]
    return np.column_stack([treated - control, treated / control])

"""The types of the regressions and of the survival models."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from powerprior.base.arrays import Array
from powerprior.data.sets import CONTROL, TREATED, Arms, DataSet
from powerprior.engines.problem import Problem, StanData
from powerprior.models.model import Model, Response
from powerprior.models.regression.shared.batched import BatchedRegression, Regression, RegressionFactory
from powerprior.models.regression.shared.effects import LOG_HAZARD, Effects, Link, averaged_rows
from powerprior.models.regression.shared.likelihood import design_of, distinct
from powerprior.models.survival.shared.curves import Baseline, Patients


@dataclass(frozen=True, kw_only=True)
class RegressionModel(Model):
    options: tuple[str, ...] = ("separate",)
    link: Link
    """How the linear predictor gives the mean outcome, and on what scale people quote a coefficient."""
    densities: Callable[[StanData], Regression]
    """Make the prior and each set's `Likelihood` from the program's data."""
    on_stans_scale: Callable[[Regression, Array, np.ndarray], BatchedRegression] = BatchedRegression
    """Only a program that samples on coordinates of its own needs to replace this."""

    @property
    def estimated_effect(self) -> str:
        return self.link.given_covariates or "ratio"

    @property
    def predictor_unit(self) -> float:
        return self.link.unit

    def regression(self, problem: Problem) -> Regression:
        baseline = tuple(name for name in problem.parameters if name == "Intercept" or name.startswith("hazard["))
        return replace(self.densities(problem.data), baseline=baseline)

    def batched(self, problem: Problem) -> RegressionFactory:
        return RegressionFactory(self.regression(problem), self.on_stans_scale)

    def with_current(self, problem: Problem, rows: DataSet, arms: Arms | None) -> StanData:
        model = self.densities(problem.data)
        sets = [each.own for each in (*model.sets[:-1], model.likelihood_of(rows, merge=True))]
        return problem.data | sets[-1].stack(sets)

    def effects(self, problem: Problem, names: Sequence[str], rows: DataSet | None, arms: Arms | None) -> Effects:
        averaged = problem.arms
        if rows is not None and arms is not None:
            by_arm = arms.x(rows, CONTROL), arms.x(rows, TREATED)
            averaged = averaged | averaged_rows(rows, *by_arm, self.link, rows.trials, problem.data)
        return Effects(tuple(names), self.link, averaged)


@dataclass(frozen=True, kw_only=True)
class SurvivalModel(RegressionModel):
    response: Response = "survival"
    options: tuple[str, ...] = ("separate", "times")
    link: Link = LOG_HAZARD
    baseline: Callable[[StanData, Array], Baseline]
    """Make the hazard at a linear predictor of 0, for each of some draws of the parameters."""

    def effects(self, problem: Problem, names: Sequence[str], rows: DataSet | None, arms: Arms | None) -> Effects:
        baseline = functools.partial(self.baseline, problem.data)
        return replace(super().effects(problem, names, rows, arms), baseline=baseline)

    def survival(self, problem: Problem, draws: Array, rows: DataSet, times: Array) -> Array:
        """Return the rows' mean survival, as draws by times."""
        x, (firsts, groups) = design_of(rows.x, problem.data), distinct(rows.x, rows.offset, rows.strata)
        shares = np.bincount(groups, rows.weights) / rows.weights.sum()
        patients = Patients(x[firsts], rows.offset[firsts], shares, rows.strata[firsts])
        baseline = self.baseline(problem.data, draws)
        return patients.average(draws[:, : x.shape[1]], baseline, np.asarray(times, float), np.zeros(0))

"""The normal hierarchy of the historical studies, by quadrature.

    u_h ~ normal(mean, tau) in each study h,    mean ~ normal,    tau ~ half-normal or half-Cauchy.

Each u_h is integrated out, which leaves a smooth function of the mean at each node of tau. That is tabulated, and
integrated against normal(u | mean, tau) to predict a new study. All is done in logs, so the tails keep their digits.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from powerprior.base.arrays import Array, log_sum_exp, normalise
from powerprior.borrowing.meta.blurring import blurred, hermite_rule, log_normal, marks_of, panel_rule
from powerprior.borrowing.meta.heterogeneity import Heterogeneity, TauRule
from powerprior.borrowing.meta.likelihoods import Binomial, Likelihood, Poisson
from powerprior.numerics.panels import ORDER, Panels, refined, roughness, spreading
from powerprior.numerics.tabulated import Density, LogTable

_LOG_ERROR = 2e-5
"""The size of the last terms of a tabulated log density near its top. It may grow with the depth below the top."""
_ROUNDS = 8
_PRIOR_SDS = 12
_NO_WEIGHT = 1e-9
_NO_INFORMATION = 1e-100
_CELLS_AT_ONCE = 4000
# The ELIR is integrated between the quantiles that leave out the second of these in each tail. It is given only if
# leaving out the first instead changes it by less than this share.
_ELIR_TAILS, _ELIR_CHANGE = np.array([1e-4, 1e-6]), 0.05


@dataclass(frozen=True)
class _Means:
    """The joint density of the mean and the data at each node of tau, up to a factor."""

    taus: Array
    table: LogTable

    def _log(self, mean: Array) -> Array:
        return self.table(mean, np.arange(len(self.taus))[:, None])

    @cached_property
    def _marks(self) -> Array:
        panels, rows = self.table.panels, np.arange(len(self.taus))
        grid = np.tile(np.union1d(panels.nodes, panels.edges), (len(rows), 1))
        for _ in range(5):
            best = self._log(grid).argmax(axis=1).clip(1, grid.shape[1] - 2)
            mode, grid = grid[rows, best], np.linspace(grid[rows, best - 1], grid[rows, best + 1], 17, axis=1)
        own = marks_of(self._log, mode, np.full(len(rows), panels.half_widths.min()))
        return np.hstack([own, np.tile(panels.edges, (len(rows), 1))])

    @cached_property
    def rule(self) -> tuple[Array, Array]:
        """Nodes of the mean and the log of the mass at each, both with shape (taus, nodes)."""
        nodes, log_weights = panel_rule(self._marks)
        return nodes, log_weights + self._log(nodes)

    @cached_property
    def log_totals(self) -> Array:
        return log_sum_exp(self.rule[1])

    @cached_property
    def moments(self) -> tuple[Array, Array]:
        """The mean's posterior mean and variance at each tau."""
        nodes, masses = self.rule[0], normalise(self.rule[1])
        centres = (masses * nodes).sum(axis=1)
        return centres, (masses * (nodes - centres[:, None]) ** 2).sum(axis=1)

    @cached_property
    def _is_near_normal(self) -> np.ndarray:
        nodes, log_weights = hermite_rule(self.moments[0], np.sqrt(self.moments[1]))
        return np.abs(log_sum_exp(self._log(nodes) + log_weights) - self.log_totals) < 1e-6

    def predicted(self, u: Array) -> Array:
        """Return the joint density of the data and a new study's u, with shape (taus, points)."""
        logs, step = np.empty((len(self.taus), len(u))), max(1, _CELLS_AT_ONCE // len(u))
        for easy in (True, False):
            alike = np.flatnonzero(self._is_near_normal == easy)
            for rows in (alike[start : start + step] for start in range(0, len(alike), step)):
                logs[rows] = self._predicted(u, rows[:, None], easy=easy)
        return logs

    def _predicted(self, u: Array, rows: np.ndarray, *, easy: bool) -> Array:
        tau, centre, variance = self.taus[rows], self.moments[0][rows], self.moments[1][rows]
        curvature = 1 / variance + tau**-2.0
        mode = centre + (u - centre) / (tau**2 * curvature)
        for _ in range(3):
            mode = mode.clip(*self.table.panels.edges[[0, -1]])
            curvature = np.maximum(-self.table(mode, rows, 2), 0.1 / variance) + tau**-2.0
            mode = mode + (self.table(mode, rows, 1) + (u - mode) / tau**2) / curvature
        marks = None if easy else self._marks[rows]
        return blurred(lambda mean: self.table(mean, rows[..., None]), u, tau, (mode, curvature**-0.5), marks)


class Hierarchy:
    """The posterior of the hierarchy. Its prediction is accurate up to `reach` away from the studies, and wherever
    it has mass."""

    def __init__(
        self, studies: tuple[Likelihood, ...], heterogeneity: Heterogeneity, mean: tuple[float, ...], reach: float
    ) -> None:
        self.studies, self.heterogeneity, self._mean_prior = studies, heterogeneity, mean
        estimates, errors = np.transpose([study.rough for study in studies])
        centre = float(np.average(estimates, weights=errors**-2.0))
        error = min(float((errors**-2.0).sum() ** -0.5), mean[1])
        ends = np.append(estimates, mean[0])
        self._reach = reach + float(np.ptp(ends))
        margin = _PRIOR_SDS * mean[1] + reach
        edges = spreading(centre, 2 * error, ends.min() - margin, ends.max() + margin)
        self.rule: TauRule = heterogeneity.rule(studies, error, self._reach)
        panels, self._by_study = refined(self._blurred, edges, self._too_wide, _ROUNDS)
        self._means = _Means(self.rule.taus, LogTable(panels, self._joint(panels, self._by_study)))
        self.log_weights: Array = self.rule.log_weights + self._means.log_totals
        """The log of the posterior probability of each node of tau."""
        self._log_evidence = log_sum_exp(self.log_weights)
        self.log_weights -= self._log_evidence

    def _blurred(self, mean: Array) -> Array:
        distinct = {study: study.blurred(mean, self.rule.taus) for study in set(self.studies)}
        return np.array([distinct[study] for study in self.studies])

    def _joint(self, panels: Panels, by_study: Array) -> Array:
        return by_study.sum(axis=0) + log_normal(panels.nodes, *self._mean_prior).reshape(-1, ORDER)

    def _too_wide(self, panels: Panels, by_study: Array) -> np.ndarray:
        joint = self._joint(panels, by_study)
        tops = joint.max(axis=2)
        depth = tops.max(axis=1, keepdims=True) - tops
        allowed = np.minimum(_LOG_ERROR * (len(self.studies) ** 0.5 + depth**2), 0.01 + depth / 50)
        return (roughness(joint) > allowed).any(axis=0)

    @property
    def normal_mixture(self) -> tuple[Array, Array]:
        """The prediction's mean and variance at each tau. With known variances it is normal there."""
        centres, variances = self._means.moments
        return centres, variances + self.rule.taus**2

    @cached_property
    def log_predictive(self) -> LogTable:
        """The log density of u in a new study. This is the MAP prior."""
        centres, variances = self.normal_mixture
        middle = float(np.exp(self.log_weights) @ (centres / variances) / (np.exp(self.log_weights) @ (1 / variances)))
        far = self._reach + float((np.abs(centres - middle) + 8 * np.sqrt(variances)).max())

        def log_density(u: Array) -> Array:
            return log_sum_exp(self._means.predicted(u) + self.rule.log_weights[:, None], 0) - self._log_evidence

        def too_wide(panels: Panels, logs: Array) -> np.ndarray:
            depth = logs.max() - logs.max(axis=1)
            wanted = (np.abs(panels.centres - middle) - panels.half_widths < self._reach) | (depth < 40)
            return roughness(logs) > np.where(wanted, _LOG_ERROR * (1 + depth), depth / 50)

        first = float(np.sqrt(variances[self.log_weights > self.log_weights.max() - 10].min()))
        return LogTable(*refined(log_density, spreading(middle, first, middle - far, middle + far), too_wide, _ROUNDS))

    @cached_property
    def predictive(self) -> Density:
        return Density.of(self.log_predictive, self.log_predictive.panels.edges)

    def has_moments(self, orders: np.ndarray) -> np.ndarray:
        """Tell which moments of the predicted risk, rate or mean exist."""
        if isinstance(self.studies[0], Poisson):
            return orders < self.heterogeneity.tail_rate
        return self.tau_has_moments(orders) | isinstance(self.studies[0], Binomial)

    def tau_has_moments(self, orders: np.ndarray) -> np.ndarray:
        """Tell which moments of tau exist. A half-Cauchy gains one for each study that bounds its own u."""
        return (orders <= sum(study.is_bounded for study in self.studies)) | (not self.heterogeneity.is_heavy)

    def mean(self) -> Density:
        """Return the posterior of the studies' mean."""
        rows = np.flatnonzero(self.log_weights > np.log(_NO_WEIGHT))[:, None]
        table, log_weights = self._means.table, self.rule.log_weights[rows]
        return Density.of(lambda mean: log_sum_exp(table(mean, rows) + log_weights, 0), table.panels.edges)

    def shrunken(self, index: int) -> Density:
        """Return the posterior of one study's u, which is its likelihood times what the others predict."""
        rows, study, panels = self.log_weights > np.log(_NO_WEIGHT), self.studies[index], self._means.table.panels
        others = _Means(
            self.rule.taus[rows], LogTable(panels, (self._means.table.values - self._by_study[index])[rows])
        )

        def log_prior(u: Array) -> Array:
            return log_sum_exp(others.predicted(u) + self.rule.log_weights[rows, None], 0)

        def too_wide(panels: Panels, logs: Array) -> np.ndarray:
            tops = (logs + (study(panels.nodes) + np.log(panels.weights)).reshape(-1, ORDER)).max(axis=1)
            return roughness(logs) > 1e-3 * np.exp(np.minimum(tops.max() - tops, 20) / 2)

        # The study lies between its own likelihood and the prediction, or where they overlap.
        (low, high), (estimate, error) = self.predictive.quantile(np.array([1e-7, 1 - 1e-7])), study.rough
        middle, upper = self.predictive.quantile(np.array([0.5, 0.84]))
        edges = spreading(middle, 2 * (upper - middle), min(low, estimate - 8 * error), max(high, estimate + 8 * error))
        table = LogTable(*refined(log_prior, edges, too_wide, _ROUNDS))
        return Density.of(lambda u: table(u) + study(u), np.union1d(edges, study.marks.clip(*edges[[0, -1]])))

    def elir(self) -> float:
        """Return the expected local information ratio, an effective sample size in the unit of the studies' sizes.

        It is the prior's mean of its own information about u over that of one unit. The latter vanishes at a risk of
        0 or 1, so very heavy tails leave the mean without a value, and the result is then NaN.
        """
        table, sizes = self.log_predictive, np.array([study.size for study in self.studies])
        values = []
        for ends in self.predictive.quantile(np.column_stack([_ELIR_TAILS, 1 - _ELIR_TAILS])):
            panels = Panels(np.unique(self.predictive.panels.edges.clip(*ends)))
            u = panels.nodes
            unit = np.average([study.unit_information(u) for study in self.studies], axis=0, weights=sizes)
            if unit.min() < _NO_INFORMATION:
                return np.nan
            values.append(float(panels.weights * np.exp(table(u)) @ (-table(u, derivative=2) / unit)))
        return values[1] if abs(values[0] - values[1]) < _ELIR_CHANGE * values[1] else np.nan

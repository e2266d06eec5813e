"""The posterior under a MAP prior.

The borrowed arm's u has the prediction times its likelihood for a density. A treated arm is independent of it, and
keeps its conjugate posterior. Every other quantity is then one integral over u.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from powerprior.base.arrays import Array
from powerprior.borrowing.meta.hierarchy import Hierarchy
from powerprior.borrowing.meta.likelihoods import Likelihood, Poisson, UnknownVariance
from powerprior.decisions.contrasts import CONTRASTS, LARGEST_LOG, TwoArms, from_additive
from powerprior.inference.conjugate import Conjugate
from powerprior.inference.summary import LEVELS
from powerprior.numerics.distributions import Beta, Gamma, log_unit
from powerprior.numerics.panels import Panels
from powerprior.numerics.roots import solve
from powerprior.numerics.tabulated import Density

_PRECISIONS = ("tau", "tau_control")
_TREATED = ("treated", "tau_treated")
# An integral over u is also cut where its boundary crosses the treated arm's quantiles at these levels.
_CUTS = special.ndtr(np.linspace(-7, 7, 15))[:, None]
_ORDERS = np.array([1, 2])


class MetaPosterior:
    """The posterior of each of `names`, of which the first is the borrowed arm's risk, rate or mean."""

    def __init__(self, hierarchy: Hierarchy, current: Likelihood, family: Conjugate, names: tuple[str, ...]) -> None:
        self._hierarchy, self._current, self._family, self._names = hierarchy, current, family, names
        self._edges = hierarchy.log_predictive.panels.edges
        if current.size:
            self._edges = np.union1d(self._edges, current.marks.clip(*self._edges[[0, -1]]))
        self.density = Density.of(self._log_density, self._edges)
        """The posterior of u. Its `log_total` is the arm's marginal likelihood."""
        self._unborrowed = dict(zip(names, family.marginals(family.shared(np.zeros(1), 1)), strict=True))
        self._of_counts = isinstance(self._unborrowed[names[0]], Beta | Gamma)

    def _log_density(self, u: Array) -> Array:
        return self._hierarchy.log_predictive(u) + self._current(u)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Return draws with shape (names, draws)."""
        others = self._family.draw(self._family.shared(np.zeros(count), 1), rng).T
        u, found = self.density.quantile(rng.random(count)), dict(zip(self._names, others, strict=True))
        found[self._names[0]] = self._current.value(u)
        for name in self._names[1:]:
            if name in _PRECISIONS:
                given = self._precision_given(u)
                found[name] = rng.gamma(given.shape, 1 / given.rate)
            elif name in CONTRASTS:
                found[name] = self._contrast(name, u, found.get("treated"))
        return np.array(list(found.values()))

    def _contrast(self, name: str, u: Array, treated: Array | None) -> Array:
        if treated is None:
            return from_additive(name, u)
        means = [self._current.value(u), treated]
        if not self._of_counts:
            return TwoArms(means).contrast(name)
        logs = [self._log_value(u), np.log(np.maximum(treated, 1e-300))]
        return TwoArms(means, logs, [u, self._current.link(treated)]).contrast(name)

    def _log_value(self, u: Array) -> Array:
        return u if isinstance(self._current, Poisson) else log_unit(u)

    def _precision_given(self, u: Array) -> Gamma:
        assert isinstance(self._current, UnknownVariance)
        return Gamma(np.full(len(u), self._current.shape), self._current.rate_at(u))

    def cdf(self, index: int, values: Array) -> Array:
        """Return the probability that the name at this position lies below each value."""
        name, density = self._names[index], self.density
        if index == 0:
            return density.cdf(self._current.link(values))
        if name in _TREATED:
            return self._unborrowed[name].cdf(values[:, None])[:, 0]
        if name in _PRECISIONS:
            return self._precision_given(density.panels.nodes).cdf(values[:, None]) @ density.masses
        if "treated" not in self._names:
            return density.cdf(Poisson.link(values))
        return np.array([self._below(name, value) for value in values])

    @np.errstate(divide="ignore", invalid="ignore", over="ignore")
    def _below(self, name: str, value: float) -> float:
        """Return the probability that a contrast lies below a value."""
        if np.isinf(value) or (self._of_counts and name != "difference" and value <= 0):
            return float(value > 0)
        treated, edges = self._unborrowed["treated"], self.density.panels.edges
        crossings = self._moved(name, treated.link_quantile(_CUTS)[:, 0], value, -1)
        crossings = np.append(crossings[np.isfinite(crossings)], 0).clip(edges[0], edges[-1])
        panels = Panels(np.union1d(edges, crossings))
        u = panels.nodes
        below = treated.link_cdf(self._moved(name, u, value, 1))
        if name == "ratio" and not self._of_counts:
            below = np.where(u > 0, below, 1 - below)
        return float(panels.weights * np.exp(self._log_density(u) - self.density.log_total) @ below)

    def _moved(self, name: str, u: Array, value: float, sign: int) -> Array:
        """Return the treated u that gives a contrast this value beside a control's u. A `sign` of -1 goes back."""
        arm = self._current
        if name == "difference":
            return arm.link(arm.value(u) + sign * value) if value else u
        if not self._of_counts:
            return u * np.float64(value) ** sign
        if name == "odds_ratio" or isinstance(arm, Poisson):
            return u + sign * np.log(value)
        log_risk = np.minimum(log_unit(u) + sign * np.log(value), 0)
        return log_risk - np.log(np.abs(np.expm1(log_risk)))

    def statistics(self) -> Array:
        """Return the five statistics of each name. A moment that does not exist is infinite."""
        typical = self.draw(500, np.random.default_rng(0))
        return np.array([[*self._moments(name), *self._quantiles(k, typical[k])] for k, name in enumerate(self._names)])

    def _quantiles(self, index: int, typical: Array) -> Array:
        """The draws only say where the search starts."""
        name = self._names[index]
        if index == 0 or (name == "ratio" and "treated" not in self._names):
            u = self.density.quantile(LEVELS)
            return from_additive(name, u) if index else self._current.value(u)
        if name in _TREATED:
            return self._unborrowed[name].quantile(LEVELS[:, None])[:, 0]
        logged = name in _PRECISIONS or (self._of_counts and name != "difference")
        low, high, *start = np.quantile(np.log(typical) if logged else typical, [0.16, 0.84, *LEVELS])

        def unlink(z: Array) -> Array:
            return from_additive("ratio", z) if logged else z

        return unlink(
            solve(lambda z, _: self.cdf(index, unlink(z)), LEVELS, np.array(start), np.full(3, high - low) / 2)
        )

    def _moments(self, name: str) -> tuple[float, float]:
        density, u = self.density, self.density.panels.nodes
        if name == self._names[0]:
            moments = density.moments(self._current.value(u))
            exists = self._current.size or self._hierarchy.has_moments(_ORDERS)
            return tuple(np.where(exists, moments, np.inf))
        if name in _TREATED:
            mean, variance = self._unborrowed[name].moments()
            return float(mean[0]), float(np.sqrt(variance[0]))
        if name in _PRECISIONS:
            means, variances = self._precision_given(u).moments()
            overall, between = density.moments(means)
            return overall, float(np.sqrt(between**2 + density.masses @ variances))
        if name == "difference":
            control, treated = self._moments("control"), self._moments("treated")
            return treated[0] - control[0] if np.isfinite(control[0]) else np.inf, np.hypot(treated[1], control[1])
        first, second = self._log_moments_of_ratio(name)
        if not second < 2 * LARGEST_LOG:
            return float(np.exp(first)) if first < LARGEST_LOG else np.inf, np.inf
        return float(np.exp(first)), float(np.exp(first) * np.sqrt(max(np.expm1(second - 2 * first), 0)))

    def _log_moments_of_ratio(self, name: str) -> Array:
        """Return the logs of a ratio's mean and mean square."""
        if "treated" not in self._names:
            return self._log_moments(lambda u: u, np.inf)
        treated = self._unborrowed["treated"]
        if not isinstance(treated, Beta | Gamma):
            return np.full(2, np.inf)
        if isinstance(treated, Gamma):
            top = np.cumsum(np.log((treated.shape + _ORDERS - 1) / treated.rate))
        else:
            bottom = treated.alpha + treated.beta + _ORDERS - 1 if name == "ratio" else treated.beta - _ORDERS
            top = np.cumsum(np.log(treated.alpha + _ORDERS - 1) - Poisson.link(bottom))
        limit = getattr(self._current, "events", 0) + self._hierarchy.heterogeneity.tail_rate
        return top + self._log_moments(lambda u: -(self._log_value(u) if name == "ratio" else u), limit)

    def _log_moments(self, log_function: Callable[[Array], Array], limit: float) -> Array:
        """Return the logs of a positive function's first two moments, which are infinite from the order `limit` on."""

        def log_moment(order: int) -> float:
            tilted = Density.of(lambda u: self._log_density(u) + order * log_function(u), self._edges)
            return tilted.log_total - self.density.log_total

        return np.array([log_moment(order) if order < limit else np.inf for order in _ORDERS])

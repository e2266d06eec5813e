"""A truth about counts as values of the two arms' parameters: one pair, or many that stand for a distribution."""

from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from powerprior.base.arrays import Array, normalise
from powerprior.errors import InputError, suggest
from powerprior.planning.counts.families import Family
from powerprior.planning.counts.mixture import Mixture
from powerprior.planning.counts.quantities import CONTRASTS, CONTROL, TREATED, named
from powerprior.study.design import Rest, Truth
from powerprior.study.distributions import Distribution

SCRAMBLES, _POINTS = 8, 1024
_MOST_OUTSIDE = 0.001
"""The share of a distribution that may lie beyond a parameter's bounds. It is put on the bound."""


@dataclass(frozen=True)
class Points:
    """Equally likely. If there are several, they are `SCRAMBLES` independent sets, one after the other."""

    control: Array
    treated: Array


@dataclass(frozen=True)
class Truths:
    family: Family
    names: tuple[str, ...]
    """Of the model's parameters and contrasts."""
    history: Array
    """Arms by the two statistics, over all historical sets."""
    posterior: Mixture
    prior: Mixture
    seed: int
    _known: dict[object, Points] = field(default_factory=dict)

    @property
    def arms(self) -> dict[str, int]:
        return {"control": CONTROL, "treated": TREATED} if "control" in self.names else {self.names[0]: TREATED}

    def estimate(self, arm: int) -> float:
        """Events over trials or exposure; where that is a bound, with half an event or failure added."""
        statistics = np.where(self.history[arm] > 0, self.history[arm], 0.5)
        return float(self.family.value(self.family.mode(statistics)))

    def complete(self, truth: Truth) -> Truth:
        place = f"design: truths: '{truth.name}'"
        values: dict[str, float | Distribution] = {}
        for key, value in truth.values.items():
            if (name := key.strip().lower()) not in self.names:
                raise InputError(f"{place}: the model has no '{key}'. {suggest(key, self.names)}")
            values[name] = value
        about_treated = [name for name in values if name != "control"]
        if len(about_treated) > 1:
            raise InputError(
                f"{place}: `{about_treated[0]}` and `{about_treated[1]}` both set the treated arm. Keep one."
            )
        for name, arm in self.arms.items():
            if name in values or (arm == TREATED and about_treated) or truth.rest is Rest.PRIOR:
                continue
            if not self.history[arm].any():
                others = " or a contrast such as `difference`" if name == "treated" else ""
                raise InputError(f"{place}: the history says nothing of `{name}`, so state it{others}.")
            if truth.rest is Rest.ESTIMATES:
                values[name] = self.estimate(arm)
        completed = replace(truth, values=values)
        self.points(completed)
        return completed

    def points(self, truth: Truth) -> Points:
        if truth.key not in self._known:
            self._known[truth.key] = self._points(truth)
        return self._known[truth.key]

    def _points(self, truth: Truth) -> Points:
        levels = np.full((1, 3), 0.5) if truth.is_point else _levels(self.seed)
        source = self.prior if truth.rest is Rest.PRIOR else self.posterior
        order = np.argsort(source.natural.sum(axis=(1, 2)), kind="stable")
        cumulative = np.cumsum(normalise(source.log_weights[order]))
        component = order[np.minimum(np.searchsorted(cumulative, levels[:, 2]), len(order) - 1)]

        def drawn(name: str | None, arm: int) -> Array:
            if name is None or name not in truth.values:
                return self.family.quantile(source.natural[component, arm], levels[:, arm])
            value = truth.values[name]
            return value.quantile(levels[:, arm]) if isinstance(value, Distribution) else np.full(len(levels), value)

        control = self._within_bounds(drawn("control", CONTROL), truth, "control")
        name = next((name for name in truth.values if name != "control"), None)
        treated = drawn(name, TREATED)
        if name in CONTRASTS:
            treated = _with_effect(control, name, treated)
        return Points(control, self._within_bounds(treated, truth, list(self.arms)[-1]))

    def _within_bounds(self, values: Array, truth: Truth, name: str) -> Array:
        outside = ~((values >= 0) & (values <= self.family.most))
        if outside.mean() > _MOST_OUTSIDE:
            bounds = "lie between 0 and 1" if self.family.most == 1 else "be 0 or more"
            found = f"is {values[0]:g}" if truth.is_point else f"does not in {outside.mean():.1%} of its distribution"
            advice = "" if truth.is_point else " It can be cut off, as in truncated(normal(0.1, 0.1), 0, 1)."
            raise InputError(f"design: truths: '{truth.name}': `{name}` must {bounds}, and it {found}.{advice}")
        return np.clip(np.nan_to_num(values), 0, self.family.most)

    def values(self, points: Points, name: str) -> Array:
        quantity = named(name, self.family)
        return quantity.from_working(quantity.working(*map(self.family.finite_link, (points.control, points.treated))))


def _with_effect(control: Array, contrast: str, effect: Array) -> Array:
    if contrast == "difference":
        return control + effect
    if contrast == "ratio":
        return control * effect
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.where(effect < 0, -np.inf, control * effect / (1 - control + control * effect))


@cache
def _levels(seed: int) -> Array:
    """Columns for the control arm, the treated arm and a0."""
    from scipy.stats import qmc

    rng = np.random.default_rng(seed)
    return np.vstack([qmc.Sobol(3, rng=rng).random(_POINTS) for _ in range(SCRAMBLES)]).clip(1e-12, 1 - 1e-12)

"""A truth about counts as values of the two arms' parameters: one pair, or many that stand for a distribution."""

from dataclasses import dataclass, field
from functools import cache

import numpy as np

from powerprior.base.arrays import Array, normalise
from powerprior.borrowing.power.for_counts import CountPrior
from powerprior.data.sets import CONTROL, TREATED
from powerprior.decisions.contrasts import CONTRASTS, treated_given
from powerprior.errors import InputError
from powerprior.numerics.tabulated import Density
from powerprior.planning.enumeration.families import Family
from powerprior.planning.enumeration.quantities import named
from powerprior.planning.truths.stated import CUT_IT_OFF, MOST_IMPOSSIBLE, place, with_estimates
from powerprior.study.design import Rest, Truth
from powerprior.study.distributions import Distribution

SCRAMBLES, _POINTS = 8, 1024


@dataclass(frozen=True)
class Points:
    """Equally likely values of each arm's risk or rate, with shape (points,).

    A truth without a distribution has one point. Any other has `SCRAMBLES` independent sets of them, one after
    another.
    """

    control: Array
    treated: Array


@dataclass(frozen=True)
class CountTruths:
    """What turns a truth about counts into `Points`, with the history filling in what it leaves unstated."""

    family: Family
    names: tuple[str, ...]
    """The names of the model's parameters and contrasts."""
    history: Array
    """Each arm's two sufficient statistics, summed over the historical sets, with shape (2, 2)."""
    posterior: CountPrior
    prior: CountPrior
    seed: int
    _known: dict[object, Points] = field(default_factory=dict)

    @property
    def arms(self) -> dict[str, int]:
        return {"control": CONTROL, "treated": TREATED} if "control" in self.names else {self.names[0]: TREATED}

    def estimate(self, arm: int) -> float:
        """Return an arm's historical risk or rate. A count of 0 is taken as a half, which keeps it off the bounds."""
        statistics = np.where(self.history[arm] > 0, self.history[arm], 0.5)
        return float(self.family.value(self.family.mode(statistics)))

    def complete(self, truth: Truth) -> Truth:
        estimates = {name: self.estimate(arm) if self.history[arm].any() else None for name, arm in self.arms.items()}
        completed = with_estimates(truth, self.names, estimates)
        self.points(completed)
        return completed

    def points(self, truth: Truth) -> Points:
        if truth.key not in self._known:
            self._known[truth.key] = self._points(truth)
        return self._known[truth.key]

    def _points(self, truth: Truth) -> Points:
        """The levels are for the control arm, the treated arm and the component of the prior."""
        levels = np.full((1, 3), 0.5) if truth.is_point else sobol_levels(self.seed, 3, _POINTS)
        source = self.prior if truth.rest is Rest.PRIOR else self.posterior
        order = np.argsort(source.natural.sum(axis=(1, 2)), kind="stable")
        cumulative = np.cumsum(normalise(source.log_weights[order]))
        component = order[np.minimum(np.searchsorted(cumulative, levels[:, 2]), len(order) - 1)]

        def drawn(name: str | None, arm: int) -> Array:
            if name is None or name not in truth.values:
                values = self.family.quantile(source.natural[component, arm], levels[:, arm])
                if (table := source.densities[arm]) is not None:
                    predicted = Density.of(table, table.panels.edges).quantile(levels[:, arm])
                    values = np.where(component == 0, self.family.value(predicted), values)
                return values
            value = truth.values[name]
            return value.quantile(levels[:, arm]) if isinstance(value, Distribution) else np.full(len(levels), value)

        control = drawn("control", CONTROL)
        name = next((name for name in truth.values if name != "control"), None)
        treated = drawn(name, TREATED)
        if name in CONTRASTS:
            treated = treated_given(name, control, treated)
        possible = self._possible(control, truth, "control") & self._possible(treated, truth, list(self.arms)[-1])
        kept = np.arange(len(possible)) if possible.all() else drawn_again(possible, self.seed)
        return Points(control[kept], treated[kept])

    def _possible(self, values: Array, truth: Truth, name: str) -> np.ndarray:
        possible = (values >= 0) & (values <= self.family.most)
        if (share := 1 - possible.mean()) > MOST_IMPOSSIBLE:
            bounds = "lie between 0 and 1" if self.family.most == 1 else "be 0 or more"
            found = f"is {values[0]:g}." if truth.is_point else f"does not in {share:.1%} of its distribution."
            advice = "" if truth.is_point else f" {CUT_IT_OFF}"
            raise InputError(f"{place(truth)}: `{name}` must {bounds}, and it {found}{advice}")
        return possible

    def values(self, points: Points, name: str) -> Array:
        """Return the named parameter or contrast at each point."""
        quantity = named(name, self.family)
        return quantity.from_working(quantity.working(*map(self.family.finite_link, (points.control, points.treated))))


def drawn_again(possible: np.ndarray, seed: int) -> np.ndarray:
    """Return the position of each point, or for an impossible one that of a random other in the same set."""
    rng, positions = np.random.default_rng(seed), np.arange(len(possible)).reshape(SCRAMBLES, -1)
    for own, usable in zip(positions, possible.reshape(SCRAMBLES, -1), strict=True):
        own[~usable] = rng.choice(own[usable], np.count_nonzero(~usable))
    return positions.ravel()


@cache
def sobol_levels(seed: int, dimensions: int, points: int) -> Array:
    """Return `SCRAMBLES` independent sets of so many Sobol' points in the unit cube, one below another."""
    from scipy.stats import qmc

    rng = np.random.default_rng(seed)
    return np.vstack([qmc.Sobol(dimensions, rng=rng).random(points) for _ in range(SCRAMBLES)]).clip(1e-12, 1 - 1e-12)

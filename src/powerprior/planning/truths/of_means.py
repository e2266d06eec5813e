"""A truth about normal means as values of each arm's mean: one set of them, or many that stand for a distribution."""

from dataclasses import dataclass, field

import numpy as np
from scipy import special

from powerprior.base.arrays import Array, normalise
from powerprior.borrowing.normals import NormalPrior
from powerprior.errors import InputError
from powerprior.models.conjugate.shared.known_variance import KnownVariance
from powerprior.planning.quadrature.quantities import named
from powerprior.planning.truths.of_counts import drawn_again, sobol_levels
from powerprior.planning.truths.stated import CUT_IT_OFF, MOST_IMPOSSIBLE, place, with_estimates
from powerprior.study.design import Rest, Truth
from powerprior.study.distributions import Distribution

_POINTS = 512


@dataclass(frozen=True)
class MeanPoints:
    """Equally likely values of the arms' true means, with shape (arms, points)."""

    means: Array
    scores: Array | None
    """For a distribution, a standard normal error of each observed mean to go with each point. Else None."""


@dataclass(frozen=True)
class MeanTruths:
    """What turns a truth into `MeanPoints`, with the history filling in what it leaves unstated."""

    family: KnownVariance
    names: tuple[str, ...]
    """The model's names, of which the arms' means come first."""
    prior: NormalPrior
    seed: int
    _known: dict[object, MeanPoints] = field(default_factory=dict)

    @property
    def arms(self) -> int:
        return len(self.family.prior)

    def estimate(self, arm: int) -> float | None:
        """Return the mean of an arm over all historical sets, or None if none has it."""
        precisions = self.family.precisions[:-1, arm]
        return float(np.average(self.family.means[:-1, arm], weights=precisions)) if precisions.any() else None

    def complete(self, truth: Truth) -> Truth:
        completed = with_estimates(truth, self.names, {self.names[arm]: self.estimate(arm) for arm in range(self.arms)})
        self.points(completed)
        return completed

    def points(self, truth: Truth) -> MeanPoints:
        if truth.key not in self._known:
            self._known[truth.key] = self._points(truth)
        return self._known[truth.key]

    def _points(self, truth: Truth) -> MeanPoints:
        """The levels are for the last arm, the first one, the two errors and the component of the prior."""
        levels = np.full((5, 1), 0.5) if truth.is_point else sobol_levels(self.seed, 5, _POINTS).T
        means = self._unstated(truth.rest, levels[self.arms - 1 :: -1], levels[4])
        for name in sorted(truth.values, key=lambda name: name != "control"):
            value, level = truth.values[name], levels[int(name == "control")]
            values = value.quantile(level) if isinstance(value, Distribution) else np.full(len(level), value)
            if name == "control":
                means[0] = values
            else:
                means[-1] = list(map(named(name, self.names).last_arm_at, means[0], values))
        if (share := np.isnan(means[-1]).mean()) > MOST_IMPOSSIBLE:
            rule = "be above 0" if self.arms == 1 else "go with a control mean other than 0"
            found = "." if truth.is_point else f", and it does not in {share:.1%} of its distribution. {CUT_IT_OFF}"
            raise InputError(f"{place(truth)}: `ratio` must {rule}{found}")
        means = means[:, drawn_again(~np.isnan(means[-1]), self.seed)] if share else means
        return MeanPoints(means, None if truth.is_point else special.ndtri(levels[2 : 2 + self.arms]))

    def _unstated(self, rest: Rest, levels: Array, component_levels: Array) -> Array:
        """Return the means at these levels of the analysis prior, or else of the history's posterior."""
        if rest is Rest.PRIOR:
            order = np.argsort(self.prior.variances.sum(axis=1), kind="stable")
            cumulative = np.cumsum(normalise(self.prior.log_weights[order]))
            component = order[np.minimum(np.searchsorted(cumulative, component_levels), len(order) - 1)]
            means, variances = self.prior.means[component].T, self.prior.variances[component].T
        else:
            arms = self.family.arms_at(self.family.shared(np.ones(1)))
            means, variances = np.transpose([arm.moments() for arm in arms], (1, 0, 2))
        return means + np.sqrt(variances) * special.ndtri(levels)

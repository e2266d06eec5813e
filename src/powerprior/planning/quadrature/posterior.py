"""The posterior after a trial of any size, as a function of the means that its arms observed.

Under each component of the prior, an arm's observed mean y is normal(m, v + 1 / w), where w is its precision. That
density reweights the component, whose own posterior is normal with variance v / (1 + v w).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from powerprior.base.arrays import Array, normalise
from powerprior.borrowing.normals import NormalPrior
from powerprior.numerics.normals import Normal
from powerprior.numerics.roots import solve
from powerprior.planning.quadrature.quantities import Linear, MeanClaim, MeanQuantity

_CELLS_AT_ONCE = 100_000


@dataclass(frozen=True)
class MeanPosteriors:
    """The posteriors of trials of one size. Each `observed` has the shape (arms, trials)."""

    prior: NormalPrior
    precisions: Array
    """One over the squared standard error of each arm's mean. An arm without patients has 0."""

    def probability(self, claim: MeanClaim, observed: Array) -> Array:
        """Return the claim's posterior probability after each trial."""

        def given(arms: list[Normal], _: slice) -> Array:
            marginal = claim.quantity.marginal(arms)

            def below(end: float) -> Array:
                return marginal.cdf(np.array(end)) if np.isfinite(end) else np.array(float(end > 0))

            return sum((below(high) - below(low) for low, high in claim.spans), np.array(0.0))

        return np.clip(self._average(given, observed), 0, 1)

    def is_monotone(self, claim: MeanClaim) -> bool:
        """Tell whether the claim's probability is sure to move one way with the last arm's observed mean.

        A normal likelihood orders that arm's posteriors under any prior, unless it also reweights the other arm."""
        reweights = len(self.precisions) == 2 and self._differs.all()
        return isinstance(claim.quantity, Linear) and len(claim.ends) == 1 and not reweights

    @cached_property
    def _differs(self) -> np.ndarray:
        """For each arm, whether its prior differs between the components by more than rounding."""
        means, variances = self.prior.means, self.prior.variances
        return np.maximum(np.ptp(means, axis=0) / np.sqrt(variances[0]), np.ptp(np.log(variances), axis=0)) > 1e-9

    @np.errstate(invalid="ignore", over="ignore")
    def moments(self, quantity: MeanQuantity, observed: Array) -> tuple[Array, Array]:
        """Return the quantity's posterior mean and variance, which are infinite where there is none."""
        mean = self._average(lambda arms, _: quantity.marginal(arms).moments()[0], observed)

        def squares(arms: list[Normal], trials: slice) -> Array:
            means, variances = quantity.marginal(arms).moments()
            return variances + (means - mean[trials, None]) ** 2

        variance = self._average(squares, observed)
        return mean, np.where(np.isnan(variance), np.inf, variance)

    def quantile(self, quantity: MeanQuantity, level: float, observed: Array) -> Array:
        """Return the quantity's posterior quantile after each trial."""

        def guess(at: float) -> Array:
            return self._average(lambda arms, _: quantity.marginal(arms).guess(np.array(at)), observed)

        def cdf(z: Array, which: np.ndarray) -> Array:
            return self._average(lambda arms, part: quantity.marginal(arms).link_cdf(z[part, None]), observed[:, which])

        found = solve(cdf, np.full(observed.shape[1], level), guess(level), guess(0.84) - guess(0.5))
        return quantity.marginal([Normal(found, found)] * len(observed)).unlink(found)

    def borrowed(self, sizes: Array, observed: Array) -> Array:
        """Return the posterior mean of the amount that is borrowed from historical sets of these sizes."""
        amounts = self.prior.powers @ sizes
        return self._average(lambda *_: amounts, observed)

    def _average(self, given: Callable[[list[Normal], slice], Array], observed: Array) -> Array:
        """Average over the components what `given` makes of their posteriors in some of the trials."""
        prior, averages = self.prior, np.empty(observed.shape[1])
        shrinkage = 1 / (1 + prior.variances * self.precisions)
        start = prior.log_weights + np.log(shrinkage).sum(axis=1) / 2
        # An arm whose prior is the same in every component needs working out only once.
        kept = [slice(None) if differs else slice(1) for differs in self._differs]
        step = max(1, _CELLS_AT_ONCE // len(start))
        for trials in (slice(first, first + step) for first in range(0, len(averages), step)):
            log_weights, arms = start, []
            for arm, rows in enumerate(kept):
                mean, variance, share = (each[rows, arm] for each in (prior.means, prior.variances, shrinkage))
                gaps = observed[arm, trials, None] - mean
                if self._differs[arm]:
                    log_weights = log_weights - gaps**2 * (self.precisions[arm] * share / 2)
                arms.append(Normal(mean + gaps * (1 - share), variance * share))
            weights = normalise(log_weights)
            averages[trials] = np.where(weights > 0, weights * given(arms, trials), 0).sum(axis=-1)
        return averages

"""Normal means whose variances are known, in one arm or two, each under a normal prior.

Arm by arm, a set with mean y and precision w has the log-likelihood b - w (theta - y)^2 / 2. Under the prior
normal(m0, 1 / w0) and the powers a, theta is normal with precision W = w0 + sum(a w) and mean M, the weighted mean of
m0 and the y. The log partition function is

    -(log W + w0 (m0 - M)^2 + sum(a w (y - M)^2)) / 2.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from powerprior.base.arrays import Array
from powerprior.decisions.contrasts import TwoArms, from_additive
from powerprior.engines.problem import StanData
from powerprior.inference.conjugate import Conjugate, Tail
from powerprior.models.priors import NamedDistribution
from powerprior.numerics.distributions import Marginal
from powerprior.numerics.normals import LogNormal, Normal, NormalRatio
from powerprior.numerics.random_numbers import RandomNumbers


def known_data(means: Array, precisions: Array, log_base: Array, priors: Sequence[NamedDistribution]) -> StanData:
    """Return the data of `stan/include/known_data.stan`. `means` and `precisions` have the shape (sets, arms)."""
    prior_mean, prior_sd = np.array([prior.arguments for prior in priors]).T
    return {
        "A": len(priors),
        "average": means,
        "precision": precisions,
        "log_base": log_base,
        "prior_mean": prior_mean,
        "prior_sd": prior_sd,
    }


@dataclass(frozen=True)
class NormalArms:
    """Independent normal distributions of one arm's mean, or of the control's and then the treated arm's."""

    arms: Sequence[Normal]
    logged: bool = False
    """Whether the one mean is the log of a ratio, which is then reported too."""

    def marginals(self) -> list[Marginal]:
        """Return the distribution of each of the model's names."""
        if len(self.arms) == 1:
            return [*self.arms, *(LogNormal(arm.mean, arm.variance) for arm in self.arms if self.logged)]
        control, treated = self.arms
        difference = Normal(treated.mean - control.mean, treated.variance + control.variance)
        return [control, treated, difference, NormalRatio(treated, control)]


@dataclass(frozen=True)
class KnownVariance(Conjugate):
    """An arm's statistics are w, w d and w d^2, where d is the distance of its mean from the initial prior's."""

    means: Array
    precisions: Array
    """`means` and `precisions` have the shape (sets, arms). A set that lacks an arm has a precision of 0 there."""
    prior_mean: Array
    prior_sd: Array
    logged: bool = False

    @classmethod
    def of(cls, data: StanData) -> "KnownVariance":
        means, precisions, centre, sd = (data[key] for key in ("average", "precision", "prior_mean", "prior_sd"))
        statistics = precisions[..., None] * (means - centre)[..., None] ** np.arange(3)
        prior = np.outer(sd**-2.0, [1, 0, 0])
        return cls(prior, statistics, data["log_base"], means, precisions, centre, sd, bool(data.get("logged")))

    def arms_at(self, power: Array) -> list[Normal]:
        """Return each arm's distribution, with an entry for each row of powers."""
        information, total, _ = self.natural(power).T
        return list(map(Normal, self.prior_mean[:, None] + total / information, 1 / information))

    def log_partition_at(self, power: Array) -> Array:
        """The squares are taken about the weighted mean, since their expansion loses its digits in a large history."""
        total = np.zeros(len(power))
        for index, arm in enumerate(self.arms_at(power)):
            squares = (power * (self.means[:, index] - arm.mean[:, None]) ** 2) @ self.precisions[:, index]
            squares += ((arm.mean - self.prior_mean[index]) / self.prior_sd[index]) ** 2
            total += (np.log(arm.variance) - squares) / 2
        return total

    def partition_derivatives(self, power: Array, direction: Array) -> Array:
        information, total, _ = self.natural(power).transpose(2, 0, 1)
        shift, (weight, first, second) = total / information, direction.T
        mean = first * shift - (weight * (shift**2 + 1 / information) + second) / 2
        variance = (weight * shift - first) ** 2 / information + (weight / information) ** 2 / 2
        return np.column_stack([mean.sum(axis=1), variance.sum(axis=1)])

    def marginals(self, power: Array) -> list[Marginal]:
        return NormalArms(self.arms_at(power), self.logged).marginals()

    def tails(self) -> list[list[Tail]]:
        if len(self.prior) == 1:
            return [[], []] if self.logged else [[]]
        return [[], [], [], [Tail(0, 0 * self.log_base)]]

    @property
    def streams(self) -> int:
        return len(self.prior)

    def sample(self, power: Array, noise: RandomNumbers) -> Array:
        arms = enumerate(self.arms_at(power))
        means = [arm.mean[:, None] + np.sqrt(arm.variance)[:, None] * noise.normal(len(power), k) for k, arm in arms]
        return named_values(np.array(means), logged=self.logged)


def named_values(means: Array, *, logged: bool) -> Array:
    """Return the value of each of the model's names along the first axis, from the arms' means along that axis."""
    if len(means) == 1:
        return np.array([means[0], from_additive("ratio", means[0])]) if logged else means
    arms = TwoArms(means)
    return np.array([*means, arms.contrast("difference"), arms.contrast("ratio")])

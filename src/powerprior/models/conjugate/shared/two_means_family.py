"""Two arms of normal outcomes, each with its own mean and precision."""

from dataclasses import dataclass

import numpy as np

from powerprior.base.arrays import Array
from powerprior.decisions.contrasts import TwoArms
from powerprior.inference.a0 import A0Model
from powerprior.inference.conjugate import Conjugate, Tail
from powerprior.models.conjugate.shared.contrast_distributions import MeanDifference, MeanRatio
from powerprior.models.conjugate.shared.normal_family import NormalFamily
from powerprior.numerics.distributions import Marginal, StudentT
from powerprior.numerics.random_numbers import RandomNumbers


@dataclass(frozen=True)
class _LaterStreams:
    numbers: RandomNumbers
    first: int

    def log_gamma(self, shape: Array, stream: int) -> Array:
        return self.numbers.log_gamma(shape, self.first + stream)

    def normal(self, rows: int, stream: int) -> Array:
        return self.numbers.normal(rows, self.first + stream)


@dataclass(frozen=True)
class TwoMeans(Conjugate):
    """Two independent normal families. It reports the two means, their difference and ratio, and the two precisions."""

    control: NormalFamily
    treated: NormalFamily

    @classmethod
    def of(cls, control: NormalFamily, treated: NormalFamily) -> "TwoMeans":
        statistics = np.stack([control.statistics, treated.statistics], axis=1)
        log_base = control.log_base + treated.log_base
        return cls(np.array([control.prior, treated.prior]), statistics, log_base, control, treated)

    def log_partition_at(self, power: Array) -> Array:
        return self.control.log_partition_at(power) + self.treated.log_partition_at(power)

    def partition_derivatives(self, power: Array, direction: Array) -> Array:
        control = self.control.partition_derivatives(power, direction[0])
        return control + self.treated.partition_derivatives(power, direction[1])

    def marginals(self, power: Array) -> list[Marginal]:
        (control, control_tau), (treated, treated_tau) = self.control.marginals(power), self.treated.marginals(power)
        assert isinstance(control, StudentT) and isinstance(treated, StudentT)
        return [
            control,
            treated,
            MeanDifference(control, treated),
            MeanRatio(control, treated),
            control_tau,
            treated_tau,
        ]

    def tails(self) -> list[list[Tail]]:
        """List what limits each name's moments. The difference has those that both arms have; see `finite_moments`."""
        control, treated = self.control.tails()[0], self.treated.tails()[0]
        return [control, treated, [], [Tail(0, 0 * self.log_base)], [], []]

    def finite_moments(self, model: A0Model) -> np.ndarray:
        finite = super().finite_moments(model)
        finite[2] = finite[:2].min()
        return finite

    @property
    def streams(self) -> int:
        return self.control.streams + self.treated.streams

    def sample(self, power: Array, numbers: RandomNumbers) -> Array:
        control, control_tau = self.control.sample(power, numbers)
        treated, treated_tau = self.treated.sample(power, _LaterStreams(numbers, self.control.streams))
        arms = TwoArms(np.array([control, treated]))
        return np.array([*arms.means, arms.contrast("difference"), arms.contrast("ratio"), control_tau, treated_tau])

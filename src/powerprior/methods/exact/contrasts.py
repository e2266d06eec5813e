"""The difference, ratio and odds ratio of two independent beta variables, by quadrature."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from powerprior.base.arrays import Array
from powerprior.methods.exact.marginals import Beta

_SCORES = np.linspace(-4.8, 4.8, 25)
_WEIGHTS = np.exp(-0.5 * _SCORES**2) / np.exp(-0.5 * _SCORES**2).sum()
_EDGE = 1e-15


@dataclass(frozen=True)
class Arms:
    control: Beta
    treated: Beta

    @cached_property
    def rule(self) -> tuple[Array, Array, Beta]:
        """The sum runs over the narrower arm, against which the other's distribution function is smooth.

        Returns +1 where that arm is the control and -1 where it is not, its nodes, and the other arm.
        """
        swap = self.control.moments()[1] > self.treated.moments()[1]

        def pick(first: Beta, second: Beta) -> Beta:
            return Beta(np.where(swap, second.alpha, first.alpha), np.where(swap, second.beta, first.beta))

        nodes = pick(self.control, self.treated).quantile(special.ndtr(_SCORES)[:, None])
        return np.where(swap, -1.0, 1.0), np.clip(nodes, _EDGE, 1 - _EDGE), pick(self.treated, self.control)


@dataclass(frozen=True)
class Contrast:
    kind: str
    arms: Arms

    def of(self, treated: Array, control: Array) -> Array:
        if self.kind == "difference":
            return treated - control
        treated, control = np.clip(treated, _EDGE, 1 - _EDGE), np.clip(control, _EDGE, 1 - _EDGE)
        if self.kind == "ratio":
            return treated / control
        return np.exp(special.logit(treated) - special.logit(control))

    def moments(self) -> tuple[Array, Array]:
        control, treated = self.arms.control, self.arms.treated
        if self.kind == "difference":
            (mean_c, variance_c), (mean_t, variance_t) = control.moments(), treated.moments()
            return mean_t - mean_c, variance_t + variance_c
        odds = int(self.kind == "odds_ratio")
        first, second = (treated.expect(k, -k * odds) * control.expect(-k, k * odds) for k in (1, 2))
        return first, second - np.where(np.isfinite(second), first, 0) ** 2

    def cdf(self, x: Array) -> Array:
        sign, nodes, other = self.arms.rule
        x = np.asarray(x)[..., None, :]
        if self.kind == "difference":
            bound = nodes + sign * x
        else:
            factor = np.maximum(x, 1e-200) ** sign
            bound = nodes * factor if self.kind == "ratio" else nodes * factor / (1 - nodes + nodes * factor)
        below = np.einsum("k,...kg->...g", _WEIGHTS, other.cdf(bound))
        return np.where(sign > 0, below, 1 - below)

    def bracket(self, level: Array) -> tuple[Array, Array]:
        tail = np.minimum(level, 1 - level) / 2
        control, treated = self.arms.control, self.arms.treated
        return (
            self.of(treated.quantile(tail), control.quantile(1 - tail)),
            self.of(treated.quantile(1 - tail), control.quantile(tail)),
        )

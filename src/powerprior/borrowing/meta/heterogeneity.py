"""The prior on tau, the SD between studies, and the rule of quadrature over it."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from powerprior.base.arrays import Array
from powerprior.borrowing.meta.likelihoods import Likelihood
from powerprior.errors import InputError
from powerprior.numerics.roots import solve

FAMILIES = ("half_normal", "half_cauchy")
_STEP_IN_SCALES = 0.55
"""In a half-normal's tail, a conflict leaves tau an SD of half the scale, which nodes this far apart resolve."""
_LEFT_OUT = 1e-8
_BARELY_FINITE = 0.25
_MOST_NODES = 5000


@dataclass(frozen=True)
class TauRule:
    """The midpoint rule in t = asinh(tau / knee) / log_step + tau / step.

    Its nodes are even near 0, then even in the log, and never more than `step` apart. All that is integrated is a
    smooth and even function of t, for which this rule's error falls faster than any power of its spacing.
    """

    knee: float
    log_step: float
    step: float
    taus: Array
    log_weights: Array
    """The log of the prior's mass at each node."""

    def cdf(self, weights: Array, tau: Array) -> Array:
        """Return the probability below each tau, given that of each node, by integrating their sinc interpolant."""
        t, nodes = _position(tau, self.knee, self.log_step, self.step)[:, None], np.arange(len(weights)) + 0.5
        return (special.sici(np.pi * (t - nodes))[0] + special.sici(np.pi * (t + nodes))[0]) @ weights / np.pi

    def quantile(self, weights: Array, levels: Array) -> Array:
        start = np.log(np.interp(levels, np.cumsum(weights) - weights / 2, self.taus))
        return np.exp(solve(lambda z, _: self.cdf(weights, np.exp(z)), levels, start, np.full(len(levels), 0.3)))


def _position(tau: Array, knee: float, log_step: float, step: float) -> Array:
    return np.arcsinh(tau / knee) / log_step + tau / step


@dataclass(frozen=True)
class Heterogeneity:
    family: str
    scale: float

    def __str__(self) -> str:
        return f"{self.family}({self.scale:.6g})"

    @property
    def is_heavy(self) -> bool:
        return self.family == "half_cauchy"

    @property
    def tail_rate(self) -> float:
        """The prediction's mean of exp(k u) counts as finite if k is smaller in size than this.

        Under a half-normal, its log density falls by 1 / scale for each unit of u far out. Just below that rate, such
        a mean is decided by log odds in the hundreds, and means nothing.
        """
        return 0.0 if self.is_heavy else max(1 / self.scale - _BARELY_FINITE, 0)

    def log_density(self, tau: Array) -> Array:
        squares = (tau / self.scale) ** 2
        if self.is_heavy:
            return np.log(2 / (np.pi * self.scale)) - np.log1p(squares)
        return np.log(np.sqrt(2 / np.pi) / self.scale) - squares / 2

    def rule(self, studies: tuple[Likelihood, ...], error: float, reach: float) -> TauRule:
        """Return a rule for these studies and a new one up to `reach` away. `error` is that of their pooled mean."""
        knee, log_step = min(self.scale, error), (2 * len(studies) + 12) ** -0.5
        if self.is_heavy:
            # The posterior's tail falls by one more power of tau for each study that bounds its own u.
            spread = max(self.scale, reach, *(study.rough[1] for study in studies))
            step, last = np.inf, 3 * spread * _LEFT_OUT ** (-1 / max(1, sum(study.is_bounded for study in studies) - 1))
        else:
            # Studies at distances d draw tau to where tau^4 is scale^2 times the sum of d^2.
            estimates = np.array([study.rough[0] for study in studies])
            distance = np.hypot(reach, np.linalg.norm(estimates - estimates.mean()))
            step, last = _STEP_IN_SCALES * self.scale, np.sqrt(self.scale * distance) + 7 * self.scale
        count = int(np.ceil(_position(np.array(last), knee, log_step, step)))
        if count > _MOST_NODES:
            raise InputError(
                f"map: heterogeneity: the scale of {self} is tiny beside the distances between the studies and the "
                f"mean's prior. It must be in the units of the {studies[0].scale}. To pool the studies, use `a0: 1`."
            )
        t = np.arange(count) + 0.5
        taus = np.zeros(count)
        # Newton's method rises to the root of a concave function without overshooting.
        for _ in range(100):
            slope = 1 / (log_step * np.hypot(knee, taus)) + 1 / step
            taus += (t - _position(taus, knee, log_step, step)) / slope
        return TauRule(knee, log_step, step, taus, self.log_density(taus) - np.log(slope))

"""The predictive chance of success of normal means with known variances, by quadrature over the final means.

Under each component of the prior, an arm's posterior is normal(m, v), and the mean of the data to come, whose precision
is r, is normal(m, v + 1 / r). The final mean weighs that with the mean so far. Along the arm whose final mean is the
less certain, success holds in intervals whose ends are found by bisection. The other arm is integrated over.

A design's lattice of final means needs both arms to grow together. A real trial may have filled one arm already.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from powerprior import models
from powerprior.analysis.decision import Prediction
from powerprior.base.arrays import Array, normalise
from powerprior.borrowing.normals import NormalPrior
from powerprior.interim.rest import Rest, error_of_versions
from powerprior.models.conjugate.shared.known_variance import KnownVariance
from powerprior.planning.quadrature.posterior import MeanPosteriors
from powerprior.planning.quadrature.quantities import claim_of

_SDS, _NEGLIGIBLE = 6.0, 1e-9
_BISECTIONS = 24
# The points along each arm. They are doubled until two results agree, and any gap that is left counts as an error.
_POINTS, _AGREEMENT = (48, 96, 192, 384), 1e-6


def of_means(rest: Rest) -> Prediction:
    setting, size = rest.setting, rest.size
    family = models.closed_form(setting.problem)
    assert isinstance(family, KnownVariance)
    now = family.precisions[-1]
    planned = np.array([size.se**-2]) if size.se else rest.planned[-len(now) :] / setting.problem.data["sigma"] ** 2
    found = [
        _FinalMeans.of(rest, prior, family.means[-1], now, np.maximum(planned, now)).settled_chance()
        for prior in setting.borrowing.for_normals(family, setting.seed)
    ]
    error = np.hypot(error_of_versions([chance for chance, _ in found]), found[0][1])
    text = "The predictive chance of success was worked out by quadrature over the data that are to come."
    return Prediction(float(np.clip(found[0][0], 0, 1)), float(error), text)


@dataclass(frozen=True)
class _FinalMeans:
    """The means that will be observed at the last look, as a mixture of independent normals."""

    rest: Rest
    posteriors: MeanPosteriors
    weights: Array
    means: Array
    sds: Array
    """`means` and `sds` have the shape (arms, components)."""

    @classmethod
    def of(cls, rest: Rest, prior: NormalPrior, observed: Array, now: Array, final: Array) -> "_FinalMeans":
        kept, gaps = 1 / (1 + prior.variances * now), observed - prior.means
        weights = normalise(prior.log_weights + (np.log(kept) - gaps**2 * now * kept).sum(axis=1) / 2)
        total = np.where(final > 0, final, 1)
        coming = (final - now) / total
        means = observed - coming * gaps * kept
        variances = coming**2 * prior.variances * kept + coming / total
        likely = weights > _NEGLIGIBLE
        return cls(rest, MeanPosteriors(prior, final), weights[likely], means[likely].T, np.sqrt(variances[likely].T))

    def settled_chance(self) -> tuple[float, float]:
        """Return the chance, and its change at the last doubling of the points if that was not negligible."""
        chance = self._chance(_POINTS[0])
        for points in _POINTS[1:]:
            earlier, chance = chance, self._chance(points)
            if abs(chance - earlier) < _AGREEMENT:
                return chance, 0.0
        return chance, abs(chance - earlier)

    def _chance(self, points: int) -> float:
        *others, inner = np.argsort(self.sds @ self.weights).tolist()
        lines, masses = self._nodes(others[0], points) if others else (np.zeros(1), self.weights[None])
        scan = np.linspace(*self._range(inner), points)
        succeeds = self._succeeds(inner, scan[None], lines[:, None])
        line, step = np.nonzero(succeeds[:, 1:] != succeeds[:, :-1])
        low, high, before = scan[step], scan[step + 1], succeeds[line, step]
        for _ in range(_BISECTIONS if len(line) else 0):
            middle = (low + high) / 2
            is_short = self._succeeds(inner, middle, lines[line]) == before
            low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
        beyond = special.ndtr((self.means[inner] - (low + high)[:, None] / 2) / self.sds[inner])
        changes = np.where(before, -1, 1) @ (masses[line] * beyond).sum(axis=1)
        return float(succeeds[:, 0] @ masses.sum(axis=1) + changes)

    def _range(self, arm: int) -> tuple[float, float]:
        return (self.means[arm] - _SDS * self.sds[arm]).min(), (self.means[arm] + _SDS * self.sds[arm]).max()

    def _nodes(self, arm: int, points: int) -> tuple[Array, Array]:
        """Return even nodes of an arm's final mean, and the chance of each node and component together."""
        if not self.sds[arm].any():
            return self.means[arm, :1], self.weights[None]
        nodes = np.linspace(*self._range(arm), points)
        log_densities = -(((nodes - self.means[arm, :, None]) / self.sds[arm, :, None]) ** 2) / 2
        return nodes, normalise(log_densities).T * self.weights

    def _succeeds(self, inner: int, along: Array, other: Array) -> np.ndarray:
        """Tell where the trial succeeds in the end, given the final means of the arm `inner` and of any other."""
        along, other = np.broadcast_arrays(along, other)
        observed = np.array([(along if arm == inner else other).ravel() for arm in range(len(self.means))])
        setting, procedure = self.rest.setting, self.rest.look.procedure
        claims = [claim_of(question, setting.problem.names) for question in setting.questions]
        probabilities = np.array([self.posteriors.probability(claim, observed) for claim in claims])
        return procedure.succeeds(procedure.last, probabilities).reshape(along.shape)

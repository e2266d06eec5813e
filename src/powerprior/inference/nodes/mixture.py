"""The density from which several a0 are sampled: a mixture, on the priors' normal scores, that learns from weights."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from powerprior.base.arrays import Array, log_sum_exp

# Each margin is sinh(bend * z + skew) of a normal z (Johnson's SU). With this bend it can be as skew as the log of an
# exponential variable, which is how conflict shapes an a0, and its tails are a little heavier than the normal's.
_BEND = 0.35
_MOST_TILT = 0.85
# This share of each component is drawn wider, and this share of all points near a0 = 0. There the parameters'
# posterior is at its widest, so that a region of little mass can decide an SD or a small probability.
_WIDE, _NEAR_ZERO = 1 / 7, 1 / 8
# This share is spread evenly over the components, so that a minor mode keeps its points.
_EVEN = 0.15
_NEGLIGIBLE = 1e-8


@dataclass(frozen=True)
class NodeComponent:
    location: Array
    scale: Array
    skew: Array
    root: Array
    """The Cholesky factor of the covariance of z."""
    bend: float = _BEND

    @classmethod
    def normal(cls, location: Array, covariance: Array) -> "NodeComponent":
        return cls(location, np.ones(len(location)), 0 * location, np.linalg.cholesky(covariance), bend=1e-6)

    @classmethod
    def fitted(cls, points: Array, weights: Array) -> "NodeComponent":
        """Fit a component to weighted points by moments, shrunk as far as their effective number leaves them in
        doubt."""
        size = 1 / (weights @ weights)
        mean = weights @ points
        centred = points - mean
        sd = np.sqrt(weights @ centred**2) * (1 + 2 / size) + 1e-9
        skewness = weights @ (centred**2 * centred) / sd**3 * size / (size + 30)
        tilt = np.clip(skewness / (3.3 * _BEND), -_MOST_TILT, _MOST_TILT)
        skew, growth = np.arctanh(tilt), np.exp(_BEND**2)
        scale = sd * _BEND / np.sqrt((growth - 1) * (growth * np.cosh(2 * skew) + 1) / 2)
        location = mean - scale * np.sqrt(growth) * np.sinh(skew) / _BEND
        z = (np.arcsinh(_BEND * (points - location) / scale) - skew) / _BEND
        z -= weights @ z
        z /= np.sqrt(weights @ z**2) + 1e-9
        identity = np.eye(len(mean))
        between = (z.T * weights) @ z * (1 - identity)
        doubt = ((1 - between**2) ** 2 * (1 - identity)).sum() / size / ((between**2).sum() + 1e-300)
        return cls(location, scale, skew, np.linalg.cholesky(identity + between * np.clip(1 - doubt, 0, 1 - 1e-6)))

    @property
    def _widening(self) -> float:
        return 1 + 1.2 / np.sqrt(len(self.location))

    def place(self, normal: Array, wide: np.ndarray) -> Array:
        z = normal @ self.root.T * np.where(wide, self._widening, 1)[:, None]
        return self.location + self.scale * np.sinh(self.bend * z + self.skew) / self.bend

    def log_density(self, points: Array) -> Array:
        bent = self.bend * (points - self.location) / self.scale
        stretch = np.sqrt(1 + bent**2)
        white = (np.copysign(np.log(np.abs(bent) + stretch), bent) - self.skew) @ np.linalg.inv(self.bend * self.root).T
        distance, dimension = np.einsum("nd,nd->n", white, white) / 2, len(self.location)
        wide = np.log(_WIDE) - distance / self._widening**2 - dimension * np.log(self._widening)
        constant = np.log(np.sqrt(2 * np.pi) * self.scale * np.diag(self.root)).sum()
        return np.logaddexp(np.log1p(-_WIDE) - distance, wide) - np.log(stretch) @ np.ones(dimension) - constant


@dataclass(frozen=True)
class NodeProposal:
    components: list[NodeComponent]
    shares: Array

    @cached_property
    def _guarded(self) -> tuple[list[NodeComponent], Array]:
        """The components and their shares, with one added in which all the a0 tend to be small together."""
        dimension = len(self.components[0].location)
        near_zero = NodeComponent.normal(np.full(dimension, -0.8), 1.2 * np.eye(dimension) + 1)
        return [*self.components, near_zero], np.append((1 - _NEAR_ZERO) * self.shares, _NEAR_ZERO)

    def place(self, uniform: Array) -> Array:
        """Map points of the unit cube to normal scores. A point's first coordinate picks its component."""
        components, shares = self._guarded
        ends = np.cumsum(shares)
        picked = np.searchsorted(ends[:-1], uniform[:, 0], "right")
        wide = (ends[picked] - uniform[:, 0]) < _WIDE * shares[picked]
        points = special.ndtri(np.clip(uniform[:, 1:], 1e-15, 1 - 1e-15))
        for k, component in enumerate(components):
            points[picked == k] = component.place(points[picked == k], wide[picked == k])
        return points

    def log_density(self, points: Array) -> Array:
        return log_sum_exp(_log_terms(*self._guarded, points), axis=0)

    def joined_by(self, component: NodeComponent, share: float) -> "NodeProposal":
        return NodeProposal([*self.components, component], np.append((1 - share) * self.shares, share))

    def refitted(self, points: Array, weights: Array, *, split: bool) -> "NodeProposal":
        """Take one step of weighted EM. With `split`, the component that has the largest weights is first cut in
        two."""
        terms = _log_terms(self.components, self.shares, points)
        parts = list(np.exp(terms - log_sum_exp(terms, axis=0)) * weights)
        if split:
            worst = parts.pop(int(np.argmax([part @ weights for part in parts])))
            side = _side(points, _clipped(worst, points.shape[1]))
            parts += [worst * side, worst * ~side]
        parts = [part for part in parts if part.sum() > _NEGLIGIBLE * weights.sum()]
        components = [NodeComponent.fitted(points, _clipped(part, points.shape[1])) for part in parts]
        mass = np.sum(parts, axis=1)
        return NodeProposal(components, (1 - _EVEN) * mass / mass.sum() + _EVEN / len(mass))


def _log_terms(components: list[NodeComponent], shares: Array, points: Array) -> Array:
    return np.array([component.log_density(points) for component in components]) + np.log(shares)[:, None]


def _clipped(weights: Array, dimension: int) -> Array:
    """Cap the largest weights and normalise, so that a few lucky points cannot make a component collapse onto them."""
    count = min(8 + 2 * dimension, int(np.count_nonzero(weights)))
    clipped = np.minimum(weights, np.partition(weights, -count)[-count])
    return clipped / clipped.sum()


def _side(points: Array, weights: Array) -> np.ndarray:
    """Tell on which side each point lies of the plane through the mean that is perpendicular to the longest axis."""
    centred = points - weights @ points
    return centred @ np.linalg.eigh((centred.T * weights) @ centred)[1][:, -1] > 0

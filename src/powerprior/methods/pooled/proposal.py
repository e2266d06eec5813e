"""Mixtures of Student-t distributions, which propose importance draws and serve the bridge sampler."""

import math
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
from scipy import special

from powerprior.base.arrays import Array, log_sum_exp
from powerprior.methods.pooled.warps import Warp

_SLIGHT = 1e-3
_LOGITS = 2 * np.sinh(np.linspace(-3.4, 3.4, 1001))
# Points are taken so many at a time, to stay in the cache.
_CHUNK = 2048


@cache
def _log_radii(dimension: int, df: float) -> Array:
    """The quantiles of a standard Student-t's distance from its centre. Between these nodes they are good to 1e-5."""
    return np.log(dimension * special.fdtri(dimension, df, special.expit(_LOGITS))) / 2


@dataclass(frozen=True, eq=False)
class Component:
    """A Student-t distribution, in the inner coordinates of its warp if it has one."""

    mean: Array
    root: Array
    """A square root of the scale matrix."""
    df: float
    warp: Warp | None = None

    @classmethod
    def around(cls, mean: Array, root: Array, warp: Warp | None = None) -> "Component":
        """Make a component whose df grow with the dimension, which keeps its radius about as wide as a normal's."""
        return cls(mean, root, len(mean) + 4.0, warp)

    @cached_property
    def whitener(self) -> Array:
        return np.linalg.inv(self.root)

    @cached_property
    def _log_constant(self) -> float:
        size, df = len(self.mean), self.df
        standard = math.lgamma((df + size) / 2) - math.lgamma(df / 2) - size / 2 * math.log(df * math.pi)
        return standard - np.linalg.slogdet(self.root)[1]

    def inner_log_density(self, columns: Array) -> Array:
        """Return the log density at points in the inner coordinates, given as coordinates by points."""
        white = self.whitener @ (columns - self.mean[:, None])
        squares = np.einsum("dn,dn->n", white, white)
        return self._log_constant - (self.df + len(self.mean)) / 2 * np.log1p(squares / self.df)

    def outwards(self, inner: Array) -> Array:
        return self.warp.outwards(inner) if self.warp else inner

    def stretched(self, factor: float, df: float) -> "Component":
        return replace(self, root=factor * self.root, df=df)


@dataclass(frozen=True, eq=False)
class Proposal:
    weights: Array
    components: tuple[Component, ...]
    outline: Component
    """One component with about the mixture's centre and spread."""

    @classmethod
    def single(cls, component: Component) -> "Proposal":
        return cls(np.ones(1), (component,), component)

    @property
    def dimension(self) -> int:
        return len(self.outline.mean)

    def log_density(self, points: Array) -> Array:
        return np.concatenate([self._log_density(points[at : at + _CHUNK]) for at in range(0, len(points), _CHUNK)])

    def _log_density(self, points: Array) -> Array:
        terms = np.empty((len(self.weights), len(points)))
        seen: dict[Warp | None, tuple[Array, Array | float]] = {}
        with np.errstate(over="ignore"):
            for row, weight, component in zip(terms, self.weights, self.components, strict=True):
                if component.warp not in seen:
                    inner, log_jacobian = component.warp.inwards(points) if component.warp else (points, 0.0)
                    seen[component.warp] = np.ascontiguousarray(inner.T), log_jacobian
                columns, correction = seen[component.warp]
                row[:] = component.inner_log_density(columns) + correction + math.log(weight)
        return terms[0] if len(terms) == 1 else log_sum_exp(terms, axis=0)

    def blend(self, other: "Proposal", share: float) -> "Proposal":
        """Return this proposal mixed with a share of another. The slightest components are dropped."""
        weights = np.append(self.weights * (1 - share), other.weights * share)
        kept = np.flatnonzero(weights > _SLIGHT)
        components = self.components + other.components
        return Proposal(weights[kept] / weights[kept].sum(), tuple(components[k] for k in kept), self.outline)

    def dilated(self, centre: Array, factor: float) -> "Proposal":
        """Return this proposal widened by a factor around a point. A warped component stays as it is."""

        def dilate(part: Component) -> Component:
            if part.warp:
                return part
            return replace(part, mean=centre + factor * (part.mean - centre), root=factor * part.root)

        return Proposal(self.weights, tuple(map(dilate, self.components)), dilate(self.outline))

    def sample(self, blocks: int, size: int, rng: np.random.Generator) -> Array:
        """`size` draws in independent blocks of equal length, one after the other.

        Within a block the components and radii are stratified and the draws come in mirrored pairs, which
        removes most of the error for a nearly normal target.
        """
        pairs = size // blocks // 2
        position = ((np.arange(pairs) + rng.random((blocks, pairs))) / pairs).ravel()
        ends = np.cumsum(self.weights)
        chosen = np.minimum(np.searchsorted(ends, position), len(ends) - 1)
        levels = special.logit(np.clip((ends[chosen] - position) / self.weights[chosen], 1e-12, 1 - 1e-12))
        directions = rng.standard_normal((len(chosen), self.dimension))
        directions /= np.sqrt(np.einsum("nd,nd->n", directions, directions))[:, None]
        points = np.empty((len(chosen), 2, self.dimension))
        for index, component in enumerate(self.components):
            own = np.flatnonzero(chosen == index)
            radii = np.exp(np.interp(levels[own], _LOGITS, _log_radii(self.dimension, component.df)))
            steps = (directions[own] * radii[:, None]) @ component.root.T
            points[own, 0] = component.outwards(component.mean + steps)
            points[own, 1] = component.outwards(component.mean - steps)
        return points.reshape(-1, self.dimension)

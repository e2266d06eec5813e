"""A rough estimate from one data set, to which default priors are scaled."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from powerprior.base.arrays import Array
from powerprior.engines.batched import Derivatives
from powerprior.models.regression.shared.joint_prior import JointPrior

_STEPS = 80
_HALVINGS = 40
# Under separation the log density still rises by about this much when the estimate has stopped mattering.
_GAIN = 1e-9
_FLATTEST = 1e-13


@dataclass(frozen=True)
class RoughFit:
    point: Array
    covariance: Array

    @property
    def error(self) -> Array:
        return np.sqrt(np.diag(self.covariance))


class Differentiable(Protocol):
    def derivatives(self, point: Array) -> Derivatives: ...


@np.errstate(all="ignore")
def estimate(prior: JointPrior, likelihood: Differentiable) -> RoughFit:
    """Find the mode by Newton's method. If the start has no density, nothing is known and the errors are infinite."""

    def at(point: Array) -> Derivatives:
        first, second = prior.derivatives(point), likelihood.derivatives(point)
        return Derivatives(first.value + second.value, first.gradient + second.gradient, first.hessian + second.hessian)

    point = prior.points_at(np.zeros((1, prior.dimension)))[0]
    here = at(point)
    if not _usable(here):
        return RoughFit(point, np.diag(np.full(len(point), np.inf)))
    for _ in range(_STEPS):
        step = _covariance(here.hessian) @ here.gradient
        if step @ here.gradient < _GAIN:
            break
        for _ in range(_HALVINGS):
            there = at(point + step)
            if _usable(there) and there.value > here.value:
                point, here = point + step, there
                break
            step = step / 2
        else:
            break
    return RoughFit(point, _covariance(here.hessian))


def _usable(found: Derivatives) -> bool:
    return bool(np.isfinite(found.value) and np.isfinite(found.hessian).all() and np.diag(found.hessian).all())


def _covariance(hessian: Array) -> Array:
    """The inverse of the curvature, taken as positive along every axis."""
    size = np.sqrt(np.abs(np.diag(hessian)))
    values, axes = np.linalg.eigh(hessian / np.outer(size, size))
    root = axes / np.sqrt(np.maximum(np.abs(values), _FLATTEST)) / size[:, None]
    return root @ root.T

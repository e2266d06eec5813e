"""The modes of the posterior of several a0, and the shoulders on the way to them.

A second mode arises where giving up some sets gains as much likelihood as it costs under a narrow prior. So the search
follows lines from the prior's mode on which all sets, one set, or all but one are given up, and climbs from the point
of each line where the likelihood has gained what it can.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from powerprior.base.arrays import Array
from powerprior.inference.nodes.rule import A0Posterior

# Distances along each line, in u: from 0.002 to 1e13 times less borrowing.
_DISTANCES = np.array([-6, -2.5, 1.5, 3, 5, 7, 9, 12, 15, 19, 24, 30])
# A change of the log density that is too small to tell two places apart.
_SLIGHT = 2.0
_STEP_SIZES = np.array([2.0, 1.0, 0.3, 0.07])
_MOST_STEPS = 15
_SETTLED = 0.05
_NUDGE = 0.01
# A mode whose density is lower by this much has no mass, however much wider it may be.
_DEPTH = 30.0
# A shoulder is about as wide as its mode, so it has no mass once its log density is lower by this much.
_SHOULDER_DEPTH = 15.0
# Landmarks are placed at these shares of the way from a climb's start to its end.
_ON_THE_WAY = np.linspace(0, 1, 9)


@dataclass(frozen=True)
class Mode:
    u: Array
    width: Array
    """The SD along each axis, by the curvature."""


@dataclass(frozen=True)
class Survey:
    modes: list[Mode]
    """The distinct modes, with the highest first."""
    landmarks: Array
    """Rows of u along the climbs, where the posterior may have mass although it has no mode of its own."""
    heights: Array
    """The log density at each landmark."""


def survey(target: A0Posterior) -> Survey:
    starts = _starts(target)
    u, height = _climb(target, starts.copy())
    kept: list[int] = []
    for k in np.argsort(-height):
        if height[k] < height.max() - _DEPTH:
            break
        if not kept or (target.log_density((u[kept] + u[k]) / 2) < height[k] - _SETTLED).all():
            kept.append(k)
    passed = (starts + _ON_THE_WAY[:, None, None] * (u - starts)).reshape(-1, target.dimension)
    heights = target.log_density(passed)
    high = heights > height.max() - _SHOULDER_DEPTH
    return Survey([mode_at(target, u[k], height[k]) for k in kept], passed[high], heights[high])


def _starts(target: A0Posterior) -> Array:
    alone = np.eye(target.dimension)
    directions = np.vstack([np.ones(target.dimension), alone, *([1 - alone] if target.dimension > 2 else [])])
    centre = target.prior_mode[None]
    lines = centre - directions[:, None] * _DISTANCES[:, None]
    gain = target.log_ratio(lines) - target.log_ratio(centre)
    best = gain.max(axis=1)
    nearest = np.argmin(np.where(gain >= best[:, None] - _SLIGHT, np.abs(_DISTANCES), np.inf), axis=1)
    starts = lines[np.arange(len(lines)), nearest]
    return np.vstack([centre, starts[best > _SLIGHT]])


def _climb(target: A0Posterior, u: Array) -> tuple[Array, Array]:
    """Climb from each row of `u`, and return the points reached with their log densities.

    The full step is the log of what pulls a0 up over what pulls it down. It is exact if log(z / c) is linear in a0."""
    height, moving = target.log_density(u), np.arange(len(u))
    for _ in range(_MOST_STEPS):
        here = u[moving]
        nudged = target.log_ratio(here[:, None] + _NUDGE * np.eye(target.dimension))
        slope = (nudged - (height[moving] - target.log_prior(here))[:, None]) / _NUDGE
        up = target.alpha * special.expit(-here) + np.maximum(slope, 0)
        down = target.beta * special.expit(here) + np.maximum(-slope, 0)
        step = np.clip(np.log(up + 1e-300) - np.log(down + 1e-300), -8, 8)
        tried = here[:, None] + _STEP_SIZES[:, None] * step[:, None]
        heights = target.log_density(tried)
        gain = heights.max(axis=1) - height[moving]
        u[moving] = np.where(gain[:, None] > 0, tried[np.arange(len(here)), heights.argmax(axis=1)], here)
        height[moving] += np.maximum(gain, 0)
        moving = moving[gain > _SETTLED]
        if not moving.size:
            break
    return u, height


def mode_at(target: A0Posterior, u: Array, height: float) -> Mode:
    """Describe the mode at `u` by its width along each axis, which is taken to be no more than the prior's."""
    prior_width = np.sqrt(1 / target.alpha**2 + 1 / target.beta**2 + 1 / target.alpha + 1 / target.beta)
    step = np.minimum(prior_width, 0.3)
    sides = target.log_density(u + np.array([-1, 1])[:, None, None] * np.diag(step))
    curvature = (2 * height - sides.sum(axis=0)) / step**2
    return Mode(u, 1 / np.sqrt(np.maximum(curvature, 1 / prior_width**2)))

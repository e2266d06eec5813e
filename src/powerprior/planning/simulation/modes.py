"""Where a trial's posterior lies, from Newton steps and normal approximations.

At a fixed a0 the posterior is nearly normal. With a0 free it is a mixture of such, and under conflict that has two
modes: one that borrows and one that does not. So every node of a0 gets a normal approximation from the nearest of a
few quadratic expansions, and the nodes are then gathered into the components of a proposal.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from powerprior.base.arrays import Array, normalise
from powerprior.borrowing.power.integrated import IntegratedPrior
from powerprior.planning.simulation.proposal import TrialProposal

_MOST_STEPS = 60
# From far below a huge count, the first step is too long by a factor of that count.
_MOST_HALVINGS = 64
# Newton's method stops at the first of these squared distances from the mode, in posterior SDs. An expansion is
# trusted up to the second.
_CONVERGED = 0.5
_TRUSTED = 6.0
# A node's log weight may be too low by this share of its squared distance from the expansion that gave it.
_SLACK = 0.25
# Nodes this far below the heaviest in log weight do not matter.
_NEGLIGIBLE = 7.0
_MOST_EXPANSIONS = 7
_MOST_SCOUTS = 128
# Weights are raised to this power, so that a slight mode still gets draws.
_TEMPER = 0.75
# A group of nodes is halved, at most so often, while its mean divergence from one normal is above this.
_ALIKE = 0.25
_MOST_SPLITS = 3


@dataclass(frozen=True)
class Expansion:
    """The value, gradient and Hessian of each term of the log posterior at one point.

    The first term is the prior with the current data, and each further one is a historical set.
    """

    point: Array
    values: Array
    gradients: Array
    hessians: Array

    @property
    def is_finite(self) -> bool:
        return bool(np.isfinite(self.values.sum() + self.hessians.sum()))

    def without_history(self) -> "Expansion":
        return Expansion(self.point, self.values[:1], self.gradients[:1], self.hessians[:1])


Expand = Callable[[Array, Array], Expansion]
"""A function that expands the log posterior at a point, given the powers of the historical sets.

It may first move coordinates to their best values, where those are known under these powers.
"""


@dataclass(frozen=True)
class Normals:
    """Normal approximations to the posterior, one for each of some rows of powers."""

    means: Array
    covariances: Array
    log_determinants: Array
    """The log determinant of each covariance matrix."""
    log_evidence: Array
    distances: Array
    """The squared distance, in posterior SDs, from the point of the expansion to each mean."""

    def where(self, chosen: np.ndarray, other: "Normals") -> "Normals":
        return Normals(
            np.where(chosen[:, None], self.means, other.means),
            np.where(chosen[:, None, None], self.covariances, other.covariances),
            np.where(chosen, self.log_determinants, other.log_determinants),
            np.where(chosen, self.log_evidence, other.log_evidence),
            np.where(chosen, self.distances, other.distances),
        )


def approximate(expansion: Expansion, powers: Array) -> Normals:
    """Return Laplace's approximation for each row of powers, taking the expansion as exact."""
    terms, dimension = expansion.gradients.shape
    factors = np.ones((len(powers), terms))
    factors[:, 1:] = powers
    gradients = factors @ expansion.gradients
    precisions: Array = -(factors @ expansion.hessians.reshape(terms, -1)).reshape(-1, dimension, dimension)
    try:
        roots = np.linalg.cholesky(precisions)
    except np.linalg.LinAlgError:
        precisions = _positive(precisions)
        roots = np.linalg.cholesky(precisions)
    log_determinants = -2 * np.log(roots.diagonal(axis1=1, axis2=2)).sum(axis=1)
    covariances = np.linalg.inv(precisions)
    steps = (covariances @ gradients[:, :, None])[:, :, 0]
    distances = (steps * gradients).sum(axis=1)
    log_evidence = factors @ expansion.values + (distances + log_determinants) / 2
    return Normals(expansion.point + steps, covariances, log_determinants, log_evidence, distances)


def _positive(matrices: Array) -> Array:
    """Make matrices positive definite by taking the sizes of their eigenvalues, on a scale that is free of units."""
    scales = np.sqrt(np.maximum(np.abs(matrices.diagonal(axis1=1, axis2=2)), 1e-100))
    outer = scales[:, :, None] * scales[:, None]
    curvatures, axes = np.linalg.eigh(matrices / outer)
    return (axes * np.maximum(np.abs(curvatures), 1e-8)[:, None]) @ axes.transpose(0, 2, 1) * outer


def climb(expand: Expand, start: Expansion, powers: Array, converged: float = _CONVERGED) -> Expansion:
    """Return an expansion near the mode at these powers, by Newton steps that are halved until they gain."""
    factors, here = np.append(1, powers), start
    for _ in range(_MOST_STEPS):
        normal = approximate(here, powers[None])
        if normal.distances[0] < converged:
            break
        step, height = normal.means[0] - here.point, factors @ here.values
        for _ in range(_MOST_HALVINGS):
            there = expand(here.point + step, powers)
            if there.is_finite and factors @ there.values >= height:
                here = there
                break
            step = step / 2
        else:
            break
    return here


def propose(expand: Expand, start: Expansion, prior: IntegratedPrior) -> TrialProposal:
    """Return a proposal that covers the posterior at every node of a0 that matters."""
    if prior.is_fixed:
        normal = approximate(climb(expand, start, prior.powers[0]), prior.powers)
        return TrialProposal(np.ones(1), normal.means, _roots(normal.covariances))
    scouts = slice(None, None, -(-len(prior.powers) // _MOST_SCOUTS))
    powers, log_weights = prior.powers[scouts], prior.log_weights[scouts]
    expansions, normals = [start], approximate(start, powers)
    nearest = np.zeros(len(powers), int)
    while len(expansions) < _MOST_EXPANSIONS:
        heights = log_weights + normals.log_evidence
        trusted = normals.distances <= _TRUSTED
        hopes = np.where(trusted, -np.inf, heights + _SLACK * normals.distances)
        worst = int(np.argmax(hopes))
        if trusted.any() and hopes[worst] < heights[trusted].max() - _NEGLIGIBLE:
            break
        expansions.append(climb(expand, expansions[nearest[worst]], powers[worst]))
        fresh = approximate(expansions[-1], powers)
        closer = fresh.distances < normals.distances
        closer[worst] = True
        normals, nearest[closer] = fresh.where(closer, normals), len(expansions) - 1
    weights = normalise(_TEMPER * (log_weights + normals.log_evidence))
    groups = _merged(normals, weights, np.flatnonzero(weights > 1e-4 * weights.max()), _MOST_SPLITS)
    shares = np.array([group.share for group in groups])
    means, covariances = np.array([group.mean for group in groups]), np.array([group.covariance for group in groups])
    return TrialProposal(shares / shares.sum(), means, _roots(covariances))


def _roots(covariances: Array) -> Array:
    try:
        return np.linalg.cholesky(covariances)
    except np.linalg.LinAlgError:
        return np.linalg.cholesky(_positive(covariances))


@dataclass(frozen=True)
class _Group:
    share: float
    mean: Array
    covariance: Array


def _merged(normals: Normals, weights: Array, members: np.ndarray, splits: int) -> list[_Group]:
    """Merge the nodes into one normal with their moments if they are alike, or else the wide and the narrow apart."""
    share = weights[members].sum()
    within = weights[members] / share
    mean = within @ normals.means[members]
    centred = normals.means[members] - mean
    covariance = (centred.T * within) @ centred + np.einsum("k,kij->ij", within, normals.covariances[members])
    widths = normals.log_determinants[members]
    divergence = (np.linalg.slogdet(covariance)[1] - within @ widths) / 2
    wide = widths > within @ widths
    if divergence < _ALIKE or splits == 0 or wide.all() or not wide.any():
        return [_Group(share, mean, covariance)]
    return [group for half in (wide, ~wide) for group in _merged(normals, weights, members[half], splits - 1)]

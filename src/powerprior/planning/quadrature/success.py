"""The chance that a claim's posterior probability reaches a level, over the means that a trial may observe.

Given the control's observed mean, the last arm's values that succeed are intervals. Their ends are found as roots, so
their chance is a sum of normal probabilities. That is integrated over the control's mean by adaptive quadrature.
Everything here is in units of each arm's standard error, on grids that are fixed, so that truths share their roots.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special
from scipy.optimize import elementwise

from powerprior.base.arrays import Array
from powerprior.planning.quadrature.posterior import MeanPosteriors
from powerprior.planning.quadrature.quantities import MeanClaim

REACH = 6.5
"""An observed mean lies further than this many standard errors from the truth with a chance of 1e-10."""
# The last arm's true means are grouped into blocks of this width, and each block is scanned for roots at these points.
_BLOCK = 8.0
_SCAN = np.linspace(-_BLOCK / 2 - REACH, _BLOCK / 2 + REACH, 31)
# A turning point of the scan is examined if it is within this normal score of the level.
_NEAR = 1.0
_WIDEST_PANEL, _NARROWEST_FIRST_PANEL, _PANEL_ERROR, _MOST_HALVINGS = 2.0, 1 / 16, 2e-7, 24


def _clenshaw_curtis(count: int) -> tuple[Array, Array]:
    """Return nodes and weights on the unit interval. The rule of 17 nodes holds that of 9."""
    nodes = chebyshev.chebpts2(count)
    integrals = [0 if order % 2 else 1 / (1 - order**2) for order in range(count)]
    return (1 + nodes) / 2, np.linalg.solve(chebyshev.chebvander(nodes, count - 1).T, integrals)


(NODES, WEIGHTS), (_, COARSE_WEIGHTS) = _clenshaw_curtis(17), _clenshaw_curtis(9)


@dataclass(frozen=True)
class SuccessRegion:
    """The observed means after which a claim's probability is at least `level`."""

    posteriors: MeanPosteriors
    claim: MeanClaim
    level: float

    def chance(self, true: Array) -> Array:
        """Return the chance of success under each column of true means, whose shape is (arms, truths)."""
        roots = np.sqrt(self.posteriors.precisions)
        last = true[-1] * roots[-1]
        if not roots[:-1].any():
            return self._given_control(np.zeros(len(last)), last)
        # A treated arm that is far more precise than the control makes the integrand change over a shorter distance.
        width = float(np.clip(8 * roots[0] / roots[1], _NARROWEST_FIRST_PANEL, _WIDEST_PANEL))
        control, count = true[0] * roots[0], int(2 * REACH / width) + 2
        truth = np.repeat(np.arange(len(last)), count)
        panel = (np.floor((control[:, None] - REACH) / width) + np.arange(count)).ravel()
        chances = np.zeros(len(last))
        for halvings in range(_MOST_HALVINGS + 1):
            at = (panel[:, None] + NODES) * width
            values = self._given_control(at.ravel(), np.repeat(last[truth], len(NODES))).reshape(at.shape)
            values *= width * np.exp(-((at - control[truth, None]) ** 2) / 2) / np.sqrt(2 * np.pi)
            fine = values @ WEIGHTS
            done = (abs(fine - values[:, ::2] @ COARSE_WEIGHTS) < _PANEL_ERROR) | (halvings == _MOST_HALVINGS)
            chances += np.bincount(truth[done], fine[done], len(last))
            if done.all():
                break
            truth, panel, width = np.repeat(truth[~done], 2), (2 * panel[~done, None] + [0, 1]).ravel(), width / 2
        return np.clip(chances, 0, 1)

    def chance_given(self, true: Array, control_scores: Array) -> Array:
        """Return the same when each control arm's mean is observed so many standard errors above its truth."""
        roots = np.sqrt(self.posteriors.precisions)
        control = true[0] * roots[0] + control_scores if roots[:-1].any() else np.zeros(true.shape[1])
        return self._given_control(control, true[-1] * roots[-1])

    def _margin(self, last: Array, control: Array) -> Array:
        """Return how far the probability lies above the level, in normal scores, in which it is nearly linear."""
        last, control = np.broadcast_arrays(last, control)
        precisions = self.posteriors.precisions
        scores = np.array([control.ravel(), last.ravel()])[-len(precisions) :]
        observed = scores / np.sqrt(np.where(precisions > 0, precisions, 1))[:, None]
        probability = self.posteriors.probability(self.claim, observed).reshape(last.shape)
        return special.ndtri(np.clip(probability, 1e-300, 1 - 1e-16)) - special.ndtri(self.level)

    def _given_control(self, control: Array, true: Array) -> Array:
        """Return the chance of success for each pair of an observed control mean and a true mean of the last arm."""
        lines, line = np.unique(control + 1j * np.round(true / _BLOCK), return_inverse=True)
        at, margins = self._scanned(lines.real, lines.imag * _BLOCK)
        succeeds = margins >= 0
        changes = succeeds[:, 1:] != succeeds[:, :-1]
        rows, steps = np.nonzero(changes)
        # Each line's changes in their order: where they lie, and 1 if success begins there or -1 if it ends.
        places, signs = np.zeros((2, len(lines), changes.sum(axis=1).max()))
        if len(rows):
            order = np.cumsum(changes, axis=1)[rows, steps] - 1
            bracket, tolerances = (at[rows, steps], at[rows, steps + 1]), {"xatol": 1e-9, "fatol": 1e-10}
            found = elementwise.find_root(self._margin, bracket, args=(lines.real[rows],), tolerances=tolerances)
            # Rounding can turn the sign of a margin that is all but 0, and that end of the bracket is then the root.
            nearer = np.where(abs(margins[rows, steps]) < abs(margins[rows, steps + 1]), *bracket)
            places[rows, order] = np.where(np.isnan(found.x), nearer, found.x)
            signs[rows, order] = np.where(succeeds[rows, steps], -1, 1)
        return succeeds[line, 0] + (signs[line] * special.ndtr(true[:, None] - places[line])).sum(axis=1)

    def _scanned(self, control: Array, middles: Array) -> tuple[Array, Array]:
        """Return points along each line of the last arm's mean, with the margins there, that bracket every root.

        A claim with two ends may succeed in an interval that is narrower than the scan's steps. So a peak that falls
        short of the level, or a dip that stays above it, is moved to where it really lies."""
        at = middles[:, None] + (_SCAN[[0, -1]] if self.posteriors.is_monotone(self.claim) else _SCAN)
        margins = self._margin(at, control[:, None])
        sides = np.where(margins[:, 1:-1] < 0, -1.0, 1.0)
        before, here, after = (sides * part for part in (margins[:, :-2], margins[:, 1:-1], margins[:, 2:]))
        rows, steps = np.nonzero((here < np.minimum(before - 1e-9, _NEAR)) & (here <= after))
        if len(rows):
            found = elementwise.find_minimum(
                lambda last, control, side: side * self._margin(last, control),
                (at[rows, steps], at[rows, steps + 1], at[rows, steps + 2]),
                args=(control[rows], sides[rows, steps]),
                tolerances={"xatol": 1e-5, "xrtol": 1e-15},
            )
            moved = found.f_x < 0
            rows, steps = rows[moved], steps[moved]
            at[rows, steps + 1], margins[rows, steps + 1] = found.x[moved], sides[rows, steps] * found.f_x[moved]
        return at, margins

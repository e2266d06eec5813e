"""The normalised power prior for normal outcomes, as a mixture over a0 of conjugate priors.

The data of an arm are three numbers: its patients, their mean, and their sum of squares about it.
"""

from dataclasses import dataclass

import numpy as np
from scipy import interpolate, special

from brute_force.designs.borrowing import product_rule
from brute_force.designs.grids import Grid, edges_around, exp_or_zero, grids_and_shares, one_grid_and_shares


@dataclass(frozen=True)
class NormalGamma:
    """Arms' means that are normal(mean, sigma2 * precision^-1), where 1 / sigma2 is gamma(shape, rate)."""

    mean: np.ndarray
    precision: np.ndarray
    shape: float
    rate: float

    def after(self, history, a0):
        """The prior that follows from a history of sets by arms by three numbers, with an a0 for each set."""
        sizes, shifts, squares = a0[:, None] * history[..., 0], history[..., 1] - self.mean, a0 @ history[..., 2]
        precision, pull = self.precision + np.diag(sizes.sum(axis=0)), (sizes * shifts).sum(axis=0)
        step = np.linalg.solve(precision, pull)
        squares = squares.sum() + (sizes * shifts**2).sum() - step @ pull
        return NormalGamma(self.mean + step, precision, self.shape + sizes.sum() / 2, self.rate + squares / 2)

    def log_evidence(self, sizes, squares):
        """The log density of a trial's data, but for a term that all priors share. `squares` is all that they add."""
        shape = self.shape + sum(sizes) / 2
        volume = np.linalg.slogdet(self.precision)[1] - np.linalg.slogdet(self.precision + np.diag(sizes))[1]
        constant = volume / 2 + special.gammaln(shape) - special.gammaln(self.shape) + self.shape * np.log(self.rate)
        return constant - shape * np.log(self.rate + squares / 2)

    def one_mean(self, outcomes):
        """For each outcome of one arm: its log evidence, and the centre and scale of the mean's t distribution."""
        size, prior_size, shifts = outcomes[0, 0], self.precision[0, 0], outcomes[:, 1] - self.mean[0]
        squares = outcomes[:, 2] + shifts**2 * size * prior_size / (size + prior_size)
        scale = np.sqrt((self.rate + squares / 2) / (self.shape + size / 2) / (size + prior_size))
        return self.log_evidence([size], squares), self.mean[0] + shifts * size / (size + prior_size), scale


def _mixture(history, borrowing, fineness):
    a0, weights = product_rule(borrowing.powers, history[..., 0].sum(axis=1) * 10, 1.2 / fineness)
    return a0[weights > 1e-13], np.log(weights[weights > 1e-13])


class SeparateMeans:
    """One arm, or two that each have their own variance. Each mean's posterior is put on a grid."""

    def __init__(self, initial, history, claim, borrowing, fineness):
        self.claim, self.fineness = claim, fineness
        a0, self.log_weights = _mixture(history, borrowing, fineness)
        self.priors = [
            [initial.after(history[:, [arm]], row) for row in (a0 if history[:, arm].any() else a0[:1])]
            for arm in (0, 1)
        ]

    def _posteriors(self, number, arm):
        """Evidence, centres and scales by components and outcomes, and each component's degrees of freedom."""
        priors = self.priors[number]
        evidence, centres, scales = np.moveaxis([prior.one_mean(arm.outcomes) for prior in priors], 1, 0)
        return evidence, centres, scales, np.array([2 * prior.shape + arm.outcomes[0, 0] for prior in priors])

    def _grid(self, centres, scales):
        edges = edges_around(centres[:, ::3], scales[:, ::3], 5 / self.fineness)
        tail = scales.max() * 3.0 ** np.arange(1, 7)
        return Grid(np.concatenate([edges[0] - tail, edges, edges[-1] + tail]))

    @staticmethod
    def _masses(grid, centres, scales, df):
        squares = ((grid.points - centres[:, None]) / scales[:, None]) ** 2
        masses = exp_or_zero(grid.log_weights - np.log(scales)[:, None] - (df + 1) / 2 * np.log1p(squares / df))
        total = masses.sum(axis=1, keepdims=True)
        if np.abs(total / np.sqrt(df) / special.beta(df / 2, 0.5) - 1).max(initial=0) > 1e-3:
            raise ArithmeticError("the grid does not resolve a mean's posterior")
        return masses / total

    def probabilities(self, control, treated):
        """The claim's probability after each pair of outcomes."""
        margin = self.claim.margin
        evidence, *own = self._posteriors(0, control)
        weights = special.softmax(evidence + self.log_weights[:, None], axis=0)
        if self.claim.one_arm:
            grid, _, shares = one_grid_and_shares(self._grid(*own[:2]), margin)
            below = self._control_mixture(grid, weights, own) @ shares
        else:
            other_evidence, *other = self._posteriors(1, treated)
            grids = self._grid(*own[:2]), self._grid(*other[:2])
            grid, other_grid, shares = grids_and_shares(*grids, lambda x: x + margin, lambda x: x - margin)
            others = (self._masses(other_grid, *each) for each in zip(*other, strict=True))
            if len(other_evidence) == 1:
                below = self._control_mixture(grid, weights, own) @ shares @ next(others).T
            else:
                other_weights = special.softmax(other_evidence, axis=0)
                parts = zip(weights, other_weights, zip(*own, strict=True), others, strict=True)
                below = sum((w[:, None] * self._masses(grid, *t)) @ shares @ (m.T * v) for w, v, t, m in parts)
                below /= weights.T @ other_weights
        return 1 - below if self.claim.above else below

    def _control_mixture(self, grid, weights, posteriors):
        masses = np.zeros((weights.shape[1], len(grid.points)))
        for weight, centres, scales, df in zip(weights, *posteriors, strict=True):
            live = weight > 1e-3 / len(weights) / self.fineness**4
            masses[live] += weight[live, None] * self._masses(grid, centres[live], scales[live], df)
        return masses / masses.sum(axis=1, keepdims=True)


class CommonVariance:
    """A linear model of two arms. The controls' outcomes carry the sum of squares of both."""

    # The treated arm's means are so dense that a smooth curve through one in this many serves for all.
    STRIDE = 16

    def __init__(self, initial, history, claim, borrowing, fineness):
        self.claim = claim
        a0, self.log_weights = _mixture(history, borrowing, fineness)
        self.priors = [initial.after(history, row) for row in a0]

    def _posterior(self, prior, sizes, means, squares):
        """The log evidence, and the margin's place in the t distribution of the difference."""
        shifts, contrast = means - prior.mean, np.array([-1, 1])
        covariance = np.linalg.inv(prior.precision + np.diag(sizes))
        steps = (shifts * sizes) @ covariance
        squares = squares + (shifts * sizes * (shifts - steps)) @ np.ones(2)
        variance = (prior.rate + squares / 2) / (prior.shape + sum(sizes) / 2) * (contrast @ covariance @ contrast)
        place = (self.claim.margin - (prior.mean + steps) @ contrast) / np.sqrt(variance)
        return prior.log_evidence(sizes, squares), place

    def probabilities(self, control, treated):
        """The claim's probability after each pair of outcomes."""
        sizes, every = np.array([control.outcomes[0, 0], treated.outcomes[0, 0]]), treated.outcomes[:, 1]
        knots = np.linspace(every[0], every[-1], len(every) // self.STRIDE)
        means = np.stack(np.meshgrid(control.outcomes[:, 1], knots, indexing="ij"), axis=-1)
        parts = [self._posterior(prior, sizes, means, control.outcomes[:, [2]]) for prior in self.priors]
        weights = special.softmax([part[0] + log for part, log in zip(parts, self.log_weights, strict=True)], axis=0)
        weights[weights < 1e-4 / len(weights)] = 0
        below = np.zeros(means.shape[:2])
        for prior, weight, (_, place) in zip(self.priors, weights / weights.sum(axis=0), parts, strict=True):
            live = weight > 0
            below[live] += weight[live] * special.stdtr(2 * prior.shape + sum(sizes), place[live])
        scores = special.ndtri(np.clip(below, 1e-12, 1 - 1e-12))
        below = special.ndtr(interpolate.PchipInterpolator(knots, scores, axis=1)(every))
        return 1 - below if self.claim.above else below

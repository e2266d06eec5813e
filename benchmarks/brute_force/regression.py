"""Regressions on a treatment, on one grid of their parameters that serves every a0.

The first two axes are the linear predictors of the two arms, on which the likelihood nearly factorises.
"""

from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy import special

from brute_force.panels import MIDPOINTS, Axis, Law, cells_cdf, moments, outer_sum, refined, spread
from brute_force.powers import posterior_of_a0

FLOOR = -1e25
# Three parameters are integrated this much less finely than two.
COARSER = 15


@dataclass(frozen=True)
class Model:
    axes: list
    log_prior: object
    """Of the open grid of the axes, with the Jacobian."""
    log_lik: object
    """Of the open grid and one set's data. It may leave out the axes that it does not depend on."""
    aligned: dict
    """Parameters that are one axis: their names, and pairs of that axis and whether it is their log."""
    treatment: bool = True


@dataclass(frozen=True)
class Cells:
    log_lik: np.ndarray
    """Historical sets by cells."""
    log_mass: np.ndarray

    def log_integrals(self, a0):
        """The log of the sum of mass * exp(a0 . log_lik), for each row."""
        results = []
        for part in np.array_split(a0, min(len(a0), 1 + len(a0) * len(self.log_mass) // 200_000)):
            terms = np.dot(part, self.log_lik)
            terms += self.log_mass
            top = terms.max(axis=1, keepdims=True)
            terms -= top
            results.append(top[:, 0] + np.log(np.exp(np.maximum(terms, -80, out=terms), out=terms).sum(axis=1)))
        return np.concatenate(results)

    def binned(self):
        """Cells with nearly the same single log-likelihood as one, in falling order. Wherever an a0 gives a bin
        weight, a0 times the bin's width is small."""
        (log_lik,) = self.log_lik
        bins = (np.log1p(np.sqrt(log_lik.max() - log_lik) / 50) / 5e-5).astype(int)
        top = np.full(bins.max() + 1, -np.inf)
        np.maximum.at(top, bins, self.log_mass)
        mass = np.exp(np.maximum(self.log_mass - top[bins], -80))
        used = np.isfinite(top)
        total = np.bincount(bins, mass)[used]
        return Cells((np.bincount(bins, mass * log_lik)[used] / total)[None], top[used] + np.log(total))


class Regression:
    def __init__(self, model, sets):
        self.model, self.sets, self.axes = model, sets, model.axes

    @np.errstate(all="ignore")
    def _evaluate(self, axes):
        grid = np.ix_(*(axis.points for axis in axes))
        values = [self.model.log_prior(*grid), *(self.model.log_lik(data, *grid) for data in self.sets)]
        self.prior, *self.history, self.current = (np.where(each > FLOOR, each, FLOOR) for each in values)
        self.log_weights = outer_sum([axis.log_weights for axis in axes])

    def _historical(self, a0):
        return sum(power * values for power, values in zip(a0, self.history, strict=True))

    def _serve(self, for_c, for_z, accuracy):
        def integrands(axes):
            self._evaluate(axes)
            for base, rows in ((self.prior, for_c), (self.prior + self.current, for_z)):
                yield from (lambda base=base, a0=a0: base + self._historical(a0) for a0 in rows)

        self.axes = refined(self.axes, integrands, accuracy * (COARSER if len(self.axes) > 2 else 1))

    def _cells(self, common):
        """For c and for z, the cells with the axes that the history ignores summed out; and their log-likelihoods."""
        history = np.array(np.broadcast_arrays(*([sum(self.history)] if common else self.history)))
        idle = tuple(index for index, length in enumerate(history.shape[1:]) if length == 1)
        logs = (self.prior + self.log_weights + more for more in (0, self.current))
        flat = history.reshape(len(history), -1)
        cells = [Cells(flat, (special.logsumexp(each, idle) if idle else each).ravel()) for each in logs]
        return *(each.binned() if common else each for each in cells), history

    def prepare(self, accuracy):
        """Make `at_fixed` roughly right."""
        self._serve([], np.outer([0, 1e-4, 1e-2, 1], np.ones(len(self.sets) - 1)), 3 * accuracy)

    def posterior(self, shapes, sets, accuracy, fixed):
        path = np.outer(np.append(0, np.geomspace(1e-7, 1, 9)), np.ones(sets))
        first = np.vstack([path, np.eye(sets)]) if len(shapes) > 1 else path
        self._serve(first, np.vstack([first, np.outer(fixed, np.ones(sets))]), accuracy)
        for _ in range(5):
            c, z, history = self._cells(common=len(shapes) == 1)

            def log_ratio(a0, c=c, z=z):
                return z.log_integrals(a0) - c.log_integrals(a0)

            powers, before = posterior_of_a0(shapes, len(shapes), log_ratio, accuracy), self.axes
            levels = special.ndtr(np.linspace(-3, 3, 9))
            typical = powers.nodes[np.unique(np.searchsorted(np.cumsum(powers.weights), levels))]
            typical = np.repeat(typical, sets // len(shapes), axis=1)
            self._serve(typical, typical, accuracy)
            if self.axes is before:
                break
        else:
            raise ArithmeticError("the quadrature did not converge")
        mixture = Cells(powers.nodes.T, np.log(powers.weights) - z.log_integrals(powers.nodes))
        factor = mixture.log_integrals(z.log_lik.T)
        if len(shapes) == 1:
            return powers.laws, self._laws(np.interp(-history[0], -z.log_lik[0], factor))
        return powers.laws, self._laws(factor.reshape(history.shape[1:]))

    def at_fixed(self, a0, sets):
        return self._laws(self._historical([a0] * sets))

    def _laws(self, log_factor):
        mass = special.softmax(self.prior + self.current + self.log_weights + log_factor)
        laws = {name: self._aligned(mass, *place) for name, place in self.model.aligned.items()}
        if self.model.treatment:
            control, treated = self.axes[:2]
            mass = mass.reshape(*mass.shape[:2], -1).sum(axis=2)
            centres = treated.at(MIDPOINTS) - control.at(MIDPOINTS)[:, None]
            cdf = cells_cdf(spread(mass, [control, treated]), centres, np.hypot.outer(control.steps, treated.steps))
            laws["treatment"] = Law(*moments(mass, treated.points - control.points[:, None]), cdf)
        return laws

    def _aligned(self, mass, index, logged):
        axis = self.axes[index]
        mass = np.moveaxis(mass, index, 0).reshape(mass.shape[index], -1).sum(axis=1)
        cdf = cells_cdf(spread(mass, [axis]), axis.at(MIDPOINTS), axis.steps)
        if logged:
            return Law(*moments(mass, np.exp(np.minimum(axis.points, 300))), lambda x: cdf(np.log(x)) if x > 0 else 0.0)
        return Law(*moments(mass, axis.points), cdf)


def by_arm(function):
    """A set's log-likelihood, from that of one arm's rows."""

    def log_lik(data, control, treated, *rest):
        arms = [(data[data.treatment == code], eta) for code, eta in enumerate((control, treated))]
        return reduce(np.add, (function(rows, eta, *rest) for rows, eta in arms if len(rows)))

    return log_lik


def even_axis(low, high, widest):
    return Axis.between(np.linspace(low, high, 2 + int((high - low) / widest)))

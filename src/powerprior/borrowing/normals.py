"""The prior of normal means with known variances, as a finite mixture that serves every outcome of the new trial."""

from dataclasses import dataclass

import numpy as np

from powerprior.base.arrays import Array

# Components are merged within cells of these widths in turn, until no more than so many are left.
_CELLS, _FEW_ENOUGH = (0.02, 0.04, 0.08), 1000


@dataclass(frozen=True)
class NormalPrior:
    """A mixture in each of whose components the arms' means are independent and normal."""

    powers: Array
    """The weight that each component borrows from each historical set, with shape (components, sets)."""
    log_weights: Array
    means: Array
    variances: Array
    """`means` and `variances` have the shape (components, arms). With two arms, the control comes first."""

    def with_component(self, means: Array, variances: Array, weight: float) -> "NormalPrior":
        """Return the mixture of this prior with one that borrows nothing, which has this weight."""
        return NormalPrior(
            np.pad(self.powers, ((0, 1), (0, 0))),
            np.append(self.log_weights + np.log1p(-weight), np.log(weight)),
            np.vstack([self.means, means]),
            np.vstack([self.variances, variances]),
        )

    def merged(self) -> "NormalPrior":
        """Replace components that are nearly alike by one with their mean and variance, if there are many.

        A rule over several a0 has thousands of nodes, but what they give differs only in a mean and a variance."""
        prior = self
        for width in _CELLS:
            prior = prior if len(prior.log_weights) <= _FEW_ENOUGH else prior._merged_within(width)
        return prior

    def _merged_within(self, width: float) -> "NormalPrior":
        """A cell has this width in the log of the variance. The means' spread is made up for, so theirs is wider."""
        levels = np.round(np.log(self.variances) / width)
        places = np.round((self.means - self.means[0]) / (2 * width * np.exp(levels * width / 2)))
        cell = np.zeros(len(levels), int)
        for column in (*levels.T, *places.T):
            cell = np.unique(cell + 1j * column, return_inverse=True)[1]
        log_weights = np.full(cell.max() + 1, -np.inf)
        np.logaddexp.at(log_weights, cell, self.log_weights)
        shares = np.exp(self.log_weights - log_weights[cell])

        def average(values: Array) -> Array:
            return np.column_stack([np.bincount(cell, shares * column) for column in values.T])

        means = average(self.means)
        variances = average(self.variances + (self.means - means[cell]) ** 2)
        return NormalPrior(average(self.powers), log_weights, means, variances)

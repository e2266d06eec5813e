"""The prior of normal means with known variances, as a finite mixture that serves every outcome of the new trial."""

from dataclasses import dataclass

import numpy as np

from powerprior.base.arrays import Array

# Components are merged within cells of this width, in the log of the variance and in SDs of the mean.
_CELL = 0.12
_MOST_UNMERGED = 400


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
        if len(self.log_weights) <= _MOST_UNMERGED:
            return self
        levels = np.round(np.log(self.variances) / _CELL)
        places = np.round((self.means - self.means[0]) / (_CELL * np.exp(levels * _CELL / 2)))
        cells, cell = np.unique(np.hstack([levels, places]), axis=0, return_inverse=True)
        log_weights = np.full(len(cells), -np.inf)
        np.logaddexp.at(log_weights, cell, self.log_weights)
        shares = np.exp(self.log_weights - log_weights[cell])

        def average(values: Array) -> Array:
            return np.column_stack([np.bincount(cell, shares * column) for column in values.T])

        means = average(self.means)
        variances = average(self.variances + (self.means - means[cell]) ** 2)
        return NormalPrior(average(self.powers), log_weights, means, variances)

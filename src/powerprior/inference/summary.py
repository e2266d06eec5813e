"""Posterior summaries with their Monte Carlo errors, whatever the method."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from powerprior.base.arrays import Array
from powerprior.engines.chains import mean_error

STATISTICS = ("mean", "sd", "lower", "median", "upper")
LEVELS = np.array([0.025, 0.5, 0.975])
# The slope of the quantile function is measured across this much probability to either side.
STEP = 0.01


@dataclass(frozen=True)
class Summary:
    names: tuple[str, ...]
    values: Array
    """The statistics, with a row for each name and a column for each of `STATISTICS`. `errors` has the same shape."""
    errors: Array

    def get(self, name: str, statistic: str = "mean") -> tuple[float, float]:
        """Return one statistic of one name, and its Monte Carlo standard error."""
        position = self.names.index(name), STATISTICS.index(statistic)
        return float(self.values[position]), float(self.errors[position])

    def with_moments(self, finite: np.ndarray) -> "Summary":
        """Put inf in place of each mean and SD that does not exist. `finite` counts each name's moments, up to 2."""
        missing = np.zeros(self.values.shape, bool)
        missing[:, :2] = finite[:, None] <= np.arange(2)
        return Summary(self.names, np.where(missing, np.inf, self.values), np.where(missing, 0, self.errors))


def weighted_quantiles(ranked: Array, weights: Array, levels: Array) -> Array:
    """Interpolate quantiles among ascending values, each of which stands at the middle of its own weight."""
    return np.interp(levels, np.cumsum(weights) - weights / 2, ranked)


def linearise(values: Array, weights: Array, order: np.ndarray) -> tuple[Array, Array]:
    """The five statistics of weighted values, and their influence functions.

    A small relative change d_i in each weight moves a statistic by sum_i weight_i d_i function_i.
    """
    mean = weights @ values
    centred = values - mean
    sd = np.sqrt(weights @ centred**2)
    levels = np.array([LEVELS - STEP, LEVELS, LEVELS + STEP])
    below, quantiles, above = weighted_quantiles(values[order], weights[order], levels)
    under = values <= quantiles[:, None]
    tails = ((under @ weights)[:, None] - under) * ((above - below) / (2 * STEP))[:, None]
    return np.array([mean, sd, *quantiles]), np.vstack([centred, (centred**2 - sd**2) / (2 * sd or 1), tails])


def summarise_chains(names: Sequence[str], values: Array, reweightings: Array | None = None) -> Summary:
    """Summarise an array of chains by draws by names.

    Each statistic is, to first order, the mean of a function of the draws, whose MCSE is its error.

    Rows of `reweightings` hold weights of the draws under perturbed targets, whose spread adds to the errors."""
    flat = values.reshape(-1, values.shape[2])
    weights = np.full(len(flat), 1 / len(flat))
    statistics, errors = [], []
    for column in flat.T:
        five, functions = linearise(column, weights, np.argsort(column))
        error = mean_error(functions.T.reshape(*values.shape[:2], -1))
        if reweightings is not None:
            error = np.hypot(error, (functions @ reweightings.T).std(axis=1, ddof=1))
        statistics.append(five)
        errors.append(error)
    return Summary(tuple(names), np.array(statistics), np.array(errors))

"""Data and default priors that the normal models share (`stan/include/normal_data.stan`)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from powerprior.base.arrays import Array
from powerprior.base.means import weighted_mean
from powerprior.data.sets import DataSet
from powerprior.engines.problem import StanData
from powerprior.models.priors import Priors

UNIT = "sigma"
# A default prior on a mean is this many of the outcome's own SDs wide.
OUTCOME_SDS = 10.0
_SHAPE = 0.5
# With fewer residual degrees of freedom, matching least squares would take a prior that outweighs the history.
_FEWEST_MATCHED = 3
# Residuals that are smaller than this beside the outcome are rounding errors.
_ROUNDING = 1e-13


@dataclass(frozen=True)
class LeastSquares:
    count: float
    df: float
    squares: float
    """The weighted sum of squared residuals."""
    mean: float
    spread: float
    """The outcome's SD, or its root mean square if the model has no intercept."""

    @classmethod
    def of(cls, rows: DataSet, *, intercept: bool) -> "LeastSquares":
        weights, within = rows.weights * rows.sizes, rows.weights @ rows.squares_within
        count, root = float(weights.sum()), np.sqrt(weights)
        mean = float(weighted_mean(rows.y - rows.offset, weights))
        x = rows.x[:, 1:] - np.average(rows.x[:, 1:], axis=0, weights=weights) if intercept else rows.x
        x = x[:, np.ptp(x, axis=0) > 0] if intercept else x
        x, y = root[:, None] * x, root * (rows.y - rows.offset - (mean if intercept else 0))
        x = x / np.maximum(np.linalg.norm(x, axis=0), 1e-300)
        coefficients, _, rank, _ = np.linalg.lstsq(x, y, rcond=1e-10)
        squares = float(((y - x @ coefficients) ** 2).sum() + within)
        exact = squares <= _ROUNDING**2 * (weights @ rows.y**2)
        spread = float(np.sqrt((y @ y + within) / count))
        return cls(count, count - int(rank) - intercept, 0.0 if exact else squares, mean, spread)

    @property
    def has_variance(self) -> bool:
        return self.df >= 1 and self.squares > 0


@dataclass(frozen=True)
class Defaults:
    mean: float
    signal: float
    """The outcome's spread in residual SDs. Conjugate priors are in units of sigma, so they must widen by this."""
    variance: tuple[float, float]
    """The shape and the scale of the inverse gamma prior."""


def defaults_for(candidates: Sequence[DataSet], *, intercept: bool = True) -> Defaults:
    """Scale the default priors to the first set. If it shows no residual variance, take that from the first that does.

    A conjugate posterior does not lose a degree of freedom for each coefficient as least squares does. The scale of the
    variance's prior makes up for that, so that without borrowing the 95% intervals are those of least squares."""
    first = LeastSquares.of(candidates[0], intercept=intercept)
    if first.has_variance:
        variance, df = first.squares / first.df, first.count + 2 * _SHAPE
        widening = max(special.stdtrit(max(first.df, _FEWEST_MATCHED), 0.975) / special.stdtrit(df, 0.975), 1)
        scale = variance * (df * widening**2 - first.df) / 2
    else:
        others = (LeastSquares.of(rows, intercept=intercept) for rows in candidates[1:])
        fallback = first.spread**2 or first.mean**2 or 1.0
        variance = next((other.squares / other.df for other in others if other.has_variance), fallback)
        scale = variance * _SHAPE
    return Defaults(first.mean, max(first.spread / np.sqrt(variance), 1.0), (_SHAPE, float(scale)))


def factor(x: Array, rows: DataSet, location: Array) -> Array:
    """The R of the QR decomposition of [x, y - x @ location], with the rows' weights."""
    columns = np.sqrt(rows.weights * rows.sizes)[:, None] * np.column_stack([x, rows.y - rows.offset - x @ location])
    if within := rows.weights @ rows.squares_within:
        # The spread around a published mean adds to the residuals, whatever the coefficients are.
        columns = np.vstack([columns, np.append(np.zeros(x.shape[1]), np.sqrt(within))])
    upper = np.asarray(np.linalg.qr(columns, mode="r"))
    return np.vstack([upper, np.zeros((columns.shape[1] - len(upper), columns.shape[1]))])


def normal_data(sets: Sequence[DataSet], factors: Array, location: Array, root: Array, variance: Array) -> StanData:
    return {
        "P": len(location),
        "count": np.array([rows.weights @ rows.sizes for rows in sets]),
        "R": factors,
        "prior_location": location,
        "prior_root": root,
        "variance_prior": variance,
    }


def with_rows(data: StanData, rows: DataSet) -> StanData:
    """Return a normal model's data with other current rows, under the same priors and history."""
    columns, count, factors = rows.x.shape[1], data["count"].copy(), data["R"].copy()
    count[-1] = rows.weights @ rows.sizes
    factors[-1][: columns + 1, [*range(columns), -1]] = factor(rows.x, rows, data["prior_location"][:columns])
    return data | {"count": count, "R": factors}


def mean_data(
    sets: Sequence[DataSet], priors: Priors, defaults: Defaults, mu: tuple[str, ...], tau: tuple[str, ...]
) -> StanData:
    """Return the Stan data for one mean and one precision.

    `mu` and `tau` list the keys under which the study may state each prior, and the first that it has is taken."""
    location, scale = priors.take(mu[0], mu, ("normal",), (defaults.mean, OUTCOME_SDS), unit=UNIT).arguments
    precision = np.array(priors.take(tau[0], tau, ("gamma",), defaults.variance).arguments)
    factors = np.array([factor(rows.x, rows, np.array([location])) for rows in sets])
    return normal_data(sets, factors, np.array([location]), np.array([[1 / scale]]), precision)

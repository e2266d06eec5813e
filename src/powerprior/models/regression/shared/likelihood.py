"""One data set's log-likelihood in NumPy, for many draws at once.

A model's parameters are its coefficients and then its others, the positive ones as logs. Its log-likelihood is a sum
over rows, and is linear in a few statistics of each row, such as events and trials. So a weight just multiplies
those statistics, and rows that agree in all else are merged by adding them.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
from scipy import special

from powerprior.base.arrays import Array
from powerprior.data.sets import DataSet
from powerprior.engines.batched import Derivatives
from powerprior.engines.problem import StanData

# Rows times draws in a block: 256 kB, so that a block and its scratch copies stay in a core's own cache.
_CELLS = 2**15
_MOST_ROWS = 2**11
_NO_OVERFLOW = 700.0
_LARGEST_LOG_COUNT = 40.0


@dataclass(frozen=True, eq=False)
class Likelihood(ABC):
    """The log-likelihood of one data set. Its fields have the names of the Stan program's data."""

    log_base: float
    """The part of the log-likelihood that does not depend on the parameters."""
    X: Array

    KEYS: ClassVar[tuple[str, ...]] = ("X",)
    """The fields in which rows must agree to be merged."""
    SUMS: ClassVar[tuple[str, ...]]
    """The fields that are added up when rows are merged, and that a weight multiplies."""

    @classmethod
    @abstractmethod
    def of(cls, rows: DataSet, data: StanData) -> Self:
        """Make the likelihood of these rows. `data` holds what the model has chosen, such as its cuts."""

    @abstractmethod
    def values(self, points: Array) -> Array: ...

    @abstractmethod
    def row_values(self, points: Array) -> Array:
        """Return the log-likelihood as points by rows, without `log_base`. `values` sums the same more quickly."""

    @abstractmethod
    def derivatives(self, point: Array) -> Derivatives: ...

    @abstractmethod
    def bounds(self) -> "Bounds": ...

    def gamma_terms(self, points: Array) -> "GammaTerms":
        """Write the log-likelihood as gamma kernels in the hazards. A model without hazards has only the rest."""
        return GammaTerms(self.values(points), np.zeros(0), np.zeros((len(points), 0)))

    def merged(self) -> Self:
        """Return the same likelihood with the rows that agree in `KEYS` added up, in the order in which they first
        occur."""
        firsts, groups = distinct(*(getattr(self, name) for name in self.KEYS))
        if len(firsts) == len(groups):
            return self
        fields = {name: getattr(self, name)[firsts] for name in self.KEYS}
        for name in self.SUMS:
            values = getattr(self, name)
            sums = np.column_stack([np.bincount(groups, column) for column in values.reshape(len(groups), -1).T])
            fields[name] = sums.reshape(-1, *values.shape[1:])
        return replace(self, **fields)

    def take(self, rows: np.ndarray, factors: Array | float = 1.0) -> Self:
        fields = {name: getattr(self, name)[rows] for name in self.KEYS}
        return replace(self, **fields, **{name: (getattr(self, name)[rows].T * factors).T for name in self.SUMS})

    @classmethod
    def stack(cls, sets: Sequence[Self]) -> StanData:
        """Join the sets' rows end to end, as `stan/include/regression_data.stan` reads them."""
        sizes = np.array([len(each.X) for each in sets])
        return {
            "N": int(sizes.sum()),
            "first": np.cumsum(sizes) - sizes + 1,
            "last": np.cumsum(sizes),
            "log_base": np.array([each.log_base for each in sets], float),
            **{name: np.concatenate([getattr(each, name) for each in sets]) for name in (*cls.KEYS, *cls.SUMS)},
        }

    @classmethod
    def unstack(cls, data: StanData) -> list[Self]:
        return [
            cls(log_base, **{name: data[name][first - 1 : last] for name in (*cls.KEYS, *cls.SUMS)})
            for log_base, first, last in zip(data["log_base"], data["first"], data["last"], strict=True)
        ]


@dataclass(frozen=True, eq=False)
class EventTimes(Likelihood):
    """The rows of a survival model whose hazard is a smooth function of time."""

    log_time: Array
    events: Array
    risk: Array
    """The sum of exp(offset) over the row's patients."""

    KEYS = ("X", "log_time")
    SUMS = ("events", "risk")

    @classmethod
    def of(cls, rows: DataSet, data: StanData) -> Self:
        events, log_time = rows.weights * rows.events, np.log(rows.y)
        return cls(events @ (rows.offset - log_time), rows.x, log_time, events, rows.weights * np.exp(rows.offset))

    def bounds(self) -> "Bounds":
        return Bounds.of_events(self.events, self.risk)


@dataclass(frozen=True)
class Bounds:
    """The rate at which each row's log-likelihood falls as its linear predictor sinks far, and as it rises far.

    Under a link whose `tail_power` is 2, it is the rate against half the predictor's square."""

    below: Array
    above: Array

    @classmethod
    def of_events(cls, events: Array, at_risk: Array) -> "Bounds":
        return cls(events, np.where(at_risk > 0, np.inf, 0))


@dataclass(frozen=True)
class GammaTerms:
    """A log density as rest + shape . log(hazards) - rate . hazards, with a row of `rest` and `rate` for each point."""

    rest: Array
    shape: Array
    rate: Array


def distinct(*keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Group the rows that agree in all keys. Return the position of each group's first row, and each row's group."""
    table = np.ascontiguousarray(np.column_stack([np.zeros(len(keys[0])), *keys]) + 0.0)
    # Sorting one number for each row is several times quicker than sorting the rows, and nearly always suffices.
    labels = np.zeros(len(table))
    for index, column in enumerate(table.T):
        labels += column / (np.abs(column).max() or 1) * np.log(index + np.pi)
    _, firsts, groups = np.unique(labels, return_index=True, return_inverse=True)
    if not np.array_equal(table[firsts[groups]], table):
        as_bytes = table.view(f"V{table.shape[1] * table.itemsize}").ravel()
        _, firsts, groups = np.unique(as_bytes, return_index=True, return_inverse=True)
    order = np.argsort(firsts)
    return firsts[order], np.argsort(order)[groups]


def blocks(draws: int, rows: int) -> Iterator[tuple[slice, slice]]:
    """Slices of draws and of rows that cover every pair, in pieces that fit the cache."""
    width = max(1, min(rows, _MOST_ROWS))
    height = _CELLS // width
    for left in range(0, rows, width):
        for top in range(0, draws, height):
            yield slice(top, top + height), slice(left, left + width)


def sum_over_rows(
    coefficients: Array, columns: Array, term: Callable[[Array, slice], Array], shape: tuple[int, ...] = ()
) -> Array:
    """The sum over blocks of term(coefficients @ columns, rows), which gives an array of this shape for each draw.
    `term` may overwrite its block."""
    total = np.zeros((len(coefficients), *shape))
    for draws, rows in blocks(len(coefficients), columns.shape[1]):
        total[draws] += term(coefficients[draws] @ columns[:, rows], rows)
    return total


def sum_of_exps(coefficients: Array, columns: Array, weights: Array) -> Array:
    def term(block: Array, rows: slice) -> Array:
        return np.exp(block, out=block) @ weights[rows]

    return sum_over_rows(coefficients, columns, term, weights.shape[1:])


def as_columns(*parts: Array) -> Array:
    """A design matrix and further columns, transposed so that a block of rows is contiguous."""
    return np.ascontiguousarray(np.column_stack(parts).T)


def with_ones(points: Array) -> Array:
    """Append a column of ones, which is the coefficient of an offset."""
    return np.column_stack([points, np.ones(len(points))])


def bordered(value: float, gradient: Array, hessian: Array, slope: float, mixed: Array, curve: float) -> Derivatives:
    """Derivatives in the coefficients, extended by those in one more parameter."""
    full = np.empty((len(gradient) + 1,) * 2)
    full[:-1, :-1], full[-1, -1] = hessian, curve
    full[-1, :-1] = full[:-1, -1] = mixed
    return Derivatives(float(value), np.append(gradient, slope), full)


def design_of(x: Array, data: StanData) -> Array:
    """Return the columns that the coefficients multiply.

    A model with hazards has no intercept, and measures each covariate from the `origin` that its hazards are for."""
    if "origin" not in data:
        return x
    return x[:, x.shape[1] - len(data["origin"]) :] - data["origin"]


def predictors(draws: Array, rows: DataSet, data: StanData) -> Array:
    """Return the linear predictor with its offset, as draws by rows."""
    return draws[:, : data["P"]] @ design_of(rows.x, data).T + rows.offset


def softplus(values: Array) -> Array:
    """Return log(1 + exp(values)). The argument is overwritten."""
    if values.size and values.max() < _NO_OVERFLOW:
        return np.log1p(np.exp(values, out=values), out=values)
    # exp is slow where it underflows.
    correction = np.log1p(np.exp(-np.minimum(np.abs(values), _NO_OVERFLOW)))
    return np.add(np.maximum(values, 0, out=values), correction, out=values)


def poisson_draws(log_means: Array, rng: np.random.Generator) -> Array:
    """Draw Poisson counts. A vague prior may give a mean beyond the generator's range, so the means are capped."""
    return rng.poisson(np.exp(np.minimum(log_means, _LARGEST_LOG_COUNT))).astype(float)


def trigamma(values: Array) -> Array:
    return special.zeta(2, values)

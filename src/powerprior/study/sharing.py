"""What the data sets can determine, and what the history shares with the current trial.

A model's linear predictor is a row of numbers times the coefficients, among which the log hazards of a piecewise model
count. A data set determines the combinations of coefficients that its rows span, and no others. A historical set lends
those of them in which none of its own (`separate`) coefficients has a part. So each question here is whether some rows
lie in a span, and no answer depends on the names or the order of terms and levels.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from powerprior import models
from powerprior.base.arrays import Array
from powerprior.data.sets import CONTROL, TREATED, DataSet, Encoded
from powerprior.engines.problem import Problem
from powerprior.models.parts import Separate, separate_mask
from powerprior.models.regression.shared.effects import effect_parts
from powerprior.models.regression.shared.likelihood import design_of

# With columns of like size, a direction that is shorter than this beside the longest is a rounding error.
_NEGLIGIBLE = 1e-9
# A row lies in a span if no more than this share of its length is outside.
_OUTSIDE = 1e-6


@dataclass(frozen=True)
class RowSpan:
    """The set of all linear combinations of some rows."""

    basis: Array
    """Orthonormal rows that span it, with shape (rank, coefficients)."""

    @classmethod
    def of(cls, *rows: Array) -> "RowSpan":
        stacked = np.vstack(rows)
        if not stacked.any():
            return cls(stacked[:0])
        _, lengths, directions = np.linalg.svd(np.linalg.qr(stacked, mode="r"), full_matrices=False)
        return cls(directions[lengths > _NEGLIGIBLE * lengths[0]])

    @property
    def rank(self) -> int:
        return len(self.basis)

    def holds(self, rows: Array) -> bool:
        """Tell whether every one of these rows lies in the span."""
        return bool((np.linalg.norm(self._outside(rows), axis=1) <= _OUTSIDE * np.linalg.norm(rows, axis=1)).all())

    def without(self, columns: np.ndarray) -> "RowSpan":
        """Return the part of the span that is 0 in these columns."""
        return self._where_zero(self.basis[:, columns])

    def common(self, other: "RowSpan") -> "RowSpan":
        """Return the intersection of the two spans."""
        return self._where_zero(other._outside(self.basis))

    def _outside(self, rows: Array) -> Array:
        return rows - rows @ self.basis.T @ self.basis

    def _where_zero(self, images: Array) -> "RowSpan":
        """Return the combinations of the basis for which the same combinations of the rows of `images` vanish."""
        if not images.size:
            return self
        combinations, lengths, _ = np.linalg.svd(images)
        return RowSpan(combinations[:, np.count_nonzero(lengths > _OUTSIDE) :].T @ self.basis)


@dataclass(frozen=True)
class Sharing:
    """The structure of a study with a built-in model. Its rows are divided by `sizes`, so that units do not matter."""

    encoded: Encoded
    problem: Problem
    separate: Separate

    @cached_property
    def is_regression(self) -> bool:
        """This is False for the models of one or two samples, whose coefficients are taken to be the samples' means."""
        return models.load(self.problem.model).has_covariates

    @cached_property
    def _cuts(self) -> Array | None:
        return self.problem.data.get("cuts")

    @cached_property
    def width(self) -> int:
        """How many of the parameters are coefficients. They come first."""
        if self._cuts is not None:
            return len(self.problem.parameters)
        return len(self.encoded.columns) if self.is_regression or not self.encoded.arms else 2

    @cached_property
    def columns(self) -> tuple[str, ...]:
        """The design's columns that have a coefficient."""
        count = design_of(self.encoded.current.x[:1], self.problem.data).shape[1]
        return self.encoded.columns[len(self.encoded.columns) - count :]

    @cached_property
    def own(self) -> np.ndarray:
        """For each parameter, whether each historical set has a copy of its own."""
        return separate_mask(self.separate, [*self.columns, *list(self.problem.parameters)[len(self.columns) :]])

    @cached_property
    def sizes(self) -> Array:
        """The largest magnitude in each coefficient's column."""
        largest = np.max([np.abs(design_of(data.x, self.problem.data)).max(axis=0) for data in self.encoded.sets], 0)
        return np.append(np.where(largest > 0, largest, 1), np.ones(self.width - len(largest)))

    def rows(self, data: DataSet, arm: int | None = None, until: float | None = None) -> Array:
        """Return rows that span the linear predictors of a set's patients.

        With `arm`, every patient is put in that arm. With `until`, every patient is followed to that time.
        """
        arms = self.encoded.arms
        if arms and not self.is_regression:
            return np.eye(2)[np.unique(np.asarray(data.arm)) if arm is None else [arm]]
        x = design_of(data.x if arms is None or arm is None else arms.x(data, arm), self.problem.data)
        if self._cuts is None:
            return x / self.sizes
        # A patient is at risk in the stratum's first interval, and each later one that is reached adds a step from it.
        intervals, hazards = len(self._cuts) + 1, np.eye(self.width - x.shape[1])
        rows = [np.hstack([x, hazards[data.strata * intervals]])]
        for stratum in np.unique(data.strata):
            longest = data.y[data.strata == stratum].max() if until is None else until
            reached = hazards[stratum * intervals :][: 1 + np.count_nonzero(self._cuts < longest)]
            rows.append(np.pad(reached[1:] - reached[0], ((0, 0), (x.shape[1], 0))))
        return np.vstack(rows) / self.sizes

    @cached_property
    def current(self) -> RowSpan:
        """What the current trial determines by itself."""
        return RowSpan.of(self.rows(self.encoded.current))

    def lent_by(self, sets: Sequence[int]) -> RowSpan:
        """Return what these historical sets together determine of the current trial's coefficients."""
        spans = (RowSpan.of(self.rows(self.encoded.historical[index])) for index in sets)
        return RowSpan.of(np.zeros((1, self.width)), *(span.without(self.own[: self.width]).basis for span in spans))

    @cached_property
    def history(self) -> RowSpan:
        return self.lent_by(range(self.problem.sets))

    def with_current(self, lent: RowSpan) -> RowSpan:
        return RowSpan.of(self.current.basis, lent.basis)

    @cached_property
    def contrast(self) -> Array:
        """The one row that gives the treatment's effect on the linear predictor, averaged over the current trial."""
        current = self.encoded.current
        change = (self.rows(current, TREATED) - self.rows(current, CONTROL))[: len(current.y)]
        return np.average(change, axis=0, weights=current.weights if self.is_regression else None)[None]

    def needs(self, name: str) -> Array:
        """Return the rows that must be determined if a reported quantity is to be. A variance or a shape needs none."""
        position, current = self.problem.names.index(name), self.encoded.current
        if position < self.width:
            return np.eye(self.width)[[position]]
        effects = self.problem.effects if self.is_regression else ("difference", "ratio", "odds_ratio")
        if name not in effects:
            return np.zeros((0, self.width))
        arms, time = effect_parts(name)
        return np.vstack([self.rows(current, arm, time) for arm in arms]) if arms else self.contrast

    @cached_property
    def shares_time_course(self) -> bool:
        """Whether the parameters that shape survival over time are borrowed. Of piecewise hazards, the last decides."""
        return not (self.own[self.width :].any() if self._cuts is None else self.own[-1])

    def borrows_all_of(self, data: DataSet) -> bool:
        """Whether the level of these patients' outcomes depends on shared parameters alone."""
        if self.rows(data)[:, self.own[: self.width]].any():
            return False
        return models.load(self.problem.model).response != "survival" or not self.own[self.width :].any()

    @cached_property
    def lends_baseline(self) -> bool:
        """Whether the history says anything of how high the outcome runs, and not only of differences within it."""
        if not self.own.any():
            return True
        # The change of the coefficients that raises every patient's predictor by 1.
        if self._cuts is None:
            rows = np.vstack([self.rows(data) for data in self.encoded.sets])
            has_intercept = self.columns[0] == "Intercept"
            rise = np.eye(self.width)[0] if has_intercept else np.linalg.lstsq(rows, np.ones(len(rows)))[0]
        else:
            rise = np.arange(self.width) >= len(self.columns)
        return bool(np.linalg.norm(self.history.basis @ rise) > _OUTSIDE)

    @cached_property
    def lends_part_of_effect(self) -> bool:
        """Whether the history determines some combination of the coefficients in which the arms differ."""
        current = self.encoded.current
        return self.history.common(RowSpan.of(self.rows(current, TREATED) - self.rows(current, CONTROL))).rank > 0

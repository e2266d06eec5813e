"""Weights that make a historical set resemble the current trial in its covariates.

With e for a patient's fitted chance of belonging to the trial, a historical patient's weight is in proportion to the
odds e / (1 - e). Each set has a fit of its own, and no outcome enters it.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import special

from powerprior.base.arrays import Array
from powerprior.data.encoding.covariates import in_own_terms, read_covariates
from powerprior.data.formula.expressions import tokenize
from powerprior.data.formula.terms import Formula, columns_of, parse_formula
from powerprior.data.remarks import Remarks, counted
from powerprior.data.sets import DataSet
from powerprior.data.tables.cells import fold
from powerprior.data.tables.missing import Missing, only_compared, tested_for_gaps
from powerprior.data.tables.selection import Selection
from powerprior.data.tables.stack import Stack
from powerprior.data.tables.stacking import Needs, stack_tables
from powerprior.data.weighting.records import KISH, ODDS, Balance, Balancing, Difference, ScoreBin
from powerprior.data.weighting.scores import SeparationError, log_odds
from powerprior.data.weighting.worth import kish_size, patients_in
from powerprior.errors import InputError

_NO_TARGET = (
    "the weights are fitted to the current trial's patients, and this study has no file of them. In an analysis, give "
    "`current` as a file with a row for each patient. In a design, give `design: {covariates: FILE}`, with the "
    "covariates of the patients whom you expect, such as those of an earlier trial with the same entry criteria."
)
_BINS = 20
# A weight must stay above 0, and this share of the largest counts for nothing.
_LEAST_LOG_WEIGHT = -200.0


@dataclass(frozen=True, eq=False)
class Rows:
    """A data set, and where each of its rows stands in its table."""

    data: DataSet
    positions: np.ndarray


def balance_model(text: str) -> Formula:
    """Parse the covariates of `balance`, which may start with a tilde as in R."""
    right = text.strip().removeprefix("~").strip()
    if {"~", "."} & {token.text for token in tokenize(right)}:
        raise InputError(f"'{text}' must name the covariates one by one, without a response, as in `age + sex`.")
    model = parse_formula(f"in_current_trial ~ {right}")
    if model.offsets or model.strata or () not in model.terms or not model.parts:
        raise InputError(f"'{text}' must have covariates, and no offset(), strata(), `0 +` or `- 1`.")
    return model


def balance_columns(text: str) -> list[str]:
    """Return the columns that `balance` names, to look for in a header. Faults are reported later, with the file."""
    try:
        return columns_of(balance_model(text).parts)
    except InputError:
        return []


def balanced(
    sets: Sequence[Rows],
    selection: Selection,
    target: Selection | None,
    trial: Rows | None,
    *,
    barred: Collection[str],
    missing: Missing,
    remarks: Remarks,
) -> list[DataSet]:
    """Weight each of the sets that come from `selection` to resemble `target`.

    `trial` has the rows of `target` that the analysis uses, and None stands for all. `barred` names the columns of the
    outcome and the arm. Under `missing: drop`, a historical row that lacks a covariate gets no weight and is left
    out. Such a row of the trial stays in the analysis.
    """
    request = selection.balancing
    assert request is not None
    try:
        if target is None:
            raise InputError(_NO_TARGET)
        model = balance_model(request.formula)
        for name in columns_of(model.parts):
            if fold(name) in map(fold, barred):
                raise InputError(f"'{name}' is the outcome or the arm. Only baseline covariates can be balanced.")
        stack = _gathered(model, selection, target, missing, remarks)
        return [_one_set(model, request, stack, each, trial) for each in sets]
    except InputError as error:
        raise InputError(f"weights: balance: {error}") from None


def _gathered(model: Formula, selection: Selection, target: Selection, missing: Missing, remarks: Remarks) -> Stack:
    """Stack the covariates of the trial's table and of the whole historical one."""
    names, own = columns_of(model.parts), Remarks()
    absent = {name: value for name, value in selection.absent.items() if fold(str(name)) in map(fold, names)}
    needs = Needs(names, missing, only_compared(model.parts), tested_for_gaps(model.parts))
    stack = stack_tables(needs, target, [replace(selection, absent=absent, by=None)], own)
    remarks.notes += own.notes
    remarks.findings += [f"In fitting the weights: {text}" for text in own.findings if text not in remarks.findings]
    return stack


def _one_set(model: Formula, request: Balancing, both: Stack, rows: Rows, trial: Rows | None) -> DataSet:
    first, second = both.parts
    if trial is None:
        in_target, target_counts = np.arange(first.span.stop), both.weights[first.span]
    else:
        _, in_target, used = np.intersect1d(both.rows[first.span], trial.positions, return_indices=True)
        target_counts = trial.data.weights[used] * np.nan_to_num(trial.data.sizes[used], nan=1)
    _, in_set, kept = np.intersect1d(both.rows[second.span], rows.positions, return_indices=True)
    if not len(kept) or not len(in_target):
        raise InputError(f"{first.source if len(kept) else rows.data.source} has no row with all the covariates.")
    data, chosen = rows.data.take(kept), np.append(in_target, second.span.start + in_set)
    parts = replace(first, span=slice(0, len(in_target))), replace(second, span=slice(len(in_target), len(chosen)))
    columns = {name: replace(column, values=column.values[chosen]) for name, column in both.columns.items()}
    stack = Stack(parts, both.rows[chosen], columns, both.weights[chosen])

    in_trial, patients = np.arange(len(chosen)) < len(in_target), patients_in(data)
    counts, covariates = np.append(target_counts, patients), in_own_terms(model, stack, None)
    try:
        fitted = log_odds(read_covariates(model, stack).x, in_trial, counts)
    except SeparationError as error:
        raise InputError(_describe_separation(data.source, covariates, in_trial, error.rows)) from None
    weights = _scaled(fitted[~in_trial], patients, request.total)
    shares = _Shares(in_trial, target_counts, patients, patients * weights)
    uncovered = float(np.average(fitted[in_trial] > fitted[~in_trial].max() + 1e-9, weights=target_counts))
    balance = Balance(request, tuple(shares.differences(covariates)), shares.bins(special.expit(fitted)), uncovered)
    return replace(data, weights=data.weights * weights, balance=balance)


def _scaled(log_weights: Array, patients: Array, total: str | float) -> Array:
    relative = np.exp(np.maximum(log_weights - log_weights.max(), _LEAST_LOG_WEIGHT))
    if total == ODDS:
        return relative * np.exp(log_weights.max())
    return relative * (kish_size(relative, patients) if total == KISH else float(total)) / (patients @ relative)


@dataclass(frozen=True, eq=False)
class _Shares:
    """How much each row counts in the trial, in the historical set as it is, and in the weighted set."""

    in_trial: np.ndarray
    current: Array
    before: Array
    after: Array

    def _three(self, values: Array) -> list[tuple[Array, Array]]:
        """Pair the values with each of the three kinds of weights, without the rows in which they are missing."""
        trial, history = values[self.in_trial], values[~self.in_trial]
        pairs = (trial, self.current), (history, self.before), (history, self.after)
        return [(own[~np.isnan(own)], weights[~np.isnan(own)]) for own, weights in pairs]

    @np.errstate(divide="ignore", invalid="ignore")
    def differences(self, covariates: pd.DataFrame) -> Iterator[Difference]:
        for name, level, values in _features(covariates):
            (trial, counts), *_ = three = self._three(values)
            means = np.array([own @ weights / weights.sum() for own, weights in three])
            size = max(counts.sum(), len(counts))
            sd = np.sqrt(counts @ (trial - means[0]) ** 2 / counts.sum() * size / max(size - 1, 1))
            apart = (means[1:] - means[0]) / sd if np.nanmax(values) > np.nanmin(values) else np.zeros(2)
            yield Difference(name, level, *apart.tolist(), *means.tolist())

    def bins(self, scores: Array) -> tuple[ScoreBin, ...]:
        # The range is rounded outwards, so that its ends are no patient's score.
        unit = 10 ** np.floor(np.log10(max(np.ptp(scores), 0.01 * scores.max()))) / 10
        edges = np.linspace(np.floor(scores.min() / unit), np.floor(scores.max() / unit) + 1, _BINS + 1) * unit
        shares = [np.histogram(own, edges, weights=weights / weights.sum())[0] for own, weights in self._three(scores)]
        return tuple(ScoreBin(*row) for row in np.column_stack([edges[:-1], edges[1:], *shares]).tolist())


def _features(covariates: pd.DataFrame) -> Iterator[tuple[str, str, Array]]:
    """Yield each number, and the indicator of each level that occurs. Of two levels, only the second is needed."""
    for name, column in covariates.items():
        if isinstance(column.dtype, pd.CategoricalDtype):
            levels = column.cat.remove_unused_categories().cat.categories
            for level in levels[1:] if len(levels) == 2 and column.notna().all() else levels:
                yield str(name), str(level), (column == level).to_numpy(float)
        elif column.nunique() > 1 or column.notna().all():
            yield str(name), "1" if column.isin((0, 1)).all() else "", column.to_numpy(float)
        # A blank flag, or a gap that the formula fills, has a share that must be balanced too.
        if column.isna().any():
            yield str(name), "blank", column.isna().to_numpy(float)


def _describe_separation(source: str, covariates: pd.DataFrame, in_trial: np.ndarray, certain: np.ndarray) -> str:
    sides = {"the trial": certain[in_trial].sum(), source: certain[~in_trial].sum()}
    rows = " and ".join(f"{counted(count, 'row')} of {name}" for name, count in sides.items() if count)
    cause = next(_separating(source, covariates, in_trial), "Only a combination of terms does so")
    advice = (
        "Merge rare levels, or drop the term. No weights can stand for patients of a kind that the history lacks."
        if sides["the trial"]
        else "Leave those rows out with `where`, as the trial's entry criteria would, or merge rare levels."
    )
    return (
        f"the covariates tell for certain where {rows or 'some rows'} belong (separation), so the weights cannot be "
        f"fitted. {cause}. {advice}"
    )


def _separating(source: str, covariates: pd.DataFrame, in_trial: np.ndarray) -> Iterator[str]:
    """Describe each covariate or level that separates by itself."""
    for name, column in covariates.items():
        trial, history = column[in_trial].dropna(), column[~in_trial].dropna()
        if isinstance(column.dtype, pd.CategoricalDtype) or column.isin((0, 1)).all():
            for level in sorted(set(trial) ^ set(history)):
                shown = level if isinstance(level, str) else f"{level:g}"
                yield f"Only {'the trial' if level in set(trial) else source} has {name} = {shown}"
        elif column.nunique() > 1 and (trial.max() <= history.min() or history.max() <= trial.min()):
            yield (
                f"'{name}' runs from {trial.min():g} to {trial.max():g} in the trial, and from {history.min():g} to "
                f"{history.max():g} in {source}"
            )

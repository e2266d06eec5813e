"""What the data sets hold, as totals and averages. No row can be read back from these."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from powerprior.analysis.groups import ALL, Groups, is_term_of
from powerprior.base.arrays import Array
from powerprior.base.means import weighted_mean
from powerprior.data.sets import Encoded
from powerprior.data.weighting.worth import Worth

ALL_HISTORICAL = "all historical"
_FIGURES = ["patients", "rows", "events", "exposure", "mean", "sd", "weighted_size", "weighted_events", "kish_size"]
BY_ARM = ["set", "data", "current", "arm", *_FIGURES]
_OF_AN_ESTIMATE = ["estimate", "lower", "upper", "se"]
BASELINE = ["covariate", "level", "data", "current", "arm", "size", "mean", "sd", "standardised_difference"]
_LARGE_DIFFERENCE = 0.5
# How seldom chance may give a finding of imbalance, over all covariates and sets.
_CHANCE = 0.01


def by_arm(encoded: Encoded, kind: str, groups: Groups) -> pd.DataFrame:
    """Tabulate each arm of the current set, then of the historical ones. What does not apply to the outcome is NaN."""
    weighted = any((data.weights != 1).any() for data in encoded.sets)
    exposed = any(data.offset.any() or data.summary for data in encoded.sets)
    rows = []
    for index in _current_first(len(encoded.sets)):
        data = encoded.sets[index]
        for code in groups.present(index):
            own = groups.codes[index] == code
            y, size, weights = data.y[own], data.sizes[own], data.weights[own]
            row: dict[str, object] = _keys(encoded.labels, index, groups.labels[code])
            if not data.summary:
                row["rows"] = len(y)
            if data.unit == "patients" and not (data.summary and kind == "count"):
                row["patients"] = size.sum()
            if weighted:
                row["weighted_size"], row["kish_size"] = weights @ size, Worth.of(data, own).kish
            if kind in ("real", "positive"):
                row["mean"], row["sd"] = _moments(y, weights, size, data.squares_within[own])
                row["sd"] = row["sd"] if data.has_spread else np.nan
            else:
                events = data.events[own]
                row["events"] = events.sum()
                row["weighted_events"] = weights @ events if weighted else np.nan
            if kind == "survival":
                row["exposure"] = y.sum()
            elif kind == "count" and exposed:
                row["exposure"] = np.exp(data.offset[own]).sum()
            rows.append(row)
    return pd.DataFrame(rows, columns=BY_ARM).astype(dict.fromkeys(_FIGURES, float))


def of_estimates(encoded: Encoded, *, ratio: bool) -> pd.DataFrame:
    """Return `by_arm` for published estimates, each with its 95% interval. A ratio's `se` is that of its log."""
    rows, quoted = [], np.exp if ratio else np.positive
    for index in _current_first(len(encoded.sets)):
        error = encoded.sets[index].standard_error
        values = quoted(encoded.sets[index].y[0] + error * special.ndtri([0.5, 0.025, 0.975]))
        rows.append(_keys(encoded.labels, index, ALL) | dict(zip(_OF_AN_ESTIMATE, [*values, error], strict=True)))
    return pd.DataFrame(rows, columns=[*BY_ARM, *_OF_AN_ESTIMATE]).astype(dict.fromkeys(_FIGURES, float))


def rows_by_arm(labels: Sequence[str], groups: Groups, unit: str) -> pd.DataFrame:
    """Tabulate only the sizes, for a user's program, in which any column might be the outcome."""
    rows = []
    for index in _current_first(len(labels)):
        for code in groups.present(index):
            size = (groups.codes[index] == code).sum()
            patients = size if unit == "patients" else np.nan
            rows.append(_keys(labels, index, groups.labels[code]) | {"patients": patients, "rows": size})
    return pd.DataFrame(rows, columns=BY_ARM).astype(dict.fromkeys(_FIGURES, float))


def baseline(
    frames: Sequence[pd.DataFrame], weights: Sequence[Array], labels: Sequence[str], groups: Groups
) -> pd.DataFrame:
    """Tabulate each covariate's mean and SD, or each level's share, in the current trial, its arms and the history.

    The standardised difference is from the current trial as a whole, over the root of the two variances' mean.
    """
    ends = np.cumsum([len(frame) for frame in frames])
    sets = [slice(end - len(frame), end) for end, frame in zip(ends, frames, strict=True)]
    parts: list[tuple[str, bool, str, slice | np.ndarray]] = [(labels[-1], True, ALL, sets[-1])]
    if len(arms := groups.present(-1)) > 1:
        for code in arms:
            parts.append((labels[-1], True, groups.labels[code], ends[-2] + np.flatnonzero(groups.codes[-1] == code)))
    parts += [
        (label, False, ALL, rows) for label, rows in zip(labels[:-1], sets[:-1], strict=True) if rows.stop > rows.start
    ]
    if len(frames) > 2:
        parts.append((ALL_HISTORICAL, False, ALL, slice(0, ends[-2])))
    weight, table = np.concatenate(weights), []
    for name in frames[-1].columns:
        if name == groups.variable or not all(name in frame for frame in frames):
            continue
        values, levels = _coded(pd.concat([frame[name] for frame in frames]))
        moments = np.array([_summarised(values[rows], weight[rows], len(levels)) for *_, rows in parts])
        means, sds = moments[:, 0], moments[:, 1]
        with np.errstate(all="ignore"):
            apart = np.where(means == means[0], 0, (means - means[0]) / np.sqrt((sds**2 + sds[0] ** 2) / 2))
        for k, level in enumerate(levels or [""]):
            for p, (label, current, arm, rows) in enumerate(parts):
                figures = (weight[rows].sum(), means[p, k], sds[p, k], np.nan if current else apart[p, k])
                table.append((name, level, label, current, arm, *figures))
    return pd.DataFrame(table, columns=BASELINE)


def imbalances(table: pd.DataFrame, sets: Sequence[str], *, arms_known: bool) -> pd.DataFrame:
    """Return the worst row of the `baseline` table for each covariate that is far out of balance in one of `sets`.

    Far is a standardised difference above 0.5 that chance would not give. Unless `arms_known`, a covariate that is
    constant in a set may be the arm, which a history of controls lacks by design.
    """
    if not (table["standardised_difference"].abs() > _LARGE_DIFFERENCE).any():
        return table[:0]
    keys = ["covariate", "level"]
    whole = table[table["current"] & (table["arm"] == ALL)].set_index(keys)
    rows = table[~table["current"] & table["data"].isin(sets)].join(whole[["size", "sd"]], on=keys, rsuffix="_current")
    if not arms_known:
        varies = (rows[["sd", "sd_current"]] > 0).groupby([rows["covariate"], rows["data"]]).transform("any")
        rows = rows[varies.all(axis=1)]
    size = rows["standardised_difference"].abs()
    error = np.sqrt(1 / rows["size"] + 1 / rows["size_current"])
    # Student's t for the smaller set, since a few patients tell their SD poorly.
    freedom = (np.minimum(rows["size"], rows["size_current"]) - 1).clip(lower=1)
    by_chance = 2 * special.stdtr(freedom, -size / error) * len(rows)
    far = rows.assign(apart=size.round(9))[(size > _LARGE_DIFFERENCE) & (by_chance < _CHANCE)]
    return far.sort_values(["apart", "mean"], ascending=False, kind="stable").drop_duplicates("covariate")


def comparisons(encoded: Encoded, coefficients: Sequence[str], groups: Groups) -> pd.DataFrame:
    """Tabulate what each coefficient compares, and whether it is an effect of the arm."""
    rows = []
    for index, name in enumerate(encoded.columns):
        if name not in coefficients or name == "Intercept":
            continue
        text = encoded.comparisons.get(name) or _step(name, [data.x[:, index] for data in encoded.sets])
        products = [other.split(":") for other in encoded.columns if other != name]
        partners = [part for parts in products if name in parts for part in parts if part != name]
        if partners:
            text += f", at {' and '.join(dict.fromkeys(_at_zero(part, encoded) for part in partners))}"
        rows.append((name, text, groups.variable is not None and is_term_of(name, groups.variable)))
    return pd.DataFrame(rows, columns=["parameter", "comparison", "of_arm"])


def _at_zero(column: str, encoded: Encoded) -> str:
    """Say in words where a design column is 0. The main effect of its partner in an interaction holds there."""
    if column in encoded.comparisons:
        return f"{column.partition('[')[0]} = {encoded.comparisons[column].rpartition(' against ')[2]}"
    return f"{column} = 0"


def _step(name: str, columns: Sequence[Array]) -> str:
    if ":" in name:
        return "an interaction"
    if all(((column == 0) | (column == 1)).all() for column in columns):
        return "1 against 0"
    if name.endswith("]"):
        return "one of several terms for a curve"
    return "per SD" if name.startswith("scale(") else "per unit"


def _keys(labels: Sequence[str], index: int, arm: str) -> dict[str, object]:
    """Return the columns that identify a row. Sets are numbered as their a0 are, with the current one last."""
    return {"set": index % len(labels) + 1, "data": labels[index], "current": index < 0, "arm": arm}


def _current_first(sets: int) -> list[int]:
    return [-1, *range(sets - 1)]


def _coded(column: pd.Series) -> tuple[np.ndarray, list[str]]:
    """Return each row's position among the levels, and the levels; or else the column's numbers, and no levels.

    A column of zeros and ones counts as having levels.
    """
    if column.dtype.kind not in "fiub":
        codes, levels = pd.factorize(column, sort=True)
        return codes, [str(level) for level in levels]
    values = column.to_numpy(float)
    if ((values == 0) | (values == 1)).all():
        return values.astype(int), ["0", "1"]
    return values, []


def _summarised(values: np.ndarray, weights: Array, levels: int) -> Array:
    """Return a row of means and a row of SDs, with one column for each level, or one in all if there are none."""
    if not levels:
        return np.array(_moments(values, weights))[:, None]
    shares = np.minimum(np.bincount(values, weights, levels) / weights.sum(), 1)
    return np.array([shares, np.sqrt(shares * (1 - shares))])


def _moments(
    values: Array, weights: Array, sizes: Array | int = 1, squares_within: Array | None = None
) -> tuple[float, float]:
    """Return the mean and the SD. Whole-number weights count as repeated rows.

    A value may be the mean of `sizes` patients, whose squared distances from it add up to `squares_within`."""
    counts = weights * sizes
    total, mean = counts.sum(), float(weighted_mean(values, counts))
    rows = np.broadcast_to(sizes, len(values)).sum() if (weights % 1).any() else total
    if rows < 2:
        return mean, np.nan
    squares = counts @ (values - mean) ** 2 + (0 if squares_within is None else weights @ squares_within)
    return mean, np.sqrt(squares / total * rows / (rows - 1))

"""An analysis's tables as text, for the terminal and the report. The CSV files have every row and digit."""

import math
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from powerprior.analysis import frames, scales
from powerprior.analysis.curves import round_times
from powerprior.analysis.data_tables import ALL_HISTORICAL
from powerprior.analysis.groups import ALL
from powerprior.analysis.record import Record
from powerprior.analysis.robust import robust_parts
from powerprior.inference.summary import Summary
from powerprior.report import naming, numbers, words

# With more historical sets than these, a table shows them together.
MOST_SETS = 20
_MOST_SETS_AS_COLUMNS = 2
_MOST_TIMES = 6
_LOG_C_AT = (0.01, 0.1, 0.25, 0.5, 0.75, 1)


def layers(record: Record) -> dict[str, Summary]:
    """Return the summaries that the report sets side by side, under their headings."""
    fixed = record.fixed
    return {
        "with borrowing": record.borrowed.summary,
        "no borrowing": fixed.unborrowed,
        "full pooling": fixed.fully_pooled,
    }


def by_arm(record: Record, most_sets: int = MOST_SETS) -> pd.DataFrame:
    """Describe each arm of each data set, in only those columns that mean something for these data."""
    table, kind = record.tables["by_arm"], scales.outcome_kind(record)
    if kind == "estimate":
        return _of_estimates(record, most_sets)
    if record.problem.sets > most_sets:
        table = pd.concat([table[table["current"]], _together(table[~table["current"]], record.problem.sets)])
    cells: dict[str, Sequence[str]] = {"data": _names(table)}
    if (table["arm"] != ALL).any():
        cells["arm"] = [naming.group(record.labels, arm) for arm in table["arm"]]
    patients = table["patients"].notna().all() and record.problem.unit != "rows"
    size = "patients" if patients else "rows"
    if kind == "binomial" and not patients:
        cells["rows"] = _each(table["rows"], numbers.count)
    columns = {
        size: size,
        "events": "events",
        "exposure": naming.with_unit(record.labels, "total follow-up" if kind == "survival" else "exposure"),
        "weighted_size": f"weighted {size}",
        "kish_size": "Kish's size",
        "weighted_events": "weighted events",
    }
    for column, heading in columns.items():
        # An analysis that an earlier release saved has no Kish's size.
        if column in table and table[column].notna().any():
            cells[heading] = _each(table[column], numbers.count)
    if patients and kind in ("binomial", "survival"):
        # Of rows that stand for different numbers of patients, only the weighted share means anything.
        events, total = ("weighted_events", "weighted_size") if "weighted events" in cells else ("events", "patients")
        shares, heading = _each(table[events] / table[total], numbers.percent), columns[events]
        cells[heading] = [f"{count} ({share})" for count, share in zip(cells[heading], shares, strict=True)]
    if table["mean"].notna().any():
        heading = "mean (SD)" if "sigma" not in record.settings or table["sd"].notna().any() else "mean"
        if record.labels.unit and naming.is_in_the_unit(record):
            heading += f", {record.labels.unit}"
        cells[heading] = [_mean_and_sd(row.mean, row.sd) for row in table.itertuples()]
    return pd.DataFrame(cells)


def _names(table: pd.DataFrame) -> list[str]:
    return [
        f"{row.data} (current)" if row.current and not row.data.startswith("current") else row.data
        for row in table.itertuples()
    ]


def _of_estimates(record: Record, most_sets: int) -> pd.DataFrame:
    table = record.tables["by_arm"][: most_sets + 1]
    cells = {
        "data": _names(table),
        "estimate (95% interval)": numbers.intervals(table[["estimate", "lower", "upper"]].to_numpy().tolist()),
        "se of the log" if "ratio" in record.problem.names else "se": _each(table["se"], numbers.number),
    }
    more = record.problem.sets - most_sets
    return pd.DataFrame(
        [*zip(*cells.values(), strict=True), *[(f"{more} more in by_arm.csv", "", "")] * (more > 0)],
        columns=list(cells),
    )


def _together(table: pd.DataFrame, sets: int) -> pd.DataFrame:
    totals = table.drop(columns=["set", "data", "current"]).groupby("arm", sort=False).sum(min_count=1)
    size = table["weighted_size"].fillna(table["patients"]).fillna(table["rows"])
    means = (table["mean"] * size).groupby(table["arm"]).sum(min_count=1) / size.groupby(table["arm"]).sum()
    return totals.assign(mean=means, sd=np.nan, data=f"{sets} historical sets", current=False).reset_index()


def _each(values: pd.Series, form: Callable[[float], str]) -> list[str]:
    return ["" if math.isnan(value) else form(value) for value in values]


def _mean_and_sd(mean: float, sd: float) -> str:
    if not sd > 0:
        return numbers.number(mean)
    decimals = max(0, 1 - math.floor(math.log10(sd / 3)))
    return f"{mean:z,.{decimals}f} ({sd:,.{decimals}f})" if decimals < 7 else f"{mean:.4g} ({sd:.2g})"


def baseline(record: Record) -> pd.DataFrame:
    """Describe the covariates in each current arm and historical set. Of zeros and ones, only the ones are given."""
    table, labels = record.tables["baseline_summary"], record.labels
    history = table[~table["current"]]
    together = (history["data"] == ALL_HISTORICAL).any()
    by_arms = (table["arm"] != ALL).any()
    rows = []
    for (name, level), own in table.groupby(["covariate", "level"], sort=False):
        if level == "0" and set(table.loc[table["covariate"] == name, "level"]) == {"0", "1"}:
            continue
        current, earlier = own[own["current"]], own[~own["current"]]
        if record.problem.sets > _MOST_SETS_AS_COLUMNS and together:
            earlier = earlier.tail(1)
        cells = [("covariate", naming.feature(labels, name, level) + ("" if level else ", mean (SD)"))]
        for row in current.iloc[int(by_arms) :].itertuples():
            heading = "current" if row.arm == ALL else f"current, {naming.group(labels, row.arm)}"
            cells.append((heading, _cell(row.mean, row.sd, level)))
        cells += [(row.data, _cell(row.mean, row.sd, level)) for row in earlier.itertuples()]
        if len(earlier):
            apart = earlier["standardised_difference"].iloc[-1]
            cells.append(("std. difference", f"{apart:z.2f}" if math.isfinite(apart) else "undefined"))
        rows.append(cells)
    return pd.DataFrame([[text for _, text in cells] for cells in rows], columns=[name for name, _ in rows[0]])


def _cell(mean: float, sd: float, level: str) -> str:
    return numbers.percent(mean) if level else _mean_and_sd(mean, sd)


def effects(record: Record, quantities: Sequence[scales.Quantity]) -> pd.DataFrame:
    rows = []
    for each in quantities:
        label = words.title(record, each) + (", averaged" if words.is_averaged(record, each.name) else "")
        rows.append((label, *numbers.intervals([each.estimate(summary) for summary in layers(record).values()])))
    return pd.DataFrame(rows, columns=["", *layers(record)])


def estimates(record: Record, names: Sequence[str]) -> pd.DataFrame:
    """Give the posterior means and intervals of these quantities, on the model's own scales."""
    precision, summary = frames.precision(record).set_index("parameter"), record.borrowed.summary
    rows = []
    for name in names:
        gain, (mean, mcse) = precision.at[name, "gain"], summary.get(name)
        error = numbers.error(mcse) if mcse > 1e-9 * abs(summary.get(name, "median")[0]) else "0"
        rows.append(
            (
                name,
                *(words.mean_and_interval(each, name) for each in layers(record).values()),
                f"{gain:+z,.0%}" if math.isfinite(gain) and math.isfinite(precision.at[name, "sd"]) else "undefined",
                error if math.isfinite(mean) else "none",
            )
        )
    return pd.DataFrame(rows, columns=["parameter", *layers(record), "precision", "MCSE"])


def borrowing(record: Record) -> pd.DataFrame:
    table, model, unit = frames.borrowing(record), record.borrowed.a0, record.problem.unit
    if record.problem.sets > MOST_SETS and len(model.priors) == 1:
        totals = table[["size", "patients", "lower", "upper"]].sum()
        table = table.head(1).assign(data=f"{record.problem.sets} historical sets", **totals)
    rows = []
    for h, row in enumerate(table.itertuples()):
        index = min(h, len(model.priors) - 1)
        a0, amount = f"{row.a0:g}", numbers.count(row.patients)
        if index in model.free:
            a0 = words.mean_and_interval(record.borrowed.summary, model.names[index])
        if index in model.free or robust_parts(record):
            amount += f" ({numbers.count(row.lower)}, {numbers.count(row.upper)})"
        rows.append((row.data, numbers.count(row.size), row.a0_prior, a0, amount))
    return pd.DataFrame(rows, columns=["data", unit, "prior on a0", "a0", f"{unit} borrowed"])


def set_tipping(record: Record) -> pd.DataFrame:
    rows = [
        (
            record.questions[own.question].claim,
            record.problem.sources[own.set],
            "accepted" if own.accepted_at_zero else "not accepted",
            words.changes(own.points) or "never",
        )
        for own in record.borrowed.set_tipping
    ]
    return pd.DataFrame(rows, columns=["claim", "data", "without this set", "changes at its a0 of"])


def survival(record: Record) -> pd.DataFrame:
    table = record.tables["survival_curves"]
    wanted = round_times(table["time"].max(), _MOST_TIMES)[1:]
    rows = [
        (
            naming.group(record.labels, row.arm),
            f"{row.time:,g}",
            numbers.count(row.at_risk),
            _share(row.kaplan_meier),
            f"{row.mean:.2f} ({row.lower:.2f}, {row.upper:.2f})",
        )
        for row in table[table["time"].isin(wanted)].itertuples()
    ]
    if (external := record.tables.get("external_survival")) is not None:
        rows += [
            ("external controls", f"{row.time:,g}", numbers.count(row.at_risk), _share(row.kaplan_meier), "")
            for row in external[external["time"].isin(wanted)].itertuples()
        ]
    return pd.DataFrame(
        rows,
        columns=["arm", naming.with_unit(record.labels, "time"), "at risk", "Kaplan-Meier", "model, with borrowing"],
    )


def _share(value: float) -> str:
    return "" if math.isnan(value) else f"{value:.2f}"


def log_c(record: Record) -> pd.DataFrame:
    curve = record.borrowed.curve
    points = np.abs(curve.a0[:, None] - _LOG_C_AT).argmin(axis=0)
    rows = [["log c(a0)", *(f"{value:z,.2f}" for value in curve.log_c[points])]]
    if curve.log_c_se.any():
        rows.append(["its standard error", *map(numbers.error, curve.log_c_se[points])])
    return pd.DataFrame(rows, columns=["a0", *(f"{a0:g}" for a0 in curve.a0[points])])


def check(record: Record, name: str) -> pd.DataFrame:
    rows = []
    for row in record.tables[name].itertuples():
        if row.statistic == "events":
            observed, median, lower, upper = map(_events, (row.observed, row.median, row.lower, row.upper))
        else:
            median, lower, upper = numbers.alike(row.median, row.lower, row.upper)
            observed = numbers.alike(row.observed, row.lower, row.upper)[0]
        chance = numbers.probability(row.probability, row.mcse)
        rows.append(
            (naming.group(record.labels, row.group), row.statistic, observed, f"{median} ({lower}, {upper})", chance)
        )
    return pd.DataFrame(rows, columns=["group", "feature", "observed", "predicted (95%)", "probability"])


def _events(value: float) -> str:
    return numbers.count(value) if value < 1e9 else numbers.number(value, 2)

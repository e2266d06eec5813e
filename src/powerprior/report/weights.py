"""The rows' weights in the report: their tables, and their sentences in the methods."""

import math

import pandas as pd

from powerprior.analysis.record import Record
from powerprior.analysis.weights import COUNTS, FITTED, STATED, weight_tables
from powerprior.data.sets import Encoded
from powerprior.data.weighting.records import KISH, ODDS
from powerprior.report import naming, numbers

_KINDS = {FITTED: "fitted", STATED: "given", COUNTS: "counts of patients"}
_TOTALS = {KISH: "scaled to add up to Kish's effective size", ODDS: "left unscaled"}


def worth_table(record: Record) -> pd.DataFrame:
    rows = [
        (row.data, _KINDS[row.kind], numbers.count(row.size), f"{row.sum:,.1f}", f"{row.kish:,.1f}")
        for row in record.tables["weights"].itertuples()
    ]
    size = "patients" if record.problem.unit == "patients" else "rows"
    return pd.DataFrame(rows, columns=["data", "weights", size, "sum of the weights", "Kish's effective size"])


def balance_table(record: Record) -> pd.DataFrame:
    rows = []
    for row in record.tables["balance"].itertuples():
        form = numbers.percent if row.level else numbers.number
        means = map(form, (row.current_mean, row.mean, row.weighted_mean))
        apart = [f"{value:z.2f}" if math.isfinite(value) else "undefined" for value in (row.before, row.after)]
        rows.append((row.data, naming.feature(record.labels, row.covariate, row.level), *means, *apart))
    columns = ["data", "covariate", "current trial", "history", "weighted", "std. difference before", "after"]
    table = pd.DataFrame(rows, columns=columns)
    return table if table["data"].nunique() > 1 else table.drop(columns="data")


def history_worth(record: Record) -> str:
    """Set Kish's size beside the sum of the historical weights that are not counts. The text may be empty."""
    table = record.tables.get("weights")
    if table is None or (own := table[~table["current"] & (table["kind"] != COUNTS)]).empty:
        return ""
    size, total, kish = map(numbers.count, own[["size", "sum", "kish"]].sum())
    whose = own["data"].iloc[0] if len(own) == 1 else f"the {len(own)} weighted sets"
    unit = "patients" if record.problem.unit == "patients" else "rows"
    return f"The weights of the {size} {unit} of {whose} add up to {total}, and Kish's effective size is {kish}."


def methods(record: Record) -> list[str]:
    table = record.tables.get("weights")
    if table is None:
        return []
    if sentences := _fitting(table, "were"):
        sentences.append(
            "The weights were fitted without the outcomes and then taken as known, so the credible intervals leave "
            "out the error of that fit."
        )
    return [*sentences, history_worth(record)]


def planned(encoded: Encoded) -> list[str]:
    """Return a protocol's sentences on weights that will be fitted once the trial's patients exist."""
    if not any(data.balance for data in encoded.historical):
        return []
    return [
        *_fitting(weight_tables(encoded)["weights"], "will be"),
        "The weights will be fitted without the outcomes and then taken as known. The operating characteristics "
        "assume the weights that the covariates of the expected patients give, and hold them fixed in every trial.",
    ]


def _fitting(table: pd.DataFrame, verb: str) -> list[str]:
    return [
        f"The patients of {numbers.listed(own['data'].tolist())} {verb} weighted by their odds of belonging to the "
        f"current trial, from a logistic regression on {formula}{' for each set' if len(own) > 1 else ''}, and the "
        f"weights {verb} {_TOTALS.get(total) or f'scaled to add up to {total}'}."
        for (formula, total), own in table[table["kind"] == FITTED].groupby(["balance", "total"], sort=False)
    ]

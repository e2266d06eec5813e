"""A design's tables as they are read: on the page and in the terminal."""

import numpy as np
import pandas as pd

from powerprior.analysis.groups import with_role
from powerprior.planning.drift import CurveKind, round_step
from powerprior.planning.run import Designed
from powerprior.report import naming, numbers
from powerprior.report.design import words
from powerprior.report.design.words import chance, rows_of
from powerprior.study.labels import ROLES

_DRIFT_ROWS = 12


def size_cells(designed: Designed, rows: pd.DataFrame) -> dict[str, list[str]]:
    if "se" in rows:
        events = {"Events": [f"{count:,.0f}" for count in rows.end_events]} if "end_events" in rows else {}
        return events | {"Standard error": [f"{error:.4g}" for error in rows.se]}
    arms = designed.plan.labels.arms
    columns = {with_role(arms[role], role) if role in arms else role.title(): f"n_{role}" for role in ROLES}
    if not designed.plan.outline.two_arms:
        columns = {"Patients": "n_treated"}
    columns |= {"To events": "end_events"} if "end_events" in rows else {}
    return {title: ["" if pd.isna(n) else f"{n:,.0f}" for n in rows[name]] for title, name in columns.items()}


def chance_cells(rows: pd.DataFrame, column: str = "success", error: str = "mcse") -> list[str]:
    return [chance(value, mcse) for value, mcse in zip(rows[column], rows[error], strict=True)]


def _numbers(values: pd.Series) -> list[str]:
    return [numbers.number(value) for value in values]


def success(designed: Designed, number: int) -> pd.DataFrame:
    by_way = {
        way: rows_of(designed, "characteristics", question=number, borrowing=way) for way in designed.plan.setting.ways
    }
    stated = by_way["stated"]
    labels = [f"{row.truth} ({words.meaning(row.claim_true)})" for row in stated.itertuples()]
    table = {"Truth": [label.removesuffix(" (chance of success)") for label in labels]} | size_cells(designed, stated)
    table |= {words.title(way): chance_cells(rows) for way, rows in by_way.items()}
    if stated.patients.notna().all():
        table["Borrowed"] = [numbers.count(value) for value in stated.patients]
    if "duration" in stated:
        table["Events"] = [numbers.count(value) for value in stated.events]
        table[naming.with_unit(designed.plan.labels, "Duration")] = [f"{value:.3g}" for value in stated.duration]
    return pd.DataFrame(table)


def calibrated(designed: Designed, number: int) -> pd.DataFrame:
    """Compare the ways of borrowing at the same type I error. The table is empty unless a limit was solved for."""
    if "calibrated" not in designed.tables or number != designed.plan.outline.goals.number:
        return pd.DataFrame()
    rows = designed.tables["calibrated"]

    def where_held(texts: list[str], otherwise: str = "") -> list[str]:
        return [text if held else otherwise for text, held in zip(texts, rows.threshold.notna(), strict=True)]

    table = (
        {"Truth": list(rows.truth)}
        | size_cells(designed, rows)
        | {"Borrowing": [words.title(way) for way in rows.borrowing]}
    )
    table["Threshold"] = where_held([f"{value:.12g}" for value in rows.threshold], "none holds")
    table["Worst type I error"] = where_held(chance_cells(rows, "type_1_error", "type_1_error_mcse"))
    return pd.DataFrame(table | {"Success": where_held(chance_cells(rows))})


def accuracy(designed: Designed, number: int) -> pd.DataFrame:
    rows = rows_of(designed, "characteristics", words.featured(designed), question=number)
    finite = rows.rmse[np.isfinite(rows.rmse) & (rows.rmse > 0)]
    decimals = max(0, 2 - int(np.floor(np.log10(finite.min())))) if len(finite) else 3

    def column(name: str) -> list[str]:
        def text(value: float, mcse: float) -> str:
            if not abs(value) < 1e6:
                return numbers.number(value)
            return f"{value:z.{decimals}f}" + (f" (±{mcse:.{decimals}f})" if mcse >= 0.5 * 10.0**-decimals else "")

        return [text(value, mcse) for value, mcse in zip(rows[name], rows[f"{name}_mcse"], strict=True)]

    table = {"Truth": list(rows.truth), "Borrowing": [words.title(way) for way in rows.borrowing]}
    table |= {
        "Bias": column("bias"),
        "RMSE": column("rmse"),
        "Coverage": chance_cells(rows, "coverage", "coverage_mcse"),
    }
    return pd.DataFrame(table | {"Width": column("width")})


def worst(designed: Designed, number: int) -> pd.DataFrame:
    by_way = {way: rows_of(designed, "worst", question=number, borrowing=way) for way in designed.plan.setting.ways}
    stated = by_way.pop("stated")
    table = size_cells(designed, stated) | {words.title("stated"): chance_cells(stated, "type_1_error")}
    table["Reached at"] = [f"{value:.3g}" for value in stated.value]
    return pd.DataFrame(
        table | {words.title(way): chance_cells(rows, "type_1_error") for way, rows in by_way.items() if len(rows)}
    )


def drift(designed: Designed, number: int) -> pd.DataFrame:
    """Give some of the points of the curve of type I error, and of the first curve of power."""
    rows = rows_of(designed, "drift", words.featured(designed), question=number)
    powered = rows.truth[rows.kind == CurveKind.POWER.value]
    rows = rows[(rows.kind == CurveKind.TYPE_1_ERROR.value) | rows.truth.isin(powered[:1])]
    values = np.unique(rows.value)
    if len(values) > _DRIFT_ROWS:
        peak = rows_of(designed, "worst", words.featured(designed), question=number, borrowing="stated")
        step = round_step(np.ptp(values) / (_DRIFT_ROWS - 3))
        wanted = [values[0], *np.arange(np.ceil(values[0] / step) * step, values[-1], step), values[-1]]
        wanted += [designed.drift_scale.historical, *peak.value]
        values = np.unique(values[abs(values[:, None] - wanted).argmin(axis=0)])
    label = designed.drift_scale.label
    table = {label[0].upper() + label[1:]: [f"{value:.3g}" for value in values]}
    for kind, title in ((CurveKind.TYPE_1_ERROR, "Type I error"), (CurveKind.POWER, "Power")):
        for way in ("stated", "none"):
            curve = rows[(rows.kind == kind.value) & (rows.borrowing == way)]
            if texts := dict(zip(curve.value, chance_cells(curve), strict=True)):
                table[f"{title}, {words.title(way).lower()}"] = [texts.get(value, "") for value in values]
    return pd.DataFrame(table)


def influence(designed: Designed, number: int) -> pd.DataFrame:
    rows = rows_of(designed, "influence", words.featured(designed), question=number)
    rows = rows[rows.borrowing != "none"]
    table = {"Truth": list(rows.truth), "Borrowing": [words.title(way) for way in rows.borrowing]}
    table["Prior probability"] = chance_cells(rows, "prior_probability", "prior_mcse")
    columns = {"Mean ESS": "ess_mean", "99th percentile": "ess_99", "Maximum": "ess_max"}
    return pd.DataFrame(table | {title: _numbers(rows[name]) for title, name in columns.items()})


def truths(designed: Designed) -> pd.DataFrame:
    drawn = {"posterior": "drawn from the history's posterior", "prior": "drawn from the analysis prior"}

    def text(row: pd.Series) -> str:
        if row.source in drawn:
            return f"{row.parameter} {drawn[row.source]}"
        value = f"~ {row.value}" if "(" in row.value else f"= {float(row.value):.4g}"
        return f"{row.parameter} {value}{'' if row.source == 'stated' else '*'}"

    groups = designed.tables["truths"].groupby("truth", sort=False)
    rows = [[name, "; ".join(text(row) for _, row in group.iterrows())] for name, group in groups]
    return pd.DataFrame(rows, columns=["Truth", "Parameters"])

"""Each published number beside ours, with a verdict."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from decimal import Decimal
from typing import Any

import pandas as pd
import yaml

from powerprior.bundle import ROOT
from powerprior.reproduction.tables import KEYS

AGREES = "agrees within Monte Carlo error"
DIFFERS = "differs for a stated reason"
NOT_COMPARABLE = "not comparable"
UNEXPLAINED = "unexplained"
MISSING = "not regenerated"
# Among some 400 comparisons, chance passes this many standard errors in about one run in 40.
Z = 4.0
# Quadrature leaves about this much in a closed form.
_EXACT_TO = 1e-9
# To count as nearer the truth, ours must be less than this share of the printed value's distance from it.
_NEARER = 2 / 3


@dataclass(frozen=True)
class Judgement:
    verdict: str
    reason: str = ""
    checked_against: float = math.nan
    """The value that the reason's test held ours against."""


def compare(tables: Mapping[str, pd.DataFrame], wanted: list[str], statistics: pd.DataFrame) -> pd.DataFrame:
    """Judge every published number of the `wanted` tables. `tables` holds our numbers by table."""
    published = pd.read_csv(ROOT / "config" / "published.csv", dtype=str, keep_default_na=False)
    errata = yaml.safe_load((ROOT / "config" / "errata.yaml").read_text(encoding="utf-8"))
    ours = pd.concat([numbers.assign(table=name) for name, numbers in tables.items()])
    ours = ours.fillna({"a0_prior": ""}).astype({"a0_prior": str}).rename(columns={"value": "regenerated"})
    both = published[published["table"].isin(wanted)].merge(ours, how="left", on=["table", *KEYS])
    pooled = {
        (row.scenario, row.a0_prior, row.parameter, row.statistic): row.value
        for row in statistics[statistics["method"] == "pooled"].itertuples()
    }
    judgements = []
    for row in both.to_dict("records"):
        key = (row["scenario"], row["a0_prior"], row["parameter"], row["statistic"])
        judgements.append(judge(row, errata, None if row["method"] == "none" else pooled.get(key)))
    return both.assign(
        **{field.name: [getattr(each, field.name) for each in judgements] for field in fields(Judgement)}
    )


def judge(row: Mapping[Any, Any], errata: list[dict[str, Any]], pooled: float | None = None) -> Judgement:
    """Judge one published number. `pooled` is the pooled method's estimate of it, if it has one.

    The paper gives no Monte Carlo errors. It ran the same sampler, so they are taken to equal ours.
    """
    printed, value, error, exact = row["published"], row["regenerated"], row["mcse"], row["closed_form"]
    if math.isnan(value):
        return Judgement(MISSING, "The data are missing, or the config leaves this out.")
    if _agrees(printed, value, math.sqrt(2) * error):
        return Judgement(AGREES)
    for entry in errata:
        if _covers(entry["rows"], row) and (judgement := _by_erratum(entry, row, pooled)):
            return judgement
    if abs(value - exact) <= Z * error + _EXACT_TO and not _agrees(printed, exact, error):
        return Judgement(DIFFERS, "Ours agrees with the closed form, and the published value does not.", exact)
    return Judgement(UNEXPLAINED)


def _agrees(printed: str, value: float, error: float) -> bool:
    rounding = 0.5 * 10.0 ** int(Decimal(printed).as_tuple().exponent)
    return abs(float(printed) - value) <= rounding + Z * error


def _covers(wanted: Mapping[str, Any], row: Mapping[Any, Any]) -> bool:
    return all(row[key] in (values if isinstance(values, list) else [values]) for key, values in wanted.items())


def _by_erratum(entry: Mapping[str, Any], row: Mapping[Any, Any], pooled: float | None) -> Judgement | None:
    """Return the judgement that an entry of errata.yaml gives, or None if the entry's test fails."""
    if entry.get("comparable") is False:
        return Judgement(NOT_COMPARABLE, entry["reason"])
    value = row["regenerated"]
    if "corrected" in entry:
        holds = _agrees(entry["corrected"], value, math.sqrt(2) * row["mcse"])
        return Judgement(DIFFERS, entry["reason"], float(entry["corrected"])) if holds else None
    truth = {"closed form": row["closed_form"], "pooled": pooled}[entry["nearer"]]
    if truth is not None and abs(value - truth) < _NEARER * abs(float(row["published"]) - truth):
        return Judgement(DIFFERS, entry["reason"], truth)
    return None


def tally(comparison: pd.DataFrame) -> str:
    """Count the verdicts in a sentence, which names the not comparable and the unexplained even if there are none."""
    counts = comparison["verdict"].value_counts()

    def clause(verdict: str, one: str, several: str) -> str:
        count = counts.get(verdict, 0)
        return f"{count} {one if count == 1 else several}"

    sentence = (
        f"Of {len(comparison)} published numbers, {clause(AGREES, 'agrees', 'agree')} with ours within Monte Carlo "
        f"error, {clause(DIFFERS, 'differs', 'differ')} for a stated reason, {clause(NOT_COMPARABLE, 'is', 'are')} "
        f"not comparable, and {clause(UNEXPLAINED, 'is', 'are')} unexplained."
    )
    if MISSING in counts:
        sentence += f" The other {clause(MISSING, 'was', 'were')} not regenerated."
    return sentence

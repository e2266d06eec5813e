"""Each published number beside ours, with a verdict."""

import math
from decimal import Decimal
from typing import Any

import pandas as pd
import yaml

from powerprior.bundle import ROOT
from powerprior.reproduction.tables import KEYS

AGREES = "agrees within Monte Carlo error"
DIFFERS = "differs for a stated reason"
UNEXPLAINED = "unexplained"
MISSING = "not regenerated"
# Among some 400 comparisons, chance passes this many standard errors in about one run in 40.
Z = 4.0


def compare(tables: dict[str, pd.DataFrame], wanted: list[str]) -> pd.DataFrame:
    """`tables` holds our numbers by table; the published rows of the `wanted` tables are all listed."""
    published = pd.read_csv(ROOT / "config" / "published.csv", dtype=str, keep_default_na=False)
    errata = yaml.safe_load((ROOT / "config" / "errata.yaml").read_text(encoding="utf-8"))
    ours = pd.concat([numbers.assign(table=name) for name, numbers in tables.items()])
    ours = ours.fillna({"a0_prior": ""}).astype({"a0_prior": str}).rename(columns={"value": "regenerated"})
    both = published[published["table"].isin(wanted)].merge(ours, how="left", on=["table", *KEYS])
    verdicts = [judge(row, errata) for row in both.to_dict("records")]
    return both.assign(verdict=[verdict for verdict, _ in verdicts], reason=[reason for _, reason in verdicts])


def _agrees(printed: str, value: float, error: float) -> bool:
    rounding = 0.5 * 10.0 ** int(Decimal(printed).as_tuple().exponent)
    return abs(float(printed) - value) <= rounding + Z * error


def judge(row: dict[Any, Any], errata: list[dict[str, Any]]) -> tuple[str, str]:
    """The paper gives no Monte Carlo errors. It ran the same sampler, so they are taken to equal ours."""
    printed, value, error, exact = row["published"], row["regenerated"], row["mcse"], row["closed_form"]
    if math.isnan(value):
        return MISSING, "The data are missing, or the config leaves this out."
    if _agrees(printed, value, math.sqrt(2) * error):
        return AGREES, ""
    for entry in errata:
        rows = {key: each if isinstance(each, list) else [each] for key, each in entry["rows"].items()}
        if all(row[key] in each for key, each in rows.items()) and _holds(entry, printed, value, error):
            return DIFFERS, entry["reason"]
    if abs(value - exact) <= Z * error + 1e-9 and not _agrees(printed, exact, error):
        return DIFFERS, f"Ours agrees with the closed form, {exact:.4g}, and the published value does not."
    return UNEXPLAINED, ""


def _holds(entry: dict[str, Any], printed: str, value: float, error: float) -> bool:
    if "corrected" in entry:
        return _agrees(entry["corrected"], value, math.sqrt(2) * error)
    if "factor" in entry:
        return 1 / entry["factor"] <= value / float(printed) <= entry["factor"]
    return abs(value - float(printed)) <= entry["within"]

"""The verdicts on the published numbers."""

import numpy as np
import pandas as pd
import pytest
import yaml
from support import ROOT

from powerprior.reproduction.comparison import AGREES, DIFFERS, MISSING, NOT_COMPARABLE, UNEXPLAINED, judge, tally


@pytest.mark.parametrize(
    ("ours", "exact", "pooled", "errata", "verdict"),
    [
        (0.509, np.nan, None, [], AGREES),
        (0.52, np.nan, None, [], UNEXPLAINED),
        (0.52, 0.521, None, [], DIFFERS),
        (0.52, 0.50, None, [], UNEXPLAINED),
        (0.52, np.nan, None, [{"corrected": "0.52"}], DIFFERS),
        (0.60, np.nan, None, [{"corrected": "0.52"}], UNEXPLAINED),
        (0.56, 0.60, None, [{"nearer": "closed form"}], DIFFERS),
        (0.52, 0.60, None, [{"nearer": "closed form"}], UNEXPLAINED),
        (0.68, np.nan, 0.60, [{"nearer": "pooled"}], UNEXPLAINED),
        (0.62, np.nan, 0.60, [{"nearer": "pooled"}], DIFFERS),
        (0.62, np.nan, None, [{"nearer": "pooled"}, {"nearer": "closed form"}], UNEXPLAINED),
        (50.0, np.nan, None, [{"comparable": False}], NOT_COMPARABLE),
        (np.nan, np.nan, None, [{"comparable": False}], MISSING),
    ],
)
def test_a_stated_reason_must_hold(ours, exact, pooled, errata, verdict):
    row = {"table": "t", "published": "0.50", "regenerated": ours, "mcse": 0.001, "closed_form": exact}
    entries = [entry | {"rows": {"table": "t"}, "reason": "why"} for entry in errata]
    assert judge(row, entries, pooled).verdict == verdict


def test_no_erratum_explains_a_value_that_is_worse_than_the_printed_one():
    errata = yaml.safe_load((ROOT / "config" / "errata.yaml").read_text())
    for row in pd.read_csv(ROOT / "config" / "published.csv", dtype=str, keep_default_na=False).to_dict("records"):
        printed = float(row["published"])
        truth = printed + 0.01 * (1 + abs(printed))
        worse = row | {"regenerated": printed + 0.0537 * (1 + abs(printed)), "mcse": 1e-6, "closed_form": truth}
        judged = judge(worse, errata, truth)
        if judged.verdict == DIFFERS:
            assert worse["regenerated"] == pytest.approx(judged.checked_against, abs=0.005), row


def test_the_headline_counts_each_verdict_apart():
    verdicts = [AGREES] * 3 + [DIFFERS] + [NOT_COMPARABLE] * 2 + [MISSING] * 4
    assert tally(pd.DataFrame({"verdict": verdicts})) == (
        "Of 10 published numbers, 3 agree with ours within Monte Carlo error, 1 differs for a stated reason, "
        "2 are not comparable, and 0 are unexplained. The other 4 were not regenerated."
    )

import re

import numpy as np
import pytest
from support import ROOT

import powerprior
from powerprior.report import html, numbers
from powerprior.report.page import study_report

CASES = ROOT / "tests" / "cases"
COUNTS = {"model": "bernoulli", "current": {"events": 20, "trials": 100}, "historical": {"events": 100, "trials": 500}}


def said(analysis):
    """On the terminal, in a notebook and in the report."""
    return "\n".join([str(analysis), analysis._repr_html_(), study_report(analysis._record, {})])


def test_counts_with_exposure_borrow_a_share_of_the_exposure():
    analysis = powerprior.analyse(CASES / "poisson_share" / "study.yaml")
    share = analysis.borrowing.a0 @ [20_000, 60] / 20_060
    assert 0.001 < share < 0.004 and set(analysis.borrowing.unit) == {"exposure"}
    assert f"{100 * share:.2f}% of the historical exposure" in str(analysis) and "patient" not in said(analysis)


def test_rows_of_totals_are_not_called_patients():
    analysis = powerprior.analyse(CASES / "rows_as_patients" / "study.yaml")
    assert not re.search(r"(?<!not )(?<!no )\bpatients?\b", said(analysis)) and analysis.by_arm.patients.isna().all()
    assert analysis.by_arm[["events", "exposure"]].to_numpy()[:2] == pytest.approx(np.array([[40, 400], [25, 410]]))


def test_a_mean_that_does_not_exist_is_said_so():
    arms = {"control": {"events": 0, "trials": 50}, "treated": {"events": 4, "trials": 50}}
    text = said(powerprior.analyse(**COUNTS | {"current": arms, "historical": {"events": 6, "trials": 200}}))
    assert re.search(r"ratio +no finite mean \(", text) and not re.search(r"\b(inf|nan)\b", text)


def test_all_checks_passed_only_when_nothing_speaks_against_the_result():
    assert "All checks passed." in str(powerprior.analyse(**COUNTS))
    with pytest.warns(UserWarning, match="above 1"):
        text = said(powerprior.analyse(a0=50, **COUNTS))
    assert "All checks passed" not in text and "counted the 500 historical patients as 25,000" in text


def test_a_single_arm_has_no_conflict_to_judge():
    analysis = powerprior.analyse(CASES / "single_arm" / "study.yaml")
    text = said(analysis)
    assert analysis.prior_check is None and "cannot be judged" in text and "All checks passed" not in text
    assert 'class="box calm"' in text and 'class="box warning"' not in text


def test_code_in_a_note_is_set_as_code_and_stays_text():
    page = str(html._coded("`where: a < 1` keeps <b>")) + str(html._unbroken("<i> (1.5, 2)"))
    assert page == '<code>where: a &lt; 1</code> keeps &lt;b&gt;&lt;i&gt; <span class="whole">(1.5, 2)</span>'


@pytest.mark.parametrize(
    ("found", "expected"),
    [
        (numbers.probability(0.97496, threshold=0.975), "0.97496"),
        (numbers.probability(0.99962, threshold=0.9999), "0.9996"),
        (numbers.probability(0.99999, threshold=0.975), "above 0.999"),
        (numbers.probability(0.5, 0.0123), "0.50 (MCSE 0.01)"),
        (numbers.interval(0.7, 0.49, 0.9981), "0.700 (0.490, 0.998)"),
        (numbers.interval(0.0031, 0.000136, 0.01989), "0.0031 (0.00014, 0.020)"),
        (numbers.interval(1.0312, 1.0094, 1.0551), "1.031 (1.009, 1.055)"),
        (numbers.interval(-0.001, -0.62, 0.6), "0.00 (-0.62, 0.60)"),
        (numbers.interval(3.0, 0.0, np.inf), "3.00 (0, infinite)"),
        (numbers.percent(0.9971), "over 99%"),
    ],
)
def test_rounding_never_misleads(found, expected):
    assert found == expected

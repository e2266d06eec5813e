"""The same patients twice: within one data set, and in two."""

import numpy as np
import pandas as pd
import pytest

from powerprior.data.encoding.encode import encode
from powerprior.data.readers.by_format import from_frame


def trial(random, rows):
    return pd.DataFrame(
        {
            "y": random.integers(0, 2, rows),
            "trt": random.integers(0, 2, rows),
            "age": random.normal(55, 10, rows).round(),
            "months": np.ceil(random.exponential(300, rows)) / 30.4375,
            "score": random.normal(size=rows),
        }
    )


def twice(formula, new, old):
    findings = encode(formula, from_frame(new, "new"), [from_frame(old, "old")], response="real").findings
    return [finding for finding in findings if "counted twice" in finding]


def test_independent_trials_are_not_called_copies():
    random = np.random.default_rng(0)
    for _ in range(60):
        new, old = (trial(random, n).assign(id=range(n)) for n in random.choice([15, 60, 300, 3000], 2))
        for formula in ("y ~ trt", "y ~ trt + age", "months ~ trt + y"):
            assert twice(formula, new, old) == []


@pytest.mark.parametrize(
    ("formula", "copy", "evidence"),
    [
        ("y ~ trt", lambda d: d.sample(frac=1, random_state=0), "same values in every column"),
        ("y ~ trt + age", lambda d: d.iloc[:110], "110 rows with the same values"),
        ("score ~ trt", lambda d: pd.concat([d[:6], d[6:].assign(score=d.score[6:] + 1)]), "6 rows"),
        ("score ~ trt", lambda d: d[:40].astype("float32"), "40 rows"),
    ],
)
def test_copied_rows_are_a_finding(formula, copy, evidence):
    new = trial(np.random.default_rng(1), 120)
    (finding,) = twice(formula, new, copy(new))
    assert evidence in finding


def test_shared_subjects_are_a_finding():
    random = np.random.default_rng(2)
    new, old = trial(random, 40), trial(random, 40)
    ids = [f"S-{number}" for number in range(80)]
    (finding,) = twice(
        "y ~ trt", new.assign(USUBJID=ids[:40]), old.assign(usubjid=[f"{i.lower()} " for i in ids[38:78]])
    )
    assert "share 2 subjects by 'USUBJID', such as 'S-38'" in finding
    mixed = pd.concat([new[20:], old[:30]]).assign(id=np.arange(20.0, 70))
    (finding,) = twice("y ~ trt", new.assign(id=range(40)), mixed)
    assert "share 20 subjects by 'id'" in finding


def test_repeated_subjects_name_every_column_to_filter_on():
    rows = pd.MultiIndex.from_product([["a", "b", "c"], ["Week 1", "Week 2"], ["ALT", "AST"]]).to_frame(index=False)
    frame = rows.set_axis(["SubjID", "AVISIT", "PARAMCD"], axis="columns").assign(y=range(12))
    encoded = encode("y ~ 1", from_frame(frame, "new"), [], response="real")
    assert '`where: PARAMCD == "ALT" & AVISIT == "Week 1"`' in encoded.findings[0] and encoded.unit == "rows"
    by_site = pd.DataFrame({"SUBJID": [1, 2, 1, 2], "SITEID": [7, 7, 8, 8], "y": [1, 2, 3, 4]})
    assert encode("y ~ 1", from_frame(by_site, "new"), [], response="count").findings == ()


def test_counts_are_patients_only_with_an_identifier():
    frame = pd.DataFrame({"y": [1, 2, 0]})
    assert encode("y ~ 1", from_frame(frame, "new"), [], response="count").unit == "rows"
    assert (
        encode("y ~ 1", from_frame(frame.assign(USUBJID=list("abc")), "new"), [], response="count").unit == "patients"
    )


@pytest.mark.parametrize(
    ("formula", "response"),
    [("r | trials(n) ~ trt + age", "binomial"), ("r ~ trt + age + offset(log(n))", "count")],
)
def test_grouped_counts_raise_no_alarm_unless_repeated(formula, response):
    new = pd.DataFrame({"r": [4, 9, 5, 7], "n": [40, 41, 40, 41], "trt": [0, 1, 0, 1], "age": [50, 50, 60, 60]})
    old = pd.DataFrame({"r": [99, 130], "n": [999, 900], "trt": [0, 0], "age": [52, 57]})
    again = encode(formula, from_frame(new, "new"), [from_frame(new[::-1], "old")], response=response)
    assert "counted twice" in again.findings[0]
    for history in (old, old[:1]):
        assert encode(formula, from_frame(new, "new"), [from_frame(history, "old")], response=response).findings == ()

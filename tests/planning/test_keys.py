"""Mistakes in a design, and its limits."""

import numpy as np
import pandas as pd
import pytest

import powerprior

COUNTS = {"model": "bernoulli", "historical": [{"events": 30, "trials": 100}], "questions": ["difference < 0"]}
OUTLINE = {"sizes": [{"control": 20, "treated": 20}], "truths": [{"name": "a", "control": 0.3, "treated": 0.1}]}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"size": []}, "design: unknown key 'size'. Did you mean 'sizes'"),
        ({"sizes": [{"control": 5, "treated": 5}, 30]}, "sizes: entry 2: this trial has two arms"),
        ({"sizes": [{"control": 5, "treated": 2.5}]}, "treated: '2.5' does not fit"),
        ({"sizes": [{"control": 5, "treated": 5}] * 2}, "entry 2 repeats"),
        ({"sizes": [{"control": 5, "treated": 5, "events": 3}]}, "only a survival trial"),
        ({"sizes": [{"control": 10**7, "treated": 10**7}]}, "The limit is 4,000,000"),
        ({"truths": [{"contrl": 0.3}]}, "no 'contrl'. Did you mean 'control'"),
        ({"truths": [{"control": 0.3}]}, "the history says nothing of `treated`"),
        ({"truths": [{"control": 30, "treated": 0.1}]}, "`control` must lie between 0 and 1, and it is 30"),
        ({"truths": [{"control": 0.3, "difference": -0.4}]}, "`treated` must lie between 0 and 1"),
        ({"truths": [{"treated": "normal(0.1, 0.1)"}]}, "does not in 15.9% of its distribution"),
        ({"truths": [{"treated": 0.1, "ratio": 1}]}, "both set the treated arm"),
        ({"truths": [{"treated": "10%"}]}, "entry 1: treated: '10%' is neither"),
        ({"truths": [{"treated": "lognormal(1)"}]}, r"'lognormal\(1\)' does not have the numbers"),
        ({"truths": [{"name": "a", "treated": 0.1}] * 2}, "two are named 'a'"),
        ({"accrual": 2}, "accrual: this is for survival"),
        ({"drift": {"range": [5, 13]}}, "range of the control risk, which is 0.3 in the history"),
        ({"drift": {"range": [0.4, 0.2]}}, "the lower end must come first"),
        ({"solve": {"power": 80}}, "5% is written 0.05"),
        ({"solve": {"by": "borrowing"}}, "`by` goes with `type_1_error`"),
        ({"solve": {"power": 0.8, "truth": "b"}}, "truth: there is no 'b'"),
        ({"solve": {"power": 0.8}, "truths": [{"difference": 0}]}, "needs a truth under which the claim is true"),
        ({"solve": {"type_1_error": 0.05}, "drift": False}, "`drift` cannot be false"),
    ],
)
def test_a_mistake_in_the_design_is_named(change, message):
    with pytest.raises(powerprior.InputError, match=message):
        powerprior.design(**COUNTS, design=OUTLINE | change)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"model": "mine.stan"}, "a Stan program of your own cannot be used in a design"),
        ({"questions": None}, "a design needs a claim"),
        ({"questions": ["abs(treated - control) < 0.1"]}, "rise or fall steadily"),
        ({"model": "logistic"}, "needs `arms`"),
        ({"design": None}, "'design' is missing"),
    ],
)
def test_a_study_that_cannot_be_designed_is_refused(change, message):
    with pytest.raises(powerprior.InputError, match=message):
        powerprior.design(**COUNTS | {"design": OUTLINE} | change)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sizes": [{"control": 90_000, "treated": 90_000}]}, "past the limit of 100,000"),
        ({"sizes": [{"control": n, "treated": n} for n in range(20, 40)], "trials": 10**6}, "the limits are"),
    ],
)
def test_a_simulation_past_a_limit_is_refused_before_any_fit(monkeypatch, change, message):
    monkeypatch.setattr("powerprior.planning.simulation.prepare", None, raising=False)
    history = pd.DataFrame({"y": np.arange(40) % 3 == 0, "arm": 0})
    with pytest.raises(powerprior.InputError, match=message):
        powerprior.design(
            model="logistic",
            formula="y ~ arm",
            arms={"column": "arm", "control": 0, "treated": 1},
            historical=history,
            questions=["arm < 0"],
            design=OUTLINE | {"truths": [{"arm": -1}]} | change,
        )


def test_only_an_earlier_design_is_overwritten(tmp_path):
    design = powerprior.design(**COUNTS, design=OUTLINE | {"drift": False})
    (tmp_path / "plan.yaml").write_text("mine")
    with pytest.raises(powerprior.InputError, match="not from a design"):
        design.save(tmp_path)
    assert (tmp_path / "plan.yaml").read_text() == "mine"

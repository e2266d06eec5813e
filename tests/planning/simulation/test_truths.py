"""Truths, drift and follow-up, against formulas that are written out here."""

import functools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from planned import Planned, history, keywords
from scipy import special, stats

from powerprior.data.sets import DataSet
from powerprior.errors import InputError
from powerprior.study.design import Rest, Size, Truth
from powerprior.study.distributions import parse_value
from powerprior.trials.patients import FollowUp, Trial

CLAIMS = {
    "logistic": ["difference < 0.05", "0.8 < odds_ratio < 1.25", "x > 0", "treated < 0.3"],
    "piecewise": ["hazard_ratio < 1.3"],
    "two_means": ["difference < 0.2"],
}


@functools.cache
def simulator_of(model):
    return Planned(**keywords(model, questions=CLAIMS[model], tolerance=0.05)).simulator


def risks(truth):
    eta = truth.values["Intercept"] + truth.values["x"] * history("logistic", 200, 1).x
    return special.expit(eta).mean(), special.expit(eta + truth.values["arm"]).mean()


def test_left_out_parameters_take_their_historical_estimates():
    truth = simulator_of("logistic").complete(Truth("t", {"ARM": -0.5}))
    rows = history("logistic", 200, 1)
    residuals = rows.outcome - special.expit(truth.values["Intercept"] + truth.values["x"] * rows.x)
    assert truth.values["arm"] == -0.5
    assert [residuals.mean(), (residuals * rows.x).mean()] == pytest.approx([0, 0], abs=1e-3)
    assert simulator_of("logistic").complete(truth) == truth


@pytest.mark.parametrize(
    "stated",
    [
        {"control": 0.1, "treated": 0.4},
        {"control": 0.1, "difference": 0.3},
        {"treated": 0.4, "ratio": 4.0},
        {"treated": 0.4, "difference": 0.3},
    ],
    ids=str,
)
def test_effects_determine_the_parameters(stated):
    simulator = simulator_of("logistic")
    truth = simulator.complete(Truth("t", stated))
    assert risks(simulator.drift.drifted(truth, 0, 0.1)) == pytest.approx((0.1, 0.4), abs=1e-9)
    frame = simulator.frame(Size(20_000, 20_000), truth, 0)
    assert frame.groupby("arm").outcome.mean().to_numpy() == pytest.approx([0.1, 0.4], abs=0.014)


@pytest.mark.parametrize(
    ("stated", "message"),
    [
        ({"Intercept": -1.0}, "no treated patients.*'arm'"),
        ({"arms": 0.0}, "no 'arms'. Did you mean 'arm'"),
        ({"arm": 0.0, "odds_ratio": 2.0}, "say the same thing twice"),
        ({"Intercept": 0.0, "control": 0.2, "arm": 0.0}, "say the same thing twice"),
        ({"control": 0.9, "difference": 0.2}, "no parameters of this model give"),
        ({"odds_ratio": -1.0}, "no parameters of this model give"),
        ({"control": parse_value("normal(0.1, 0.1)", ""), "arm": 0.0}, "'control' gives impossible values"),
    ],
)
def test_a_bad_truth_is_refused(stated, message):
    with pytest.raises(InputError, match=f"design: truths: 'bad'.*{message}"):
        simulator_of("logistic").complete(Truth("bad", stated))


def test_a_design_prior_on_an_effect_is_drawn_from():
    simulator = simulator_of("logistic")
    truth = simulator.complete(
        Truth("t", {"odds_ratio": parse_value("lognormal(-0.3, 0.2)", ""), "x": parse_value("gamma(4, 8)", "")})
    )
    drawn = simulator.population(truth, 300)
    assert stats.kstest(np.log(drawn[:, 1]), stats.norm(-0.3, 0.2).cdf).pvalue > 0.001
    assert stats.kstest(drawn[:, 2], stats.gamma(4, scale=1 / 8).cdf).pvalue > 0.001


def test_the_historys_posterior_is_drawn_from():
    rows, simulator = history("logistic", 200, 1), simulator_of("logistic")
    estimates = simulator.complete(Truth("t", {"arm": 0.0})).values
    risk, x = special.expit(estimates["Intercept"] + estimates["x"] * rows.x), np.column_stack([np.ones(200), rows.x])
    sd = np.sqrt(np.linalg.inv((x.T * (risk * (1 - risk)).to_numpy()) @ x)[1, 1])
    slopes = simulator.population(Truth("t", {"arm": 0.0}, Rest.POSTERIOR), 1000)[:, 2]
    assert slopes.mean() == pytest.approx(estimates["x"], abs=0.25 * sd)
    assert slopes.std() == pytest.approx(sd, rel=0.15)


def test_drift_keeps_the_claims_effect_and_the_null_is_on_its_boundary():
    simulator = simulator_of("logistic")
    truth = simulator.complete(Truth("t", {"control": 0.3, "treated": 0.2}))
    scale = simulator.drift.scale
    assert scale.historical == pytest.approx(history("logistic", 200, 1).outcome.mean(), abs=2e-3)
    assert risks(simulator.drift.drifted(truth, 0, 0.5)) == pytest.approx((0.5, 0.4))
    assert simulator.drift.drifted(truth, 0, 0.05) is None
    effect = simulator.drift.drifted(truth, 0, 0.3).values["arm"]
    assert [simulator.drift.drifted(truth, claim, 0.5).values["arm"] for claim in (1, 2, 3)] == pytest.approx(
        [effect] * 3
    )
    assert [risks(each) for each in simulator.drift.null(truth, 0, 0.15)] == [pytest.approx((0.15, 0.2))]
    assert [np.exp(each.values["arm"]) for each in simulator.drift.null(truth, 1, 0.15)] == pytest.approx([0.8, 1.25])
    assert simulator.drift.null(truth, 2, 0.15) == ()


def test_survival_drifts_by_a_multiple_of_every_hazard():
    simulator = simulator_of("piecewise")
    truth = simulator.complete(Truth("t", {"hazard_ratio": 0.7}))
    (null,) = simulator.drift.null(truth, 0, 1.5)
    assert null.values["arm"] == pytest.approx(np.log(1.3))
    assert [null.values[f"hazard[{j}]"] / truth.values[f"hazard[{j}]"] for j in range(1, 5)] == pytest.approx([1.5] * 4)


def test_two_means_take_a_difference_and_one_precision():
    simulator = simulator_of("two_means")
    truth = simulator.complete(Truth("t", {"control": 3.0, "difference": -1.0, "tau": 4.0}))
    arms = simulator.frame(Size(10_000, 10_000), truth, 0).groupby("arm").outcome
    assert [*arms.mean(), *arms.std()] == pytest.approx([3, 2, 0.5, 0.5], abs=0.02)
    left_out = simulator.complete(Truth("t", {"difference": 0.0})).values
    assert (
        left_out["tau_treated"]
        == left_out["tau_control"]
        == pytest.approx(1 / history("linear", 200, 1).outcome.var(), rel=0.03)
    )
    with pytest.raises(InputError, match="'tau_control' must be above 0"):
        simulator.complete(Truth("t", {"difference": 0.0, "tau": -1.0}))


def test_covariates_come_from_the_stated_file_by_their_weights():
    covariates = {"file": pd.DataFrame({"x": [2.0, 5.0], "w": [1.0, 3.0]}), "weights": "w"}
    planned = Planned(**keywords("linear", design={"covariates": covariates}))
    shares = planned.simulator.frame(Size(4000, 4000), planned.truth, 0).x.value_counts(normalize=True)
    assert shares.to_dict() == pytest.approx({2.0: 0.25, 5.0: 0.75}, abs=0.02)


def follow(plan, times):
    """The data and the date at which a trial with these times to its events ends."""
    data = DataSet("trial", np.ones((len(times), 1)), times, np.zeros(len(times)))
    trial = Trial.of(data, np.arange(len(times)), plan, np.random.default_rng(2))
    return trial.on(end := trial.end(plan, 7.0)), end


def test_accrual_dropout_and_the_end():
    times, plan = np.random.default_rng(1).exponential(2, 100_000), FollowUp(accrual=2, dropout=0.25, end_time=3)
    data, _ = follow(plan, times)
    with_event = 0.5 / 0.75 * (1 - (np.exp(-0.75) - np.exp(-0.75 * 3)) / (0.75 * 2))
    assert data.event.mean() == pytest.approx(with_event, abs=0.006)
    assert data.event.sum() / data.y.sum() == pytest.approx(0.5, rel=0.02)
    early, end = follow(replace(plan, end_events=5000), times)
    assert early.event.sum() == 5000 and len(early.y) == pytest.approx(100_000 * end / 2, rel=0.03)
    assert early.event.sum() / early.y.sum() == pytest.approx(0.5, rel=0.06)
    assert follow(replace(plan, end_events=99_000), times)[1] == 3


def test_a_trial_that_never_reaches_its_events_still_ends():
    data, _ = follow(FollowUp(end_events=2), np.array([1.0, np.inf, np.inf]))
    assert data.y.tolist() == [1, 7, 7]
    assert data.event.tolist() == [1, 0, 0]


def test_patients_of_both_arms_enter_in_a_random_order():
    simulator = simulator_of("logistic")
    arms = simulator.frame(Size(1000, 3000), simulator.complete(Truth("t", {"arm": 0.0})), 0).arm
    assert arms[:1000].mean() == pytest.approx(0.75, abs=0.05)

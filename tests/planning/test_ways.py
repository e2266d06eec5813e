"""Robust priors and alternatives in designs."""

import numpy as np
import pandas as pd
import pytest
from planned import Planned, disagreement, keywords
from scipy import stats

import powerprior
from powerprior.api.arguments import study_from
from powerprior.planning.plan import make_plan
from powerprior.planning.simulation.engine import TrialSimulator
from powerprior.planning.simulation.importance import Sampling
from powerprior.planning.simulation.preparation import prepare
from powerprior.study.design import Size, Truth
from powerprior.study.file import read_study

ALTERNATIVES = [
    {"name": "half", "a0": 0.5, "shared_a0": True},
    {"name": "robust", "a0": 1, "robust": {"vague_weight": 0.5, "vague": {"theta": "beta(1, 1)"}}},
]


def calibrated(low, high):
    return powerprior.design(
        model="bernoulli",
        historical=[{"events": 60, "trials": 200}],
        priors={"theta": "beta(1, 1)"},
        alternatives=ALTERNATIVES,
        questions=[{"claim": "difference > 0", "threshold": 0.975}],
        design={
            "sizes": {"control": 60, "treated": 120},
            "truths": {"name": "effect", "control": 0.3, "treated": 0.5},
            "drift": {"range": [low, high], "points": 41},
            "solve": {"type_1_error": 0.025},
        },
    )


@pytest.mark.parametrize(
    ("ends", "powers", "sentence"),
    [
        ((0.25, 0.35), (0.734, 0.916, 0.929, 0.885, 0.845), "buys 15.1 percentage points"),
        ((0.2, 0.4), (0.734, 0.776, 0.746, 0.774, 0.756), "buys 4.0 percentage points"),
        ((0.1, 0.6), (0.731, 0.052, 0.007, 0.658, 0.730), "buys nothing, and costs 7.3 percentage points"),
    ],
)
def test_calibrated_powers_are_those_of_another_program(ends, powers, sentence):
    found = calibrated(*ends)
    table = found.calibrated.set_index("borrowing")
    assert table.success[["none", "half", "full", "stated", "robust"]].to_numpy() == pytest.approx(powers, abs=0.001)
    assert (table.type_1_error <= 0.025).all()
    assert sentence in " ".join(str(found).split())


def test_the_plan_spells_out_each_alternative(tmp_path):
    calibrated(0.25, 0.35).save(tmp_path)
    half, robust = read_study(tmp_path / "plan.yaml").settings["alternatives"]
    assert half == ALTERNATIVES[0]
    assert (robust["a0"], robust["robust"]["vague_weight"]) == (1, 0.5)
    curves = pd.read_csv(tmp_path / "calibrated_drift.csv").query("value == 0.3").set_index("borrowing").success
    assert curves.to_dict() == pytest.approx(pd.read_csv(tmp_path / "calibrated.csv", index_col=0).success.to_dict())


def simulator_of(**study):
    design = {"sizes": {"control": 30, "treated": 30}, "truths": {"name": "any"}}
    setting = make_plan(study_from(None, study | {"design": design}, "design()")).setting
    return TrialSimulator(setting, prepare(setting))


@pytest.mark.parametrize("model", ["two_means", "linear", "piecewise"])
def test_robust_trials_agree_with_analyse(model):
    planned = Planned(**keywords(model, robust={"vague_weight": 0.5}, tolerance=0.02))
    batch = planned.run(12)
    borrowed = batch.analyses["stated"].a0[:, 0]
    for number in (borrowed.argmin(), abs(borrowed - borrowed.max() / 2).argmin()):
        gap, error = disagreement(planned, batch, number)
        assert abs(gap) < 4 * error


@pytest.mark.parametrize(("a0", "by_stan"), [(0.6, False), ("beta(1, 1)", False), (0.6, True)])
def test_a_robust_logistic_trial_agrees_with_quadrature(a0, by_stan, monkeypatch):
    if by_stan:
        monkeypatch.setattr(Sampling, "sound", lambda *_: None)
    simulator = simulator_of(
        model="logistic",
        formula="outcome ~ arm",
        arms={"column": "arm", "control": 0, "treated": 1},
        historical=pd.DataFrame({"outcome": np.arange(150) < 45, "arm": 0}).astype(int),
        priors={"Intercept": "normal(0, 5)", "arm": "normal(0, 2)"},
        a0=a0,
        robust={"vague_weight": 0.3, "vague": {"intercept": "normal(0, 2)"}},
        questions=["arm > 0"],
        tolerance=0.02,
    )
    size, truth = Size(30, 30), simulator.complete(Truth("drifted", {"Intercept": 0.0, "arm": 0.3}))
    found = simulator.run(size, truth, range(4), ["stated"]).analyses["stated"]
    intercept, effect = np.linspace(-30, 30, 3001), np.linspace(-7.99, 7.99, 800)[:, None]
    powers = np.array([[a0]]) if a0 == 0.6 else ((np.arange(400)[:, None] + 0.5) / 400)

    def likelihood(events, patients, log_odds):
        return np.exp(events * log_odds - patients * np.logaddexp(0, log_odds))

    informed = stats.norm.pdf(intercept, 0, 5) * likelihood(45 * powers, 150 * powers, intercept)
    vague = stats.norm.pdf(intercept, 0, 2)
    prior = 0.7 * (informed / informed.sum(axis=1, keepdims=True)).mean(axis=0) + 0.3 * vague / vague.sum()
    for number in range(4):
        events = simulator.frame(size, truth, number).groupby("arm").outcome.sum()
        posterior = prior * likelihood(events[0], 30, intercept) * likelihood(events[1], 30, intercept + effect)
        posterior *= stats.norm.pdf(effect, 0, 2)
        right = posterior[effect[:, 0] > 0].sum() / posterior.sum()
        assert abs(found.probability[number, 0] - right) < 4 * found.probability_error[number, 0] < 0.1

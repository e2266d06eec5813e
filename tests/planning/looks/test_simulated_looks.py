"""Looks at simulated trials."""

import numpy as np
import pandas as pd
import pytest
from planned import ARMS, Planned, keywords

import powerprior
from powerprior.errors import InputError
from powerprior.planning.simulation.calculator import Simulator

HISTORY = pd.DataFrame({"outcome": np.arange(200) < 60, "arm": 0}).astype(int)


def rule(claim, futility):
    return {"looks": [0.5, 1], "success": [{"claim": claim, "threshold": [0.99, 0.975]}], "futility": [futility]}


def test_a_logistic_design_with_predictive_futility_agrees_with_exact_counts():
    size, futility = {"control": 80, "treated": 160}, {"predictive": 0.2}
    shared = {"historical": HISTORY, "formula": "outcome ~ arm", "arms": ARMS, "a0": 0.5}
    design = {"sizes": size, "truths": {"control": 0.3, "treated": 0.4}, "drift": False}
    simulated = powerprior.design(
        **shared,
        model="logistic",
        priors={"coefficients": "normal(0, 10)"},
        decision=rule("arm > 0", futility),
        design=design | {"trials": 400},
        tolerance=0.02,
    )
    exact = powerprior.design(
        model="bernoulli",
        historical=[{"events": 60, "trials": 200}],
        a0=0.5,
        priors={"theta": "beta(0.01, 0.01)"},
        decision=rule("difference > 0", futility),
        design=design,
    )
    ours, right = simulated.decisions, exact.decisions
    for name, error in (("success", "mcse"), ("futility", "futility_mcse"), ("mean_size", "mean_size_mcse")):
        assert (abs(ours[name] - right[name]) < 3.5 * ours[error]).all(), name
    assert "large-sample form" in " ".join(str(simulated).split())


@pytest.mark.parametrize("model", ["two_means", "logistic", "piecewise"])
def test_a_look_sees_the_start_of_the_same_trial(model):
    planned = Planned(**keywords(model, tolerance=0.02))
    size = planned.size if model != "piecewise" else type(planned.size)(planned.size.control, planned.size.treated, 30)
    whole = Simulator(planned.plan.setting, planned.simulator.preparation)
    early = whole.at_look(0.5, planned.plan.setting.questions)
    end, half = (each.simulator.frame(size, planned.truth, 3) for each in (whole, early))
    if model == "piecewise":
        assert (half.event.sum(), end.event.sum()) == (15, 30)
        assert (half.outcome <= end.outcome[: len(half)]).all()
        assert (half.outcome == end.outcome[: len(half)])[half.event == 1].all()
    else:
        for arm, patients in half.groupby("arm").outcome:
            later = end.outcome[end.arm == arm]
            assert list(patients) == list(later[: round(len(later) / 2)])


def test_survival_looks_need_a_number_of_events():
    study = keywords("weibull")
    design = {key: value for key, value in study["design"].items() if key != "end"} | {"end": {"time": 9}}
    with pytest.raises(InputError, match="shares of its events"):
        powerprior.design(**study | {"design": design, "decision": rule("arm < 0", {"predictive": 0.1})})

"""Designs under a MAP prior."""

import numpy as np
import pytest
from meta_oracle import CROHN, MAP, SPONDYLITIS, counts, of_risks, predictive
from scipy import stats

import powerprior
from powerprior.errors import InputError
from powerprior.study.file import read_study

MEANS = {"heterogeneity": "half_normal(44)", "mean": "normal(0, 88)"}


def planned(truths, history=SPONDYLITIS, design=(), **keys):
    return powerprior.design(
        **{"model": "bernoulli", "historical": counts(history), "map": MAP} | keys,
        questions=[{"claim": "difference > 0", "threshold": 0.95}],
        design={"sizes": {"control": 6, "treated": 24}, "truths": truths, "drift": False, **dict(design)},
    )


def stated(found):
    return found.characteristics.query("borrowing == 'stated'")


@pytest.mark.parametrize(("history", "vague"), [(SPONDYLITIS, 0), (SPONDYLITIS, 0.2), ([(0, 40), (0, 25)], 0)])
def test_a_design_of_counts_agrees_with_brute_force(history, vague):
    truths = [{"name": "a", "control": 0.25, "treated": 0.6}, {"name": "b", "control": 0.8, "treated": 0.8}]
    keys = {"robust": {"vague_weight": vague, "vague": {"theta": "beta(1, 1)"}}} if vague else {}
    found = planned([*truths, {"name": "c", "from": "prior", "treated": 0.5}], history, **keys)

    risks, masses = of_risks(history)
    masses = (1 - vague) * masses + vague * risks * (1 - risks) * 0.025
    control, treated = np.arange(7), np.arange(25)
    joint = masses * stats.binom.pmf(control[:, None], 6, risks)
    above = joint / joint.sum(axis=1, keepdims=True) @ stats.beta.sf(risks[:, None], 1 + treated, 25 - treated)
    chances = [(stats.binom.pmf(control, 6, each["control"]), each["treated"]) for each in truths]
    wanted = [c @ (above >= 0.95) @ stats.binom.pmf(treated, 24, t) for c, t in [*chances, (joint.sum(axis=1), 0.5)]]
    rows = stated(found)
    assert rows.success.to_numpy()[:2] == pytest.approx(wanted[:2], abs=1e-6)
    assert rows.success.iloc[2] == pytest.approx(wanted[2], abs=4 * rows.mcse.iloc[2] + 1e-5)
    assert rows.patients.isna().all()


def test_a_design_of_means_agrees_with_brute_force():
    found = powerprior.design(
        model="gaussian",
        sigma=88,
        historical=[{"n": n, "mean": mean} for n, mean in CROHN],
        map=MEANS,
        priors={"mu": "normal(0, 1e6)"},
        questions=[{"claim": "difference < 0", "threshold": 0.975}],
        design={"sizes": {"control": 20, "treated": 40}, "truths": {"control": -20, "treated": -70}, "drift": False},
    )
    u = np.arange(-600.0, 600)
    likelihoods = [stats.norm.pdf(mean, u, 88 / n**0.5) for n, mean in CROHN]
    masses = predictive(u, likelihoods, stats.halfnorm(0, 44), stats.norm(0, 88), np.arange(1.5, 250, 3))[0]
    scores, error, treated = np.linspace(-6, 6, 121), 88 / 40**0.5, np.arange(-300, 100, 0.25)
    joint = masses * stats.norm.pdf(-20 + scores[:, None] * 88 / 20**0.5, u, 88 / 20**0.5)
    below = joint / joint.sum(axis=1, keepdims=True) @ stats.norm.cdf(u[:, None], treated, error)
    bounds = [np.interp(-0.975, -row, treated) for row in below]
    wanted = 0.1 * stats.norm.pdf(scores) @ stats.norm.cdf(bounds, -70, error)
    assert stated(found).success.item() == pytest.approx(wanted, abs=2e-4)


def test_under_its_own_prior_an_interval_covers_and_the_mean_has_no_bias():
    row = stated(planned({"from": "prior"})).iloc[0]
    assert row.coverage == pytest.approx(0.95, abs=0.003)
    assert row.bias == pytest.approx(0, abs=1e-4)


def test_a_rate_that_is_predicted_without_a_mean_has_no_prior_sd():
    found = powerprior.design(
        model="poisson",
        historical=[{"events": 12, "exposure": 100}],
        map=MAP | {"heterogeneity": "half_cauchy(1)"},
        questions=["difference < 0"],
        design={"sizes": {"control": 10, "treated": 20}, "truths": {"control": 0.3, "treated": 0.1}, "drift": False},
    )
    assert np.isinf(found.influence.query("borrowing == 'stated'").prior_sd.item())
    assert np.isfinite(stated(found).rmse.item())


def test_the_plan_and_the_report_state_the_prior_and_no_a0(tmp_path):
    planned({"control": 0.25, "treated": 0.6}).save(tmp_path)
    plan = read_study(tmp_path / "plan.yaml").settings
    assert plan["map"] == {"heterogeneity": "half_normal(1.0)", "mean": "normal(0.0, 2.0)"}
    assert "a0" not in plan
    page = (tmp_path / "report.html").read_text()
    assert "8 historical control arms (513 patients) through a meta-analytic-predictive" in page
    assert "a0 " not in page

    current = "current: {control: {events: 1, trials: 6}, treated: {events: 14, trials: 24}}\n"
    text, study = (tmp_path / "plan.yaml").read_text() + current, tmp_path / "study.yaml"
    study.write_text(text)
    assert powerprior.analyse(study).deviations.empty
    study.write_text(text.replace("half_normal(1.0)", "half_normal(0.5)", 1))
    with pytest.warns(UserWarning, match="departs from its plan"):
        assert powerprior.analyse(study).deviations["item"].tolist() == ["map"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"a0": 0.5}, "in place of `a0`"),
        ({"map": MAP | {"heterogeneity": "normal(0, 1)"}}, r"Write half_normal\(scale\) or half_cauchy"),
        ({"design": {"drift": {}, "solve": {"type_1_error": 0.05, "by": "borrowing"}}}, "a MAP prior has none"),
        ({"model": "gaussian", "historical": [{"n": 9, "mean": 0, "sd": 1}]}, "needs a known SD"),
    ],
)
def test_what_cannot_be_designed_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        planned({"control": 0.25, "treated": 0.6}, **keys)

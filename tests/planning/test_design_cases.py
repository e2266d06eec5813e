"""Designs whose statements are easy to get wrong. The right values are from independent enumeration or simulation."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import stats
from support import CASES

import powerprior
from powerprior.decisions.rule import Rule
from powerprior.planning.simulation.averages import TrialProbabilities
from powerprior.planning.simulation.calculator import Simulator
from powerprior.report.design.methods import methods
from powerprior.study.distributions import parse_value
from powerprior.study.file import read_study


def designed(case, design=None, **changes):
    """A case, with some keys of its `design` replaced."""
    path = CASES / f"{case}.yaml"
    return powerprior.design(path, design=read_study(path).settings["design"] | (design or {}), **changes)


def stated(table, **equal):
    for column, value in ({"borrowing": "stated"} | equal).items():
        table = table[table[column] == value]
    return table


def text(design):
    return " ".join(str(design).split())


# The published case has trials of 6,000 patients. A tenth of each size gives the same curve on a wider scale.
SMALLER = {"sizes": {"control": 200, "treated": 400}, "truths": {"difference": 0}}
SMALLER_HISTORY = [{"mean": 0, "sd": 1, "n": 1000}]


def type_1_error_of_means(control, threshold):
    """With the SD known, for 200 controls, 400 treated and 1,000 historical controls at 0, under a uniform a0."""
    a0, z = np.linspace(0.002, 0.998, 250)[:, None, None], np.linspace(-5, 5, 81)
    means = control + z[:, None] / np.sqrt(200)
    precision = 1000 * a0 + 0.01
    weights = stats.norm.pdf(means, 0, np.sqrt(1 / precision + 1 / 200))
    centre, sd = 200 * means / (200 + precision), np.sqrt(1 / (200 + precision) + 1 / 400)
    low, high = np.full((2, len(z), 1), [[[-1.0]], [[2.0]]])
    for _ in range(20):
        middle = (low + high) / 2
        succeeds = (weights * stats.norm.cdf((middle - centre) / sd)).sum(axis=0) >= threshold * weights.sum(axis=0)
        low, high = np.where(succeeds, low, middle), np.where(succeeds, middle, high)
    return np.average(stats.norm.sf(high[:, 0], control, 400**-0.5), weights=stats.norm.pdf(z))


def test_a_narrow_peak_of_the_type_1_error_is_found():
    outline = {"truths": [{"name": "null with drift", "control": 0.05, "difference": 0}], "trials": 200}
    design = designed("drift_peak_missed/study", outline | {"drift": {"trials": 50, "points": 2, "range": [0, 0.4]}})
    worst, null = stated(design.worst).iloc[0], stated(design.characteristics, truth="null with drift").iloc[0]
    assert worst.type_1_error == pytest.approx(0.23, abs=3.5 * worst.mcse) and worst.type_1_error >= null.success
    assert 0.03 < worst.control < 0.1 and 0 in set(design.drift.control) and not design.failures


def test_a_solved_threshold_holds_at_the_peak():
    outline = SMALLER | {"trials": 200, "drift": {"trials": 50, "range": [0, 1], "points": 2}}
    design = designed("threshold_not_held/study", outline, historical=SMALLER_HISTORY)
    found = design.solutions.iloc[0]
    true = max(type_1_error_of_means(control, found.value) for control in (0.15, 0.2, 0.25, 0.3))
    assert 0.01 < true < 0.05 + 2.5 * np.sqrt(0.05 * 0.95 / 200)
    assert found.reached == stated(design.worst).type_1_error.item()


def test_an_enumerated_peak_between_the_points_is_the_true_one():
    keys = {"model": "bernoulli", "historical": [{"events": 6000, "trials": 20_000}], "questions": ["difference > 0"]}
    outline = {"sizes": {"control": 1500, "treated": 1500}, "truths": {"difference": 0.05}}
    worst = stated(powerprior.design(**keys, design=outline | {"drift": {"range": [0.2, 0.6], "points": 2}}).worst)
    truths = [{"control": control, "difference": 0} for control in np.linspace(0.31, 0.36, 50)]
    fine = stated(powerprior.design(**keys, design=outline | {"truths": truths, "drift": False}).characteristics)
    assert worst.type_1_error.item() == pytest.approx(fine.success.max(), abs=1e-4)


def test_a_curve_that_cannot_be_resolved_and_a_limit_that_cannot_be_seen_are_failures(monkeypatch):
    monkeypatch.setattr(Simulator, "tuning", replace(Simulator.tuning, most_points=3))
    outline = SMALLER | {"trials": 20, "drift": {"points": 2}}
    with pytest.warns(UserWarning):
        design = designed("threshold_not_held/study", outline, historical=SMALLER_HISTORY, a0=0.01)
    assert "a peak could lie between its points" in text(design) and "too few to vouch" in text(design)
    assert design.solutions.status.tolist() == ["not confirmed"]


def test_identical_trials_get_the_one_right_decision():
    row = stated(designed("common_outcome_near_threshold/study").characteristics).iloc[0]
    assert row.success == pytest.approx(0.1048, abs=3.5 * np.sqrt(0.1 * 0.9 / 1500)) and row.mcse < 0.02


def test_a_frequent_outcome_that_stays_in_doubt_counts_in_the_error():
    probability = np.repeat([0.5, 0.9001, 0.99], [300, 600, 100])
    assert TrialProbabilities(probability, 1e-6 + 0 * probability).success(Rule(0.9)).mcse < 0.02
    assert TrialProbabilities(probability, 1e-3 + 0 * probability).success(Rule(0.9)).mcse > 0.3


def test_a_solved_threshold_keeps_clear_of_frequent_outcomes():
    case = "solved_threshold_on_an_outcome/study"
    design = designed(case, {"trials": 200, "drift": {"range": [0.009, 0.011], "points": 2, "trials": 50}})
    settings = {key: value for key, value in design._designed.plan.study.settings.items() if key != "design"}
    none = pd.DataFrame({"y": [0, 0], "n": [60, 60], "trt": [0, 1]})
    settings |= {"historical": [CASES / "solved_threshold_on_an_outcome" / "rs.csv"], "current": none}
    with pytest.warns(UserWarning):
        asked = powerprior.analyse(**settings).questions.iloc[0]
    # Trials without events have a chance of 0.3. To accept them would make the type I error 0.118.
    assert asked.threshold - asked.probability > 3 * asked.mcse and not asked.accepted
    assert stated(design.worst).type_1_error.item() < 0.05


@pytest.mark.parametrize(
    ("control", "treated", "threshold"), [((0, 2), (2, 2), 19 / 20), ((0, 1), (1, 1), 5 / 6), ((1, 3), (1, 3), 0.5)]
)
def test_a_tie_succeeds_in_the_design_and_in_the_analysis(control, treated, threshold):
    keys = {"questions": [{"claim": "difference > 0", "threshold": threshold}]}
    design = designed("exact_tie/study", {"sizes": {"control": control[1], "treated": treated[1]}}, **keys)
    assert design.successes.set_index("control_events").treated_from[control[0]] == treated[0]
    arms = {name: {"events": y, "trials": n} for name, (y, n) in {"control": control, "treated": treated}.items()}
    history = [{"events": 3, "trials": 10}]
    analysis = powerprior.analyse(model="bernoulli", historical=history, a0=0, current=arms, **keys)
    assert analysis.questions.accepted.item() and analysis.tipping.accepted_below[0]
    if threshold == 0.95:
        assert stated(design.characteristics).success.item() == pytest.approx(0.6561)


def test_one_claim_at_two_thresholds_has_rows_for_each():
    design = designed("same_claim_twice/study")
    assert stated(design.worst).type_1_error.tolist() == pytest.approx([0.1026, 0.4945], abs=1e-4)
    assert stated(design.worst).threshold.tolist() == [0.975, 0.8] and set(design.drift.question) == {1, 2}
    first, second = text(design).split("With 50 controls")[1:]
    assert "at 0.975 is 0.9087" in first and "0.1026" in first and "0.4945" not in first and "at 0.8 is" in second


@pytest.mark.parametrize("start", [1, 20, 1000, 50_000])
def test_the_size_does_not_depend_on_the_start(start):
    def power(n):
        y = np.arange(n + 1)
        return stats.binom.pmf(y, n, 0.17) @ (stats.beta.cdf(0.2, 11 + y, 91 + n - y) >= 0.975)

    sizes = designed("size_of_one/study", {"sizes": start, "drift": False}).solutions.set_index("goal")
    assert sizes.value["size"] == 702 and power(701) < 0.8 <= min(map(power, range(702, 900)))
    assert sizes.reached["weakest size"] == pytest.approx(power(int(sizes.value["weakest size"]))) and power(158) < 0.65


def test_events_that_trials_do_not_reach_are_a_finding():
    with pytest.warns(UserWarning, match="never reach the 150 events.*average 89 events"):
        design = designed("events_never_reached/study")
    assert text(design).startswith("CHECK THE DESIGN") and "to at most 150 events" in text(design)
    assert "a duration of" in text(design)


def test_a_truth_on_the_boundary_has_a_type_1_error():
    rows = stated(designed("boundary_called_power/study", {"drift": False}).characteristics)
    assert rows.claim_true.tolist() == [1, 0, 0] and rows.success.iloc[2] == pytest.approx(0.0165, abs=1e-4)
    truths = [{"control": control, "treated": 0.9 * control} for control in (0.7, 3.3, 1234.5)]
    outline = {"truths": truths, "trials": 10}
    means = designed("two_claims/design", outline, questions=["treated < 0.9 * control", "ratio > 0.9"])
    assert not means.characteristics.claim_true.any()


def test_a_huge_single_arm_is_worked_out_in_parts():
    row = designed("one_arm_memory/study", a0=1).successes.iloc[0]
    counts = np.array([row.treated_to, row.treated_to + 1])
    last, beyond = stats.beta.cdf(0.001, 3 + counts, 4999 + 100_000 - counts)
    assert last >= 0.975 > beyond and row.examined_to == 100_000
    rates = designed(
        "one_arm_memory/poisson", {"drift": {"range": [0.3, 0.31]}}, a0=1, priors={"lambda": "gamma(1, 1)"}
    )
    counts = rates.successes.treated_to.item() + np.arange(2)
    last, beyond = stats.gamma.cdf(0.31 * 1_001_001, 301 + counts)
    assert last >= 0.975 - 1e-6 > beyond


def test_no_borrowing_is_calibrated_to_the_same_limit():
    design = designed("unfair_comparator/design")
    rows = design.calibrated.set_index("borrowing")
    assert list(design.calibrated.columns[:6]) == ["borrowing", "truth", "threshold", "type_1_error", "success", "mcse"]
    assert rows.success[["stated", "none"]].tolist() == pytest.approx([0.8705, 0.8601], abs=1e-4)
    assert rows.threshold["none"] == pytest.approx(0.9739, abs=1e-4) and (rows.type_1_error <= 0.025).all()
    assert "0.8705 under 'hoped for', against 0.8601 without borrowing" in text(design)
    assert stated(design.characteristics, borrowing="none").success.item() == pytest.approx(0.6735, abs=1e-4)


def test_equivalent_claims_have_one_effective_sample_size():
    claims = ["trt > 0", "odds_ratio > 1", "exp(trt) > 1", "difference > 0", "treated > control"]
    rows = stated(designed("ess_scale/design", {"trials": 100}, questions=claims).influence)
    assert rows.ess_mean.tolist() == pytest.approx([rows.ess_mean.iloc[0]] * 5) and rows.ess_max.max() < 400
    assert rows.ess_mean.iloc[0] == pytest.approx(147, abs=4 * rows.ess_mcse.iloc[0])
    claims = ["difference < 0", "ratio < 1", "odds_ratio < 1", "treated < control"]
    counts = stated(designed("same_claim_twice/study", {"drift": False}, questions=claims).influence)
    assert counts.ess_mean.nunique() == 1 and set(counts.ess_of) == {"difference"}


def test_the_words_on_two_claims_and_a_closed_form(tmp_path):
    design = designed("two_claims/design", {"trials": 10})
    words = " ".join(methods(design._designed))
    assert "not the chance that all of them or any of them" in words and "closed form" in words
    assert "importance sampling" not in words and ", or of" not in words
    assert design._designed.plan.study.settings["priors"]["control"] == "normal(-50.0, 10.0 * sigma)"


def test_drift_moves_a_borrowed_effect():
    design = designed("drift_axis/design", {"trials": 200, "drift": {"points": 3, "trials": 100}})
    curve, worst = stated(design.drift), stated(design.worst).iloc[0]
    assert set(curve.drifts) == {"odds ratio"} and curve.control.tolist() == pytest.approx([0.3] * len(curve))
    assert abs(curve.value - 2.5).min() < 0.02 and np.ptp(curve.success) > 0.6
    assert worst.value == 1 and worst.type_1_error == pytest.approx(0.25, abs=3.5 * worst.mcse)
    assert "comes from the borrowed effect" in text(design)


def test_counts_can_drift_along_the_effect():
    design = designed("unfair_comparator/design", {"drift": {"of": "effect"}})
    curve = stated(design.drift).set_index("value")
    assert curve.success[0.18] == pytest.approx(stated(design.characteristics).success.item())
    assert curve.success.is_monotonic_increasing and curve.kind[0] == "type I error"


@pytest.mark.parametrize("case", ["design", "design_expression"])
def test_a_median_and_arithmetic_state_a_hazard(case):
    few = {"trials": 30}
    found, right = (designed(f"median_truth/{name}", few).characteristics for name in (case, "right"))
    assert found.success.tolist() == right.success.tolist()
    assert found.events.tolist() == pytest.approx(right.events.tolist(), abs=0.1)


@pytest.mark.parametrize("case", ["design_null", "design_bare_null"])
def test_a_name_that_reads_back_as_missing_is_a_finding(case):
    with pytest.warns(UserWarning, match="'null' is one that pandas or R read"):
        designed(f"median_truth/{case}", {"trials": 10})


@pytest.mark.parametrize(
    "written",
    ["truncated(normal(0.1, 0.2), 0, 1/2)", "normal(0.1, 0.2) T[0, 0.5]", "truncated_normal(0.1, 0.2, 0, .5)"],
)
def test_a_truncated_distribution(written, tmp_path):
    levels = np.array([0.01, 0.5, 0.99])
    assert parse_value(written, "").quantile(levels) == pytest.approx(stats.truncnorm(-0.5, 2, 0.1, 0.2).ppf(levels))
    study = yaml.safe_load((CASES / "exact_tie/study.yaml").read_text())
    study["design"] |= {"truths": {"control": written, "treated": 1}, "drift": False}
    mean = stats.truncnorm(-0.5, 2, 0.1, 0.2).expect(lambda risk: (1 - risk) ** 2)
    assert stated(powerprior.design(**study).characteristics).success.item() == pytest.approx(mean, abs=1e-4)


def test_six_sets_of_means_agree_with_the_whole_rule_over_a0(monkeypatch):
    from powerprior.planning.simulation import conjugate

    quick = stated(designed("slow_gaussian/design", {"trials": 30}).characteristics).iloc[0]
    monkeypatch.setattr(conjugate, "_EFFORTS", ((np.inf, 1024),) * 2)
    monkeypatch.setattr(conjugate, "_FEW_NODES", np.inf)
    whole = stated(designed("slow_gaussian/design", {"trials": 30}).characteristics).iloc[0]
    assert quick.success == whole.success and quick.width == pytest.approx(whole.width, rel=0.003)


@pytest.mark.parametrize("model", ["two_rates", "two_means"])
def test_the_models_of_two_arms_can_be_named_outright(model):
    history = {"events": 30, "exposure": 100} if model == "two_rates" else {"mean": 0.3, "sd": 1, "n": 100}
    outline = {"sizes": {"control": 30, "treated": 30}, "truths": {"treated": 0.1}, "trials": 20, "drift": False}
    keys = {"historical": [history], "questions": ["difference < 0"], "design": outline}
    usual = powerprior.design(model={"two_rates": "poisson", "two_means": "gaussian"}[model], **keys)
    assert powerprior.design(model=model, **keys).characteristics.equals(usual.characteristics)


def test_a_few_impossible_risks_are_drawn_again_for_counts_too():
    outline = {"truths": {"control": "normal(0.1, 0.04)", "treated": 1}, "drift": False}
    row = stated(designed("exact_tie/study", outline).characteristics).iloc[0]
    mean = stats.truncnorm(-2.5, 22.5, 0.1, 0.04).expect(lambda risk: (1 - risk) ** 2)
    assert row.success == pytest.approx(mean, abs=4 * row.mcse) and row.mcse < 2e-4

"""Studies whose numbers were right, and whose sentences or checks once misled."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import CASES

import powerprior
from powerprior.analysis.saving import save_record
from powerprior.report.findings import FindingKind, Place, findings_of
from powerprior.report.page import study_report

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
ARMS = {"column": "trt", "control": 0, "treated": 1}


def case(name, **changes):
    return powerprior.analyse(CASES / name / "study.yaml", tolerance=0.05, **changes)


def table(name, file):
    return pd.read_csv(CASES / name / f"{file}.csv")


def found(analysis):
    return {finding.kind: finding for finding in findings_of(analysis._record)}


def said(analysis):
    return "\n".join([str(analysis), analysis._repr_html_(), study_report(analysis._record, {})])


def test_a_ratio_of_mean_logs_is_a_finding_that_offers_the_geometric_ratio():
    analysis = case("log_outcome_ratio")
    (finding,) = analysis.findings
    assert "changes with its units" in finding and "`geometric_mean_ratio`" in finding
    assert float(finding.split("would then be ")[1].split()[0]) == pytest.approx(0.003, abs=0.003)
    assert "on the means of log(y), is accepted" in str(analysis) and "All checks passed" not in said(analysis)


@pytest.mark.parametrize("response", ["log(y)", "log10(y / 1000)", "I(log(y, base = 3))"])
def test_the_geometric_ratio_is_the_same_in_any_base_and_unit(response, tmp_path):
    claims = ["0.8 < geometric_mean_ratio < 1.25"]
    analysis = case("log_outcome_ratio", formula=f"{response} ~ trt", questions=claims)
    save_record(tmp_path / "analysis.npz", analysis._record)
    for each in (analysis, powerprior.load(tmp_path)):
        row = each.effects.set_index("parameter").loc["geometric_mean_ratio", ["median", "lower", "upper"]]
        assert row.tolist() == pytest.approx([0.62, 0.52, 0.73], abs=0.01)
        assert each.questions.probability[0] == pytest.approx(0.003, abs=0.0005) and each.findings == ()
        assert str(each).startswith("Ratio of geometric means")


def test_without_borrowing_the_geometric_ratio_has_the_interval_of_a_t_test():
    logs = np.log(table("log_outcome_ratio", "c").set_index("trt").y)
    row = case("log_outcome_ratio", a0=0, questions=[]).effects.iloc[-1]
    assert [row.lower, row.upper] == pytest.approx(
        np.exp(stats.ttest_ind(logs[1], logs[0]).confidence_interval()), 1e-3
    )


@pytest.mark.parametrize(
    ("model", "response", "claim", "misleads"),
    [
        ("gaussian", "log(y)", "treated < 0.9 * control", True),
        ("linear", "sqrt(y)", "log(ratio) < 0", True),
        ("gamma_regression", "log(y)", "ratio < 1", True),
        ("linear", "I(y / 1000)", "ratio < 1", False),
        ("linear", "log(y)", "treated < control", False),
    ],
)
def test_any_proportion_of_transformed_means_is_a_finding(model, response, claim, misleads):
    analysis = case("log_outcome_ratio", model=model, formula=f"{response} ~ trt", questions=[claim], a0=0.5)
    assert (FindingKind.TRANSFORMED_RATIO in found(analysis)) == misleads


@pytest.mark.parametrize(("times", "fewer"), [(1, 1), (1, 0), (100, 0)])
def test_a_shift_of_the_controls_is_found_at_any_size(times, fewer):
    current = table("conflict_3001", "c")
    current["w"] *= times
    current.loc[0, "w"] -= fewer
    analysis = case("conflict_3001", current={"file": current, "weights": {"counts": "w"}})
    row = analysis.prior_check.iloc[0]
    assert row.group == "0 (control)" and analysis.prior_check.adjusted.min() < 0.001
    assert analysis.findings == () and FindingKind.CONFLICT in found(analysis)


def test_a_table_of_frequencies_that_is_given_twice_is_still_found():
    counts = table("conflict_3001", "h")
    sets = {
        "current": {"file": counts, "weights": {"counts": "w"}},
        "historical": {"file": counts[::-1], "weights": {"counts": "w"}},
    }
    (finding,) = powerprior.analyse(model="linear", formula="y ~ site", a0=1, **sets).findings
    assert "the same values in every column" in finding


@pytest.mark.parametrize("formula", ["y ~ g*trt", "y ~ trt*g"])
def test_an_interaction_with_a_separate_term_is_checked(formula):
    analysis = case("separate_hides_interaction", formula=formula)
    assert analysis.prior_check.adjusted.min() < 0.001 and "All checks passed" not in str(analysis)


def test_a_conflict_in_a_subgroup_is_found_though_each_arm_agrees():
    rng = np.random.default_rng(0)
    current = pd.DataFrame({"trt": np.arange(200) % 2, "g": np.arange(200) // 100, "y": rng.normal(size=200)})
    history = current.assign(y=rng.normal(size=200) + 2 * (current.trt - 0.5) * (2 * current.g - 1))
    study = {"model": "linear", "formula": "y ~ trt * g", "current": current, "historical": history, "a0": 0.5}
    chances = powerprior.analyse(questions=["trt + trt:g > 0"], **study).prior_check.set_index("group").adjusted
    assert chances["trt + trt:g > 0"] < 0.001 and chances[["trt = 0", "trt = 1"]].min() > 0.05


def test_hazards_that_no_shared_data_reach_are_a_finding():
    analysis = case("separate_hazard_extrapolation")
    (finding,) = analysis.findings
    assert finding.startswith("4 of the 8 hazards rest on the initial prior alone") and "rmst_difference_36" in finding
    assert "All checks passed" not in str(analysis) and analysis.with_a0(0.5).findings == analysis.findings


def test_such_hazards_are_only_noted_if_no_result_depends_on_them():
    analysis = case("separate_hazard_extrapolation", times=[10], questions=["rmst_difference_10 > 0"], a0=0.5)
    assert analysis.findings == () and found(analysis)[FindingKind.PRIOR_ALONE].place is Place.NOTES


def test_shared_hazards_rest_on_the_history_until_nothing_is_borrowed():
    sets = {
        "current": table("separate_hazard_extrapolation", "c"),
        "historical": table("separate_hazard_extrapolation", "h"),
    }
    study = {"model": "piecewise", "formula": "Surv(t, d) ~ trt", "arms": ARMS, "times": 36, "tolerance": 0.1}
    analysis = powerprior.analyse(a0=0.5, **study, **sets)
    assert FindingKind.PRIOR_ALONE not in found(analysis) and "Only the history is followed beyond time 12" in str(
        analysis
    )
    assert FindingKind.PRIOR_ALONE in found(analysis.with_a0(0))


def test_a_separate_shape_makes_late_times_an_extrapolation():
    analysis = case("separate_hazard_extrapolation", model="weibull", separate=["Intercept", "shape"], a0=0.5)
    assert any("beyond time 12" in note and "at time 36 extrapolate" in note for note in analysis.notes)


@pytest.mark.parametrize("changes", [{}, {"separate": ["x"], "a0": 0}, {"model": "linear"}])
def test_a_single_arm_that_borrows_no_baseline_has_the_prior_for_its_effect(changes):
    analysis = case("single_arm_separate", **changes)
    assert any(finding.startswith("The effect is the initial prior alone") for finding in analysis.findings)
    assert "counts as an effect of treatment" not in said(analysis)
    assert changes.get("a0") == 0 or "rests on the history" not in said(analysis)


def test_a_single_arm_that_borrows_its_baseline_rests_on_the_history():
    analysis = case("single_arm_separate", separate=["x"])
    assert analysis.findings == () and "the effect rests on the history" in str(analysis)
    assert "counts as an effect of treatment" in str(analysis)


def test_a_separate_effect_and_a_prior_near_one_are_described_as_they_are():
    text = said(case("false_sentences"))
    assert "borrowed too" not in text and "small values of a0" not in text
    text = said(case("false_sentences", separate=["Intercept"], a0="beta(1, 1)"))
    assert "borrowed too" in text and "small values of a0" in text


def test_conflict_stands_beside_the_decision_with_the_result_without_borrowing():
    analysis = case("no_conflict_warning")
    _, decision, conflict, turned, *_ = str(analysis).splitlines()
    assert "is accepted" in decision and conflict.startswith("CAUTION") and "only through borrowing" in turned
    assert "-5 (-55, 45)" in conflict and "0.580" in conflict
    page = study_report(analysis._record, {})
    assert page.index("<strong>The current trial conflicts") < page.index("The analysis borrowed")
    assert "<strong>The current trial conflicts" in analysis._repr_html_()
    assert "ratio" not in str(analysis).replace("integration", "") and "Ratio of means" not in page
    assert "ratio" in analysis.summary.parameter.tolist()


@pytest.mark.parametrize(("size", "shift", "far"), [(200, 1.0, True), (2000, 0.3, False), (6, 1.0, False)])
def test_an_imbalance_is_a_finding_if_it_is_large_and_beyond_chance(size, shift, far):
    rng, ages = np.random.default_rng(0), stats.norm.ppf((np.arange(size) + 0.5) / size)
    current, history = (pd.DataFrame({"age": ages + each, "y": rng.normal(size=size)}) for each in (0, shift))
    analysis = powerprior.analyse(model="linear", formula="y ~ age", current=current, historical=history, a0=0.5)
    assert (FindingKind.IMBALANCE in found(analysis)) == far
    assert any("age in historical data 1 (+1.00)" in finding for finding in analysis.findings) == far
    assert FindingKind.IMBALANCE not in found(analysis.with_a0(0))


def test_control_characters_in_the_data_do_not_reach_the_terminal():
    rng = np.random.default_rng(0)
    current = pd.DataFrame({"g": ["a", "b\x1b[2J\x9b"] * 20 + ["c\x1b]0;x\x07"], "y": rng.normal(size=41)})
    study = {
        "model": "linear",
        "formula": "y ~ g",
        "current": current,
        "historical": current[:40].assign(y=current.y + 1),
    }
    with pytest.warns(UserWarning) as warned:
        texts = [str(powerprior.analyse(a0=1, **study))]
    with pytest.raises(powerprior.InputError) as refused:
        powerprior.analyse(questions=["nothing > 0"], **study)
    for text in [*texts, str(refused.value), str(warned[0].message)]:
        assert "\\x1b" in text and not set(text) & set("\x1b\x9b\x07")


def test_a_mean_of_zero_is_printed_as_zero():
    sets = [{"n": 31 + index, "mean": 0, "sd": 1.7} for index in range(22)]
    summaries = powerprior.analyse(model="gaussian", current={"n": 30, "mean": 0, "sd": 1.3}, historical=sets, a0=0.5)
    frame = pd.DataFrame(np.random.default_rng(0).exponential(size=(100, 2)), columns=["t", "x"]).assign(d=1)
    sets = {"current": frame[:50], "historical": frame[50:], "a0": 0.5, "tolerance": 0.1}
    centred = powerprior.analyse(model="piecewise", formula="Surv(t, d) ~ scale(x)", **sets)
    assert "mu ~ normal(0, " in str(summaries) and "e-1" not in said(summaries) + said(centred)

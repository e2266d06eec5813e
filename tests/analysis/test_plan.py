"""An analysis against the frozen plan that it was run from, close decisions, and the effective sample size."""

import shutil

import pandas as pd
import pytest
from scipy import stats
from support import CASES, EXAMPLES

import powerprior
from powerprior.planning.frozen import frozen_text, planned

CASE = CASES / "plan_not_enforced"
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def arms(controls, treated):
    return {"control": {"events": controls // 3, "trials": controls}, "treated": {"events": 11, "trials": treated}}


def write_plan(design, folder, response="binomial"):
    """The plan alone, without the figures."""
    plan = design._designed.plan
    (folder / "plan.yaml").write_text(
        frozen_text(plan, folder, response, planned(plan, design._designed.solutions, folder))
    )
    return folder / "plan.yaml"


@pytest.fixture
def plan(tmp_path):
    for name in ("design.yaml", "earlier.csv"):
        shutil.copy(CASE / name, tmp_path)
    return write_plan(powerprior.design(tmp_path / "design.yaml"), tmp_path)


def items(analysis):
    return analysis.deviations["item"].tolist()


def test_the_planned_trial_has_no_departures(plan):
    current = {"control": {"events": 33, "trials": 100}, "treated": {"events": 80, "trials": 200}}
    analysis = powerprior.analyse(plan, current=current, seed=5, priors={"theta": "beta(1,1)"})
    assert analysis.questions.probability[0] == pytest.approx(0.958, abs=5e-4) and items(analysis) == []
    assert "All checks passed" in str(analysis) and "follows its frozen plan" in str(analysis)


@pytest.mark.parametrize(
    ("sizes", "departures"),
    [((95, 220), []), ((94, 221), ["control patients", "treated patients"]), ((100, 20), ["treated patients"])],
)
def test_the_size_has_a_tolerance(plan, sizes, departures):
    assert items(powerprior.analyse(plan, current=arms(*sizes))) == departures


def test_a_departure_is_at_the_top_and_is_saved(plan, tmp_path):
    analysis = powerprior.analyse(plan, current=arms(10, 20))
    assert str(analysis).startswith("CAUTION: The analysis departs from its plan in control patients: planned 100")
    analysis.save(tmp_path / "out")
    page = (tmp_path / "out" / "report.html").read_text()
    assert page.index("departs from its plan") < page.index('class="box"') and "All checks passed" not in page
    expected = [["control patients", 100, 10], ["treated patients", 200, 20]]
    assert pd.read_csv(tmp_path / "out" / "deviations.csv").to_numpy().tolist() == expected
    other = powerprior.load(tmp_path / "out").with_a0(0.5)
    assert items(other) == [*items(analysis), "a0"] and items(other.with_a0("beta(1, 1)")) == items(analysis)


@pytest.mark.parametrize(
    ("change", "item"),
    [
        ({"a0": "beta(5, 1)"}, "a0"),
        ({"priors": {"theta": "beta(2, 1)"}}, "prior on theta"),
        ({"questions": [{"claim": "difference > 0", "threshold": 0.95}]}, "question 1"),
        ({"questions": ["difference > 0", "ratio > 1.1"]}, "question 2"),
    ],
)
def test_a_changed_key_is_a_departure(plan, change, item):
    assert items(powerprior.analyse(plan, current=arms(100, 200), **change)) == [item]


def test_an_edit_of_the_record_too_is_noticed(plan):
    plan.write_text(plan.read_text().replace("0.975", "0.9"))
    assert items(powerprior.analyse(plan, current=arms(100, 200))) == ["the record of the plan"]


def test_changed_history_is_refused_but_other_line_endings_are_not(plan):
    history = plan.with_name("earlier.csv")
    history.write_bytes(history.read_bytes().replace(b"\n", b"\r\n"))
    assert items(powerprior.analyse(plan, current=arms(100, 200))) == []
    for other in ([{"events": 50, "trials": 200}], [history, history], [{"file": history, "where": "events > 1"}]):
        with pytest.raises(powerprior.InputError, match=r"plan\.yaml: historical: .*the plan"):
            powerprior.analyse(plan, current=arms(100, 200), historical=other)
    assert "frame" in powerprior.analyse(plan, current=arms(100, 200), historical=pd.read_csv(history)).findings[0]
    shutil.copy(CASE / "changed" / "earlier.csv", history)
    with pytest.raises(powerprior.InputError, match=r"earlier\.csv has changed since the trial was designed"):
        powerprior.analyse(plan, current=arms(100, 200))


def test_a_plan_of_the_first_format_runs_as_it_did():
    analysis = powerprior.analyse(CASE / "right.yaml")
    assert analysis.deviations is None and analysis.questions.probability[0] == pytest.approx(0.958, abs=5e-4)


def test_events_and_exposure_are_checked(tmp_path):
    outline = {"sizes": {"control": 50, "treated": 50, "events": 30}, "truths": {"hazard_ratio": 0.6}}
    design = powerprior.design(CASES / "median_truth" / "design.yaml", design=outline | {"trials": 10, "drift": False})
    current = pd.read_csv(CASES / "median_truth" / "earlier.csv").assign(treatment=[0, 1] * 50)
    found = powerprior.analyse(write_plan(design, tmp_path, "survival"), current=current).deviations
    assert found.to_numpy().tolist() == [["events", "30", str(current.died.sum())]]
    outline = {"sizes": 40, "truths": {"lambda": 0.2}, "exposure": 2, "drift": False}
    history = [{"events": 30, "exposure": 100}]
    design = powerprior.design(model="poisson", historical=history, questions=["lambda < 0.4"], design=outline)
    plan = write_plan(design, tmp_path, "count")
    assert [items(powerprior.analyse(plan, current={"events": 9, "exposure": t})) for t in (80, 40)] == [
        [],
        ["exposure"],
    ]


def test_a_close_decision_gets_more_work_and_says_so_if_that_fails(monkeypatch):
    keys = {"model": "bernoulli", "historical": [{"events": 30, "trials": 100}], "a0": 0.5, "method": "pooled"}
    keys |= {"current": {"events": 10, "trials": 50}, "tolerance": 0.025}
    true = stats.beta.cdf(0.3, 26, 76)

    def asked(threshold):
        return powerprior.analyse(**keys, questions=[{"claim": "theta < 0.3", "threshold": threshold}])

    monkeypatch.setattr("powerprior.methods.pooled.method._LEAST_WITH_STAN", 0.01)
    plain, close = asked(0.5), asked(true)
    assert close.questions.mcse[0] < plain.questions.mcse[0] / 1.5
    assert "could not be settled" in str(close) and "All checks passed" not in str(close)
    assert "could not be settled" not in str(plain)


def test_the_effective_sample_size_of_an_analysis():
    keys = {"model": "bernoulli", "historical": [{"events": 30, "trials": 100}], "a0": 0.5}
    one = powerprior.analyse(**keys, current={"events": 10, "trials": 50}, questions=["log(theta) < -1"])
    assert one.questions.ess[0] == pytest.approx(50 * (stats.beta(11, 41).var() / stats.beta(26, 76).var() - 1))
    assert "For theta, the effective sample size of the history is 35 patients" in str(one)
    claims = ["treatment < 0", "odds_ratio < 1", "difference < 0"]
    stated = {"column": "treatment", "control": 0, "treated": 1}
    rows = powerprior.analyse(EXAMPLES / "logistic" / "study.yaml", arms=stated, questions=claims).questions
    assert rows.ess.nunique() == 1 and rows.ess[0] > 10 * rows.ess_mcse[0] > 0

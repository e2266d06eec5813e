"""A decision rule in an analysis: the look, its thresholds, the plan, and what is said of them."""

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import special, stats

import powerprior
from powerprior import cli
from powerprior.analysis.decision import decided
from powerprior.errors import InputError
from powerprior.report import decision, methods

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

RULE = {
    "looks": ["1/3", "2/3", 1],
    "success": [{"claim": "difference > 0", "threshold": [0.998, 0.995, 0.975]}],
    "futility": [{"claim": "difference < 0", "threshold": [0.7, 0.4, None]}],
}
SPENDING = {"claim": "difference > 0", "threshold": {"spending": "obrien_fleming", "error": 0.025}}
STUDY = {"model": "bernoulli", "historical": [{"events": 60, "trials": 200}], "priors": {"theta": "beta(1, 1)"}}
MAP = {"heterogeneity": "half_normal(1)", "mean": "normal(0, 2)"}
SIZE = {"control": 60, "treated": 120}


def counts(control, controls, treated, patients):
    return {"control": {"events": control, "trials": controls}, "treated": {"events": treated, "trials": patients}}


def analyse(*data, **keys):
    return powerprior.analyse(**STUDY | {"decision": RULE, "final_size": SIZE, "current": counts(*data)} | keys)


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    from powerprior.api.arguments import study_from
    from powerprior.planning.frozen import frozen_text, planned
    from powerprior.planning.plan import make_plan

    folder = tmp_path_factory.mktemp("plan")
    design = {"sizes": SIZE, "truths": [{"control": 0.3, "treated": 0.5}]}
    keys = STUDY | {"decision": RULE, "questions": ["difference > 0.05"], "design": design}
    made = make_plan(study_from(None, keys, "design()"))
    (folder / "plan.yaml").write_text(frozen_text(made, folder, "binomial", planned(made, [], folder)))
    return folder / "plan.yaml"


@pytest.mark.parametrize(
    ("data", "look", "expected"),
    [
        ((9, 40, 23, 80), 2, "futility"),
        ((9, 40, 24, 80), 2, "continue"),
        ((9, 40, 45, 80), 2, "success"),
        ((18, 60, 40, 120), 3, "neither"),
        ((18, 60, 60, 120), None, "success"),
    ],
)
def test_each_look_applies_its_own_thresholds(data, look, expected):
    table = analyse(*data, look=look).decisions
    assert list(table.columns) == ["look", "decision", "predictive", "mcse"]
    assert table.loc[0, ["look", "decision"]].tolist() == [look or 3, expected]
    assert np.isnan(table.loc[0, "predictive"]) == (look != 2)


def test_an_interim_look_never_uses_a_final_threshold():
    analysis = analyse(9, 40, 34, 80, look=2, questions=["difference > 0"])
    assert 0.975 < analysis.questions["probability"][0] < 0.995
    assert analysis.questions["threshold"].tolist() == [0.995, 0.4]
    assert str(analysis).startswith("Interim analysis, look 2 of 3: the decision is to continue the trial.")
    assert "0.975" not in str(analysis) + analysis._repr_html_()
    assert "judged only at the last look" in str(analysis)
    text = " ".join(methods.paragraphs(analysis._record))
    assert "0.998 at look 1, 0.995 at look 2 and 0.975 at look 3" in text
    assert "stops for futility" in text and "was accepted if" not in text


def test_questions_stand_beside_the_rule_at_the_end():
    analysis = analyse(18, 60, 60, 120, questions=["difference > 0.15", "difference > 0"])
    assert analysis.questions["claim"].tolist() == ["difference > 0.15", "difference > 0"]
    assert "Final analysis, look 3 of 3: the decision is success." in str(analysis)
    assert "The claim difference > 0.15 is not accepted" in str(analysis)


def test_success_wins_when_both_rules_hold():
    rule = {"success": "difference > 0", "futility": {"claim": "difference < 0.4", "threshold": 0.9}}
    text = str(analyse(18, 60, 60, 120, decision=rule, final_size=None))
    assert text.startswith("The decision is success.") and "both hold" in text


def test_monte_carlo_error_leaves_a_decision_in_doubt():
    record = analyse(9, 40, 34, 80, look=2)._record
    assert not decision.close_call(record)
    record.borrowed.probabilities[0, 1] = 0.01
    assert "the decision may be to stop for success" in decision.close_call(record)[0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "67% of the planned patients, which is nearest to look 2"),
        ({"final_size": None}, "final size is not known"),
        ({"look": 4}, "there is no look 4"),
        ({"look": 1, "decision": None}, "goes with a `decision`"),
        ({"look": 2, "final_size": 180}, "write it as {control: 100, treated: 100}"),
        ({"look": 2, "earlier_looks": [60, 90]}, "must have 1 at look 2"),
    ],
)
def test_an_unclear_look_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        analyse(9, 40, 30, 80, **keys)


def test_data_of_another_look_are_a_finding():
    assert "fits look 2 better than look 3" in analyse(9, 40, 30, 80, look=3).findings[0]


def test_the_plan_is_checked_at_the_look(plan):
    assert "add --look and its number, from 1 to 3" in plan.read_text()
    assert powerprior.analyse(plan, current=counts(9, 40, 30, 80), look=2).deviations.empty
    assert powerprior.analyse(plan, current=counts(18, 60, 60, 120)).deviations.empty
    found = powerprior.analyse(plan, current=counts(9, 40, 30, 70), look=2).deviations
    assert found.to_numpy().tolist() == [["treated patients at look 2", "80", "70"]]
    changed = {"decision": RULE | {"success": "difference > 0"}, "final_size": {"control": 60, "treated": 121}}
    found = powerprior.analyse(plan, current=counts(9, 40, 30, 80), look=2, **changed).deviations
    assert found["item"].tolist() == ["final size", "decision"]


def test_the_command_saves_a_look_that_opens_and_is_decided_afresh(plan, tmp_path, capsys):
    study = tmp_path / "study.yaml"
    study.write_text(yaml.safe_dump(yaml.safe_load(plan.read_text()) | {"current": counts(6, 40, 22, 80)}))
    assert cli.main(["analyse", str(study), "--look", "2", "--out", str(tmp_path / "out"), "--quiet"]) == 0
    saved = powerprior.load(tmp_path / "out")
    assert capsys.readouterr().out.startswith(str(saved))
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "out" / "decisions.csv"), saved.decisions, check_dtype=False)
    assert "look 2 of 3" in (tmp_path / "out" / "report.html").read_text()
    assert saved.decisions["decision"][0] == "continue"
    pooled = saved.with_a0(1)
    assert pooled.decisions["decision"][0] == "futility" and np.isnan(pooled.decisions["predictive"][0])
    assert pooled.deviations["item"].tolist() == ["a0"]


def test_other_ways_of_borrowing_decide_too():
    others = [{"name": "pooled", "a0": 1}, {"name": "MAP", "map": MAP}]
    text = str(analyse(6, 40, 22, 80, look=2, robust={"vague_weight": 0.5}, alternatives=others))
    assert "Under 'pooled', the decision would be to stop for futility." in text


def test_spending_follows_the_information_reached():
    rule, size = {"looks": RULE["looks"], "success": SPENDING}, {"control": 100, "treated": 100}
    looks = [((9, 40, 15, 40), 1, None), ((20, 70, 30, 70), 2, 80), ((30, 100, 45, 100), 3, [80, 140])]
    found = [
        analyse(*data, decision=rule, final_size=size, look=look, earlier_looks=earlier).questions["threshold"][0]
        for data, look, earlier in looks
    ]
    assert special.ndtri(found) == pytest.approx([3.3569, 2.4445, 2.0005], abs=1e-4)


def test_a_trial_that_overruns_spends_just_its_error():
    rule = {"looks": [0.5, 1], "success": SPENDING | {"claim": "effect > 0"}}
    keys = {"model": "estimate", "historical": {"estimate": 0, "se": 1}, "current": {"estimate": 0.3, "se": 0.18}}
    analysis = powerprior.analyse(**keys, decision=rule, final_size={"se": 0.2}, earlier_looks=0.3)
    bounds = special.ndtri(decided(analysis._record).look.procedure.success[0].thresholds)
    assert stats.multivariate_normal.cdf(bounds, cov=[[1, 0.6], [0.6, 1]]) == pytest.approx(0.975, abs=2e-5)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "List the patients at each of them"),
        ({"earlier_looks": [0.33]}, "and not a share"),
        ({"earlier_looks": [120]}, "more patients than the last"),
        ({"earlier_looks": [60], "final_size": None}, "needs the trial's final size"),
    ],
)
def test_spending_needs_the_earlier_looks(keys, message):
    with pytest.raises(InputError, match=message):
        analyse(9, 40, 30, 80, look=2, decision={"looks": RULE["looks"], "success": SPENDING}, **keys)

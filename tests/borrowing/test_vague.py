"""The vague part of a robust prior: its defaults, what it leaves alone, and its refusals."""

import re
from dataclasses import replace

import made_up
import numpy as np
import oracle
import pytest
from support import EXAMPLES

import powerprior
from powerprior import models
from powerprior.api.arguments import study_from
from powerprior.planning.frozen import frozen_text, planned
from powerprior.planning.plan import make_plan
from powerprior.study.borrowing import borrowing_of
from powerprior.study.build import build

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
ROBUST = {"vague_weight": 0.2}
CURRENT, HISTORY = oracle.frame(80, 1, 0), oracle.frame(600, 2, 0.2)
CONTROLS = HISTORY[HISTORY.arm == 0]


def robust_of(vague=None, **keys):
    study = study_from(None, keys | {"robust": ROBUST | ({"vague": vague} if vague else {})}, "test")
    return borrowing_of(study.settings, build(study))


def numbers(entry):
    text = entry if isinstance(entry, str) else entry["prior"]
    return [float(each) for each in re.findall(r"-?[\d.]+(?:e[-+]?\d+)?", text)]


def regression(model, formula, history=CONTROLS, **keys):
    return robust_of(model=model, formula=formula, current=CURRENT, historical=[history], **keys)


def test_a_rate_gets_one_event_and_the_treated_arm_keeps_its_initial_prior():
    arm = {"events": 5, "exposure": 30}
    found = robust_of(
        model="poisson",
        historical=[{"control": {"events": 40, "exposure": 81}}],
        current={"control": arm, "treated": arm},
        priors={"lambda": "gamma(0.1, 0.01)"},
    )
    assert models.closed_form(found.vague).prior.tolist() == [[1, 2], [0.1, 0.01]]


def test_the_vague_part_takes_over_from_a_history_without_events():
    data = {"historical": [{"events": 0, "exposure": 50}], "current": {"events": 7, "exposure": 10}}
    summary = powerprior.analyse(model="poisson", **data, a0=1, robust=ROBUST).summary.set_index("parameter")
    assert summary.loc["vague_weight", "mean"] > 0.95


@pytest.mark.parametrize("treated", [False, True])
def test_means_are_centred_on_the_historical_controls(treated):
    arm = {"n": 20, "mean": 3, "sd": 9}
    history = {"control": {"n": 100, "mean": -49, "sd": 4}} | ({"treated": arm} if treated else {})
    found = robust_of(model="gaussian", historical=[history], current={"control": arm, "treated": arm}).vague_priors
    expected = {"control": [-49, 1], "tau_control": [0.5, 8]}
    expected |= {"treated": [-49, 1], "tau_treated": [0.5, 40.5]} if treated else {}
    assert {key: numbers(entry) for key, entry in found.items()} == expected


def test_a_map_prior_informs_only_the_controls_mean():
    arms = {"control": {"n": 100, "mean": -49, "sd": 4}, "treated": {"n": 20, "mean": 3, "sd": 9}}
    meta = {"heterogeneity": "half_normal(2)", "mean": "normal(-50, 10)"}
    assert list(robust_of(model="gaussian", historical=[arms], current=arms, map=meta).vague_priors) == ["control"]


def test_a_linear_model_gets_unit_information_around_least_squares():
    found = regression("linear", "level ~ age + arm").vague_priors
    slope = np.polyfit(CONTROLS.age, CONTROLS.level, 1)[0]
    assert set(found) == {"intercept", "age", "sigma2"}
    assert numbers(found["intercept"]) == pytest.approx([CONTROLS.level.mean(), 1], rel=1e-3)
    assert found["intercept"]["at"] == {"age": pytest.approx(CONTROLS.age.mean(), abs=0.01)}
    assert numbers(found["age"]) == pytest.approx([slope, 1 / CONTROLS.age.std(ddof=0)], rel=2e-3)


def test_a_borrowed_effect_is_centred_on_none_with_the_information_of_one_patient():
    found = regression("logistic", "yes ~ arm", HISTORY).vague_priors
    risks = HISTORY.groupby("arm").yes.mean()
    assert numbers(found["arm"]) == pytest.approx([0, np.sqrt((2 / (risks * (1 - risks))).sum())], rel=0.01)


@pytest.mark.parametrize("model", made_up.OUTCOMES)
def test_each_regression_centres_what_controls_inform_on_their_estimate(model):
    current, history = (made_up.data_set(model, frame) for frame in (CURRENT, CONTROLS))
    settings = {"robust": ROBUST} | ({"cuts": [150, 400]} if model == "piecewise" else {})
    built = made_up.built(model, current, [history], arms=True, **settings)
    found = borrowing_of(settings, built)
    assert "arm" not in found.vague_priors
    assert len(found.vague_priors) == len(built.problem.parameters) - 1
    vague, grid = models.densities(found.vague), np.zeros((1, len(built.problem.parameters)))
    # The history's own estimate is within a third of a standard error of the prior's centre.
    centre = vague.prior.points_at(grid)[0]
    slope = vague.sets[0].derivatives(centre)
    informed = np.flatnonzero(np.diag(slope.hessian))
    distance = slope.gradient[informed] @ np.linalg.solve(
        -slope.hessian[np.ix_(informed, informed)], slope.gradient[informed]
    )
    assert 0 <= distance < 0.1

    # The default does not depend on the current outcomes.
    other = made_up.built(model, replace(current, y=current.y[::-1]), [history], arms=True, **settings)
    assert borrowing_of(settings, other).vague_priors == found.vague_priors


def test_separate_parameters_and_unseen_hazards_keep_their_initial_priors():
    assert set(regression("logistic", "yes ~ age + arm", HISTORY, separate="Intercept").vague_priors) == {"age", "arm"}
    found = regression("linear", "level ~ age + arm", HISTORY, separate="Intercept").vague_priors
    assert set(found) == {"age", "arm", "sigma2"}
    short = CONTROLS.assign(time=CONTROLS.time.clip(upper=300), event=CONTROLS.event * (CONTROLS.time < 300))
    found = regression("piecewise", "Surv(time, event) ~ arm", short, cuts=[100, 400]).vague_priors
    assert set(found) == {"hazard[1]", "hazard[2]"}
    first = short.event[short.time <= 100].sum() + 0.5, short.time.clip(upper=100).sum()
    assert numbers(found["hazard[1]"]) == pytest.approx([1, first[1] / first[0]], rel=2e-3)


def test_a_key_for_several_parameters_serves_only_the_informed_ones():
    found = regression("logistic", "yes ~ age + arm", vague={"coefficients": "normal(0, 1)"})
    assert found.vague_priors == {"intercept": "normal(0, 1)", "age": "normal(0, 1)"}
    assert found.vague.data["prior_scale"].tolist() == [1, 1, 2.5]


def test_the_plan_spells_out_the_vague_part_and_is_checked(tmp_path):
    keys = {"model": "poisson", "historical": [{"control": {"events": 40, "exposure": 81}}], "robust": ROBUST}
    design = {"sizes": [{"control": 20, "treated": 20}], "truths": [{"name": "a", "control": 0.5, "treated": 0.3}]}
    plan = make_plan(study_from(None, keys | {"design": design, "questions": ["ratio < 1"]}, "test"))
    assert plan.study.settings["robust"] == {"vague_weight": 0.2, "vague": {"lambda": "gamma(1, 2)"}}
    (tmp_path / "plan.yaml").write_text(frozen_text(plan, tmp_path, "count", planned(plan, (), tmp_path)))

    def departures(**changes):
        arm = {"events": 8, "exposure": 20}
        analysis = powerprior.analyse(tmp_path / "plan.yaml", current={"control": arm, "treated": arm}, **changes)
        return analysis.deviations["item"].tolist()

    assert departures(alternatives=[{"name": "half", "a0": 0.5}]) == []
    assert departures(robust=plan.study.settings["robust"] | {"vague_weight": 0.3}) == ["robust"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"vague": {"arm": "normal(0, 1)"}}, "robust: vague: the history does not inform 'arm'"),
        ({"vague": {"aeg": "normal(0, 1)"}}, "robust: vague: there is no prior called 'aeg'.*age"),
        ({"vague": {"age": "beta(1, 1)"}}, r"robust: vague: age: 'beta\(1, 1\)' is not a prior that fits"),
        ({"method": "paper"}, "gives no marginal likelihood"),
        ({"a0": 0}, "nothing is borrowed"),
        ({"separate": ["Intercept", "age"]}, "informs no parameter"),
    ],
)
def test_mistakes_are_refused_with_the_reason(keys, message):
    with pytest.raises(powerprior.InputError, match=message):
        regression("logistic", "yes ~ age + arm", **keys)


def test_a_users_program_is_refused_with_the_reason():
    with pytest.raises(
        powerprior.InputError, match="robust: a Stan program of your own has its priors written into it"
    ):
        powerprior.analyse(EXAMPLES / "stan" / "study.yaml", robust=ROBUST)

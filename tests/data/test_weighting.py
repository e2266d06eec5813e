import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special
from support import material

import powerprior
from powerprior import InputError
from powerprior.api.arguments import study_from
from powerprior.data.weighting.scores import SeparationError, log_odds
from powerprior.study.build import build

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def patients(size, seed, age=60, ill=0.3):
    rng = np.random.default_rng(seed)
    stage = np.where(rng.random(size) < ill, "IV", rng.choice(["II", "III"], size))
    columns = {"age": rng.normal(age, 8, size), "stage": stage, "y": rng.integers(0, 2, size)}
    return pd.DataFrame(columns | {"time": rng.exponential(5, size)})


TRIAL, REGISTRY = patients(120, 1), patients(400, 2, 63, 0.45)
BALANCE = {"balance": "age + stage"}


def encoded(registry=REGISTRY, trial=TRIAL, weights=BALANCE, entry=None, **keys):
    historical = {"file": registry, "name": "registry", "weights": weights, **(entry or {})}
    keys = {"model": "bernoulli", "formula": "y ~ 1", "current": trial, "historical": historical} | keys
    return build(study_from(None, keys, "test")).encoded


@pytest.mark.parametrize(
    ("weights", "total", "risk", "probability"),
    [
        (None, 128, (0.6481, 0.5967, 0.6978), 0.9972),
        ({"total": "odds"}, 426.95, (0.6554, 0.6182, 0.6917), 0.9995),
        ({}, 101.61, (0.6249, 0.5707, 0.6775), 0.9855),
    ],
)
def test_the_melanoma_trials_give_the_reference_answers(weights, total, risk, probability):
    entry = {"file": material("data/trials/E1684.csv"), "where": "treatment == 0"}
    analysis = powerprior.analyse(
        model="bernoulli",
        formula="failcens ~ 1",
        arms={"column": "treatment", "control": 0, "treated": 1},
        current=material("data/trials/E1690.csv"),
        historical=entry if weights is None else entry | {"weights": {"balance": "age + sex + node_bin", **weights}},
        a0=1,
        questions=["difference < 0"],
    )
    control = analysis.summary.set_index("parameter").loc["control", ["mean", "lower", "upper"]]
    assert control.tolist() == pytest.approx(risk, abs=0.001)
    assert analysis.questions.probability[0] == pytest.approx(probability, abs=0.001)
    assert analysis.borrowing["size"][0] == pytest.approx(total, abs=0.005)
    if weights is not None:
        assert analysis.balance.before.tolist() == pytest.approx([-0.1106, 0.1004, 0.3484], abs=0.001)
        assert analysis.balance.after.tolist() == pytest.approx([0.0602, 0.0166, -0.0066], abs=0.001)
        assert analysis.weights.kish[0] == pytest.approx(101.61, abs=0.005)
        assert any("worth only 101.6" in each for each in analysis.findings) == bool(weights)


@pytest.mark.parametrize("seed", range(5))
def test_the_score_is_the_maximum_likelihood_fit_in_any_units(seed):
    rng = np.random.default_rng(seed)
    x, counts = rng.normal(size=(200, 3)), rng.integers(1, 4, 200).astype(float)
    inside = rng.random(200) < special.expit(x @ rng.normal(size=3))
    full, sign = np.column_stack([np.ones(200), x]), np.where(inside, 1, -1)
    best = optimize.minimize(lambda b: -counts @ special.log_expit(sign * (full @ b)), np.zeros(4), tol=1e-10).x
    awkward = np.column_stack([x * [1e-8, 1, 1e6] + [0, 2000, 0], x[:, 0] + x[:, 2], np.ones(200)])
    assert log_odds(awkward, inside, counts) == pytest.approx(full @ best, abs=1e-4)


def test_one_overlapping_pair_is_no_separation():
    x, inside = np.arange(100.0)[:, None], np.arange(100) >= 50
    with pytest.raises(SeparationError):
        log_odds(x, inside, np.ones(100))
    inside[[49, 50]] = True, False
    assert special.expit(log_odds(x, inside, np.ones(100))).sum() == pytest.approx(50)


def test_one_factor_is_balanced_exactly_in_each_set():
    registry = REGISTRY.assign(site=np.arange(400) % 2)
    sets = encoded(registry, weights={"balance": "~ stage", "total": 50}, entry={"by": "site"}).historical
    for site, data in enumerate(sets):
        sums = pd.Series(data.weights).groupby(registry.stage[registry.site == site].to_numpy()).sum()
        assert sums.tolist() == pytest.approx((50 * TRIAL.stage.value_counts(normalize=True).sort_index()).tolist())
        assert [each.after for each in data.balance.differences] == pytest.approx([0, 0, 0], abs=1e-9)
        assert sum(each.after for each in data.balance.scores) == pytest.approx(1)


@pytest.mark.parametrize(
    ("model", "formula"),
    [("gaussian", "time ~ 1"), ("poisson", "y ~ 1"), ("logistic", "y ~ age"), ("weibull", "Surv(time, y) ~ 1")],
)
def test_the_weights_depend_on_neither_the_model_nor_the_outcomes(model, formula):
    other = encoded(REGISTRY.assign(y=1 - REGISTRY.y), model=model, formula=formula)
    assert other.historical[0].weights == pytest.approx(encoded().historical[0].weights)


def test_counts_and_trials_are_the_rows_written_out():
    totals = REGISTRY.groupby(["stage", "y"]).size().rename("n").reset_index()
    events = REGISTRY.groupby("stage").y.agg(y="sum", n="size").reset_index()
    stage = {"balance": "stage"}
    rows = encoded(weights=stage).historical[0]
    for data in (
        encoded(totals, weights=stage | {"counts": "n"}).historical[0],
        encoded(events, TRIAL.assign(n=1), stage, formula="y | trials(n) ~ 1").historical[0],
    ):
        assert data.weights @ data.sizes == pytest.approx(rows.weights.sum())
        assert data.weights @ data.y == pytest.approx(rows.weights @ rows.y)


def test_a_sum_far_above_kishs_size_is_a_finding_unless_the_weights_are_counts():
    registry = REGISTRY.assign(w=np.tile([1, 3], 200))
    found = encoded(registry, weights="w")
    assert "add up to 800.0, and Kish's effective size is 320.0" in " ".join(found.notes)
    assert "Multiply them by 0.4." in " ".join(found.findings)
    assert not encoded(registry, weights="0.4 * w").findings
    assert not encoded(registry, weights={"counts": "w"}).findings


def test_poor_overlap_dominant_weights_and_imbalance_are_findings():
    assert not encoded().findings
    found = " ".join(encoded(patients(400, 2, 82)).findings)
    assert "overlaps poorly" in found and "5 of its 400 patients hold" in found and "above 0.1 in age (+" in found


def test_a_flag_that_is_set_or_blank_is_balanced_by_its_share_of_blanks():
    trial, registry = (each.assign(ILLFL=np.where(each.stage == "IV", "Y", None)) for each in (TRIAL, REGISTRY))
    (row,) = encoded(registry, trial, {"balance": 'I(ILLFL == "Y")'}).historical[0].balance.differences
    assert (row.level, row.mean, row.after) == ("blank", pytest.approx(registry.ILLFL.isna().mean()), pytest.approx(0))


def test_a_missing_covariate_costs_the_history_a_row_but_not_the_trial():
    trial, registry = (each.assign(age=each.age.mask(each.index < 3)) for each in (TRIAL, REGISTRY))
    with pytest.raises(InputError, match="missing values in 'age'"):
        encoded(registry, trial)
    found, complete = encoded(registry, trial, missing="drop"), encoded(REGISTRY[3:], TRIAL[3:])
    assert len(found.current.y) == 120
    assert found.historical[0].weights == pytest.approx(complete.historical[0].weights)
    assert found.historical[0].y.tolist() == REGISTRY.y[3:].tolist()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"registry": REGISTRY.assign(age=12 * REGISTRY.age)}, "separation.*'age' runs from"),
        ({"registry": REGISTRY[REGISTRY.stage != "II"]}, "separation.*Only the trial has stage = II. Merge"),
        ({"trial": TRIAL[TRIAL.stage != "IV"]}, r"where \d+ rows of registry belong.*has stage = IV. Leave those"),
        ({"weights": {"balance": "age + Y"}}, "'Y' is the outcome or the arm"),
        ({"weights": {"balance": "y ~ age"}}, "without a response"),
        ({"weights": {"balance": "."}}, "one by one"),
        ({"weights": {"balance": "0 + age"}}, "must have covariates"),
        ({"weights": {"balance": "agee"}}, "weights: balance: .* no column 'agee'"),
        ({"weights": {"balance": "age", "total": "n"}}, "kish, odds or a number"),
        ({"weights": {"total": 5}}, "`total` is for"),
        ({"weights": {"counts": "age"}}, "whole numbers"),
        ({"trial": {"events": 3, "trials": 9}}, "no file of them"),
        ({"trial": {"file": TRIAL, "weights": BALANCE}}, "is for historical data"),
        ({"registry": pd.DataFrame({"events": [3], "trials": [9]})}, "needs a file of patients"),
    ],
)
def test_weights_that_cannot_be_fitted_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        encoded(**keys)


def test_a_design_fits_to_its_covariates_and_its_plan_fits_again(tmp_path):
    REGISTRY.to_csv(tmp_path / "registry.csv", index=False)
    keys = {"model": "bernoulli", "formula": "y ~ 1", "a0": 0.5, "questions": ["theta > 0.4"]}
    keys["historical"] = {"file": tmp_path / "registry.csv", "weights": BALANCE}
    design = {"sizes": [120], "truths": [{"name": "hoped", "theta": 0.55}]}
    with pytest.raises(InputError, match=r"In a design, give `design: \{covariates"):
        powerprior.design(**keys, design=design)
    expected = patients(200, 3, 58)[["age", "stage"]]
    planned = powerprior.design(**keys, design=design | {"covariates": expected})
    kish = encoded(trial=expected.assign(y=np.arange(200) % 2)).historical[0].weights.sum()
    assert f"add up to {kish:.1f}" in str(planned) and "fit them again" in str(planned)
    planned.save(tmp_path / "plan")
    assert "will be weighted by their odds" in (tmp_path / "plan" / "report.html").read_text()
    TRIAL.to_csv(tmp_path / "plan" / "current.csv", index=False)
    analysis = powerprior.analyse(tmp_path / "plan" / "plan.yaml")
    assert analysis.deviations.empty
    assert analysis.weights["sum"][0] == pytest.approx(encoded().historical[0].weights.sum())

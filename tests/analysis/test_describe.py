import numpy as np
import pandas as pd
import pytest
from scipy import stats

import powerprior
from powerprior.analysis.curves import kaplan_meier

ARMS = {"column": "arm", "control": "Placebo", "treated": "Active"}


def trial(rng, size, arms):
    frame = pd.DataFrame({"arm": rng.choice(arms, size), "age": rng.normal(60, 10, size)})
    frame["sex"] = rng.choice(["F", "M"], size)
    risk = np.exp(0.05 * (frame.age - 60) - 0.5 * (frame.arm == "Active"))
    time, limit = 10 * (rng.exponential(size=size) / risk) ** 0.8, rng.uniform(5, 25, size)
    return frame.assign(time=np.minimum(time, limit), event=(time < limit).astype(int))


RNG = np.random.default_rng(4)
CURRENT, EARLIER = trial(RNG, 300, ["Placebo", "Active"]), trial(RNG, 150, ["Placebo"])


@pytest.fixture(scope="module")
def survival():
    return powerprior.analyse(
        model="weibull",
        formula="Surv(time, event) ~ arm + age + sex",
        arms=ARMS,
        times=[10],
        current=CURRENT,
        historical=EARLIER,
        tolerance=0.04,
    )


def test_patients_and_events_of_each_set_and_arm(survival):
    groups = [CURRENT[CURRENT.arm == "Placebo"], CURRENT[CURRENT.arm == "Active"], EARLIER]
    table = survival.by_arm
    assert table.arm.tolist() == ["Placebo (control)", "Active (treated)", "Placebo (control)"]
    expected = [(len(each), each.event.sum(), each.time.sum()) for each in groups]
    np.testing.assert_allclose(table[["patients", "events", "exposure"]], expected)
    assert f"{len(groups[1])}       {groups[1].event.sum()} (" in str(survival)


def test_baseline_covariates(survival):
    table = survival.baseline_summary.query("not current").set_index(["covariate", "level"])
    apart = (EARLIER.age.mean() - CURRENT.age.mean()) / np.sqrt((EARLIER.age.var() + CURRENT.age.var()) / 2)
    found = table.loc[("age", ""), ["mean", "sd", "standardised_difference"]].tolist()
    assert found == pytest.approx([EARLIER.age.mean(), EARLIER.age.std(), apart])
    assert table.loc[("sex", "M"), "mean"] == pytest.approx((EARLIER.sex == "M").mean())


def test_effects_are_on_the_quoted_scale_with_their_reference_levels(survival):
    effects, summary = survival.effects.set_index("parameter"), survival.summary.set_index("parameter")
    assert list(survival.effects) == ["parameter", "scale", "median", "lower", "upper"]
    assert set(effects.index) == {"arm[T.Active]", "age", "sex[T.M]"} and set(effects.scale) == {"hazard ratio"}
    np.testing.assert_allclose(effects.upper, np.exp(summary.upper[effects.index]))
    errors = survival.errors.set_index("parameter").upper[effects.index]
    np.testing.assert_allclose(survival.effect_errors.upper, effects.upper * errors)
    assert str(survival).startswith("Hazard ratio (Active against Placebo): ") and "(M against F)" in str(survival)


def test_a_curve_is_the_average_over_all_current_patients(survival):
    draws = survival.draws
    risk = np.outer(draws.age, CURRENT.age) + np.outer(draws["sex[T.M]"], CURRENT.sex == "M")
    risk += (draws.Intercept + draws["arm[T.Active]"] + draws["shape"] * np.log(10)).to_numpy()[:, None]
    direct = np.exp(-np.exp(risk)).mean(axis=1)
    (row,) = survival.survival_curves.query("arm == 'Active (treated)' and time == 10").itertuples()
    assert abs(row.mean - direct.mean()) < 4 * row.mcse
    assert [row.lower, row.upper] == pytest.approx(np.quantile(direct, [0.025, 0.975]), abs=0.3 * direct.std())
    assert row.at_risk == ((CURRENT.arm == "Active") & (CURRENT.time >= 10)).sum()


def test_kaplan_meier_with_ties_and_weights():
    time, weights, at = CURRENT.time.round().to_numpy(), np.arange(300) % 3 + 1, np.arange(0, 20, 0.5)
    repeated, events = np.repeat(time, weights), np.repeat(CURRENT.event.to_numpy(), weights)
    expected = stats.ecdf(stats.CensoredData.right_censored(repeated, events == 0)).sf.evaluate(at)
    np.testing.assert_allclose(kaplan_meier(time, CURRENT.event.to_numpy(), weights, at)[0], expected)


def test_a_true_survival_model_passes_both_checks(survival):
    assert survival.prior_check.probability.min() > 0.005 and survival.fit_check.probability.min() > 0.005
    (row,) = survival.prior_check.itertuples()
    assert row.median == pytest.approx(EARLIER.event.sum() / EARLIER.time.sum(), rel=0.25)


def test_a_saved_analysis_has_no_rows_and_nothing_stale(survival, tmp_path):
    survival.save(tmp_path)
    with np.load(tmp_path / "analysis.npz") as archive:
        stored = np.concatenate([archive[name].ravel() for name in archive if archive[name].dtype == float])
    assert not np.isin(CURRENT[["age", "time"]], stored).any()
    loaded = powerprior.load(tmp_path)
    pd.testing.assert_frame_equal(loaded.survival_curves, survival.survival_curves)
    assert (tmp_path / "figures" / "survival.pdf").read_bytes().startswith(b"%PDF")
    changed = loaded.with_a0(0.9)
    changed.save(tmp_path)
    pd.testing.assert_frame_equal(changed.by_arm, survival.by_arm)
    assert changed.survival_curves is None and changed.prior_check is None and changed.fit_check is None
    assert not [path for word in ("survival", "check", "a0") for path in tmp_path.rglob(f"*{word}*")]
    assert "Run the study with the new prior" in (tmp_path / "report.html").read_text()


def test_whole_number_weights_describe_the_data_as_repeated_rows_do():
    current = pd.DataFrame({"y": [0, 1], "w": [71, 29]})
    study = {"model": "bernoulli", "formula": "y ~ 1", "historical": {"events": 100, "trials": 500}}
    weighted = powerprior.analyse(current={"file": current, "weights": "w"}, **study)
    repeated = powerprior.analyse(current=current.loc[current.index.repeat(current.w)], **study)
    assert weighted.by_arm.loc[0, ["weighted_size", "weighted_events"]].tolist() == [100, 29]
    pd.testing.assert_frame_equal(weighted.prior_check, repeated.prior_check)


def test_each_set_has_its_own_tipping_point():
    def study(a0):
        history = [{"name": "low", "events": 10, "trials": 200}, {"name": "high", "events": 50, "trials": 200}]
        current = {"events": 10, "trials": 60}
        return powerprior.analyse(
            model="bernoulli", current=current, historical=history, a0=a0, questions=["theta < 0.2"]
        )

    table = study([0.6, 0.2]).tipping.set_index("data")
    assert table.index.tolist() == ["all sets", "low", "high"] and table.accepted_below.tolist() == [False, False, True]
    low, high = table.tipping_point[["low", "high"]]
    for powers in (np.array([low, 0.2]), np.array([0.6, high])):
        assert stats.beta(11 + powers @ [10, 50], 51 + powers @ [190, 150]).cdf(0.2) == pytest.approx(0.975, abs=1e-4)

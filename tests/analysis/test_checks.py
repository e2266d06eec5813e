import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import EXAMPLES

import powerprior
from powerprior.analysis import checks, estimates

# Midpoints for a uniform a0, dense near zero, where the prior predictive distribution has its tails.
ROOTS = (np.arange(2000) + 0.5) / 2000
A0, WEIGHTS = ROOTS**2, 2 * ROOTS / len(ROOTS)
COUNTS = {"model": "bernoulli", "current": {"events": 29, "trials": 100}, "historical": {"events": 100, "trials": 500}}


def two_sided(law, observed, step=1):
    return min(1, 2 * min(WEIGHTS @ law.cdf(observed), WEIGHTS @ law.sf(observed - step)))


BETA_BINOMIAL = two_sided(stats.betabinom(100, 1 + 100 * A0, 1 + 400 * A0), 29)


@pytest.mark.parametrize("method", ["exact", "pooled"])
def test_a_proportion_is_predicted_by_a_mixture_of_beta_binomials(method):
    (row,) = powerprior.analyse(method=method, **COUNTS).prior_check.itertuples()
    assert (row.statistic, row.observed, row.route) == ("events", 29, "simulation")
    assert abs(row.probability - BETA_BINOMIAL) < 4 * row.mcse < 0.08


def test_the_reported_error_is_the_spread_between_seeds():
    rows = pd.concat([powerprior.analyse(seed=seed, **COUNTS).prior_check for seed in range(1, 21)])
    assert 0.55 < np.sqrt((((rows.probability - BETA_BINOMIAL) / rows.mcse) ** 2).mean()) < 1.5


def test_a_rate_is_predicted_by_a_mixture_of_negative_binomials():
    (row,) = powerprior.analyse(
        model="poisson",
        current={"events": 3, "exposure": 150},
        historical={"events": 80, "exposure": 1000},
        priors={"lambda": "gamma(1, 2)"},
    ).prior_check.itertuples()
    rate = 2 + 1000 * A0
    assert abs(row.probability - two_sided(stats.nbinom(1 + 80 * A0, rate / (rate + 150)), 3)) < 4 * row.mcse


@pytest.mark.parametrize(("size", "route"), [(50, "simulation"), (20_000, "large-sample approximation")])
def test_a_mean_is_predicted_by_a_mixture_of_student_laws(size, route):
    table = powerprior.analyse(
        model="gaussian",
        current={"n": size, "mean": 0.6, "sd": 2},
        historical={"n": 200, "mean": 0, "sd": 2},
        priors={"mu": "normal(0, 10)", "tau": "gamma(50, 200)"},
    ).prior_check
    row = table[table.group.isin(["all", "mu"])].iloc[0]
    shape, rate = 50 + 100 * A0, 200 + A0 * 199 * 4 / 2
    law = stats.t(2 * shape, 0, np.sqrt(rate / shape * (1 / (0.01 + 200 * A0) + 1 / size)))
    assert row.route == route and abs(row.probability - two_sided(law, 0.6, step=0)) < 4 * row.mcse


def test_outputs_that_are_constant_or_have_no_value_are_passed_over():
    prior, alone = np.random.default_rng(0).normal(size=(2, 4000, 3)) * [1, 0, 1] + [[[0, 1, 0]], [[2, 1, 0]]]
    prior[:, 2] = np.nan
    pair = estimates.Estimates(checks.LabelledDraws(prior), alone)
    with np.errstate(all="ignore"):
        statistics = estimates.one_by_one(pair, dict(enumerate(["mu", "constant", "none"])))
        assert pair.varying().alone.shape == (4000, 1)
        assert estimates.Estimates(checks.LabelledDraws(prior[:, 1:]), alone[:, 1:]).varying().distance(known=[]) == []
    (row,) = checks.judged(statistics, pair.pairs, checks.APPROXIMATE).itertuples()
    assert row.group == "mu" and abs(row.probability - 2 * stats.norm.sf(2 / 2**0.5)) < 4 * row.mcse


def test_only_the_arm_that_the_history_has_is_judged():
    arms = {"control": {"events": 60, "trials": 100}, "treated": {"events": 20, "trials": 100}}
    analysis = powerprior.analyse(**COUNTS | {"current": arms, "a0": 0.5})
    (row,) = analysis.prior_check.itertuples()
    assert (row.group, row.observed) == ("control", 60) and row.probability < 0.001 and row.mcse > 0
    assert "is surprising" in str(analysis) and "All checks passed" not in str(analysis)


@pytest.mark.parametrize(("noise", "missed"), [("normal", []), ("exponential", ["skewness of residuals"])])
def test_the_fit_check_tells_a_wrong_model_from_a_right_one(noise, missed):
    rng = np.random.default_rng(1)
    x = rng.normal(size=(2, 300))
    current, historical = (pd.DataFrame({"x": each, "y": each + getattr(rng, noise)(size=300)}) for each in x)
    analysis = powerprior.analyse(model="linear", formula="y ~ x", current=current, historical=historical)
    table = analysis.fit_check
    assert table.statistic[table.probability < 0.05 / len(table)].tolist() == missed
    assert ("All checks passed" in str(analysis)) == (not missed)


def test_a_program_of_the_users_is_checked_with_and_without_its_simulated_outcomes(tmp_path):
    folder = EXAMPLES / "stan"
    (tmp_path / "plain.stan").write_text((folder / "robust.stan").read_text().partition("generated quantities")[0])
    earlier = pd.read_csv(folder / "earlier.csv")
    study = {"historical": earlier.assign(change=earlier.change + 9), "a0": 0.5, "tolerance": 0.05}
    simulated = powerprior.analyse(folder / "study.yaml", **study)
    current = pd.read_csv(folder / "trial.csv")
    (row,) = simulated.prior_check.itertuples()
    assert row.route == "simulation" and row.observed == pytest.approx(current.change[current.treatment == 0].mean())
    assert row.median == pytest.approx(earlier.change.median() + 9, abs=1) and row.probability < 0.01
    assert "SD of residuals" in simulated.fit_check.statistic.tolist()
    plain = powerprior.analyse(folder / "study.yaml", model=tmp_path / "plain.stan", **study)
    chances = plain.prior_check.set_index("group").probability
    assert plain.fit_check is None and chances["control"] < 0.01 < chances["effect"]

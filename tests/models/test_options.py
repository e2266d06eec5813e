"""Weights, `separate`, cuts, missing moments, limits and the names of models."""

from pathlib import Path

import numpy as np
import oracle
import pandas as pd
import pytest
from made_up import OUTCOMES, built, data_set
from scipy import special, stats
from support import CASES, problem_of

import powerprior
from powerprior import models
from powerprior.errors import InputError
from powerprior.study.build import build_problem
from powerprior.study.file import make_study

SURVIVAL = {"model": "piecewise", "formula": "Surv(time, event) ~ arm"}
ARMS = {"column": "arm", "control": 0, "treated": 1}


@pytest.mark.parametrize("model", OUTCOMES)
def test_whole_weights_equal_repeated_rows(model):
    frames = (oracle.CURRENT, oracle.HISTORICAL)
    weights = [np.random.default_rng(len(frame)).integers(1, 4, len(frame)) for frame in frames]
    weighted = [data_set(model, frame, weights=w) for frame, w in zip(frames, weights, strict=True)]
    repeated = [data_set(model, frame.loc[frame.index.repeat(w)]) for frame, w in zip(frames, weights, strict=True)]
    first, second = (built(model, current, [history], arms=True).problem for current, history in (weighted, repeated))
    assert np.array_equal(first.sizes, [weights[1].sum(), weights[0].sum()])
    for ours, theirs in ((first.data, second.data), (first.arms, second.arms)):
        for key, value in ours.items():
            assert value == pytest.approx(theirs[key], rel=1e-6), key


@pytest.mark.parametrize(
    "name", ["logistic", "poisson_regression", "negative_binomial", "gamma_regression", "weibull", "cure", "piecewise"]
)
def test_each_rows_likelihood_is_multiplied_by_its_weight(name):
    case, weights = oracle.CASES[name], np.random.default_rng(1).uniform(0.01, 2, len(oracle.HISTORICAL))
    settings = case.study | {"current": "now", "historical": [{"file": "then", "weights": "w"}]}
    frames = {"now": oracle.CURRENT, "then": oracle.HISTORICAL.assign(w=weights)}
    regression = models.densities(build_problem(make_study(settings, Path(), "test", frames)))
    p = np.array([case.start]) * [[1], [1.1]]
    assert regression.sets[0].values(regression.points(p)) == pytest.approx(
        case.log_lik(p, oracle.HISTORICAL) @ weights
    )


def test_weights_and_a_separate_intercept_against_quadrature():
    """Adults inform the children's treatment effect alone. c(a0) integrates over the adults' own intercept."""
    adults = pd.DataFrame({"arm": [0, 1], "y": [120, 80], "n": 400, "w": [0.6, 0.8]})
    children = pd.DataFrame({"arm": [0, 1], "y": [25, 23], "n": 40})
    level, effect, a0 = np.linspace(-12, 12, 481)[:, None], np.linspace(-10, 10, 501), (np.arange(150) + 0.5) / 150

    def log_lik(data, weights):
        risks = special.expit([level + 0 * effect, level + effect])
        return sum(w * stats.binom.logpmf(y, n, p) for w, y, n, p in zip(weights, data.y, data.n, risks, strict=True))

    log_prior, earlier = stats.norm.logpdf(level, 0, 2) + stats.norm.logpdf(effect, 0, 2), log_lik(adults, adults.w)
    borrowed = np.array([special.softmax(log_prior + a * earlier).sum(axis=0) for a in a0**2]) * a0[:, None]
    joint = special.softmax(stats.norm.logpdf(level, 0, 2) + log_lik(children, [1, 1])) * borrowed.sum(axis=0)
    of_a0 = borrowed @ special.softmax(stats.norm.logpdf(level, 0, 2) + log_lik(children, [1, 1])).sum(axis=0)
    expected = {
        "arm": np.average(effect, weights=joint.sum(axis=0)),
        "difference": np.average(special.expit(level + effect) - special.expit(level), weights=joint),
        "a0": np.average(a0**2, weights=of_a0),
    }
    analysis = powerprior.analyse(
        model="logistic",
        formula="y | trials(n) ~ arm",
        current=children,
        historical=[{"file": adults, "weights": "w"}],
        arms=ARMS,
        separate=["Intercept"],
        priors={"coefficients": "normal(0, 2)"},
    )
    summary = analysis.summary.set_index("parameter").loc[list(expected)]
    assert analysis.failures == ()
    assert (np.abs(summary["mean"] - list(expected.values())) < 4 * summary.mcse + 0.002 * summary.sd).all()


def test_a_sets_own_parameters_have_the_same_prior():
    case = oracle.CASES["weibull"]
    problem = problem_of(oracle.CURRENT, [oracle.HISTORICAL], separate=["intercept", "shape"], **case.study)
    regression, ours, theirs = models.densities(problem), np.array([case.start]), np.array([[-9, 0.004, -0.5, 1.1]])
    point = np.append(regression.points(ours)[0, :4], [-9, np.log(1.1)])[None]
    slopes = stats.norm.logpdf([0.004, -0.5], 0, [2.5 / oracle.CURRENT.age.std(), 2.5]).sum()
    expected = case.log_prior(ours) + case.log_prior(theirs) - slopes + np.log(0.7 * 1.1)
    assert regression.prior.values(point) == pytest.approx(expected)
    assert regression.sets[0].values(point) == pytest.approx(case.likelihood(theirs, oracle.HISTORICAL))
    assert regression.sets[1].values(point) == pytest.approx(case.likelihood(ours, oracle.CURRENT))


def test_controls_with_their_own_baseline_are_a_finding():
    controls = oracle.HISTORICAL[oracle.HISTORICAL.arm == 0]
    for history, separate, found in ((controls, "hazard", 1), (controls, [], 0), (oracle.HISTORICAL, "hazard", 0)):
        findings = problem_of(oracle.CURRENT, [history], separate=separate, **SURVIVAL).findings
        assert sum("lends nothing" in finding for finding in findings) == found


def test_default_cuts_share_out_the_historical_events():
    problem = problem_of(oracle.CURRENT, [oracle.HISTORICAL[:50]], **SURVIVAL)
    events = problem.data["events"][: problem.data["last"][0]].sum(axis=0)
    assert len(events) == oracle.HISTORICAL.event[:50].sum() // 5
    assert np.ptp(events) <= 1


def test_no_cuts_and_no_covariates_give_the_exponential():
    study = {"model": "piecewise", "formula": "Surv(time, event) ~ 1", "cuts": [], "priors": {"hazard": "gamma(2, 50)"}}
    found = powerprior.analyse(current=oracle.CURRENT, historical=oracle.HISTORICAL, a0=0.4, **study).summary.iloc[0]
    events, time = (oracle.CURRENT[name].sum() + 0.4 * oracle.HISTORICAL[name].sum() for name in ("event", "time"))
    law = stats.gamma(2 + events, scale=1 / (50 + time))
    assert abs(found["mean"] - law.mean()) < 4 * found.mcse + 1e-3 * law.std()
    assert found.sd == pytest.approx(law.std(), rel=0.02)


def moments(current, historical, priors, formula="y | trials(n) ~ arm", model="logistic", **settings):
    frames = [pd.DataFrame({"arm": [0, 1], "y": y, "n": 10}).dropna() for y in (current, historical)]
    problem = problem_of(frames[0], frames[1:], model=model, formula=formula, priors=priors, **settings)
    return problem.moments, problem.moments_unborrowed


def test_moments_that_heavy_tails_leave_infinite():
    cauchy, controls = {"coefficients": "cauchy(0, 2.5)"}, [3, None]
    assert moments([4, 3], controls, cauchy) == ({}, {})
    assert moments([4, 0], controls, {}) == ({}, {})
    assert moments([4, 0], controls, cauchy) == ({"arm": 0}, {"arm": 0})
    assert moments([4, 0], [3, 2], cauchy) == ({}, {"arm": 0})
    assert moments([4, 0], controls, {"arm": "student_t(2, 0, 1)"})[0] == {"arm": 1}
    assert moments([4, 0], controls, {"arm": "student_t(3, 0, 1)"}, arms=ARMS)[0] == {}
    assert moments([4, 10], controls, {"arm": "student_t(3, 0, 1)"}, arms=ARMS)[0] == {"odds_ratio": 0}
    assert moments([4, 9], controls, {"arm": "student_t(3, 0, 1)"}, arms=ARMS)[0] == {"odds_ratio": 1}
    # Only the intercept and the effect together can leave: their joint tail has a mean and an SD, but no ratio has.
    assert moments([0, 5], controls, cauchy, arms=ARMS) == ({}, {"odds_ratio": 0, "ratio": 0})
    assert moments([0, 10], [0, None], cauchy)[0] == {"arm": 0, "Intercept": 1}
    assert moments([4, 0], [3, 2], cauchy, formula="y ~ arm", model="poisson_regression", separate="arm")[0] == {
        "arm": 0
    }


@pytest.mark.filterwarnings("ignore:.*separation")
def test_a_cauchy_prior_under_separation_has_no_mean():
    found = powerprior.analyse(CASES / "cauchy_tail" / "study.yaml").summary.set_index("parameter").loc["treatment"]
    assert not np.isfinite(found["mean"])
    assert found["median"] == pytest.approx(-12.3, rel=0.05)


def test_counts_that_are_totals_are_measured_by_exposure():
    totals = pd.DataFrame({"y": [40, 25], "years": [400, 410], "arm": [0, 1]})
    problem = problem_of(totals, [totals], model="negative_binomial", formula="y ~ arm + offset(log(years))")
    assert (problem.unit, problem.sizes.round().tolist()) == ("exposure", [810, 810])


def test_many_sets_may_share_an_a0():
    found = powerprior.analyse(CASES / "eleven_sets" / "study.yaml").summary.set_index("parameter").loc["theta"]
    assert found[["mean", "lower", "upper"]].tolist() == pytest.approx([0.187, 0.136, 0.243], abs=6e-4)


@pytest.mark.parametrize(
    ("sets", "settings"), [(20, {}), (10, {"method": "pooled"}), (200, {"shared_a0": True}), (200, {"a0": 0.3})]
)
def test_limits_on_sets(sets, settings):
    counts = [{"events": index % 50, "trials": 50 + index} for index in range(sets + 1)]
    assert problem_of(counts[0], counts[1:], model="bernoulli", **settings).sets == sets
    with pytest.raises(InputError, match=f"historical: {sets + 1} data sets.*limit (of|is) {sets}"):
        problem_of(counts[0], counts, model="bernoulli", **settings)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"model": "Cox"}, "`model: piecewise`"),
        ({"model": "exponential"}, r"`cuts: \[\]`"),
        ({"model": "binomial"}, "`model: bernoulli`"),
        ({"model": "neg-bin"}, "`model: negative_binomial`"),
        ({"model": "weibul"}, "Did you mean 'weibull'"),
        *[({"model": name}, "The built-in models are") for name in ("loglogistic", "zipoisson", "lognormal", "priors")],
        ({"cuts": [5, 2]}, "cuts: the times must increase, but 2 follows 5"),
        ({"cuts": [0, 2]}, "cuts: entry 1: '0' does not fit"),
        ({"model": "weibull", "cuts": [2]}, "cuts: this key is for `model: piecewise`"),
        ({"separate": ["hazards"]}, "separate: .*'hazards'. Did you mean 'hazard'"),
        ({"separate": ["Intercept"]}, "separate: .*Its baseline is `hazard`"),
        ({"separate": ["hazard", "arm"]}, "separate: .*nothing would be borrowed"),
        ({"formula": "Surv(time, event) ~ 0 + factor(arm)"}, "formula: the hazards already take"),
        ({"formula": "Surv(time, event) ~ arm + offset(age)"}, "formula: the offset is .*log scale"),
        ({"priors": {"hazard[9]": "gamma(1, 1)"}}, r"priors: the model has no 'hazard\[9\]'"),
    ],
    ids=str,
)
def test_a_mistake_names_its_key(settings, message):
    with pytest.raises(InputError, match=message):
        problem_of(oracle.CURRENT, [oracle.HISTORICAL], **SURVIVAL | settings)

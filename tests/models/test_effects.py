"""The effects of `arms` against plain loops and quadrature, and the simulators against the curves and means."""

from dataclasses import replace

import numpy as np
import oracle
import pytest
from made_up import OUTCOMES, awkward, built, data_set
from scipy import integrate, special, stats
from support import problem_of

from powerprior import models
from powerprior.errors import InputError
from powerprior.models.regression.shared.rough_fit import estimate

CUTS = [100.0, 400.0]
DRAWS = {
    "logistic": [[-2.5, 0.004, -0.5], [1, -0.01, 2]],
    "probit": [[-2.5, 0.004, -0.5], [1, -0.01, 2]],
    "poisson_regression": [[-2, 0.004, -0.5], [3, -0.01, 2]],
    "negative_binomial": [[-2, 0.004, -0.5, 1.5], [3, -0.01, 2, 30]],
    "gamma_regression": [[3, 0.004, -0.5, 3], [3, -0.01, 2, 0.6]],
    "weibull": [[-6, 0.004, -0.5, 0.6], [-12, -0.01, 2, 3]],
    "cure": [[-2, 0.004, -0.5, 1.2, -7], [5, -0.01, 2, 0.5, -2]],
    "piecewise": [[0.004, -0.5, 4e-3, 2e-3, 1e-3, 1e-4, 3e-3, 0], [-0.01, 2, 1e-3, 9e-3, 4e-3, 0.02, 3e-3, 1e-3]],
}
SURVIVAL = ("weibull", "cure", "piecewise")
RISKS = {"logistic": special.expit, "probit": stats.norm.cdf}


def trial(model, size, **settings):
    weights = np.random.default_rng(1).uniform(0.2, 2, size)
    rows = data_set(model, oracle.frame(size, 3, 0), weights=weights, strata=2 if model == "piecewise" else 1)
    if model == "piecewise":
        settings = {"cuts": CUTS, "priors": {"hazard": {"prior": "gamma(1, 1)", "at": {"age": 500}}}} | settings
    return rows, built(model, rows, [rows], arms=True, **settings).problem


def curve(model, p, rows, arm, time):
    """The patients' mean survival, written out."""
    slopes = p[:2] if model == "piecewise" else p[1:3]
    risk = np.exp(rows.x[:, 1] * slopes[0] + arm * slopes[1] + rows.offset)
    if model == "weibull":
        cumulative = np.exp(p[0]) * time ** p[3]
    elif model == "cure":
        cumulative = np.exp(p[0]) * (1 - np.exp(-(time ** p[3]) * np.exp(p[4])))
    else:
        spent = [min(time, 100), min(max(time - 100, 0), 300), max(time - 400, 0)]
        cumulative = np.where(rows.strata == 0, np.dot(p[2:5], spent), np.dot(p[5:], spent)) * np.exp(-500 * p[0])
    return np.average(np.exp(-risk * cumulative), weights=rows.weights)


@pytest.mark.parametrize("model", [name for name in OUTCOMES if name not in SURVIVAL])
def test_mean_outcomes(model):
    rows, problem = trial(model, 50)
    for p, found in zip(DRAWS[model], models.effects(problem)(np.array(DRAWS[model])), strict=True):
        eta = [p[0] + p[1] * rows.x[:, 1] + p[2] * arm + rows.offset for arm in (0, 1)]
        if model in RISKS:
            control, treated = np.average(RISKS[model](eta), axis=1, weights=rows.weights)
        else:
            control, treated = np.exp(eta) @ rows.weights / (np.exp(rows.offset) @ rows.weights)
        expected = {"control": control, "treated": treated, "difference": treated - control, "ratio": treated / control}
        expected |= {"logistic": {"odds_ratio": np.exp(p[2])}, "probit": {"probit_difference": p[2]}}.get(model, {})
        assert dict(zip(problem.effects, found, strict=True)) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("size", [30, 600])
@pytest.mark.parametrize("model", SURVIVAL)
def test_survival_and_restricted_means(model, size):
    rows, problem = trial(model, size, times=[900, 62.5])
    draws = np.array(DRAWS[model])
    for p, found in zip(draws, models.effects(problem)(draws), strict=True):
        found = dict(zip(problem.effects, found, strict=True))
        assert found["hazard_ratio"] == pytest.approx(np.exp(p[list(problem.parameters).index("arm")]))
        for time in (62.5, 900):
            alive = [curve(model, p, rows, arm, time) for arm in (0, 1)]
            area = [
                integrate.quad(lambda t, arm=arm, p=p: curve(model, p, rows, arm, t), 0, time, points=[1, *CUTS])[0]
                for arm in (0, 1)
            ]
            for measure, (control, treated), unit in (("survival", alive, 1), ("rmst", area, time)):
                parts = [found[f"{measure}_{part}_{time}"] for part in ("control", "treated", "difference")]
                assert parts == pytest.approx([control, treated, treated - control], abs=1e-5 * unit)
    chosen = models.effects(problem, ["rmst_difference_900", "hazard_ratio"])(draws)
    assert chosen == pytest.approx(models.effects(problem)(draws)[:, [-1, 0]])


@pytest.mark.parametrize("model", SURVIVAL)
def test_simulated_times_follow_the_curves(model):
    rows, problem = trial(model, 40)
    times = np.array([30, 100, 250, 900, 5000.0])
    for p in np.array(DRAWS[model]):
        drawn = models.load(problem.model).simulate(np.tile(p, (2000, 1)), rows, problem.data, np.random.default_rng(2))
        alive = np.average(drawn[:, :, None] > times, axis=1, weights=rows.weights)
        expected = [curve(model, p, rows, rows.x[:, 2], time) for time in times]
        assert models.load_survival(problem.model).survival(problem, p[None], rows, times)[0] == pytest.approx(
            expected, abs=1e-5
        )
        assert (np.abs(alive.mean(axis=0) - expected) < 4 * alive.std(axis=0) / np.sqrt(2000) + 1e-4).all()


@pytest.mark.parametrize("model", [name for name in OUTCOMES if name not in SURVIVAL])
def test_simulated_outcomes_have_their_distribution(model):
    rows, problem = trial(model, 40)
    p, rng = np.array(DRAWS[model][0]), np.random.default_rng(3)
    rows = replace(rows, trials=np.arange(1.0, 41)) if model in RISKS else rows
    mean = np.exp(rows.x @ p[:3] + rows.offset)
    law = {
        "logistic": lambda: stats.binom(rows.trials, mean / (1 + mean)),
        "probit": lambda: stats.binom(rows.trials, stats.norm.cdf(np.log(mean))),
        "poisson_regression": lambda: stats.poisson(mean),
        "negative_binomial": lambda: stats.nbinom(p[3], p[3] / (p[3] + mean)),
        "gamma_regression": lambda: stats.gamma(p[3], scale=mean / p[3]),
    }[model]()
    drawn = models.load(problem.model).simulate(np.tile(p, (200, 1)), rows, problem.data, rng)
    uniform = law.cdf(drawn) - (0 if model == "gamma_regression" else law.pmf(drawn) * rng.random(drawn.shape))
    assert stats.kstest(uniform.ravel(), "uniform").pvalue > 1e-3


@pytest.mark.parametrize("model", OUTCOMES)
def test_wild_draws_give_numbers(model):
    rows, problem = trial(
        model, 300, priors={"coefficients": "normal(0, 1000)"}, **{"times": 50} if model in SURVIVAL else {}
    )
    regression, rng = models.densities(problem), np.random.default_rng(4)
    draws = regression.parameters(regression.prior.sample(200, rng))
    assert np.isfinite(models.effects(problem)(draws)).all()
    assert not np.isnan(models.load(problem.model).simulate(draws, rows, problem.data, rng)).any()


def test_effects_over_another_trial():
    (first, historical), (second, _) = awkward("logistic", 5), awkward("logistic", 6)
    planned, other = (built("logistic", rows, historical, arms=True) for rows in (first, second))
    arms, draws = other.encoded.arms, np.array(DRAWS["logistic"])
    found = models.effects(planned.problem, rows=second, arms=arms)(draws)
    assert found == pytest.approx(models.effects(other.problem)(draws))


def test_an_interaction_and_a_column_named_like_an_effect():
    data, arms = oracle.CURRENT.rename(columns={"arm": "treated"}), {"column": "treated", "control": 0, "treated": 1}
    problem = problem_of(data, [data], model="logistic", formula="yes ~ treated * age", arms=arms)
    assert len(set(problem.names)) == len(problem.names)
    assert any("geometric mean" in note for note in problem.notes)
    values = {"Intercept": -2, "coefficient_treated": 1, "age": 0.003, "treated:age": -0.002}
    found = models.effects(problem, ["odds_ratio"])(np.array([[values[name] for name in problem.parameters]]))
    assert found[0, 0] == pytest.approx(np.exp(1 - 0.002 * data.age.mean()))


def test_times_need_arms():
    with pytest.raises(InputError, match=r"times: .*needs `arms`"):
        problem_of(oracle.CURRENT, [oracle.HISTORICAL], model="weibull", formula="Surv(time, event) ~ arm", times=[3])


def test_times_past_the_follow_up_are_noted():
    notes = trial("weibull", 30, times=[100, 9000])[1].notes
    assert [note for note in notes if "at time 9000 extrapolate" in note]
    assert not [note for note in trial("weibull", 30, times=[100])[1].notes if "extrapolate" in note]


@pytest.mark.parametrize(("model", "widening"), [("logistic", 1), ("logistic", 30), ("weibull", 1), ("piecewise", 1)])
def test_a_sample_of_many_patients_gives_their_effects(model, widening, monkeypatch):
    rows, problem = trial(model, 3000, **{"times": 300} if model in SURVIVAL else {})
    regression, effects = models.densities(problem), models.effects(problem)
    mode = estimate(regression.prior, regression.sets[-1].own).point
    covariance = widening**2 * np.linalg.inv(-regression.sets[-1].derivatives(mode).hessian)
    draws = regression.parameters(np.random.default_rng(5).multivariate_normal(mode, covariance, 800))
    used, averages = [], type(effects)._averages
    monkeypatch.setattr(
        type(effects), "_averages", lambda self, d: used.append(len(d) * len(self.arms["shares"])) or averages(self, d)
    )
    found = effects(draws)
    assert (sum(used) < 0.3 * len(draws) * len(rows.y)) == (widening == 1)
    # So few draws are not worth a sample.
    exact = effects(draws[:100])
    assert (np.abs(found[:100] - exact).max(axis=0) < 0.01 * exact.std(axis=0)).all()

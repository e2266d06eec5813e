"""Default priors: weak for any data, free of units, and such that a study can state them exactly."""

import numpy as np
import oracle
import pandas as pd
import pytest
import yaml
from made_up import OUTCOMES, awkward, built
from scipy import special, stats
from support import CASES, problem_of

import powerprior
from powerprior import models
from powerprior.errors import InputError
from powerprior.models.regression.shared.joint_prior import JointPrior, Term, TermKind
from powerprior.models.regression.shared.rough_fit import estimate

SURVIVAL = "Surv(time, event) ~ age + arm"
FORMULAS = {
    "logistic": "yes ~ age + arm",
    "poisson_regression": "count ~ age + arm + offset(log(years))",
    "negative_binomial": "flares ~ age + arm + offset(log(years))",
    "gamma_regression": "cost ~ age + arm",
} | dict.fromkeys(("weibull", "cure", "piecewise"), SURVIVAL)


def hard_data():
    rng, arm = np.random.default_rng(8), np.arange(400) % 2
    x, age = rng.normal(size=400), rng.normal(60, 6, 400)
    frame = pd.DataFrame({"x": x, "arm": arm, "age": age})
    counts = pd.DataFrame({"arm": [0, 1], "y": [40, 22], "n": 5e7})
    timed = frame.assign(time=1e7 * (1 + arm) * rng.weibull(12, 400), event=1)
    early = frame.assign(time=rng.weibull(0.25, 400) * (1 + arm), event=1)
    return {
        "rare events": ("logistic", "y | trials(n) ~ arm", counts),
        "rare events in seconds": ("poisson_regression", "y ~ arm + offset(log(n * 3e7))", counts),
        "no intercept": ("poisson_regression", "y ~ 0 + factor(arm) + offset(log(n))", counts),
        "a steep slope": ("logistic", "y ~ x", frame.assign(y=rng.random(400) < special.expit(9 * x))),
        "an uncentred interaction": (
            "logistic",
            "y ~ arm * age",
            frame.assign(y=rng.random(400) < special.expit(0.07 * arm * (age - 60))),
        ),
        "a huge rate ratio": ("poisson_regression", "y ~ arm", counts.assign(y=[30, 3e7])),
        "tiny scatter": ("gamma_regression", "y ~ arm", frame.assign(y=rng.gamma(1e5, 1e-12 * (1 + 900 * arm)))),
        "huge counts": ("negative_binomial", "y ~ arm", frame.assign(y=rng.negative_binomial(3000, 1e-3, 400))),
        "a steep Weibull": ("weibull", "Surv(time, event) ~ arm", timed),
        "early deaths": ("piecewise", "Surv(time, event) ~ arm", early),
    }


@pytest.mark.parametrize("name", hard_data())
def test_defaults_leave_the_classical_estimate(name):
    model, formula, data = hard_data()[name]
    regression = models.densities(problem_of(data, [data], model=model, formula=formula))
    likelihood, size = regression.sets[-1].own, regression.dimension
    found = estimate(regression.prior, likelihood)
    flat = JointPrior([Term(TermKind.NORMAL, start, 1e6) for start in found.point], np.arange(size)[None], size)
    classical = estimate(flat, likelihood)
    assert np.abs(likelihood.derivatives(classical.point).gradient * classical.error).max() < 1e-2
    assert (np.abs(found.point - classical.point) < 0.25 * classical.error).all()
    assert found.error == pytest.approx(classical.error, rel=0.06)


@pytest.mark.parametrize(
    ("model", "formula", "size", "jeffreys"),
    [
        ("poisson_regression", "y ~ offset(log(n))", 300, stats.gamma(0.5, scale=1 / 300)),
        ("logistic", "y | trials(n) ~ 1", 20, stats.beta(0.5, 20.5)),
        ("logistic", "y | trials(n) ~ 1", 50_000, stats.beta(0.5, 50_000.5)),
    ],
)
def test_no_events_give_about_jeffreys_upper_limit(model, formula, size, jeffreys):
    data = pd.DataFrame({"y": [0], "n": [size]})
    regression = models.densities(problem_of(data, [data], model=model, formula=formula))
    grid = np.linspace(-40, 5, 9001)[:, None]
    below = special.softmax(regression.prior.values(grid) + regression.sets[-1].values(grid)).cumsum()
    upper = (np.exp if model == "poisson_regression" else special.expit)(np.interp(0.975, below, grid[:, 0]))
    assert upper == pytest.approx(jeffreys.ppf(0.975), rel=0.1)


def test_separation_does_not_widen_the_prior():
    data = pd.DataFrame({"arm": [0, 1], "y": [100, 0], "n": 10_000})
    problem = problem_of(data, [data], model="logistic", formula="y | trials(n) ~ arm")
    assert problem.priors[1] == "arm ~ normal(0, 2.5), by default"


@pytest.mark.parametrize("codes", [(0, 1), (2, 1), ("Placebo", "Drug")])
@pytest.mark.parametrize("model", FORMULAS)
def test_controls_alone_leave_the_treatments_prior(model, codes):
    """The prior times the controls' likelihood is a function of the treatment's coefficient times one of the rest."""
    current, historical = (data.assign(arm=np.array(codes)[data.arm]) for data in (oracle.CURRENT, oracle.HISTORICAL))
    problem = problem_of(current, [historical[historical.arm == codes[0]]], model=model, formula=FORMULAS[model])
    regression, names = models.densities(problem), list(problem.parameters)
    arm = next(index for index, name in enumerate(names) if name.startswith("arm"))
    point = estimate(regression.prior, regression.sets[0].own).point
    along = np.eye(len(names))[arm]
    along[[names.index(name) for name in regression.baseline]] = -problem.data["X"][0, arm]
    effects = np.array([-3, -1, 0, 2.0])
    points = point + np.outer(effects - point[arm], along)
    assert abs(point[arm]) < 1e-3
    found = regression.prior.values(points) + regression.sets[0].values(points)
    assert np.ptp(found - stats.norm.logpdf(effects, 0, 2.5)) < 1e-7


def test_rare_events_with_historical_controls():
    summary = powerprior.analyse(CASES / "controls_shift_prior" / "study.yaml").summary.set_index("parameter")
    assert summary.loc["treatment", "mean"] == pytest.approx(-1.87, abs=0.06)


@pytest.mark.parametrize("model", FORMULAS)
def test_units_and_origins_change_no_effect(model):
    def rescaled(data):
        return data.assign(
            age=(data.age + 900_000) / 12, cost=data.cost / 1e6, time=data.time * 86400, years=data.years * 365
        )

    first, second = (
        problem_of(change(oracle.CURRENT), [change(oracle.HISTORICAL)], model=model, formula=FORMULAS[model])
        for change in (lambda data: data, rescaled)
    )
    slopes = [list(first.parameters).index(name) for name in ("age", "arm")]
    found = [estimate(each.prior, each.sets[-1].own) for each in map(models.densities, (first, second))]
    assert found[1].point[slopes] == pytest.approx(found[0].point[slopes] * [12, 1], rel=1e-3)
    assert found[1].error[slopes] == pytest.approx(found[0].error[slopes] * [12, 1], rel=1e-3)


@pytest.mark.parametrize("model", OUTCOMES)
def test_frozen_priors_give_the_same_program_data(model):
    first = built(model, *awkward(model, 5))
    second = built(model, *awkward(model, 5), **yaml.safe_load(yaml.safe_dump(first.frozen)))
    assert not any("default" in line for line in second.problem.priors)
    for key, value in first.problem.data.items():
        assert np.array_equal(value, second.problem.data[key]), key


@pytest.mark.parametrize("model", FORMULAS)
def test_a_tiny_trial_without_events_has_finite_defaults(model):
    tiny = oracle.CURRENT.iloc[:2].assign(yes=0, count=0, flares=0, event=0)
    problem = problem_of(tiny, [tiny], model=model, formula=FORMULAS[model])
    regression = models.densities(problem)
    assert np.isfinite(estimate(regression.prior, regression.sets[-1].own).error).all()
    assert "arm ~ normal(0, 2.5), by default" in problem.priors


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"intercept": {"prior": "normal(0, 1)", "at": {"agee": 1}}}, "intercept: at: 'agee'.*Did you mean 'age'"),
        ({"intercept": {"prior": "normal(0, 1)", "time": 2}}, "intercept: `time` is for"),
        ({"age": {"prior": "normal(0, 1)", "at": "means"}}, "age: `at` is for"),
        ({"intercept": {"at": "means"}}, "intercept: the key 'prior' is missing"),
        ({"intercept": {"prior": "normal(0, 1)", "at": "mean"}}, "at: 'mean' does not fit"),
        ({"hazard": "gamma(1, 1)"}, "the model has no 'hazard'"),
    ],
)
def test_a_misplaced_prior_is_named(priors, message):
    with pytest.raises(InputError, match=message):
        problem_of(oracle.CURRENT, [oracle.HISTORICAL], model="logistic", formula="yes ~ age", priors=priors)

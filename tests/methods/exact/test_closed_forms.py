import numpy as np
import pytest
from oracle import CASES, CURRENT, HISTORICAL
from scipy import integrate, special, stats
from support import VACCINE, problem_of, reference, scenario_problem

import powerprior
from powerprior import models
from powerprior.inference.a0 import A0Model, A0Prior
from powerprior.inference.posterior import joint_posterior
from powerprior.methods.exact.surface import ExactSurface
from powerprior.reproduction.solutions import solve_closed_form

CONJUGATE = ["bernoulli", "poisson", "gaussian", "linear"]


def family_of(name):
    return models.closed_form(problem_of(CURRENT, [HISTORICAL], **CASES[name].study))


@pytest.mark.parametrize("a0", [0.03, 1, 2.5])
@pytest.mark.parametrize(("name", "end"), [("bernoulli", 1), ("poisson", 12)])
def test_log_c_and_its_derivatives_by_quadrature(name, end, a0):
    case, p = CASES[name], np.linspace(0, end, 6001)[1:-1, None]
    log_lik = case.likelihood(p, HISTORICAL)
    log_terms = case.log_prior(p) + a0 * log_lik + np.log(end / 6000)
    weights, family = special.softmax(log_terms), family_of(name)
    slope, curvature = family.log_c_derivatives(np.array([a0]))
    assert family.log_c(np.array([a0])) == pytest.approx(special.logsumexp(log_terms), abs=1e-5)
    assert slope == pytest.approx(weights @ log_lik, rel=1e-5)
    assert curvature == pytest.approx(weights @ (log_lik - slope) ** 2, rel=1e-4)


@pytest.mark.parametrize("name", CONJUGATE)
def test_derivatives_are_those_of_log_c(name):
    family, a0 = family_of(name), np.random.default_rng(0).uniform(0.02, 3, 20)
    below, at, above = (family.log_c(a0 * factor) for factor in (0.999, 1, 1.001))
    slope, curvature = family.log_c_derivatives(a0)
    assert family.log_c(np.zeros(1)) == pytest.approx(0, abs=1e-12)
    assert slope == pytest.approx((above - below) / (0.002 * a0), rel=1e-6)
    assert curvature == pytest.approx((above - 2 * at + below) / (0.001 * a0) ** 2, rel=5e-3)


@pytest.mark.parametrize("normalisation", ["none", "normalised"])
@pytest.mark.parametrize("name", ["bernoulli_1", "bernoulli_4", "poisson", "gaussian", "linear", "linear_b"])
def test_posteriors_match_the_reference(name, normalisation):
    expected, problem = reference(name, normalisation), scenario_problem(name)
    surface, model = ExactSurface(models.closed_form(problem)), A0Model((A0Prior(),), 1)
    summary = joint_posterior(surface, model, list(problem.parameters), normalised=normalisation != "none").summary
    for parameter, row in expected.iterrows():
        for statistic in ("mean", "lower", "upper"):
            # The reference's quantiles of a0 lie on a grid of 1e-4; the test below is the sharper one.
            allowed = (
                5e-5 + 1e-4 * (parameter == "a0" and statistic != "mean") + 0.003 * summary.get(parameter, "sd")[0]
            )
            assert summary.get(parameter, statistic)[0] == pytest.approx(row[statistic], abs=allowed)


@pytest.mark.parametrize("shapes", [(1, 1), (0.1, 0.1), (0.5, 30), (200, 1), (5000, 5000)])
def test_posterior_of_a0_under_priors_that_pile_up(shapes):
    def ratio(level):
        a0 = stats.beta.ppf(level, *shapes)
        return np.exp(
            special.betaln(31 + 100 * a0, 71 + 400 * a0) - special.betaln(1 + 100 * a0, 1 + 400 * a0) + 60
        ), a0

    levels = (np.arange(100_000) + 0.5) / 100_000
    weights, a0 = ratio(levels)
    found = powerprior.analyse(
        model="bernoulli",
        current={"events": 30, "trials": 100},
        historical={"events": 100, "trials": 500},
        a0="beta({}, {})".format(*shapes),
    ).summary.set_index("parameter")
    assert found.loc["a0", "mean"] == pytest.approx(np.average(a0, weights=weights), abs=2e-3 * found.loc["a0", "sd"])
    below = np.cumsum(weights) / weights.sum()
    for statistic, level in (("lower", 0.025), ("median", 0.5), ("upper", 0.975)):
        assert found.loc["a0", statistic] == pytest.approx(
            np.interp(level, below, a0), abs=3e-3 * found.loc["a0", "sd"]
        )
    theta = np.average((31 + 100 * a0) / (102 + 500 * a0), weights=weights)
    assert found.loc["theta", "mean"] == pytest.approx(theta, abs=1e-4)


@pytest.mark.parametrize(
    ("control", "treated"), [((426, 592), (415, 558)), ((3, 12), (900, 2000)), ((700, 3000), (0, 15))]
)
def test_two_arm_contrasts_by_quadrature(control, treated):
    arms = {name: {"events": y, "trials": n} for name, (y, n) in {"control": control, "treated": treated}.items()}
    found = powerprior.analyse(model="bernoulli", current=arms, historical=VACCINE[2], a0=0.5).summary.set_index(
        "parameter"
    )
    c = stats.beta(1 + control[0] + 24.5, 1 + control[1] - control[0] + 6.5)
    t = stats.beta(1 + treated[0], 1 + treated[1] - treated[0])
    bounds = {
        "difference": lambda p, x: p + x,
        "ratio": lambda p, x: p * x,
        "odds_ratio": lambda p, x: p * x / (1 - p + p * x),
    }
    p = c.ppf(stats.norm.cdf(scores := np.linspace(-6, 6, 4001)))
    for name, bound in bounds.items():
        for statistic, level in (("lower", 0.025), ("median", 0.5), ("upper", 0.975)):
            below = integrate.trapezoid(t.cdf(bound(p, found.loc[name, statistic])) * stats.norm.pdf(scores), scores)
            assert below == pytest.approx(level, abs=5e-4)
    assert found.loc["ratio", "mean"] == pytest.approx(t.mean() * c.expect(lambda p: 1 / p), rel=1e-5)
    assert found.loc["difference", "sd"] == pytest.approx(np.hypot(t.std(), c.std()))


def test_a_mean_that_does_not_exist_is_infinite():
    none = {"events": 0, "trials": 20}
    found = powerprior.analyse(
        model="bernoulli", current={"control": none, "treated": {"events": 3, "trials": 20}}, historical=none
    )
    ratio = found.summary.set_index("parameter").loc["ratio"]
    assert ratio["mean"] == np.inf
    assert 0 < ratio["lower"] < ratio["median"] < ratio["upper"] < np.inf
    assert "no finite mean" in str(found)


@pytest.mark.parametrize(
    ("model", "formula", "counts"),
    [
        ("bernoulli", "yes ~ 1", lambda d: {"events": d.yes.sum(), "trials": len(d)}),
        ("gaussian", "level ~ 1", lambda d: {"mean": d.level.mean(), "sd": d.level.std(), "n": len(d)}),
        ("poisson", "count ~ offset(log(years))", lambda d: {"events": d["count"].sum(), "exposure": d.years.sum()}),
    ],
)
def test_counts_give_what_rows_give(model, formula, counts):
    rows = powerprior.analyse(model=model, formula=formula, current=CURRENT, historical=HISTORICAL)
    for current in (CURRENT, counts(CURRENT)):
        short = powerprior.analyse(model=model, formula=formula, current=current, historical=counts(HISTORICAL))
        assert short.summary.iloc[:, 1:].to_numpy() == pytest.approx(rows.summary.iloc[:, 1:].to_numpy(), rel=1e-6)


def test_a_curve_beyond_the_priors_range_has_no_density_there():
    """Without c(a0), the Gaussian scenario's density would overflow long before a0 = 10."""
    curve = solve_closed_form(scenario_problem("gaussian"), ["beta(1, 1)"], 10).unnormalised.curve
    inside = curve.a0 <= 1
    assert not curve.density[0, ~inside].any()
    assert np.trapezoid(curve.density[0, inside], curve.a0[inside]) == pytest.approx(1, abs=0.02)

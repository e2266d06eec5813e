import numpy as np
import pytest
from scipy import stats
from support import SCENARIOS, scenario_problem

import powerprior
from powerprior import models
from powerprior.engines.base import Sampler
from powerprior.engines.embedded import Embedded
from powerprior.methods.gam import r
from powerprior.methods.gam.fits import fit_prior
from powerprior.methods.gam.grid import GridSettings, build_grid
from powerprior.methods.gam.joint import a0_density, fit_joint
from powerprior.methods.gam.records import Effort
from powerprior.methods.pooled.bridge import bridge
from powerprior.numerics.blocks import standard_error
from powerprior.reproduction.simulate import simulate
from powerprior.reproduction.solutions import solve_closed_form
from powerprior.study.a0 import parse_a0

SUMS = {
    "poisson": (390, 209),
    "gaussian": (-5.003240, -20.005007),
    "linear": (106.451478, 22.264466),
    "linear_a": (31.744345, 47.800400),
    "linear_b": (-5.501834, 24.282221),
    "linear_c": (20.137814, 1.768662),
    "linear_d": (126.168190, -22.579257),
    "logistic_a": (679, 65),
    "logistic_b": (500, 49),
}


@pytest.mark.parametrize("name", SUMS)
def test_simulated_data_are_the_authors(name):
    data = simulate(SCENARIOS[name].model, SCENARIOS[name].simulate)
    assert (data.historical["y"].sum(), data.current["y"].sum()) == pytest.approx(SUMS[name], abs=1e-6)


def test_monotone_and_uniform_grids():
    assert sorted(build_grid(GridSettings(), lambda a0: -1)) == pytest.approx(np.arange(1, 21) / 20)
    assert build_grid(GridSettings("uniform", M=10), None) == pytest.approx(np.linspace(0.05, 10, 20))


def test_bisection_follows_the_authors_run():
    values = build_grid(GridSettings(M=10), lambda a0: a0 - 0.25)
    assert values[:10] == pytest.approx(
        [0.05, 10, 5.025, 2.5375, 1.29375, 0.671875, 0.3609375, 0.20546875, 0.51640625, 0.76640625]
    )


def test_any_grid_has_j_distinct_values_in_range():
    rng = np.random.default_rng(0)
    for _ in range(200):
        settings = GridSettings(
            J=int(rng.integers(5, 40)), M=rng.uniform(1, 20), v1=rng.uniform(0.1, 30), v2=rng.uniform(1, 30)
        )
        root = rng.uniform(0, settings.M)
        values = build_grid(settings, lambda a0, root=root: a0 - root)
        assert len(set(values)) == settings.J and 0 < min(values) < max(values) <= settings.M


@pytest.mark.parametrize("name", ["bernoulli_4", "gaussian", "linear_a"])
def test_estimates_agree_with_closed_forms_within_their_errors(name):
    problem, a0 = scenario_problem(name), np.linspace(0.05, 1, 15)
    fits = [fit_prior(problem, value, Embedded(), Effort(Sampler(), 5)) for value in a0]
    family = models.closed_form(problem)
    for field, true in zip(
        ("log_c", "slope", "curvature"), (family.log_c(a0), *family.log_c_derivatives(a0)), strict=True
    ):
        value, error = np.array([getattr(fit, field) for fit in fits]).T
        assert 0.45 < np.sqrt(np.mean(((value - true) / error) ** 2)) < 1.7


def test_numpy_bridge_against_r_on_the_same_draws():
    rng = np.random.default_rng(1)
    law = stats.loggamma(2.0)
    points = law.rvs((4, 4000, 3), random_state=rng)

    def target(rows):
        return law.logpdf(rows).sum(axis=1) + 7

    from_r = r.bridge(points, target, seed=1)
    first, second = (half.reshape(-1, 3) for half in np.split(points, 2, axis=1))
    normal = stats.multivariate_normal(first.mean(axis=0), np.cov(first.T))
    ratios = [(target(rows) - normal.logpdf(rows)).reshape(100, -1) for rows in (second, normal.rvs(8000, rng))]
    ours = bridge(*ratios, 8000)
    error = standard_error(ours.influence)
    assert from_r.converged and ours.converged
    assert ours.log_constant == pytest.approx(from_r.log_constant, abs=4 * error)
    assert ours.log_constant == pytest.approx(7, abs=4 * error)
    assert error == pytest.approx(from_r.error, rel=0.25)
    assert not r.bridge(points, target, seed=1, maxiter=1).converged


def test_a_fit_that_fails_is_retried_and_then_reported():
    problem = scenario_problem("bernoulli_1")
    short = fit_prior(problem, 0.5, Embedded(), Effort(Sampler(draws=50), 1, retries=1))
    assert (short.check.attempts, short.check.draws) == (2, 600)
    assert any("MCSE" in failure for failure in short.check.failures)
    strict = fit_prior(problem, 0.5, Embedded(), Effort(Sampler(), 1, retries=0, bridge_error=1e-6))
    assert any("bridge error" in failure for failure in strict.check.failures)


def test_gam_is_mgcvs():
    a0, at = np.linspace(0, 1, 12), np.array([0.03, 0.5, 0.97])
    responses = np.array([np.sqrt(a0), np.sin(5 * a0) + np.random.default_rng(0).normal(0, 0.1, 12)])
    plain = r._function("function(x, y, at) as.numeric(predict(mgcv::gam(y ~ s(x, k = 12)), data.frame(x = at)))")
    expected = [np.array(plain(*map(r._vector, (a0, y, at)))) for y in responses]
    assert r.gam(a0, responses, at) == pytest.approx(np.array(expected), abs=1e-7)


def test_a_study_by_the_papers_method():
    study = {
        "model": "bernoulli",
        "current": {"events": 20, "trials": 100},
        "historical": {"events": 20, "trials": 100},
    }
    paper, exact = (
        powerprior.analyse(method=method, questions=["theta < 0.28"], **study) for method in ("paper", "exact")
    )
    assert np.all(np.abs(paper.summary["mean"] - exact.summary["mean"]) < 4 * paper.summary.mcse)
    assert paper.questions.probability[0] == pytest.approx(
        exact.questions.probability[0], abs=4 * paper.questions.mcse[0]
    )
    with pytest.raises(powerprior.InputError, match="run again"):
        paper.with_a0("beta(2, 2)")


@pytest.mark.parametrize("name", ["bernoulli_1", "linear_a"])
def test_the_density_of_a0_from_the_draws_is_the_closed_forms_up_to_its_ends(name):
    problem = scenario_problem(name)
    joint = fit_joint(problem, parse_a0("beta(1, 1)", [1]).priors[0], "exact", Embedded(), Effort(Sampler(), 3))
    true = solve_closed_form(problem, ["beta(1, 1)"], 1).normalised.curve
    found = a0_density(joint.log_lik.ravel(), true.a0, true.log_c)
    assert found == pytest.approx(true.density[0], abs=0.04 * true.density.max())

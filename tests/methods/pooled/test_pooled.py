from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from support import problem_of, reference, scenario_problem, total_variation

from powerprior import models
from powerprior.engines.embedded import Embedded
from powerprior.inference.a0 import A0Model, A0Prior
from powerprior.inference.posterior import curve_points, joint_posterior, trace_curve
from powerprior.methods.exact.surface import ExactSurface
from powerprior.methods.pooled.failures import pooled_failures
from powerprior.methods.pooled.fit import Fitter
from powerprior.methods.pooled.proposal import Component, Proposal
from powerprior.methods.pooled.records import Request
from powerprior.methods.pooled.run import run_pooled
from powerprior.methods.pooled.surface import PooledSurface
from powerprior.methods.pooled.warps import Tails
from powerprior.methods.pooled.weights import pareto_shape, thin
from powerprior.reproduction.pooled import solve_pooled

UNIFORM = A0Model((A0Prior(),), 1)


def solved(surface, problem, model=UNIFORM):
    posterior = joint_posterior(surface, model, list(problem.parameters))
    return posterior.summary, trace_curve(surface, model, posterior, curve_points(model.end, 1000))


def exact(problem, model=UNIFORM):
    return solved(ExactSurface(models.closed_form(problem)), problem, model)


@pytest.mark.parametrize(
    ("name", "prior"),
    [
        ("bernoulli_4", A0Prior()),
        ("bernoulli_2", A0Prior(0.1, 0.1)),
        ("poisson", A0Prior(200, 1)),
        ("gaussian", A0Prior(upper=10)),
        ("linear", A0Prior(0.5, 50)),
        ("linear_c", A0Prior()),
    ],
)
def test_agrees_with_closed_forms(name, prior):
    problem, model = scenario_problem(name), A0Model((prior,), 1)
    pooled = run_pooled(problem, [model], Embedded(), seed=11)
    surface = PooledSurface(pooled.fits)
    (summary, curve), (true_summary, true_curve) = solved(surface, problem, model), exact(problem, model)
    inner = (curve.a0 >= 0.001) & (curve.a0 < prior.upper)
    assert pooled_failures(pooled, surface, [model], problem) == ()
    assert np.sqrt(np.mean((curve.log_c - true_curve.log_c)[inner] ** 2)) < (0.05 if name == "linear_c" else 0.02)
    assert total_variation(curve.a0[inner], curve.density[0, inner], true_curve.density[0, inner]) < 0.01
    assert np.all(np.abs(summary.values - true_summary.values)[:, 0] < 0.05 * true_summary.values[:, 1])
    assert np.all(
        np.abs(summary.values - true_summary.values) < 5 * summary.errors + 0.002 * true_summary.values[:, [1]]
    )
    assert curve.log_c[0] == 0
    assert np.all(np.diff(np.diff(curve.log_c) / np.diff(curve.a0)) > -1e-5)


@pytest.mark.parametrize("chains", [False, True])
def test_standard_errors_have_the_right_size(chains):
    """Over 30 seeds the z-scores have about unit SD, after importance sampling and after MCMC with a bridge."""
    problem = scenario_problem("gaussian")
    true_summary, true_curve = exact(problem)
    scores = []
    for seed in range(30):
        design = [
            (a0, posterior) for posterior, values in enumerate([(0, 0.04, 0.15, 0.4, 1), (0.3, 1)]) for a0 in values
        ]
        requests = [
            Request(np.array([a0]), bool(p), 256, 100 * seed + n, chains_only=chains)
            for n, (a0, p) in enumerate(design)
        ]
        summary, curve = solved(PooledSurface([Fitter(problem, Embedded())(r).fit for r in requests]), problem)
        log_c = (curve.log_c - true_curve.log_c)[[150, -1]] / curve.log_c_se[[150, -1]]
        scores.append([*log_c, *((summary.values - true_summary.values) / summary.errors).ravel()])
    spread = np.sqrt(np.mean(np.square(scores), axis=0))
    assert 0.85 < np.median(spread) < 1.2
    assert spread.min() > 0.5 and spread.max() < 1.7


def test_cores_change_nothing():
    problem = scenario_problem("linear_a")
    one, two = (run_pooled(problem, [UNIFORM], Embedded(), seed=2, tolerance=0.02, cores=cores) for cores in (1, 2))
    assert [each.log_constant for each in one.fits] == [each.log_constant for each in two.fits]


def test_a_budget_that_ends_first_is_reported():
    problem = scenario_problem("linear_b")
    pooled = run_pooled(problem, [UNIFORM], Embedded(), seed=1, budget=5)
    assert len(pooled.fits) == 5
    assert "was not met with 5 fits" in " ".join(
        pooled_failures(pooled, PooledSurface(pooled.fits), [UNIFORM], problem)
    )


def test_a_tighter_tolerance_gives_smaller_errors():
    problem = scenario_problem("gaussian")
    for tolerance in (0.03, 0.004):
        pooled = run_pooled(problem, [UNIFORM], Embedded(), seed=1, tolerance=tolerance)
        assert solved(PooledSurface(pooled.fits), problem)[1].log_c_se.max() < 1.1 * tolerance


def test_an_importance_fit_that_misses_mass_is_replaced_by_chains(monkeypatch):
    def missing_mass(fitter, request):
        outcome = sound(fitter, request)
        spoilt = request.a0[0] == 1 and not request.posterior and not request.chains_only
        return replace(outcome, fit=replace(outcome.fit, log_constant=outcome.fit.log_constant - 0.3 * spoilt))

    sound = Fitter.__call__
    monkeypatch.setattr(Fitter, "__call__", missing_mass)
    problem = problem_of({"events": 20, "trials": 100}, [{"events": 30, "trials": 100}], model="bernoulli")
    pooled = run_pooled(problem, [UNIFORM], Embedded(), seed=1)
    assert "mcmc" in {each.sampler for each in pooled.fits}
    assert solved(PooledSurface(pooled.fits), problem)[1].log_c[-1] == pytest.approx(
        exact(problem)[1].log_c[-1], abs=0.02
    )


def test_melanoma_under_every_prior():
    priors = ["beta(1, 1)", "beta(50, 50)", "beta(100, 100)", "beta(200, 1)"]
    expected = {prior: reference("melanoma", a0_prior=prior) for prior in priors}
    pooled = solve_pooled(scenario_problem("melanoma"), priors, 1, Embedded(), seed=1, tolerance=0.01, budget=400)
    assert pooled.failures == ()
    for prior, summary in pooled.solution.summaries.items():
        for name, row in expected[prior].iterrows():
            assert summary.get(name)[0] == pytest.approx(row["mean"], abs=0.05 * summary.get(name, "sd")[0])


def test_a_mixture_samples_its_own_density():
    rng = np.random.default_rng(0)
    parts = tuple(Component(rng.normal(size=3), np.eye(3) + rng.normal(0, 0.3, (3, 3)), df) for df in (4.0, 9.0))
    laws = [stats.multivariate_t(part.mean, part.root @ part.root.T, part.df) for part in parts]
    mixture = Proposal(np.array([0.3, 0.7]), parts, parts[0])
    points = mixture.sample(16, 32_000, rng)
    density = 0.3 * laws[0].pdf(points) + 0.7 * laws[1].pdf(points)
    assert np.exp(mixture.log_density(points)) == pytest.approx(density)
    assert np.mean(laws[0].pdf(points) / density) == pytest.approx(1, abs=0.02)


def test_a_warped_proposal_integrates_a_cauchy_tail():
    warp = Tails(np.array([1.0, 0.0]), np.array([[2.0, 0.0], [0.5, 1.0]]), np.array([True, False]))
    proposal = Proposal.single(Component.around(np.zeros(2), np.diag([1.5, 1.0]), warp))
    x, y = proposal.sample(16, 32_000, np.random.default_rng(0)).T
    weights = stats.cauchy.pdf(x, 1, 2) * stats.norm.pdf(y - (x - 1) / 4) / np.exp(proposal.log_density(np.c_[x, y]))
    assert weights.mean() == pytest.approx(1, abs=0.01)
    assert weights.max() < 3


def test_thinning_keeps_the_weight_and_its_distribution():
    rng = np.random.default_rng(0)
    weights = rng.lognormal(0, 2, 5000)
    kept, new = thin(weights, 500, rng)
    assert len(set(kept)) == 500 and np.argmax(weights) in kept
    assert new.sum() == pytest.approx(weights.sum())
    assert np.abs(np.cumsum(new) - np.cumsum(weights)[kept]).max() <= new.min()


@pytest.mark.parametrize("shape", [-0.3, 0.2, 0.9])
def test_pareto_shape(shape):
    assert pareto_shape(stats.genpareto.rvs(shape, size=100_000, random_state=1)) == pytest.approx(shape, abs=0.15)

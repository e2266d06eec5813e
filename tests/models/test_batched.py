"""The NumPy likelihoods against the Stan programs that define them."""

import pickle
from dataclasses import replace

import numpy as np
import oracle
import pytest
from made_up import OUTCOMES, awkward, built, data_set
from scipy import stats
from support import problem_of

from powerprior import models
from powerprior.engines.batched import RowWise, WithGammas
from powerprior.engines.density import Density
from powerprior.models.regression.shared.likelihood import distinct

OWN = {
    "logistic": [["Intercept"], ["age"]],
    "probit": [["Intercept"]],
    "poisson_regression": [["Intercept", "age"]],
    "negative_binomial": [["Intercept", "shape"]],
    "gamma_regression": [["shape"]],
    "weibull": [["Intercept", "shape"], ["Intercept"]],
    "cure": [["Intercept", "alpha", "lambda"], ["lambda"], ["Intercept", "alpha"]],
    "piecewise": [["hazard"], ["age", "hazard[A:1]"]],
}
VARIANTS = [(model, own) for model in OUTCOMES for own in [[], *OWN[model]]]
POWERS = np.array([[0.3, 0.7, 1], [0.01, 0, 0], [2, 0, 1]])


def problem_for(model, own=()):
    return built(model, *awkward(model, 5), separate=list(own), priors={"arm": "student_t(3, 0.2, 2)"}).problem


def near_the_data(problem, rng, count, spread):
    """Points whose linear predictors are of about this size."""
    model = models.densities(problem)
    parameters = rng.normal(0, spread, (count, len(problem.parameters)))
    parameters[:, list(problem.parameters).index("age")] /= 600
    parameters[:, model.logged] = np.exp(parameters[:, model.logged] / 8)
    points = model.points(parameters)
    return points * rng.uniform(0.5, 1.5, points.shape)


@pytest.mark.parametrize(("model", "own"), VARIANTS, ids=str)
def test_numpy_equals_stan(model, own):
    problem, rng = problem_for(model, own), np.random.default_rng(1)
    factory = pickle.loads(pickle.dumps(models.batched(problem)))
    points = np.vstack([near_the_data(problem, rng, 40, spread) for spread in (0.5, 4, 30, 300)])
    for power in POWERS:
        data = problem.fixed(power, used=np.array([1, 1, power[2]]))
        stan, found = Density(problem.program, data), factory(data).evaluate(points)
        wanted = [f"log_lik[{s}]" for s in (1, 2, 3)] + list(problem.parameters.values())
        outputs = stan.outputs(points, 1, [stan.columns.index(name) for name in wanted])
        prior = Density(problem.program, problem.fixed(power, used=np.zeros(3))).at(points)
        with np.errstate(all="ignore"):
            total = found.log_prior + found.log_lik[:, power > 0] @ power[power > 0]
        pairs = [(found.log_prior, prior), (total, stan.at(points)), *zip(found.log_lik.T, outputs.T, strict=False)]
        for ours, theirs in pairs:
            # Where one overflows, the other must find no density to speak of either.
            ordinary = (np.abs(ours) < 1e200) & (np.abs(theirs) < 1e200)
            assert ordinary[:40].all()
            assert ours[ordinary] == pytest.approx(theirs[ordinary], rel=1e-9, abs=1e-8)
        possible = total > -1e200
        assert (stan.at(points)[~possible] < -1e100).all()
        assert found.parameters[possible] == pytest.approx(outputs[possible, 3:], rel=1e-9, abs=1e-12)


@pytest.mark.parametrize(("model", "own"), VARIANTS, ids=str)
def test_derivatives_equal_stans(model, own):
    problem, rng = problem_for(model, own), np.random.default_rng(2)
    for power in POWERS[:2]:
        data = problem.fixed(power, used=np.ones(3))
        stan, batched = Density(problem.program, data), models.batched(problem)(data)
        for point in near_the_data(problem, rng, 2, 0.5):
            found, (value, gradient) = batched.derivatives(point), stan.with_gradient(point)
            size = np.sqrt(np.abs(np.diag(found.hessian)) + 1)
            assert found.value == pytest.approx(value, rel=1e-10)
            assert found.gradient / size == pytest.approx(gradient / size, rel=1e-7, abs=1e-8)
            steps = np.diag(1e-4 / size)
            changes = [stan.with_gradient(point + step)[1] - stan.with_gradient(point - step)[1] for step in steps]
            assert found.hessian / np.outer(size, size) == pytest.approx(np.array(changes) / size / 2e-4, abs=1e-5)


@pytest.mark.parametrize("model", OUTCOMES)
def test_rows_sum_to_their_sets(model):
    problem, rng = problem_for(model, OWN[model][0]), np.random.default_rng(3)
    batched, points = models.batched(problem)(problem.fixed(POWERS[0])), near_the_data(problem, rng, 9, 0.5)
    assert isinstance(batched, RowWise)
    rows = np.flatnonzero(rng.random(len(batched.row_sets)) < 0.6)
    factors = rng.uniform(0.5, 4, len(rows))
    summed = (batched.row_log_lik(points, rows) * factors) @ np.eye(3)[batched.row_sets[rows]]
    found = batched.with_rows(rows, factors).evaluate(points).log_lik
    assert found == pytest.approx(summed + problem.data["log_base"], rel=1e-10)


@pytest.mark.parametrize("model", OUTCOMES)
def test_blocks_cover_many_rows_and_draws(model):
    large = data_set(model, oracle.frame(4500, 1, 0))
    problem = built(model, large, [large]).problem
    likelihood = models.densities(problem).sets[0].own
    points = near_the_data(problem, np.random.default_rng(4), 37, 0.5)
    assert likelihood.values(points) == pytest.approx(likelihood.row_values(points).sum(axis=1) + likelihood.log_base)


@pytest.mark.parametrize("own", [[], *OWN["piecewise"]], ids=str)
def test_hazards_are_gamma_given_the_coefficients(own):
    problem, rng = problem_for("piecewise", own), np.random.default_rng(5)
    batched = models.batched(problem)(problem.fixed(POWERS[0]))
    assert isinstance(batched, WithGammas)
    points = np.repeat(near_the_data(problem, rng, 1, 0.5), 8, axis=0)
    points[:, batched.gamma_coordinates] = logs = rng.normal(-7, 1, (8, len(batched.gamma_coordinates)))
    values, given = batched.evaluate(points), batched.gamma_conditionals(points)
    conditional = stats.loggamma.logpdf(logs + np.log(given.rate), given.shape).sum(axis=1)
    assert np.ptp(values.log_prior + values.log_lik @ POWERS[0] - conditional) < 1e-8
    model = models.densities(problem)
    for part in (model.prior, *model.sets):
        terms = part.gamma_terms(points)
        assert part.values(points) == pytest.approx(
            terms.rest + logs @ terms.shape - (terms.rate * np.exp(logs)).sum(1)
        )


@pytest.mark.parametrize("model", OUTCOMES)
def test_draws_of_the_prior_have_its_density(model):
    """Under any smooth density, the mean of (x - c) times the gradient of its log is -1."""
    priors = {"weibull": {"shape": "gamma(20, 20)"}, "piecewise": {"hazard": "gamma(0.3, 20)"}}.get(model, {})
    prior = models.densities(built(model, *awkward(model, 5), separate=OWN[model][0], priors=priors).problem).prior
    points = prior.sample(1500, np.random.default_rng(6))
    products = (points - np.median(points, axis=0)) * [prior.derivatives(point).gradient for point in points]
    assert (np.abs(products.mean(axis=0) + 1) < 4.5 * products.std(axis=0) / np.sqrt(len(points))).all()


@pytest.mark.parametrize("model", OUTCOMES)
def test_another_current_trial(model):
    (first, historical), (second, _) = awkward(model, 5), awkward(model, 6)
    planned = built(model, first, historical, separate=OWN[model][0])
    rebuilt = built(model, second, historical, separate=OWN[model][0], **planned.frozen).problem
    swapped = models.with_current(planned.problem, second)
    points = near_the_data(rebuilt, np.random.default_rng(7), 5, 0.5)
    ours, theirs = models.densities(planned.problem), models.densities(rebuilt)
    assert np.array_equal(ours.prior.values(points), theirs.prior.values(points))
    for likelihood in (ours.likelihood_of(second), models.densities(swapped).sets[-1]):
        assert likelihood.values(points) == pytest.approx(theirs.sets[-1].values(points), rel=1e-12)
    assert not ours.likelihood_of(replace(second, weights=np.zeros(30))).values(points).any()


def test_a_piecewise_model_without_covariates():
    problem = problem_of(oracle.CURRENT, [oracle.HISTORICAL], model="piecewise", formula="Surv(time, event) ~ 1")
    data = problem.fixed(np.array([0.5, 1]))
    points = np.random.default_rng(8).normal(-6, 1, (5, data["D"]))
    found = models.batched(problem)(data).evaluate(points)
    assert found.log_prior + found.log_lik @ data["power"] == pytest.approx(Density(problem.program, data).at(points))


def test_rows_are_merged_only_if_they_are_equal():
    first, second = np.array([1e20, 1e20, 1e20, 0.0, -0.0]), np.array([1e-20, 2e-20, 1e-20, 1, 1])
    firsts, groups = distinct(first, second)
    assert (firsts.tolist(), groups.tolist()) == ([0, 1, 3], [0, 1, 0, 2, 2])

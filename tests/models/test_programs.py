"""Each Stan program's log density against SciPy, in every form."""

import numpy as np
import pytest
from oracle import CASES, CURRENT, HISTORICAL
from scipy import stats
from support import natural_densities, problem_of

from powerprior import models
from powerprior.engines.density import Density
from powerprior.engines.problem import Form

SECOND = HISTORICAL.iloc[:25]


@pytest.mark.parametrize("power", [(0.3, 0.7, 0), (0.3, 0, 1), (0, 0, 0), (2, 1, 1)])
@pytest.mark.parametrize("name", CASES)
def test_fixed_powers(name, power):
    case = CASES[name]
    problem = problem_of(CURRENT, [HISTORICAL, SECOND], **case.study)
    for p, found in natural_densities(problem, problem.fixed(np.array(power)), problem.parameters.values()):
        sets = zip(power, (HISTORICAL, SECOND, CURRENT), strict=True)
        expected = case.log_prior(p) + sum(a * case.likelihood(p, data) for a, data in sets if a)
        assert found == pytest.approx(expected[0], abs=1e-5)


@pytest.mark.parametrize("name", CASES)
def test_joint_forms(name):
    case = CASES[name]
    problem = problem_of(CURRENT, [HISTORICAL, SECOND], **case.study)
    family, grid = models.closed_form(problem), np.linspace(0, 2, 37)
    rough = -100 * grid + np.sin(9 * grid)
    forms = [(Form.UNNORMALISED, None, lambda a0: 0), (Form.DICTIONARY, rough, lambda a0: np.interp(a0, grid, rough))]
    forms += [(Form.EXACT, None, family.log_c)] if family else []
    for form, dictionary, log_c in forms:
        data = problem.joint(form, (3, 2), dictionary, 2.0)
        for values, found in natural_densities(problem, data, ["a0[1]", *problem.parameters.values()]):
            a0, p = values[:, 0], values[:, 1:]
            expected = case.log_prior(p) + stats.beta.logpdf(a0, 3, 2) + case.likelihood(p, CURRENT) - log_c(a0)
            expected += a0 * (case.likelihood(p, HISTORICAL) + case.likelihood(p, SECOND))
            assert found == pytest.approx(expected[0], abs=1e-5)


def test_two_arms():
    current = {"control": {"events": 4, "trials": 20}, "treated": {"events": 9, "trials": 21}}
    problem = problem_of(current, [{"events": 10, "trials": 40}], model="bernoulli", priors={"theta": "beta(2, 3)"})
    for values, found in natural_densities(problem, problem.fixed(np.array([0.4, 1])), ["control", "treated"]):
        c, t = values[0]
        expected = stats.beta.logpdf([c, t], 2, 3).sum() + np.log(c**8 * (1 - c) ** 28 * t**9 * (1 - t) ** 12)
        assert found == pytest.approx(expected, abs=1e-6)
    for values, found in natural_densities(problem, problem.joint(Form.EXACT, (1, 1)), ["control", "treated", "a0[1]"]):
        c, t, a0 = values[0]
        prior = stats.beta.logpdf([c, t], [2 + 10 * a0, 2], [3 + 30 * a0, 3]).sum()
        assert found == pytest.approx(prior + np.log(c**4 * (1 - c) ** 16 * t**9 * (1 - t) ** 12), abs=1e-6)


@pytest.mark.parametrize("size", [2, 3, 4, 5, 50, 1025])
def test_the_dictionary_at_any_size_and_at_its_ends(size):
    problem = problem_of({"events": 4, "trials": 20}, [{"events": 10, "trials": 40}], model="bernoulli")
    rng = np.random.default_rng(size)
    dictionary, points = rng.normal(size=size), np.column_stack([np.zeros(200), [-30, 30, *rng.logistic(size=198)]])
    without, with_it = (
        Density(problem.program, problem.joint(form, (1, 1), dictionary)).at(points)
        for form in (Form.UNNORMALISED, Form.DICTIONARY)
    )
    expected = np.interp(stats.logistic.cdf(points[:, 1]), np.linspace(0, 1, size), dictionary)
    assert without - with_it == pytest.approx(expected, abs=1e-9)

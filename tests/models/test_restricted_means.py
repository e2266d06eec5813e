"""Restricted means where the curve falls within a tiny part of the horizon, or hardly at all."""

import itertools

import numpy as np
import pytest
from scipy import integrate
from support import CASES

import powerprior
from powerprior import models


def area(model, shape, level, eta, time):
    """By adaptive quadrature over log time, in pieces that are short beside the fall of the curve."""

    def integrand(u):
        hazard = np.exp(min(level + shape * u, 600))
        return np.exp(u - np.exp(eta) * (hazard if model == "weibull" else -np.expm1(-hazard)))

    falls = (np.arange(-40, 6, 2) - level - (eta if model == "weibull" else max(eta, 0))) / shape
    edges = np.unique(np.clip([*falls, *np.log(time) - np.arange(0, 400, 10)], np.log(time) - 390, np.log(time)))
    return sum(integrate.quad(integrand, a, b, epsabs=0, epsrel=1e-9)[0] for a, b in itertools.pairwise(edges))


@pytest.mark.filterwarnings("ignore::scipy.integrate.IntegrationWarning")
@pytest.mark.parametrize("model", ["weibull", "cure"])
def test_any_shape_horizon_and_spread_of_risks(model):
    rng = np.random.default_rng(0)
    for _ in range(60):
        shape, time = np.exp(rng.uniform(np.log(0.1), np.log(60))), 10 ** rng.uniform(-3, 6)
        level = rng.normal(0, 3) if model == "cure" else 0.0
        eta, shares = rng.normal(0, rng.choice([1, 4, 12]), (1, 3)), rng.dirichlet(np.ones(3), 1)
        baseline = models.load_survival(model).baseline({}, np.array([[shape, level] if model == "cure" else [shape]]))
        with np.errstate(all="ignore"):
            found = baseline.restricted_mean(slice(None), 0, eta, shares, time)
            expected = shares @ [area(model, shape, level, each, time) for each in eta[0]]
        assert found == pytest.approx(expected, rel=2e-5, abs=0)


@pytest.mark.parametrize(("eta", "expected"), [(-2000, 1), (0, np.exp(-1)), (2000, 0)])
def test_a_weibull_shape_near_zero_gives_a_flat_curve(eta, expected):
    baseline = models.load_survival("weibull").baseline({}, np.array([[1e-7]]))
    with np.errstate(all="ignore"):
        found = baseline.restricted_mean(slice(None), 0, np.array([[eta]], float), np.ones((1, 1)), 5.0)
    assert found == pytest.approx(5 * expected, abs=1e-5)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_horizon_of_eighty_medians():
    """The right values are from an independent sampler with the incomplete gamma function."""
    analysis = powerprior.analyse(CASES / "weibull_rmst_long" / "study.yaml")
    difference = analysis.summary.set_index("parameter").loc["rmst_difference_240"]
    assert difference["mean"] == pytest.approx(0.398, abs=0.0005 + 4 * difference.mcse)
    claim = analysis.questions.iloc[0]
    assert claim.probability == pytest.approx(0.812, abs=0.0005 + 4 * claim.mcse)

"""Many historical sets with parameters of their own, against quadrature that uses their independence."""

import numpy as np
import pandas as pd
import pytest
from random_trials import OUTCOMES, trial
from scipy import special, stats
from support import problem_of

import powerprior
from powerprior import models
from powerprior.engines.embedded import Embedded
from powerprior.methods.pooled import choice
from powerprior.methods.pooled.fit import Fitter
from powerprior.methods.pooled.records import IMPORTANCE, Request
from powerprior.methods.pooled.setwise import SetwiseTarget

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SCALE = 3.0
EFFECTS, OWN = np.linspace(-12, 12, 241), np.linspace(-14, 14, 281)
COUNTS = {"model": "poisson_regression", "priors": {"coefficients": f"normal(0, {SCALE})"}, "shared_a0": True}


@pytest.fixture(autouse=True)
def no_chains(monkeypatch):
    monkeypatch.setattr(Fitter, "_by_chains", lambda *arguments: pytest.fail("Stan was called"))


def counts(sets):
    """Some sets have no events in an arm. The current trial, which is the last, has another effect."""
    rng, arm, g = np.random.default_rng(sets), np.arange(24) % 2, np.arange(24) // 12
    means = [np.exp(rng.normal(-1, 1) - 0.5 * arm + 0.3 * g) for _ in range(sets)] + [np.exp(1 + 0.1 * arm)]
    return [pd.DataFrame({"arm": arm, "g": g, "y": rng.poisson(mean)}) for mean in means]


def log_shares(grid):
    return stats.norm.logpdf(grid, 0, SCALE) + np.log(grid[1] - grid[0])


def log_marginal(frame, powers, effects=EFFECTS, own=OWN, *, with_g=False):
    """Powers by effects of `arm`, with the intercept integrated out, and also the coefficient of g if there is one."""
    effect, intercept, slope = np.meshgrid(effects, own, own if with_g else [0], indexing="ij", sparse=True)
    cells = frame.groupby(["arm", "g"]).y
    total = frame.y.sum() * intercept + frame.y @ frame.arm * effect + frame.y @ frame.g * slope
    total -= np.exp(intercept) * sum(len(y) * np.exp(arm * effect + g * slope) for (arm, g), y in cells)
    total -= special.gammaln(frame.y + 1).sum()
    prior = np.exp(log_shares(own)[:, None] + (log_shares(own) if with_g else 0))
    return np.log([np.tensordot(np.exp(np.maximum(power * total, -600)), prior, 2) for power in powers])


def test_sixteen_intercepts():
    *historical, current = counts(16)
    analysis = powerprior.analyse(
        current=current, historical=historical, formula="y ~ arm", separate=["Intercept"], **COUNTS
    )
    roots, widths = special.roots_sh_legendre(14)
    prior = sum(log_marginal(each, roots**2) for each in historical) + log_shares(EFFECTS)
    joint = special.softmax(prior, axis=1) * np.exp(log_marginal(current, [1])) * (roots * widths)[:, None]
    joint /= joint.sum()
    found = analysis.summary.set_index("parameter")
    for name, expected in (("arm", joint.sum(axis=0) @ EFFECTS), ("a0", joint.sum(axis=1) @ roots**2)):
        assert found["mean"][name] == pytest.approx(expected, abs=4 * found.mcse[name])
        assert found.mcse[name] < 0.02 * found.sd[name]
    assert analysis.failures == ()


@pytest.mark.parametrize("a0", [0.2, 0.003])
def test_the_constant_with_two_own_coefficients(a0, monkeypatch):
    """It must not depend on the number of candidates."""
    *historical, current = counts(8)
    problem = problem_of(current, historical, formula="y ~ g + arm", separate=["Intercept", "g"], **COUNTS)
    effects = EFFECTS[::3]
    prior = sum(log_marginal(each, [a0], effects, OWN[::4], with_g=True) for each in historical) + log_shares(effects)
    for candidates in (1, 3):
        monkeypatch.setattr(SetwiseTarget, "_candidates", candidates)
        outcome = Fitter(problem, Embedded(), models.batched(problem))(Request(np.array([a0]), False, 4000, 1))
        fit = outcome.fit
        assert fit.sampler == IMPORTANCE and outcome.learnt.efficiency > 0.5 and fit.error < 0.015
        assert fit.log_constant == pytest.approx(special.logsumexp(prior), abs=4 * fit.error)


@pytest.mark.parametrize(
    ("model", "separate"),
    [
        ("logistic", ["Intercept"]),
        ("negative_binomial", ["arm"]),
        ("gamma_regression", ["Intercept", "shape"]),
        ("weibull", ["Intercept", "shape"]),
        ("weibull", ["shape"]),
        ("cure", ["Intercept", "alpha", "lambda"]),
        ("cure", ["lambda"]),
        ("piecewise", ["arm"]),
        ("poisson_regression", ["Intercept", "x", "z"]),
    ],
)
def test_drawing_set_by_set_gives_what_one_proposal_gives(model, separate, monkeypatch):
    rng = np.random.default_rng(3)
    current, *historical = (trial(rng, 80, shift=rng.normal(0, 0.3)) for _ in range(5))
    formula = f"{OUTCOMES[model]} ~ x + z + arm"
    problem = problem_of(current, historical, model=model, formula=formula, separate=separate)
    fitter = Fitter(problem, Embedded(), models.batched(problem))
    request = Request(np.linspace(0.6, 1, 4), True, 2000, 1)
    monkeypatch.setattr(SetwiseTarget, "_candidates", 2)
    monkeypatch.setattr(choice, "LEAST_SETS_APART", 1)
    target = fitter.target(request.a0, True)
    assert isinstance(target, SetwiseTarget)
    apart = fitter(request)
    drawn = target.evaluate(apart.learnt.proposal.sample(1, 16, rng), rng)
    assert drawn.log_lik == pytest.approx(target.whole.evaluate(drawn.points).log_lik)
    monkeypatch.setattr(choice, "LEAST_SETS_APART", 5)
    joint = fitter(request).fit
    assert apart.fit.log_constant == pytest.approx(joint.log_constant, abs=4 * np.hypot(apart.fit.error, joint.error))
    mean = joint.weights @ joint.log_lik
    error = np.sqrt(joint.weights @ (joint.log_lik - mean) ** 2 * (1 / joint.size + 1 / apart.fit.size))
    assert np.all(np.abs(apart.fit.weights @ apart.fit.log_lik - mean) < 4 * error)

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats
from support import CASES, EXAMPLES, problem_of

import powerprior
from powerprior import PowerPriorError
from powerprior.engines.embedded import Embedded
from powerprior.methods.pooled.failures import tail_index
from powerprior.methods.pooled.fit import Fitter
from powerprior.methods.pooled.records import Request
from powerprior.methods.pooled.warps import fit_bend

QUIET = pytest.mark.filterwarnings("ignore::UserWarning")


def row(table, name):
    return table.set_index("parameter").loc[name]


@QUIET
def test_both_modes_of_a_mixture_reach_every_fit():
    found = powerprior.analyse(CASES / "two_modes" / "study.yaml")
    assert found.failures == ()
    assert row(found.summary, "mu1")[["mean", "sd"]].tolist() == pytest.approx([-0.840, 1.795], abs=0.01)
    assert found.questions.probability[0] == pytest.approx(0.705, abs=0.003)
    assert np.all(np.abs(found.probabilities.probability - 0.705) < 0.02)


@QUIET
def test_a_cauchy_tail_is_sampled():
    found = powerprior.analyse(CASES / "cauchy_tail" / "study.yaml")
    summary, errors = row(found.summary, "treatment"), row(found.errors, "treatment")
    assert found.failures == () and not np.isfinite(summary["mean"])
    for end, right in {"lower": -250, "median": -12.3, "upper": -4.69}.items():
        assert errors[end] < 0.08 * abs(right)
        assert summary[end] == pytest.approx(right, abs=4 * errors[end] + 0.005 * abs(right))
    # No draw is positive, which does not make the probability certain.
    draws = sum(len(fit.weights) for fit in found._record.pooled.fits if fit.posterior)
    assert found.questions.probability[0] > 0.9999 and found.questions.mcse[0] > 1 / draws


@QUIET
def test_a_centred_hierarchy_is_told_its_remedy():
    found = powerprior.analyse(CASES / "centred_hierarchy" / "study.yaml", tolerance=0.03, budget=4)
    assert "non-centred form" in found.failures[0]
    assert row(found.summary, "effect")["mean"] == pytest.approx(-0.978, abs=0.1)


def test_a_warm_start_that_fails_is_followed_by_a_cold_one(monkeypatch):
    def only_cold(engine, program, data, sampler, seed, start=None):
        if start:
            raise PowerPriorError("Inverse Euclidean metric not positive definite")
        return sample(engine, program, data, sampler, seed)

    sample = Embedded.sample
    monkeypatch.setattr(Embedded, "sample", only_cold)
    problem = problem_of(
        {"events": 2, "trials": 9}, [{"events": 3, "trials": 10}], model="bernoulli", priors={"theta": "beta(1, 1)"}
    )
    fit = Fitter(problem, Embedded())(Request(np.ones(1), True, 512, 1, chains_only=True)).fit
    assert fit.sampler == "mcmc" and fit.failures == ()
    assert fit.parameters.mean() == pytest.approx(6 / 21, abs=0.02)


def test_a_saved_analysis_covers_the_ordinary_priors():
    study = EXAMPLES / "logistic" / "study.yaml"
    saved = powerprior.analyse(study)
    for prior in ("beta(1, 4)", "beta(0.5, 0.5)", "beta(1, 50)", "beta(0.1, 0.1)", "beta(50, 1)", 0.001):
        assert saved.with_a0(prior).failures == ()
    reused, fresh = saved.with_a0("beta(1, 4)").summary, powerprior.analyse(study, a0="beta(1, 4)", seed=2).summary
    assert np.all(np.abs(reused["mean"] - fresh["mean"]) < 4 * np.hypot(reused.mcse, fresh.mcse))


def test_a_vague_weibull_needs_no_chains_and_keeps_its_curve(monkeypatch):
    monkeypatch.setattr("powerprior.engines.embedded._compiled", None)
    found = powerprior.analyse(CASES / "vague_weibull" / "study.yaml")
    assert found.failures == ()
    assert row(found.summary, "trt")["mean"] == pytest.approx(-0.38, abs=0.015)
    assert found.curve.log_c_se[found.curve.a0 >= 0.001].max() < 0.06


def test_a_tipping_point_at_a_tiny_a0():
    """Two rows of totals stand for five million patients. The truth is a sum over a grid of the log rate."""
    now, then = (pd.DataFrame({"y": [y], "t": [t]}) for y, t in ((5, 50.0), (2_000_000, 5e6)))
    found = powerprior.analyse(
        model="poisson_regression",
        formula="y ~ 1 + offset(log(t))",
        current=now,
        historical=then,
        priors={"Intercept": "normal(0, 100)"},
        questions=["Intercept < -1.5"],
    ).questions
    grid = -1.5 + 0.001 * (np.arange(-8000, 2000) + 0.5)

    def margin(a0):
        log_density = (5 + 2e6 * a0) * grid - (50 + 5e6 * a0) * np.exp(grid) + stats.norm.logpdf(grid, 0, 100)
        return special.softmax(log_density)[grid < -1.5].sum() - 0.975

    right = optimize.brentq(margin, 0, 1e-4, xtol=1e-14)
    assert right < 1e-6 and found.crossings[0] == 1 and found.tipping_mcse[0] < 0.3 * right
    assert found.tipping_point[0] == pytest.approx(right, abs=4 * found.tipping_mcse[0])


@pytest.mark.parametrize(
    ("law", "heavy"),
    [
        (stats.cauchy, True),
        (stats.t(1.5), True),
        (stats.t(5), False),
        (stats.expon, False),
        (stats.bernoulli(0.001), False),
    ],
)
def test_tails_without_a_variance_are_told_from_others(law, heavy):
    values = law.rvs(size=8000, random_state=1).astype(float)
    assert (tail_index(values, np.full(8000, 1 / 8000)) < 2.2) == heavy


def test_a_bend_opens_a_curved_funnel_and_keeps_its_volume():
    rng = np.random.default_rng(0)
    scale, noise = rng.normal(size=(2, 4000))
    points = np.column_stack([np.exp(scale / 2) * noise - 5 * np.exp(scale), scale])
    bend = fit_bend(points, np.full(4000, 1 / 4000), 4000)
    inner, log_jacobian = bend.inwards(points)
    assert abs(np.corrcoef(inner[:, 1], noise)[0, 1]) > 0.99
    assert bend.outwards(inner) == pytest.approx(points)
    steps = [(bend.inwards(points[:5] + 1e-6 * axis)[0] - inner[:5]) / 1e-6 for axis in np.eye(2)]
    assert np.linalg.slogdet(np.stack(steps, axis=1))[1] == pytest.approx(log_jacobian[:5], abs=1e-4)
    assert fit_bend(np.column_stack([scale, scale + noise]), np.full(4000, 1 / 4000), 4000) is None

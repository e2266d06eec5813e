from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from random_trials import OUTCOMES, trial
from scipy import special
from support import problem_of

import powerprior
from powerprior import InputError, models
from powerprior.base.progress import Progress
from powerprior.engines.embedded import Embedded
from powerprior.inference.a0 import A0Model, A0Prior
from powerprior.inference.surface import common
from powerprior.methods.pooled import rows
from powerprior.methods.pooled.fit import Fitter
from powerprior.methods.pooled.pool import Pool
from powerprior.methods.pooled.run import run_pooled
from powerprior.methods.pooled.surface import PooledSurface
from powerprior.numerics.blocks import standard_error

UNIFORM = A0Model((A0Prior(),), 1)
GRID = common(np.geomspace(1e-5, 1, 12), 1)
LOGISTIC = {"model": "logistic", "formula": "y ~ x", "priors": {"coefficients": "normal(0, 3)"}}


def frame(rng, size, shift=0.0):
    x = rng.normal(size=size)
    return pd.DataFrame({"x": x, "y": rng.binomial(1, special.expit(shift - 2 + x))})


def fitted(problem, **settings):
    return run_pooled(problem, [UNIFORM], Embedded(), seed=1, batched=models.batched(problem), **settings)


@pytest.fixture(scope="module")
def large():
    rng = np.random.default_rng(0)
    problem = problem_of(frame(rng, 300), [frame(rng, 8000, 1.0)], **LOGISTIC)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(rows, "_SAVING", np.inf)
        return problem, fitted(problem)


def gaps_and_errors(first, second):
    one, other = (PooledSurface(each.fits).constants(GRID) for each in (first, second))
    errors = standard_error(np.hstack([one.c_influence, other.c_influence, one.z_influence, other.z_influence]))
    return np.abs((one.log_z - one.log_c) - (other.log_z - other.log_c)), errors


def test_a_few_rows_stand_in_for_all(large):
    problem, exact = large
    pooled = fitted(problem)
    assert all(fit.approximation == 0 for fit in exact.fits)
    assert all(0 < fit.approximation < 0.005 for fit in pooled.fits if fit.a0.any())
    gaps, errors = gaps_and_errors(pooled, exact)
    assert np.all(gaps < 4 * errors) and errors.max() < 0.025


def test_a_poor_stand_in_is_noticed(large, monkeypatch):
    """Without calibration the rows are a plain sample, which is far off wherever a0 is not tiny."""
    monkeypatch.setattr(rows, "_calibrate", lambda probes, group, chosen, factors: factors)
    problem, exact = large
    gaps, errors = gaps_and_errors(fitted(problem, tolerance=0.03), exact)
    assert np.all(gaps < 4 * errors) and errors.max() < 0.15


@pytest.mark.parametrize(
    ("model", "controls"), [("weibull", False), ("poisson_regression", True), ("gamma_regression", False)]
)
def test_seventy_thousand_patients_need_no_chains(model, controls, monkeypatch):
    """Under a log link, a few extreme rows make most of the log-likelihood at the draws of a tiny a0."""
    monkeypatch.setattr(Fitter, "_by_chains", lambda *arguments: pytest.fail("Stan was called"))
    rng = np.random.default_rng(1)
    current, historical = trial(rng, 20_000), trial(rng, 50_000, controls=controls)
    fits = fitted(problem_of(current, [historical], model=model, formula=f"{OUTCOMES[model]} ~ x + z + arm")).fits
    assert all(0 < fit.approximation < 0.005 for fit in fits if fit.posterior)


@pytest.mark.parametrize("noticed", [True, False])
def test_draws_from_an_a0_of_zero_do_not_keep_a_poor_history(large, noticed, monkeypatch):
    """Such a fit should notice. If it does not, its disagreement with the others must not be blamed on the sampler."""
    monkeypatch.setattr(rows, "_calibrate", lambda probes, group, chosen, factors: factors)
    monkeypatch.setattr(Fitter, "_by_chains", lambda *arguments: pytest.fail("Stan was called"))
    measure, (problem, exact) = Fitter._approximation, large
    if not noticed:
        monkeypatch.setattr(Fitter, "_approximation", lambda *given: measure(*given) if given[1].a0.any() else 1e-9)
    pooled = fitted(problem)
    assert all(fit.approximation == 0 for fit in pooled.fits if fit.posterior and not fit.a0.any())
    gaps, errors = gaps_and_errors(pooled, exact)
    assert np.all(gaps < 4 * errors) and errors.max() < 0.05


def test_a_fit_that_missed_mass_is_tried_again_before_chains(monkeypatch):
    def missing_mass(fitter, request):
        outcome = sound(fitter, request)
        spoilt = request.a0[0] == 1 and not request.posterior and request.guard is None
        return replace(outcome, fit=replace(outcome.fit, log_constant=outcome.fit.log_constant - 0.3 * spoilt))

    rng, sound = np.random.default_rng(2), Fitter.__call__
    problem = problem_of(frame(rng, 50), [frame(rng, 200)], **LOGISTIC)
    unspoilt = fitted(problem)
    monkeypatch.setattr(Fitter, "__call__", missing_mass)
    monkeypatch.setattr(Fitter, "_by_chains", lambda *arguments: pytest.fail("Stan was called"))
    gaps, errors = gaps_and_errors(fitted(problem), unspoilt)
    assert np.all(gaps < 4 * errors) and errors.max() < 0.025


def test_cells_give_what_single_draws_give(large):
    fits = [fit for fit in large[1].fits if not fit.posterior]
    merged, plain = (Pool(fits, merged=merged).estimate(GRID) for merged in (True, False))
    assert merged.log_constant == pytest.approx(plain.log_constant, abs=1e-3)
    assert merged.effective_size == pytest.approx(plain.effective_size, rel=0.01)
    assert standard_error(merged.influence) == pytest.approx(standard_error(plain.influence), rel=0.02)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_many_sets_under_one_a0_equal_their_union():
    rng = np.random.default_rng(1)
    current, sets = frame(rng, 100), [frame(rng, 20) for _ in range(25)]
    many = powerprior.analyse(current=current, historical=sets, shared_a0=True, **LOGISTIC)
    one = powerprior.analyse(current=current, historical=pd.concat(sets), seed=2, **LOGISTIC)
    assert np.all(
        np.abs(many.summary["mean"] - one.summary["mean"]) < 4 * np.hypot(many.summary.mcse, one.summary.mcse)
    )
    assert many.with_a0("beta(2, 5)").failures == ()
    with pytest.raises(InputError):
        many.with_a0(list(np.linspace(0, 1, 25)), shared_a0=False)


def test_progress_counts_each_fit_and_never_passes_its_total():
    class Counter(Progress):
        done = total = 0

        def stage(self, text, total=None):
            self.total = total

        def extend(self, steps):
            self.total += steps

        def advance(self, steps=1):
            self.done += steps
            assert self.done <= self.total

    rng, counter = np.random.default_rng(2), Counter()
    pooled = fitted(problem_of(frame(rng, 50), [frame(rng, 500)], **LOGISTIC), progress=counter)
    assert counter.done == len(pooled.fits)

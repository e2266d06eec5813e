import numpy as np
import pandas as pd
import pytest
from oracle import CASES, CURRENT, HISTORICAL
from scipy import special, stats
from support import EXAMPLES, VACCINE, linear_frame

import powerprior
from powerprior import InputError
from powerprior.study.a0 import parse_a0

CONTROLS = {"model": "bernoulli", "current": {"events": 426, "trials": 592}, "priors": {"theta": "beta(0.5, 0.5)"}}
PUBLISHED = [0.607, 0.455, 0.484, 0.430]


@pytest.mark.parametrize("method", ["exact", "pooled"])
def test_vaccine_controls(method):
    summary = powerprior.analyse(historical=VACCINE, method=method, **CONTROLS).summary
    assert list(summary.parameter) == ["theta", "a0[1]", "a0[2]", "a0[3]", "a0[4]"]
    assert summary["mean"][0] == pytest.approx(0.7346, abs=0.001)
    assert list(summary["mean"][1:]) == pytest.approx(PUBLISHED, abs=0.01)


def test_a_product_of_separate_constants_would_fail_that():
    a0 = stats.qmc.Sobol(4, rng=0).random(2**14)
    events, trials = np.array([[each["events"], each["trials"]] for each in VACCINE]).T
    log_z = special.betaln(426.5 + a0 @ events, 166.5 + a0 @ (trials - events))
    separate = special.betaln(0.5 + a0 * events, 0.5 + a0 * (trials - events)).sum(axis=1)
    assert list(special.softmax(log_z - separate) @ a0) != pytest.approx(PUBLISHED, abs=0.01)


@pytest.mark.parametrize("sets", [2, 4, 8])
def test_regression_with_one_set_in_conflict(sets):
    rng = np.random.default_rng(sets)
    historical = [linear_frame(rng, 100, shift=1.0 * (h == 0)) for h in range(sets)]
    study = {"model": "linear", "formula": "y ~ x", "current": linear_frame(rng, 100), "historical": historical}
    exact, pooled = (powerprior.analyse(method=method, **study) for method in ("exact", "pooled"))
    gap = (pooled.summary["mean"] - exact.summary["mean"]).abs()
    assert pooled.failures == ()
    assert gap[3:].max() < 0.02
    assert np.all(gap < 4 * np.hypot(pooled.summary.mcse, exact.summary.mcse))
    assert exact.summary["mean"][3] == exact.summary["mean"][3:].min()


def test_two_free_a0_by_a_tensor_grid():
    found = powerprior.analyse(historical=VACCINE[:2], a0=["beta(2, 5)", "scaled_beta(1, 1, 2)"], **CONTROLS)
    first, second = np.meshgrid(*[(np.arange(600) + 0.5) / 600] * 2)
    events, failures = 0.5 + 417 * first + 180 * second, 0.5 + 159 * first + 42 * second
    weights = special.softmax(
        special.betaln(events + 426, failures + 166) - special.betaln(events, failures) + stats.beta.logpdf(first, 2, 5)
    )
    expected = [(weights * first).sum(), 2 * (weights * second).sum()]
    assert np.all(np.abs(found.summary["mean"][1:] - expected) < 4 * found.summary.mcse[1:] + 1e-5)
    assert np.trapezoid(found.curve["a0_density[2]"], found.curve.a0) == pytest.approx(1, abs=0.02)


def test_a_shared_a0_equals_joined_data():
    shared = powerprior.analyse(historical=VACCINE, shared_a0=True, **CONTROLS)
    joined = powerprior.analyse(historical={"events": 932, "trials": 1236}, **CONTROLS)
    assert shared.summary.iloc[:, 1:].to_numpy() == pytest.approx(joined.summary.iloc[:, 1:].to_numpy())
    assert shared.borrowing.patients.sum() == pytest.approx(joined.borrowing.patients.sum())


@pytest.mark.parametrize("method", ["exact", "pooled"])
def test_fixed_values_among_priors(method):
    mixed = powerprior.analyse(historical=VACCINE[:3], a0=[0, "beta(1, 1)", 1], method=method, **CONTROLS).summary
    folded = powerprior.analyse(historical=VACCINE[1], **CONTROLS | {"priors": {"theta": "beta(49.5, 13.5)"}}).summary
    assert list(mixed["mean"][[1, 3]]) == [0, 1]
    assert np.all(np.abs(mixed["mean"][[0, 2]].to_numpy() - folded["mean"]) < 4 * mixed.mcse[[0, 2]].to_numpy() + 1e-6)


@pytest.mark.parametrize(("method", "limit"), [("exact", 20), ("pooled", 10)])
def test_too_many_separate_a0_are_refused(method, limit):
    historical = [{"events": 70 + h, "trials": 100} for h in range(limit + 1)]
    with pytest.raises(InputError, match=f"limit is {limit}"):
        powerprior.analyse(historical=historical, method=method, **CONTROLS)


def test_a_new_prior_keeps_to_the_limit_too():
    historical = [{"events": 70 + h, "trials": 200} for h in range(30)]
    with pytest.raises(InputError, match="limit is 20"):
        powerprior.analyse(historical=historical, shared_a0=True, **CONTROLS).with_a0("beta(1, 1)", shared_a0=False)


def test_a_prior_in_patients_takes_rows_of_counts_for_patients():
    current, historical = (pd.DataFrame({"y": np.arange(n) % 3, "years": 2.5}) for n in (20, 80))
    study = {"model": "poisson", "formula": "y ~ offset(log(years))", "current": current, "historical": historical}
    assert powerprior.analyse(a0={"max_patients": 20}, **study).borrowing.a0_prior[0] == "scaled_beta(1, 1, 0.25)"
    with pytest.raises(InputError, match="each row was taken for one"):
        powerprior.analyse(a0={"patients": 20}, **study | {"historical": {"events": 90, "exposure": 200}})


def test_patients_and_precision():
    found = powerprior.analyse(historical=VACCINE[0], a0=0.25, **CONTROLS)
    assert found.borrowing.loc[0, ["patients", "lower", "upper"]].tolist() == [144, 144, 144]
    gain = stats.beta.var(426.5, 166.5) / stats.beta.var(426.5 + 104.25, 166.5 + 39.75) - 1
    assert found.precision.gain[0] == pytest.approx(gain)


def test_a_tipping_point_agrees_with_the_closed_form_on_either_side():
    study = EXAMPLES / "vaccine" / "study.yaml"
    (row,) = powerprior.analyse(study, shared_a0=True).questions.itertuples()
    before, after = (powerprior.analyse(study, a0=row.tipping_point + step).questions for step in (-0.001, 0.001))
    assert (row.crossings, before.accepted[0], after.accepted[0]) == (1, True, False)


def test_a_sampled_tipping_point_agrees_with_direct_stan_fits():
    from support import problem_of

    from powerprior.engines.base import Sampler
    from powerprior.engines.embedded import Embedded

    study = {"current": CURRENT, "historical": [HISTORICAL], **CASES["logistic"].study}
    found = powerprior.analyse(questions=[{"claim": "age > 0", "threshold": 0.95}, "arm > 5"], **study)
    tipped, steady = found.questions.itertuples()
    problem = problem_of(**study)
    direct = []
    for a0 in (tipped.tipping_point / 2, min(1, 2 * tipped.tipping_point)):
        draws = Embedded().sample(
            problem.program, problem.fixed(np.array([a0, 1])), Sampler(draws=5000, metric="dense_e"), 1
        )
        direct.append((draws.select([problem.parameters["age"]]) > 0).mean() >= 0.95)
    assert tipped.crossings == 1 and direct[0] != direct[1]
    assert steady.crossings == 0 and "There is no tipping point" in str(found)


@pytest.mark.parametrize(
    ("stated", "mean", "sd"),
    [
        ({"mean": 0.3, "sd": 0.1}, 0.3, 0.1),
        ({"patients": 50, "sd": 20}, 0.25, 0.1),
        ({"max_patients": 80}, 0.2, 0.4 / 12**0.5),
    ],
)
def test_elicited_priors(stated, mean, sd):
    (prior,) = parse_a0(stated, [200]).priors
    law = stats.beta(prior.alpha, prior.beta, scale=prior.upper)
    assert (law.mean(), law.std()) == pytest.approx((mean, sd))

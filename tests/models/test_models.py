"""Each model's analysis against importance sampling in SciPy, on covariates that are neither centred nor scaled."""

import numpy as np
import pandas as pd
import pytest
from oracle import CASES, CURRENT, HISTORICAL, integrate
from scipy import interpolate
from support import material, reference

import powerprior

ACTG = {"model": "logistic", "priors": {"coefficients": "normal(0, 10)"}}


# The piecewise model is held against quadrature in test_references.py.
@pytest.mark.parametrize("name", [name for name in CASES if name != "piecewise"])
def test_log_c_and_the_posterior(name):
    case, rng = CASES[name], np.random.default_rng(3)
    # Below 0.1, where a simple oracle fails on the cure model, this prior leaves under 0.1% of the posterior.
    analysis = powerprior.analyse(current=CURRENT, historical=HISTORICAL, a0="beta(4, 2)", **case.study)
    assert analysis.failures == ()
    grid = np.array([0.1, 0.2, 0.45, 1.0])
    c, c_error, _, _ = zip(*(integrate(case, a0, False, rng) for a0 in grid), strict=True)
    z, z_error, means, sds = zip(*(integrate(case, a0, True, rng) for a0 in grid), strict=True)
    curve = analysis.curve.set_index("a0").loc[grid]
    assert max(*c_error, *z_error) < 0.03
    assert np.all(np.abs(curve.log_c - c) < 4 * np.hypot(curve.log_c_se, c_error))

    fine = np.linspace(0.05, 1, 500)
    log_ratio, means, sds = (
        interpolate.CubicSpline(np.log(grid), v)(np.log(fine)) for v in (np.subtract(z, c), means, sds)
    )
    weights = np.exp(log_ratio - log_ratio.max()) * fine**3 * (1 - fine)
    weights /= weights.sum()
    mean = np.append(weights @ means, weights @ fine)
    sd = np.sqrt(np.append(weights @ (sds**2 + means**2), weights @ fine**2) - mean**2)
    assert np.all(np.abs(analysis.summary["mean"] - mean) < 0.05 * sd)
    assert analysis.summary["sd"].to_numpy() == pytest.approx(sd, rel=0.05)


def test_default_priors_ignore_units_and_origin():
    def rescaled(data):
        return data.assign(age=(data.age - 300) / 12, level=data.level * 1000 + 5)

    study = {"model": "linear", "formula": "level ~ age + arm"}
    first = powerprior.analyse(current=CURRENT, historical=HISTORICAL, **study).summary["mean"]
    second = powerprior.analyse(current=rescaled(CURRENT), historical=rescaled(HISTORICAL), **study).summary["mean"]
    assert second[1:].to_numpy() == pytest.approx(first[1:] * [12_000, 1000, 1e6, 1], rel=1e-5)


@pytest.mark.parametrize(("scenario", "absent"), [("actg", False), ("actg_controls", False), ("actg_controls", True)])
def test_aids_trials_match_the_reference(scenario, absent):
    expected = reference(scenario)
    historical = pd.read_csv(material("data/trials/actg019.csv"))
    if scenario == "actg_controls":
        historical = historical[historical.treatment == 0]
    if absent:
        historical = {"file": historical.drop(columns="treatment"), "absent": {"treatment": 0}}
    formula = "outcome ~ scale(age) + race + treatment + scale(cd4)"
    analysis = powerprior.analyse(
        formula=formula, current=material("data/trials/actg036.csv"), historical=historical, **ACTG
    )
    found = analysis.summary.replace({"scale(age)": "age", "scale(cd4)": "cd4"}).set_index("parameter")
    assert analysis.failures == ()
    assert ((found["mean"] - expected["mean"]).abs() / found["sd"]).max(skipna=False) < 0.05

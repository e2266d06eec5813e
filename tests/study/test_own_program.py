import numpy as np
import pandas as pd
import pytest

import powerprior

PROGRAM = """
data { int S; vector[S] power; int N; array[N] int<lower=1, upper=S> set; array[N] int<lower=0> y; real shape; }
parameters { real<lower=0> rate; EXTRA }
transformed parameters {
  vector[S] log_lik = rep_vector(0, S);
  for (n in 1:N) log_lik[set[n]] += poisson_lpmf(y[n] | rate);
}
model {
  PRIOR
  LIKELIHOOD
}
"""
SOUND = {
    "PRIOR": "target += gamma_lpdf(rate | shape, 1);",
    "LIKELIHOOD": "target += dot_product(power, log_lik);",
    "EXTRA": "",
}
RNG = np.random.default_rng(0)
CURRENT, *HISTORICAL = (pd.DataFrame({"y": RNG.poisson(rate, 30)}) for rate in (3, 3.5, 2))


def analyse(tmp_path, sets=1, **changes):
    text = PROGRAM
    for old, new in (SOUND | changes).items():
        text = text.replace(old, new)
    (tmp_path / "own.stan").write_text(text)
    return powerprior.analyse(
        model=tmp_path / "own.stan", current=CURRENT, historical=HISTORICAL[:sets], constants={"shape": 4}
    )


@pytest.mark.filterwarnings("ignore:The program's prior")
@pytest.mark.parametrize(
    ("sets", "prior", "mass"),
    [
        (1, SOUND["PRIOR"], None),
        (2, SOUND["PRIOR"], None),
        (1, "rate ~ gamma(shape, 1);", "6"),
        (1, SOUND["PRIOR"] + "target += normal_lpdf(half | 0, 1);", "0.5"),
    ],
)
def test_gives_the_closed_form(tmp_path, sets, prior, mass):
    found = analyse(tmp_path, sets, PRIOR=prior, EXTRA="real<lower=0> half;" * ("half" in prior))
    exact = powerprior.analyse(
        model="poisson",
        formula="y ~ 1",
        current=CURRENT,
        historical=HISTORICAL[:sets],
        priors={"lambda": "gamma(4, 1)"},
    )
    summary = found.summary[found.summary.parameter != "half"].reset_index()
    assert np.all(np.abs(summary["mean"] - exact.summary["mean"]) < 0.02 * exact.summary["sd"])
    assert np.abs(found.curve.log_c - exact.curve.log_c).max() < 0.03
    masses = [float(text.split("integrates to ")[1].split(",")[0]) for text in found.findings if "integrates" in text]
    assert masses == pytest.approx([float(mass)] if mass else [], rel=0.02)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"LIKELIHOOD": "y ~ poisson(rate);"}, "`~` statement cannot be raised"),
        ({"LIKELIHOOD": SOUND["LIKELIHOOD"] + "y ~ poisson(rate);"}, "without its power"),
        ({"LIKELIHOOD": SOUND["LIKELIHOOD"] + "target += poisson_lpmf(y | rate);"}, "grows with the number of rows"),
        (
            {"LIKELIHOOD": "for (n in 1:N) target += power[set[n]] * poisson_lupmf(y[n] | rate);"},
            "differ by a constant",
        ),
        ({"LIKELIHOOD": "target += 2 * dot_product(power, log_lik);"}, "log_lik disagrees with the target"),
        ({"+= poisson_lpmf": "+= power[set[n]] * poisson_lpmf"}, "log_lik changes with `power`"),
        ({"PRIOR": ""}, "prior of rate is improper"),
        ({"PRIOR": "target += -log(rate);"}, "prior of rate is improper"),
        ({"EXTRA": "real free;"}, "prior of free is improper"),
        ({"EXTRA": "real a; real b;", "PRIOR": SOUND["PRIOR"] + "a ~ normal(b, 1);"}, "drift without settling"),
        ({"log_lik": "totals"}, "must have an output `vector\\[S\\] log_lik`"),
        ({" = rep_vector(0, S)": ""}, "Start log_lik at zero"),
        ({"vector[S] power;": ""}, "does not declare `power`"),
        ({"PRIOR": "target += nonsense;"}, "(?s)own.stan: Stan does not accept.*nonsense"),
        ({"real shape;": "real shape; vector[N] weight;"}, "weight"),
    ],
)
def test_a_broken_contract_names_its_cause(tmp_path, changes, cause):
    with pytest.raises(powerprior.InputError, match=cause):
        analyse(tmp_path, **changes)

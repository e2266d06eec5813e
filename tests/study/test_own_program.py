import contextlib

import numpy as np
import pandas as pd
import pytest
from support import CASES, problem_of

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


def generating(code):
    return {"LIKELIHOOD": SOUND["LIKELIHOOD"] + "} generated quantities {" + code}


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        (generating("real next = normal_rng(0, rate - 3);"), "generated quantities throws an error at [\\d.]+% of"),
        (generating("real fine = rate; real odd = log(rate - 3);"), "generated quantity `odd` is NaN or infinite"),
        ({"\nparameters": "transformed data { real z = normal_rng(0, 1); } parameters"}, "calls normal_rng in its"),
        ({"+= poisson_lpmf": "+= (set[n] < S ? 0.5 : 1) * poisson_lpmf"}, "count 0.5 times as much"),
        ({"EXTRA": "tuple(real, real) pair;"}, "cannot take tuple parameters"),
        (
            {"log_lik = rep_vector(0, S);": "log_lik = rep_vector(0, S); jacobian += log(rate);"},
            "cannot take `jacobian",
        ),
        ({"EXTRA": "complex z;"}, "cannot take complex parameters"),
    ],
)
def test_other_faults_of_a_program_are_named(tmp_path, changes, cause):
    with pytest.raises(powerprior.InputError, match=cause):
        analyse(tmp_path, **changes)


def test_a_program_with_a_power_of_its_own_is_refused(tmp_path):
    with pytest.raises(powerprior.InputError, match="scales the log-likelihood of historical set 1 itself"):
        powerprior.analyse(CASES / "own_power" / "study.yaml")
    # Here a column, and not the set's number, tells the historical rows.
    text = (CASES / "own_power" / "m.stan").read_text().replace("set[n]<S ?", "old[n] > 0 ?")
    (tmp_path / "m.stan").write_text(text.replace("vector[N] y;", "vector[N] y; vector[N] old;"))
    with pytest.raises(powerprior.InputError, match="by its `delta`"):
        powerprior.analyse(model=tmp_path / "m.stan", current=CURRENT.assign(old=0), historical=CURRENT.assign(old=1))


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_what_a_sound_program_may_do(tmp_path):
    """A rate of the history's own, an error only where the posterior never goes, replicates, and a heavy tail."""
    changes = generating(
        'if (rate < 1.2) reject("too low"); real wild = cauchy_rng(rate, 1); '
        "array[N] int y_rep = poisson_rng(rep_vector(rate, N));"
    )
    found = analyse(
        tmp_path,
        EXTRA="real<lower=0> bias;",
        PRIOR=SOUND["PRIOR"] + "target += lognormal_lpdf(bias | 0, 0.2);",
        **changes,
        **{"y[n] | rate": "y[n] | set[n] < S ? bias * rate : rate"},
    )
    assert list(found.summary.parameter) == ["rate", "bias", "wild", "a0"]
    (failure,) = found.failures
    assert failure.startswith("The posterior of wild has so heavy a tail")
    assert "historical patients" not in str(found)


DECAY = """
functions { vector decay(real t, vector y, real k) { return -k * y; } }
data { int S; vector[S] power; int N; array[N] int set; vector[N] y; }
parameters { real<lower=0> k; }
transformed parameters {
  vector[S] log_lik = rep_vector(0, S);
  real level = ode_rk45_tol(decay, [30]', 0, {2.0}, TOLERANCE, TOLERANCE, 1000, k)[1, 1];
  for (n in 1:N) log_lik[set[n]] += normal_lpdf(y[n] | level, 2);
}
model { target += lognormal_lpdf(k | 0, 0.3); target += LIKELIHOOD; }
"""


@pytest.mark.parametrize(
    ("tolerance", "added", "cause"),
    [("1e-6", "0", None), ("1e-6", "7 * sum(power)", "differ by a constant"), ("1e-2", "0", "the error of ode_rk45")],
)
def test_a_solvers_noise_is_not_blamed_on_the_program(tmp_path, tolerance, added, cause):
    text = DECAY.replace("TOLERANCE", tolerance).replace("LIKELIHOOD", f"dot_product(power, log_lik) + {added}")
    (tmp_path / "decay.stan").write_text(text)
    with pytest.raises(powerprior.InputError, match=cause) if cause else contextlib.nullcontext():
        assert problem_of(CURRENT, HISTORICAL[:1], model=str(tmp_path / "decay.stan")).names == ("k", "level")

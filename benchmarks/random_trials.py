"""Made-up trials with an outcome for every built-in regression. No two rows are alike."""

import numpy as np
import pandas as pd

OUTCOMES = {
    "linear": "y",
    "logistic": "yes",
    "poisson_regression": "count",
    "negative_binomial": "flares",
    "gamma_regression": "cost",
    "weibull": "Surv(time, event)",
    "piecewise": "Surv(time, event)",
    "cure": "Surv(relapse_time, relapse)",
}


def trial(rng, size, *, controls=False, shift=0.0):
    """With the covariates x, z and arm. `controls` leaves out the treated arm, and `shift` moves the intercept."""
    (x, z), arm = rng.normal(size=(2, size)), np.arange(size) % 2 * (not controls)
    eta = shift + 0.5 * x + 0.2 * z - 0.5 * arm
    mean = np.exp(eta)
    time, end = 10 * (rng.exponential(size=size) / mean) ** (1 / 1.3), rng.uniform(5, 30, size)
    promoted = np.minimum(rng.exponential(size=size) / mean, 1)
    with np.errstate(divide="ignore"):
        relapse_time = 5 * (-np.log1p(-promoted)) ** (1 / 1.3)
    outcomes = {
        "y": eta + rng.normal(size=size),
        "yes": rng.binomial(1, mean / (1 + mean)),
        "count": rng.poisson(mean),
        "flares": rng.negative_binomial(2, 2 / (2 + mean)),
        "cost": rng.gamma(2, mean / 2),
        "time": np.minimum(time, end),
        "event": (time < end).astype(int),
        "relapse_time": np.minimum(relapse_time, end),
        "relapse": (relapse_time < end).astype(int),
    }
    return pd.DataFrame({"x": x, "z": z, "arm": arm, **outcomes})

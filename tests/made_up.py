"""Made-up trials for every regression, built from arrays so that weights and strata need no file."""

import numpy as np
import oracle

from powerprior.data.sets import Arms, DataSet, Encoded
from powerprior.study.build import build_encoded

OUTCOMES = {
    "logistic": ("yes", None),
    "probit": ("yes", None),
    "poisson_regression": ("count", None),
    "negative_binomial": ("flares", None),
    "gamma_regression": ("cost", None),
    "weibull": ("time", "event"),
    "cure": ("time", "event"),
    "piecewise": ("time", "event"),
}
COLUMNS = ("Intercept", "age", "arm")


def data_set(model, frame, *, weights=None, offset=True, strata=1):
    y, event = OUTCOMES[model]
    x = np.column_stack([np.ones(len(frame)), frame.age, frame.arm])
    return DataSet(
        "trial",
        x,
        frame[y].to_numpy(float),
        np.log(frame.years.to_numpy()) * offset,
        np.ones(len(frame)) if weights is None else np.asarray(weights, float),
        frame.index.to_numpy() // 2 % strata,
        frame.arm.to_numpy(),
        event=frame[event].to_numpy(float) if event else None,
        by_arm=np.stack([np.zeros((len(frame), 1)), np.ones((len(frame), 1))]),
    )


def built(model, current, historical, *, arms=False, **settings):
    count = max(data.strata.max() for data in [current, *historical]) + 1
    strata = tuple("ABCD"[:count]) if count > 1 else ()
    compared = Arms("arm", "0", "1", (2,)) if arms else None
    return build_encoded(settings, model, Encoded(COLUMNS, "y", current, tuple(historical), (), (), compared, strata))


def awkward(model, seed):
    """Three sets with weights, offsets and rows that repeat; one is of single, distinct patients."""
    rng, strata = np.random.default_rng(seed), 2 if model == "piecewise" else 1
    plain, tied, current = (oracle.frame(size, seed + size, 0.1) for size in (70, 45, 30))
    tied = tied.assign(age=tied.age.round(-2), years=tied.years.round().clip(1), time=np.ceil(tied.time / 200) * 200)
    historical = [
        data_set(model, plain, strata=strata),
        data_set(model, tied, weights=rng.uniform(0.1, 3, 45), strata=strata),
    ]
    return data_set(model, current, weights=rng.integers(1, 3, 30), strata=strata), historical

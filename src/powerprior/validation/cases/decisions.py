"""What an analysis says beyond its posterior: a tipping point in hidden bias, and a prediction at an interim look."""

from collections.abc import Iterator

import numpy as np
from scipy import stats

from powerprior.validation.cases.case import Case, Expected

_SOURCE = "The posterior is normal under a flat initial prior, so the answer has a closed form."
_Z = stats.norm.ppf(0.975)


def cases() -> Iterator[Case]:
    yield _hidden_bias()
    yield _interim_look()


def _hidden_bias() -> Case:
    """The control's posterior mean is the average of 30 new patients and of 0.5 times 40 historical ones."""
    spare = 1.5 - (30 * 0.2 + 20 * 0.5) / 50 - _Z * 2 * np.sqrt(1 / 60 + 1 / 50)
    study = {
        "model": "gaussian",
        "sigma": 2,
        "priors": {"mu": "normal(0, 1000)"},
        "historical": [{"mean": 0.5, "n": 40}],
        "current": {"control": {"mean": 0.2, "n": 30}, "treated": {"mean": 1.5, "n": 60}},
        "a0": 0.5,
        "questions": ["difference > 0"],
    }
    expected = [Expected("hidden_bias", "bias", {}, -spare * 50 / 20, 0.002)]
    return Case("hidden_bias", "The tipping point in hidden bias", _SOURCE, study, expected)


def _interim_look() -> Case:
    so_far, to_come = 0.5 / 0.2**2 + 1 / 0.2**2, 1 / 0.1**2 - 1 / 0.2**2
    mean = (0.5 * 0.3 + 0.1) / 0.2**2 / so_far
    needed = (_Z * np.sqrt(so_far + to_come) - so_far * mean) / to_come
    chance = stats.norm.sf(needed, mean, np.sqrt(1 / so_far + 1 / to_come))
    study = {
        "model": "estimate",
        "priors": {"effect": "normal(0, 1000)"},
        "historical": [{"estimate": 0.3, "se": 0.2}],
        "current": {"estimate": 0.1, "se": 0.2},
        "a0": 0.5,
        "decision": {"looks": [0.25, 1], "success": [{"claim": "effect > 0", "threshold": 0.975}]},
        "look": 1,
        "final_size": {"se": 0.1},
    }
    expected = [Expected("decisions", "predictive", {}, chance, 0.0005)]
    return Case("interim_look", "The predictive chance of success at an interim look", _SOURCE, study, expected)

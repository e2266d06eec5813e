"""Designs that are simulated, in settings so simple that the chance of success can be worked out."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special, stats

from powerprior.base.arrays import Array
from powerprior.validation.cases.case import ARMS, HISTORY, Case, Expected, groups
from powerprior.validation.cases.count_designs import ENUMERATED, chance_of
from powerprior.validation.cases.grid import grid, power_prior, uniform_a0

TRIALS = 2000
STANDARD_ERRORS = 4
"""The tolerance, in standard errors of a share of that many trials."""
_SIZE = 30


def cases() -> Iterator[Case]:
    yield _linear()
    yield from _logistic()
    yield _survival()


def _study(model: str, response: str, truth: Mapping[str, float], **design: Any) -> dict[str, Any]:
    design |= {"sizes": [{"control": _SIZE, "treated": _SIZE}], "truths": [truth], "trials": TRIALS, "drift": False}
    keys = {"model": model, "formula": f"{response} ~ arm", "arms": ARMS, "historical": [HISTORY]}
    return keys | {"questions": ["arm < 0"], "design": design}


def _expected(power: float, borrowing: str = "stated") -> list[Expected]:
    tolerance = STANDARD_ERRORS * np.sqrt(power * (1 - power) / TRIALS)
    return [Expected("characteristics", "success", {"borrowing": borrowing}, power, tolerance)]


def _linear() -> Case:
    # With a shape of 1 for the variance, the posterior's t has 2 n + 2 degrees of freedom, and the test's 2 n - 2.
    critical = stats.t.ppf(0.975, 2 * _SIZE + 2) * np.sqrt((_SIZE - 1) / (_SIZE + 1))
    power = stats.nct.sf(critical, 2 * _SIZE - 2, 0.8 / np.sqrt(2 / _SIZE))
    study = _study("linear", "score", {"Intercept": 0, "arm": -0.8, "sigma2": 1})
    study["priors"] = {"intercept": "normal(0, 100)", "arm": "normal(0, 100)", "sigma2": "inv_gamma(1, 0.0001)"}
    source = "Without borrowing and under flat priors the rule is a t test, whose power is a noncentral t area."
    return Case("design_linear", "A linear model", source, study, _expected(power, "none"))


def _benefit(size: int) -> Array:
    """Return the probability of `arm < 0` in the logistic model, by the events of the controls and of the treated."""
    # An even number of points puts 0 half way between two of them.
    (intercept, effect), initial = grid([stats.norm(0, 1.5)] * 2, 300)
    earlier, events = groups()[0]["yes"], np.arange(size + 1)
    history = stats.binom.logpmf(earlier.sum(), len(earlier), special.expit(intercept))
    prior = power_prior(initial, [history], uniform_a0())
    controls, risk = stats.binom.pmf(events, size, special.expit(intercept)), special.expit(intercept + effect)
    joint = np.stack([controls.T @ (prior * risk**count * (1 - risk) ** (size - count)) for count in events], axis=1)
    return joint[:, :, effect[0] < 0].sum(axis=2) / joint.sum(axis=2)


def _logistic() -> Iterator[Case]:
    risks, half, succeeds = (0.5, special.expit(-1.3)), _SIZE // 2, _benefit(_SIZE) >= 0.975
    study = _study("logistic", "yes", {"Intercept": 0, "arm": -1.3})
    study["priors"] = {"intercept": "normal(0, 1.5)", "arm": "normal(0, 1.5)"}
    yield Case("design_logistic", "A logistic model", ENUMERATED, study, _expected(chance_of(succeeds, *risks)))

    stops, later = _benefit(half) >= 0.99, np.zeros((half + 1, half + 1))
    for x, y in np.ndindex(later.shape):
        later[x, y] = chance_of(succeeds[x : x + half + 1, y : y + half + 1], *risks)
    (early,), (late,) = _expected(chance_of(stops, *risks)), _expected(chance_of(~stops * later, *risks))
    expected = [replace(each, table="looks", row={**each.row, "look": k}) for k, each in enumerate((early, late), 1)]
    study = {key: value for key, value in study.items() if key != "questions"}
    study["decision"] = {"looks": [0.5, 1], "success": [{"claim": "arm < 0", "threshold": [0.99, 0.975]}]}
    yield Case("design_logistic_looks", "A logistic model, with an interim look", ENUMERATED, study, expected)


def _survival() -> Case:
    earlier = groups()[0]
    shape, rate = 1 + 0.5 * earlier["event"].sum() + _SIZE, 1 + 0.5 * earlier["time"].sum()
    share = stats.beta.ppf(0.975, _SIZE, shape)
    # The trial succeeds if the treated patients' total time is this multiple of the control hazard's posterior rate.
    multiple = share / (1 - share)
    power = stats.gamma(_SIZE).expect(lambda time: stats.gamma.sf(multiple * (rate + time), _SIZE, scale=1 / 0.6))
    study = _study("piecewise", "Surv(time, event)", {"hazard[1]": 1, "hazard_ratio": 0.6}, end={"time": 100})
    study |= {"cuts": [], "a0": 0.5, "priors": {"hazard": "gamma(1, 1)", "arm": "normal(0, 100)"}}
    source = "With exponential times and no censoring, each arm's total time and its hazard are gamma distributed."
    return Case("design_survival", "Survival", source, study, _expected(power))

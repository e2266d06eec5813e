"""Designs of trials that count events, against a sum over every outcome."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import stats

from powerprior.base.arrays import Array
from powerprior.validation.cases.borrowing import (
    BINARY,
    EARLIER,
    MAP,
    RISK,
    UNIFORM,
    map_prior,
    random_a0_prior,
    robust_prior,
)
from powerprior.validation.cases.case import Case, Expected

ENUMERATED = "A sum over every outcome, each with its posterior probability by direct quadrature."
_CHANCE = 0.0005
_CONTROLS, _TREATED = 20, 40
_TRUTH = {"name": "effect", "control": 0.3, "treated": 0.55}
_DESIGN = {"sizes": [{"control": _CONTROLS, "treated": _TREATED}], "truths": [_TRUTH], "drift": False}
_TWO_ARMS = BINARY | {"questions": [{"claim": "difference > 0", "threshold": 0.975}], "design": _DESIGN}


def cases() -> Iterator[Case]:
    yield _two_proportions()
    yield _one_rate()
    robust = {"a0": 1, "robust": {"vague_weight": 0.5}}
    yield Case("design_robust", "A robust prior", ENUMERATED, _TWO_ARMS | robust, [_power(robust_prior(0.5))])
    study = _TWO_ARMS | {"historical": EARLIER, "map": MAP}
    yield Case("design_map", "A meta-analytic-predictive prior", ENUMERATED, study, [_power(map_prior())])
    yield _looks(predictive=False)
    yield _looks(predictive=True)


def _binomial(size: int, risk: Array | float) -> Array:
    """Return the chance of each number of events, in rows, at each risk."""
    return stats.binom.pmf(np.arange(size + 1)[:, None], size, risk)


def _control_posteriors(prior: Array, size: int) -> Array:
    joint = _binomial(size, RISK) * prior
    return joint / joint.sum(axis=1, keepdims=True)


def _superiority(prior: Array, controls: int = _CONTROLS, treated: int = _TREATED) -> Array:
    """Return the probability of `difference > 0`, by the events of the controls and of the treated."""
    events = np.arange(treated + 1)
    return _control_posteriors(prior, controls) @ stats.beta.sf(RISK[:, None], 1 + events, 1 + treated - events)


def chance_of(region: np.ndarray, control: float = 0.3, treated: float = 0.55) -> float:
    """Return the expectation of a table by the events of the controls and of the treated, at these true risks."""
    return (_binomial(len(region) - 1, control).T @ region @ _binomial(region.shape[1] - 1, treated)).item()


def _power(prior: Array, borrowing: str = "stated") -> Expected:
    power = chance_of(_superiority(prior) >= 0.975)
    return Expected("characteristics", "success", {"borrowing": borrowing}, power, _CHANCE)


def _two_proportions() -> Case:
    priors = {"stated": random_a0_prior(), "none": UNIFORM, "full": robust_prior(0), "robust": robust_prior(0.2)}
    succeeds = _superiority(priors["stated"]) >= 0.975
    worst = max(chance_of(succeeds, risk, risk) for risk in np.linspace(0.2, 0.7, 501))
    expected = [_power(prior, name) for name, prior in priors.items()]
    expected.append(Expected("worst", "type_1_error", {"borrowing": "stated"}, worst, _CHANCE))
    study = _TWO_ARMS | {"design": _DESIGN | {"drift": {"range": [0.2, 0.7]}}}
    study["alternatives"] = [{"name": "robust", "a0": 1, "robust": {"vague_weight": 0.2}}]
    title = "Two proportions, with an alternative and the worst type I error under drift"
    return Case("design_proportions", title, ENUMERATED, study, expected)


def _one_rate() -> Case:
    events = np.arange(200)
    succeeds = stats.gamma.cdf(0.5, 2 + 0.5 * 30 + events, scale=1 / (4 + 0.5 * 100 + 40)) >= 0.975
    power = stats.poisson.pmf(events, 40 * 0.35) @ succeeds
    study: dict[str, Any] = {"model": "poisson", "priors": {"lambda": "gamma(2, 4)"}}
    study |= {"historical": [{"events": 30, "exposure": 100}], "a0": 0.5, "questions": ["lambda < 0.5"]}
    study["design"] = {"sizes": [40], "exposure": 1, "truths": [{"lambda": 0.35}], "drift": False}
    expected = [Expected("characteristics", "success", {"borrowing": "stated"}, power, _CHANCE)]
    return Case("design_rate", "One rate", "A sum over every outcome, each with its gamma posterior.", study, expected)


def _looks(*, predictive: bool) -> Case:
    """Look once half way, and stop for futility on a posterior probability or on the predictive chance of success."""
    prior, controls, treated = random_a0_prior(), _CONTROLS // 2, _TREATED // 2
    early, final = _superiority(prior, controls, treated), _superiority(prior) >= 0.975
    stops, futile, later = early >= 0.995, 1 - early >= 0.5, np.zeros(early.shape)
    predicted = _control_posteriors(prior, controls) @ _binomial(controls, RISK).T
    for x, y in np.ndindex(early.shape):
        ahead = final[x : x + controls + 1, y : y + treated + 1]
        later[x, y] = chance_of(ahead)
        if predictive:
            more = stats.betabinom.pmf(np.arange(treated + 1), treated, 1 + y, 1 + treated - y)
            futile[x, y] = predicted[x] @ ahead @ more < 0.1
    goes_on, row = ~stops & ~futile, {"borrowing": "stated"}
    expected = [
        Expected("decisions", "success", row, chance_of(stops + goes_on * later), _CHANCE),
        Expected("looks", "futility", row | {"look": 1}, chance_of(futile & ~stops), _CHANCE),
        Expected("decisions", "mean_size", row, (controls + treated) * (1 + chance_of(goes_on)), 0.02),
    ]
    futility: Any = {"predictive": 0.1} if predictive else {"claim": "difference < 0", "threshold": [0.5, None]}
    success = {"claim": "difference > 0", "threshold": [0.995, 0.975]}
    study = BINARY | {"decision": {"looks": [0.5, 1], "success": [success], "futility": [futility]}, "design": _DESIGN}
    if predictive:
        return Case("design_predictive", "An interim look, with futility by prediction", ENUMERATED, study, expected)
    return Case("design_looks", "An interim look, for success and futility", ENUMERATED, study, expected)

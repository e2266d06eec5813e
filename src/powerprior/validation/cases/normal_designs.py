"""Designs of trials whose variance is known, against closed forms. The initial priors are flat for this purpose."""

from collections.abc import Iterator

import numpy as np
from scipy import integrate, optimize, stats

from powerprior.validation.cases.case import Case, Expected

_SOURCE = "The trial succeeds beyond a fixed value of its estimate, so the chance is a normal tail area."
_CHANCE, _Z, _STATED = 0.0005, stats.norm.ppf(0.975), {"borrowing": "stated"}
_ESTIMATE = {
    "model": "estimate",
    "priors": {"effect": "normal(0, 1000)"},
    "historical": [{"estimate": 0.3, "se": 0.2}],
    "a0": 0.5,
}
_CLAIM = {"questions": ["effect > 0"]}
_DESIGN = {"sizes": [{"se": 0.15}], "truths": [{"name": "effect", "effect": 0.35}]}
_BORROWED = 0.5 / 0.2**2


def _success(effect: float, se: float = 0.15, z: float = _Z, spread: float = 0.0) -> float:
    """Return the chance that the posterior mean is `z` SDs above 0, if the true effect has this mean and spread."""
    least = (z * np.sqrt(_BORROWED + se**-2) - _BORROWED * 0.3) * se**2
    return stats.norm.sf(least, effect, np.hypot(se, spread))


def cases() -> Iterator[Case]:
    truths = [{"name": "effect", "effect": 0.35}, {"name": "uncertain", "effect": "normal(0.35, 0.1)"}]
    expected = [
        Expected("characteristics", "success", _STATED | {"truth": "effect"}, _success(0.35), _CHANCE),
        Expected("characteristics", "success", _STATED | {"truth": "uncertain"}, _success(0.35, spread=0.1), _CHANCE),
        Expected("worst", "type_1_error", _STATED, _success(0), _CHANCE),
    ]
    study = _ESTIMATE | _CLAIM | {"design": _DESIGN | {"truths": truths}}
    yield Case("design_estimate", "An estimate, with power, assurance and type I error", _SOURCE, study, expected)
    yield from _solved()
    yield _known_sd()
    yield _spending()


def _solved() -> Iterator[Case]:
    source = f"{_SOURCE} Its root is found by Brent's method."
    se = optimize.brentq(lambda se: _success(0.35, se) - 0.9, 0.05, 0.3)
    study = _ESTIMATE | _CLAIM | {"design": _DESIGN | {"solve": {"power": 0.9}}}
    expected = [Expected("solutions", "se", {"goal": "size"}, se, 0.0002)]
    yield Case("solve_size", "Solving for the size", source, study, expected)
    threshold = stats.norm.cdf(optimize.brentq(lambda z: _success(0, z=z) - 0.025, 0, 5))
    study = _ESTIMATE | _CLAIM | {"design": _DESIGN | {"solve": {"type_1_error": 0.025}}}
    expected = [Expected("solutions", "value", {"goal": "threshold"}, threshold, 0.0002)]
    yield Case("solve_threshold", "Solving for the threshold", source, study, expected)


def _known_sd() -> Case:
    """The posterior mean of the control is the average of 30 new patients and 0.5 times 40 historical ones."""
    mean, sd = 1.5 - (30 * 0.2 + 20 * 0.5) / 50, 2 * np.sqrt(1 / 60 + 30 / 50**2)
    power = stats.norm.sf(_Z * 2 * np.sqrt(1 / 60 + 1 / 50), mean, sd)
    study = {"model": "gaussian", "sigma": 2, "priors": {"mu": "normal(0, 1000)"}, "a0": 0.5}
    study |= {"historical": [{"mean": 0.5, "n": 40}], "questions": ["difference > 0"]}
    sizes, truths = [{"control": 30, "treated": 60}], [{"control": 0.2, "treated": 1.5}]
    study["design"] = {"sizes": sizes, "truths": truths, "drift": False}
    expected = [
        Expected("characteristics", "success", _STATED, power, _CHANCE),
        Expected("characteristics", "bias", _STATED, mean - 1.3, 0.0005),
    ]
    return Case("design_known_sd", "Two means with a known SD", _SOURCE, study, expected)


def _spending() -> Case:
    """Without borrowing, the rule is the classical group sequential test of two means."""
    spent = 2 * stats.norm.sf(stats.norm.isf(0.025 / 2) / np.sqrt(0.6))
    first, drift = stats.norm.isf(spent), 1.3 / (2 * np.sqrt(1 / 30 + 1 / 60))

    def crosses_later(z: float, drift: float) -> float:
        def density(early: float) -> float:
            later = stats.norm.sf(z, np.sqrt(0.6) * early + 0.4 * drift, np.sqrt(0.4))
            return stats.norm.pdf(early, np.sqrt(0.6) * drift) * later

        return integrate.quad(density, -10, first)[0]

    last = optimize.brentq(lambda z: spent + crosses_later(z, 0) - 0.025, 1, 4)
    chances = (stats.norm.sf(first, np.sqrt(0.6) * drift), crosses_later(last, drift))
    expected = [
        Expected("looks", "success", {"borrowing": "none", "look": look}, chance, _CHANCE)
        for look, chance in enumerate(chances, 1)
    ]
    success = {"claim": "difference > 0", "threshold": {"spending": "obrien_fleming", "error": 0.025}}
    study = dict(_known_sd().study) | {"decision": {"looks": [0.6, 1], "success": [success]}}
    del study["questions"]
    source = "Lan and DeMets's spending function of O'Brien-Fleming type, and SciPy's quadrature of the second look."
    return Case("design_spending", "Thresholds from a spending function", source, study, expected)

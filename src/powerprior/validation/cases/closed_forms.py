"""An analysis under each model that has a closed form, with a uniform prior on a0."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from powerprior.base.arrays import Array
from powerprior.validation.cases.case import ARMS, CURRENT, HISTORY, Case, groups
from powerprior.validation.cases.grid import EXACT, SOURCE, answers, grid


def cases() -> Iterator[Case]:
    yield from _counts()
    yield from _means()
    yield from _known_variances()


def _counts() -> Iterator[Case]:
    kinds = (
        ("bernoulli", "theta", "beta(2, 3)", stats.beta(2, 3), "trials", stats.binom.logpmf),
        ("poisson", "lambda", "gamma(2, 4)", stats.gamma(2, scale=1 / 4), "exposure", _poisson),
    )
    for model, name, stated, prior, size, log_pmf in kinds:
        study = {"model": model, "priors": {name: stated}, "historical": [{"events": 30, size: 100}]}
        first, second = {"events": 8, size: 40}, {"events": 17, size: 50}
        (value,), initial = grid([prior], 401)
        expected = answers(initial, [log_pmf(30, 100, value)], log_pmf(8, 40, value), {name: value}, EXACT)
        yield Case(model, f"{model}, one arm", SOURCE, study | {"current": first}, expected)

        (control, treated), initial = grid([prior, prior], 401)
        current = log_pmf(8, 40, control) + log_pmf(17, 50, treated)
        effects = {"difference": treated - control, "ratio": treated / control}
        expected = answers(initial, [log_pmf(30, 100, control)], current, effects, EXACT)
        trial = {"current": {"control": first, "treated": second}}
        yield Case(f"{model}_two_arms", f"{model}, two arms", SOURCE, study | trial, expected)


def _poisson(events: int, exposure: float, rate: Array) -> Array:
    return stats.poisson.logpmf(events, exposure * rate)


def _normal(rows: pd.DataFrame, mean: Array, sd: Array | float) -> Array:
    return np.asarray(sum(stats.norm.logpdf(score, mean, sd) for score in rows["score"]))


def _means() -> Iterator[Case]:
    """In these models a mean's prior SD is in units of sigma, so the grid is of the mean over sigma."""
    earlier, controls, others = groups()
    scaled, precision = stats.norm(0, 0.5), stats.gamma(4, scale=1 / 4)
    study: dict[str, Any] = {"model": "gaussian", "formula": "score ~ 1", "historical": [HISTORY], "current": CURRENT}
    study["priors"] = {"mu": "normal(0, 0.5)", "tau": "gamma(4, 4)"}

    (z, tau), initial = grid([scaled, precision], 201)
    mu, sd = z / np.sqrt(tau), 1 / np.sqrt(tau)
    current = _normal(controls, mu, sd) + _normal(others, mu, sd)
    expected = answers(initial, [_normal(earlier, mu, sd)], current, {"mu": mu, "tau": tau}, EXACT)
    yield Case("gaussian", "gaussian, one arm", SOURCE, study, expected)

    (z, tau, z_treated, tau_treated), initial = grid([scaled, precision] * 2, 45)
    sd, sd_treated = 1 / np.sqrt(tau), 1 / np.sqrt(tau_treated)
    control, treated = z * sd, z_treated * sd_treated
    current = _normal(controls, control, sd) + _normal(others, treated, sd_treated)
    expected = answers(initial, [_normal(earlier, control, sd)], current, {"difference": treated - control}, EXACT)
    yield Case("gaussian_two_arms", "gaussian, two arms", SOURCE, study | {"arms": ARMS}, expected)

    (z, z_slope, variance), initial = grid([scaled, scaled, stats.invgamma(4, scale=4)], 81)
    sd = np.sqrt(variance)
    current = _normal(controls, z * sd, sd) + _normal(others, (z + z_slope) * sd, sd)
    expected = answers(initial, [_normal(earlier, z * sd, sd)], current, {"arm": z_slope * sd}, EXACT)
    priors = {"intercept": "normal(0, 0.5)", "arm": "normal(0, 0.5)", "sigma2": "inv_gamma(4, 4)"}
    yield Case(
        "linear", "linear", SOURCE, study | {"model": "linear", "formula": "score ~ arm", "priors": priors}, expected
    )


def _known_variances() -> Iterator[Case]:
    first, second, log_pdf = {"mean": 0.1, "n": 16}, {"mean": -0.7, "n": 25}, stats.norm.logpdf
    study = {"model": "gaussian", "sigma": 2, "priors": {"mu": "normal(0, 1)"}, "historical": [{"mean": 0.6, "n": 64}]}
    (mu,), initial = grid([stats.norm()], 401)
    expected = answers(initial, [log_pdf(0.6, mu, 2 / 8)], log_pdf(0.1, mu, 2 / 4), {"mu": mu}, EXACT)
    yield Case("known_sd", "gaussian with a known SD, one arm", SOURCE, study | {"current": first}, expected)

    history, current = log_pdf(np.log(0.6), mu, 0.15), log_pdf(np.log(0.9), mu, 0.25)
    expected = answers(initial, [history], current, {"effect": mu, "ratio": np.exp(mu)}, EXACT)
    estimates = {"historical": [{"estimate": 0.6, "se": 0.15}], "current": {"estimate": 0.9, "se": 0.25}}
    ratios = {"model": "estimate", "scale": "ratio", "priors": {"effect": "normal(0, 1)"}, **estimates}
    yield Case("estimate", "estimate, of a ratio", SOURCE, ratios, expected)

    (control, treated), initial = grid([stats.norm()] * 2, 401)
    current = log_pdf(0.1, control, 2 / 4) + log_pdf(-0.7, treated, 2 / 5)
    expected = answers(initial, [log_pdf(0.6, control, 2 / 8)], current, {"difference": treated - control}, EXACT)
    trial = {"current": {"control": first, "treated": second}}
    yield Case("known_sd_two_arms", "gaussian with a known SD, two arms", SOURCE, study | trial, expected)

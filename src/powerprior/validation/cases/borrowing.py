"""An analysis of proportions under each way of borrowing."""

import functools
from collections.abc import Iterator

import numpy as np
from scipy import interpolate, optimize, special, stats

from powerprior.base.arrays import Array
from powerprior.validation.cases.case import ARMS, CURRENT, HISTORY, Case, Expected, groups
from powerprior.validation.cases.grid import (
    EXACT,
    SAMPLED,
    SOURCE,
    TABULATED,
    answers,
    grid,
    moments,
    normalised,
    power_prior,
    uniform_a0,
    updated,
)

(RISK,), UNIFORM = grid([stats.uniform()], 801)
"""A grid of risks, and the weights of the initial prior beta(1, 1) on it."""
EARLIER = [{"events": 30, "trials": 100}, {"events": 26, "trials": 60}]
BINARY = {"model": "bernoulli", "priors": {"theta": "beta(1, 1)"}, "historical": EARLIER[:1]}
MAP = {"heterogeneity": "half_normal(0.5)", "mean": "normal(0, 2)"}
_ONE_ARM = BINARY | {"current": {"events": 8, "trials": 40}}
_CURRENT = stats.binom.logpmf(8, 40, RISK)
_HISTORY = [stats.binom.logpmf(each["events"], each["trials"], RISK) for each in EARLIER]
_PROBABILITY = 0.0001


def random_a0_prior() -> Array:
    """Return the prior of a risk that borrows the first historical set under a uniform a0."""
    return power_prior(UNIFORM, _HISTORY[:1], uniform_a0())


def robust_prior(vague_weight: float) -> Array:
    return (1 - vague_weight) * updated(UNIFORM, _HISTORY[0]) + vague_weight * UNIFORM


@functools.cache
def map_prior() -> Array:
    """Return the prior of a new study's risk, whose log odds are normal around a mean like those of both sets."""
    mean, z = np.linspace(-6, 4, 251)[:, None], np.linspace(-6, 6, 241)
    logit, density = special.logit(RISK), np.zeros(len(RISK))
    t, weights = special.roots_sh_legendre(30)
    for tau, weight in zip(2.5 * t, weights * stats.halfnorm.pdf(2.5 * t, scale=0.5), strict=True):
        joint = stats.norm.pdf(mean[:, 0], 0, 2)
        for each in EARLIER:
            joint *= stats.binom.pmf(each["events"], each["trials"], special.expit(mean + tau * z)) @ stats.norm.pdf(z)
        # The new study's log odds are the mean plus tau z, so the mean's density is needed between its points too.
        fine = np.linspace(-6, 4, 5001)
        given_mean = np.exp(interpolate.CubicSpline(mean[:, 0], np.log(joint))(fine))
        density += weight * np.interp(logit[:, None] - tau * z, fine, given_mean, 0, 0) @ stats.norm.pdf(z)
    return normalised(UNIFORM * density / (RISK * (1 - RISK)))


def cases() -> Iterator[Case]:
    yield _fixed()
    both = _ONE_ARM | {"historical": EARLIER}
    expected = answers(UNIFORM, _HISTORY, _CURRENT, {"theta": RISK}, SAMPLED)
    yield Case("several_a0", "Two historical sets, each with its own a0", SOURCE, both, expected)
    shared = [([a0, a0], weight * stats.beta.pdf(a0, 2, 5)) for (a0,), weight in uniform_a0()]
    expected = answers(UNIFORM, _HISTORY, _CURRENT, {"theta": RISK}, EXACT, shared)
    study = both | {"a0": "beta(2, 5)", "shared_a0": True}
    yield Case("shared_a0", "Two historical sets that share an a0", SOURCE, study, expected)
    yield _robust()
    expected = moments(updated(map_prior(), _CURRENT), {"theta": RISK}, TABULATED)
    yield Case("map", "A meta-analytic-predictive prior", SOURCE, both | {"map": MAP}, expected)
    expected = moments(updated(0.8 * map_prior() + 0.2 * UNIFORM, _CURRENT), {"theta": RISK}, TABULATED)
    study = both | {"map": MAP, "robust": {"vague_weight": 0.2}}
    yield Case("robust_map", "A robust meta-analytic-predictive prior", SOURCE, study, expected)
    yield _alternatives()
    yield _balancing()


def _fixed() -> Case:
    def posterior(a0: float) -> stats.rv_continuous:
        return stats.beta(1 + 8 + 30 * a0, 1 + 32 + 70 * a0)

    half, tipping = posterior(0.5), optimize.brentq(lambda a0: posterior(a0).sf(0.18) - 0.95, 0, 1)
    expected = [
        Expected("summary", column, {"parameter": "theta"}, half.ppf(share), EXACT * half.std())
        for column, share in (("lower", 0.025), ("median", 0.5), ("upper", 0.975))
    ]
    expected.append(Expected("questions", "probability", {}, half.sf(0.18), _PROBABILITY))
    expected.append(Expected("questions", "tipping_point", {}, tipping, 0.001))
    study = _ONE_ARM | {"a0": 0.5, "questions": [{"claim": "theta > 0.18", "threshold": 0.95}]}
    source = "The posterior is a beta distribution. The tipping point is the root of its tail area, by Brent's method."
    return Case("fixed_a0", "A fixed a0, with an interval, a claim and its tipping point", source, study, expected)


def _robust() -> Case:
    prior, likelihood = robust_prior(0.2), np.exp(_CURRENT)
    vague = 0.2 * (UNIFORM @ likelihood) / (prior @ likelihood)
    expected = moments(updated(prior, _CURRENT), {"theta": RISK}, EXACT)
    expected.append(Expected("summary", "mean", {"parameter": "vague_weight"}, vague, _PROBABILITY))
    return Case("robust", "A robust prior", SOURCE, _ONE_ARM | {"a0": 1, "robust": {"vague_weight": 0.2}}, expected)


def _alternatives() -> Case:
    priors = {"stated": random_a0_prior(), "robust": robust_prior(0.5), "none": UNIFORM, "full": robust_prior(0)}
    expected = [
        Expected("alternatives", "mean", {"borrowing": name, "parameter": "theta"}, mean.value, mean.tolerance)
        for name, prior in priors.items()
        for mean in moments(updated(prior, _CURRENT), {"theta": RISK}, EXACT)[:1]
    ]
    study = _ONE_ARM | {"alternatives": [{"name": "robust", "a0": 1, "robust": {"vague_weight": 0.5}}]}
    return Case("alternatives", "Alternatives, side by side", SOURCE, study, expected)


def _balancing() -> Case:
    earlier, controls, treated = groups()
    ages = np.concatenate([controls["age"], treated["age"]])

    def misfit(line: Array) -> float:
        def score(age: Array) -> Array:
            return line[0] + line[1] * (age - 60) / 10

        return -special.log_expit(score(ages)).sum() - special.log_expit(-score(earlier["age"])).sum()

    odds = np.exp(optimize.minimize(misfit, [0, 0], tol=1e-9).x[1] * (earlier["age"] - 60) / 10)
    weights = odds * odds.sum() / (odds**2).sum()
    events, size = weights @ earlier["yes"] + controls["yes"].sum(), weights.sum() + len(controls)
    after = (np.average(earlier["age"], weights=weights) - ages.mean()) / ages.std(ddof=1)
    expected = [
        Expected("weights", "kish", {"data": "earlier"}, weights.sum(), 0.001),
        Expected("balance", "after", {}, after, 0.001),
        Expected("summary", "mean", {"parameter": "control"}, (1 + events) / (2 + size), 0.0001),
    ]
    history = HISTORY | {"weights": {"balance": "age"}}
    study = BINARY | {"formula": "yes ~ arm", "arms": ARMS, "historical": [history], "current": CURRENT, "a0": 1}
    source = "The propensity score is fitted by SciPy's general optimiser. The posterior is a beta distribution."
    return Case("balancing", "Balancing weights", source, study, expected)

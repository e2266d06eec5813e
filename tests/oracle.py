"""Every model again in SciPy, on raw covariates, sharing no code with the library."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import differentiate, optimize, special, stats


def frame(size, seed, shift):
    rng = np.random.default_rng(seed)
    age, arm, years = rng.normal(600, 90, size), np.arange(size) % 2, rng.uniform(0.5, 2, size)
    eta = shift + 0.004 * (age - 600) - 0.5 * arm
    cells = rng.poisson(np.exp(eta + 0.5))
    time = 300 * np.where(cells > 0, (rng.exponential(size=size) / np.maximum(cells, 1)) ** 0.8, np.inf)
    end = rng.uniform(200, 2500, size)
    columns = {"age": age, "arm": arm, "years": years, "yes": rng.binomial(1, special.expit(eta))}
    columns |= {"events": rng.binomial(5, special.expit(eta)), "n": 5, "count": rng.poisson(2 * years * np.exp(eta))}
    columns |= {"level": 50 + 9 * eta + rng.normal(0, 4, size), "cost": rng.gamma(3, 400 * np.exp(eta))}
    columns["flares"] = rng.negative_binomial(1.5, 1.5 / (1.5 + 3 * years * np.exp(eta)))
    return pd.DataFrame(columns | {"time": np.minimum(time, end), "event": (time <= end).astype(int)})


CURRENT, HISTORICAL = frame(60, 1, 0), frame(90, 2, 0.2)


def eta(p, data):
    return p[:, [0]] + p[:, [1]] * data.age.to_numpy() + p[:, [2]] * data.arm.to_numpy()


def stated(at=0.0, **place):
    """2.5 per SD of age, 2.5 for the arm, and the intercept at the means."""
    intercept = {"prior": f"normal({at}, 2.5)", "at": "means", **place}
    return {"intercept": intercept, "age": f"normal(0, {2.5 / CURRENT.age.std()})", "arm": "normal(0, 2.5)"}


def slopes(p, at=0.0):
    """The priors of `stated`."""
    centred = p[:, 0] + p[:, 1] * CURRENT.age.mean() + p[:, 2] * CURRENT.arm.mean()
    return sum(
        stats.norm.logpdf(x, 0, 2.5 / sd) for x, sd in ((centred - at, 1), (p[:, 1], CURRENT.age.std()), (p[:, 2], 1))
    )


def weibull(p, d):
    law = stats.weibull_min(p[:, [3]], scale=np.exp(-eta(p, d) / p[:, [3]]))
    return np.where(d.event, law.logpdf(d.time), law.logsf(d.time))


def cure(p, d):
    law = stats.weibull_min(p[:, [3]], scale=np.exp(-p[:, [4]] / p[:, [3]]))
    return np.where(d.event, eta(p, d) + law.logpdf(d.time), 0) - np.exp(eta(p, d)) * law.cdf(d.time)


def negative_binomial(p, d):
    mean = np.exp(eta(p, d)) * d.years.to_numpy()
    return stats.nbinom.logpmf(d.flares, p[:, [3]], p[:, [3]] / (p[:, [3]] + mean))


def piecewise(p, d):
    """Cut at CUT: exponential before it, and exponential afresh after it."""
    risk = np.exp(p[:, [0]] * (d.age.to_numpy() - 600) + p[:, [1]] * d.arm.to_numpy())
    early, late = stats.expon(scale=1 / (risk * p[:, [2]])), stats.expon(CUT, 1 / (risk * p[:, [3]]))
    before = np.where(d.event, early.logpdf(d.time), early.logsf(d.time))
    after = early.logsf(CUT) + np.where(d.event, late.logpdf(d.time), late.logsf(d.time))
    return np.where(d.time <= CUT, before, after)


def piecewise_prior(p):
    hazards = stats.gamma.logpdf(p[:, 2:], 2, scale=1 / 900).sum(axis=1)
    return hazards + stats.norm.logpdf(p[:, :2], 0, [0.02, 2.5]).sum(axis=1)


def cure_shear(p):
    p[:, 0] -= np.log(-np.expm1(-np.exp(p[:, 4])))
    p[:, 4] -= p[:, 3] * LOG_MEDIAN


def linear_prior(p):
    sd = np.sqrt(p[:, 3])
    terms = (
        (p[:, 0] + p[:, 1] * CURRENT.age.mean() + p[:, 2] / 2 - CURRENT.level.mean(), 1),
        (p[:, 1], CURRENT.age.std()),
        (p[:, 2], 1),
    )
    variance = stats.invgamma.logpdf(p[:, 3], 0.5, scale=CURRENT.level.var(ddof=0) / 2)
    return variance + sum(stats.norm.logpdf(x, 0, 2.5 * sd / scale) for x, scale in terms)


@dataclass(frozen=True)
class Case:
    study: dict
    log_lik: object
    log_prior: object
    start: tuple
    positive: tuple = ()
    shear: object = None
    """A map with unit Jacobian from coordinates in which the posterior is less curved."""

    def likelihood(self, p, data):
        return self.log_lik(p, data).sum(axis=1)


LOG_MEDIAN = np.log(CURRENT.time.median())
LOG_RATE = np.log((CURRENT["count"].sum() + 0.5) / CURRENT.years.sum())
LOG_COST = np.log(CURRENT.cost.mean())
# An event falls on the cut, and belongs to the interval before it.
CUT = float(np.sort(CURRENT.time[CURRENT.event == 1])[20])
CASES = {
    "bernoulli": Case(
        {"model": "bernoulli", "formula": "yes ~ 1", "priors": {"theta": "beta(2, 3)"}},
        lambda p, d: stats.bernoulli.logpmf(d.yes, np.clip(p, 0, 1)),
        lambda p: stats.beta.logpdf(p[:, 0], 2, 3),
        (0.4,),
    ),
    "poisson": Case(
        {"model": "poisson", "formula": "count ~ offset(log(years))", "priors": {"lambda": "gamma(2, 0.5)"}},
        lambda p, d: stats.poisson.logpmf(d["count"], p * d.years.to_numpy()),
        lambda p: stats.gamma.logpdf(p[:, 0], 2, scale=2),
        (2,),
        (0,),
    ),
    "gaussian": Case(
        {"model": "gaussian", "formula": "level ~ 1", "priors": {"mu": "normal(45, 2)", "tau": "gamma(2, 30)"}},
        lambda p, d: stats.norm.logpdf(d.level, p[:, [0]], p[:, [1]] ** -0.5),
        lambda p: stats.norm.logpdf(p[:, 0], 45, 2 * p[:, 1] ** -0.5) + stats.gamma.logpdf(p[:, 1], 2, scale=1 / 30),
        (50, 0.05),
        (1,),
    ),
    "linear": Case(
        {
            "model": "linear",
            "formula": "level ~ age + arm",
            "priors": stated(CURRENT.level.mean()) | {"sigma2": f"inv_gamma(0.5, {CURRENT.level.var(ddof=0) / 2})"},
        },
        lambda p, d: stats.norm.logpdf(d.level, eta(p, d), np.sqrt(p[:, [3]])),
        linear_prior,
        (30, 0.03, -4, 16),
        (3,),
    ),
    "logistic": Case(
        {"model": "logistic", "formula": "yes ~ age + arm", "priors": stated()},
        lambda p, d: stats.bernoulli.logpmf(d.yes, special.expit(eta(p, d))),
        slopes,
        (-2, 0.004, -0.5),
    ),
    "grouped logistic": Case(
        {
            "model": "logistic",
            "formula": "events | trials(n) ~ age + arm",
            "priors": {"intercept": "student_t(4, -1, 5)", "coefficients": "normal(0, 0.01)", "arm": "cauchy(0, 1)"},
        },
        lambda p, d: (
            stats.binom.logpmf(d.events, 5, special.expit(eta(p, d))) - np.log(special.comb(5, d.events.to_numpy()))
        ),
        lambda p: (
            stats.t.logpdf(p[:, 0], 4, -1, 5) + stats.norm.logpdf(p[:, 1], 0, 0.01) + stats.cauchy.logpdf(p[:, 2])
        ),
        (-2, 0.004, -0.5),
    ),
    "probit": Case(
        {"model": "probit", "formula": "yes ~ age + arm", "priors": stated()},
        lambda p, d: stats.norm.logcdf(eta(p, d) * (2 * d.yes.to_numpy() - 1)),
        slopes,
        (-1.2, 0.0025, -0.3),
    ),
    "poisson_regression": Case(
        {
            "model": "poisson_regression",
            "formula": "count ~ age + arm + offset(log(years))",
            "priors": stated(LOG_RATE),
        },
        lambda p, d: stats.poisson.logpmf(d["count"], np.exp(eta(p, d)) * d.years.to_numpy()),
        lambda p: slopes(p, LOG_RATE),
        (-2, 0.004, -0.5),
    ),
    "gamma_regression": Case(
        {
            "model": "gamma_regression",
            "formula": "cost ~ age + arm",
            "priors": stated(LOG_COST) | {"shape": "gamma(1, 0.02)"},
        },
        lambda p, d: stats.gamma.logpdf(d.cost, p[:, [3]], scale=np.exp(eta(p, d)) / p[:, [3]]),
        lambda p: slopes(p, LOG_COST) + stats.expon.logpdf(p[:, 3], scale=50),
        (5, 0.004, -0.5, 3),
        (3,),
    ),
    "weibull": Case(
        {
            "model": "weibull",
            "formula": "Surv(time, event) ~ age + arm",
            "priors": stated(time="median") | {"shape": "gamma(2, 1)"},
        },
        weibull,
        lambda p: slopes(p, -p[:, 3] * LOG_MEDIAN) + stats.gamma.logpdf(p[:, 3], 2),
        (-7, 0.004, -0.5, 0.7),
        (3,),
    ),
    "cure": Case(
        {
            "model": "cure",
            "formula": "Surv(time, event) ~ age + arm",
            "priors": stated() | {"alpha": "gamma(2, 1)", "lambda": {"prior": "normal(0, 2.5)", "time": "median"}},
        },
        cure,
        lambda p: (
            slopes(p) + stats.gamma.logpdf(p[:, 3], 2) + stats.norm.logpdf(p[:, 4] + p[:, 3] * LOG_MEDIAN, 0, 2.5)
        ),
        (-2.5, 0.004, -0.5, 1.2, -0.5),
        (3,),
        cure_shear,
    ),
    "negative_binomial": Case(
        {
            "model": "negative_binomial",
            "formula": "flares ~ age + arm + offset(log(years))",
            "priors": stated(1) | {"shape": "gamma(3, 1)"},
        },
        negative_binomial,
        lambda p: slopes(p, 1) + stats.gamma.logpdf(p[:, 3], 3),
        (-1.3, 0.004, -0.5, 1.5),
        (3,),
    ),
    "piecewise": Case(
        {
            "model": "piecewise",
            "formula": "Surv(time, event) ~ age + arm",
            "cuts": [CUT],
            "priors": {
                "age": "normal(0, 0.02)",
                "arm": "normal(0, 2.5)",
                "hazard": {"prior": "gamma(2, 900)", "at": {"age": 600}},
            },
        },
        piecewise,
        piecewise_prior,
        (0.004, -0.5, 0.004, 0.001),
        (2, 3),
    ),
}


def integrate(case, a0, current, rng, size=12_000):
    """The log integral, its standard error, and the parameters' means and SDs, by adaptive importance sampling."""
    positive = list(case.positive)

    def natural(u):
        p = np.array(np.atleast_2d(u))
        p[:, positive] = np.exp(p[:, positive])
        if case.shear:
            case.shear(p)
        return p

    def target(u):
        with np.errstate(all="ignore"):
            p = natural(u)
            value = case.log_prior(p) + a0 * case.likelihood(p, HISTORICAL) + np.log(p[:, positive]).sum(axis=1)
            value += case.likelihood(p, CURRENT) if current else 0
        return np.where(np.isfinite(value), value, -1e300)

    start = np.array(case.start, float)
    scale = np.abs(start) / 10
    start[positive], scale[positive] = np.log(start[positive]), 0.1

    def loss(z):
        """SciPy puts the coordinates on the first axis."""
        return -target(start + scale * z.reshape(len(z), -1).T).reshape(z.shape[1:])

    mode = optimize.minimize(loss, 0 * start).x
    # BFGS's own estimate of the curvature can be far off, by an amount that turns on rounding.
    curvature = differentiate.hessian(loss, mode, initial_step=1e-3, order=2, maxiter=1).ddf
    mean, cov = start + scale * mode, np.linalg.inv(curvature) * np.outer(scale, scale)
    for count in (size // 6, size // 6, size // 6, size):
        root = np.linalg.cholesky(cov)
        law = stats.multivariate_t(np.zeros(len(mean)), df=4)
        z = law.rvs(count, random_state=rng).reshape(count, -1)
        u = mean + z @ root.T
        log_weights = target(u) - law.logpdf(z) + np.log(np.diag(root)).sum()
        weights = special.softmax(log_weights)
        mean = weights @ u
        cov = (u - mean).T * weights @ (u - mean)
    p = natural(np.where(weights[:, None] > 1e-30, u, 0))
    error = np.sqrt(weights @ weights - 1 / size)
    return special.logsumexp(log_weights) - np.log(size), error, weights @ p, np.sqrt(weights @ (p - weights @ p) ** 2)

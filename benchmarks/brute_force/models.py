"""Each built-in model again, from a study's data and its priors as a study file states them."""

import re
from dataclasses import dataclass

import numpy as np
from scipy import special

from brute_force.conjugate import Counts, Normal, Proportion, Rate, TwoMeans
from brute_force.regression import Model, Regression, by_arm, even_axis

# A prior is cut off where this much lies beyond, unless the data pull further.
TAIL = 1e-7


@dataclass(frozen=True)
class Prior:
    numbers: tuple
    treatment: float = 0.0
    """The value of the treatment at which it applies."""
    log_time: float = 0.0

    @classmethod
    def read(cls, entry):
        entry = {"prior": entry} if isinstance(entry, str) else entry
        # A conjugate normal prior's SD is in units of sigma, whether or not it says so.
        numbers = tuple(map(float, re.search(r"\((.*?)(?: \* sigma)?\)", entry["prior"])[1].split(",")))
        return cls(numbers, entry.get("at", {}).get("treatment", 0.0), np.log(entry.get("time", 1.0)))

    def normal(self, x):
        location, scale = self.numbers
        return -0.5 * ((x - location) / scale) ** 2

    def log_gamma(self, u):
        """The density of a gamma variable's log."""
        return Rate.log_density(u, *self.numbers)

    def log_range(self):
        shape, rate = self.numbers
        return (np.log(TAIL) + special.gammaln(shape + 1)) / shape - np.log(rate), np.log((shape + 25) / rate)


def truth_for(model, sets, stated):
    """`sets` are data frames with a column `treatment`, the current one last."""
    return BUILDERS[model](sets, {key: Prior.read(entry) for key, entry in stated.items()})


def _counts(kind, name, totals):
    def build(sets, priors):
        controls = np.array([totals(data[data.treatment == 0]) for data in sets], float)
        treated, prior = sets[-1][sets[-1].treatment == 1], priors[name].numbers
        return Counts(kind, name, prior, controls, tuple(np.add(prior, totals(treated))) if len(treated) else None)

    return build


def _gaussian(sets, priors):
    def arguments(mean, precision, arms):
        location, scale = priors[mean].numbers
        pairs = [(np.ones((len(rows), 1)), rows.y.to_numpy()) for rows in arms]
        return np.array([location]), np.array([[scale**-2.0]]), priors[precision].numbers, pairs

    controls = [data[data.treatment == 0] for data in sets]
    if not len(treated := sets[-1][sets[-1].treatment == 1]):
        return Normal({"mu": [1]}, *arguments("mu", "tau", controls))
    alone = Normal({}, *arguments("treated", "tau_treated", [treated]))
    return TwoMeans(alone, *arguments("control", "tau_control", controls))


def _linear(sets, priors):
    location, scale = np.array([priors["intercept"].numbers, priors["treatment"].numbers]).T
    shear = np.array([[1, priors["intercept"].treatment], [0, 1]])
    pairs = [(np.column_stack([np.ones(len(data)), data.treatment]), data.y.to_numpy()) for data in sets]
    names = {"Intercept": [1, 0], "treatment": [0, 1]}
    return Normal(names, np.linalg.solve(shear, location), shear.T / scale**2 @ shear, priors["sigma2"].numbers, pairs)


def _arm_axes(low, high, slope):
    """No panel may be so wide that the band which the treatment's prior allows slips between its nodes."""
    reach = abs(slope.numbers[0]) + 5.5 * slope.numbers[1]
    return [even_axis(min(low, -25) - reach, max(high, 25) + reach, 4 * slope.numbers[1])] * 2


def _regression(log_lik, shaped=False, timed=False):
    """With `timed`, an arm's axis is its log cumulative hazard at a typical time, and not at time 1."""

    def build(sets, priors):
        intercept, slope, shape = priors["intercept"], priors.get("treatment"), priors.get("shape")
        centre = np.mean([np.log(data.time).mean() for data in sets]) if timed else 0.0
        if timed:
            sets = [data.assign(log_time=np.log(data.time) - centre) for data in sets]

        def log_prior(control, treated, log_shape=None):
            placed = control + intercept.treatment * (treated - control)
            if timed:
                placed = placed + np.exp(log_shape) * (intercept.log_time - centre)
            value = intercept.normal(placed) + (slope.normal(treated - control) if slope else 0)
            return value + shape.log_gamma(log_shape) if shaped else value

        location, scale = intercept.numbers
        ends = location - 5.5 * scale, location + 5.5 * scale
        axes = _arm_axes(*ends, slope) if slope else [even_axis(min(ends[0], -60), max(ends[1], 60), 3 * scale)]
        aligned = {} if timed else {"Intercept": (0, False)}
        if shaped:
            axes.append(even_axis(*np.add(shape.log_range(), [0, 1]), 4))
            aligned["shape"] = (len(axes) - 1, True)
        if slope is None:

            def one_arm_prior(eta, log_shape):
                return log_prior(eta, eta, log_shape)

            return Regression(Model(axes, one_arm_prior, log_lik, aligned, treatment=False), sets)
        return Regression(Model(axes, log_prior, by_arm(log_lik), aligned), sets)

    return build


def _logistic(rows, eta):
    return rows.y.sum() * special.log_expit(eta) + (1 - rows.y).sum() * special.log_expit(-eta)


def _poisson(rows, eta):
    return rows.y.sum() * eta - rows.years.sum() * np.exp(eta)


def _gamma(rows, eta, log_shape):
    shape = np.exp(log_shape)
    constant = len(rows) * (shape * log_shape - special.gammaln(shape))
    return constant + shape * (np.log(rows.y).sum() - len(rows) * eta - rows.y.sum() * np.exp(-eta))


def _negative_binomial(rows, eta, log_shape):
    shape, (values, counts) = np.exp(log_shape), np.unique(rows.y, return_counts=True)
    rising = (special.gammaln(values + shape[..., None]) - special.gammaln(shape[..., None])) @ counts
    odds = eta - log_shape
    return rising + rows.y.sum() * special.log_expit(odds) + len(rows) * shape * special.log_expit(-odds)


def _weibull(rows, eta, log_shape):
    shape, log_time = np.exp(log_shape), rows.log_time.to_numpy()
    longest = log_time.max()
    exposure = np.array([np.exp(k * (log_time - longest)).sum() for k in shape.ravel()]).reshape(shape.shape)
    exposure = np.log(exposure) + shape * longest
    return rows.event.sum() * (eta + log_shape) + shape * (rows.event @ log_time) - np.exp(eta + exposure)


def _exponential(sets, priors):
    hazard, slope = priors["hazard"], priors["treatment"]

    def log_prior(control, treated):
        return hazard.log_gamma(control + hazard.treatment * (treated - control)) + slope.normal(treated - control)

    log_lik = by_arm(lambda rows, eta: rows.event.sum() * eta - rows.time.sum() * np.exp(eta))
    return Regression(Model(_arm_axes(*hazard.log_range(), slope), log_prior, log_lik, {"hazard[1]": (0, True)}), sets)


def _cure(sets, priors):
    """Without covariates. The axes are the intercept, lambda at the prior's time, and log alpha."""
    intercept, baseline, alpha = priors["intercept"], priors["lambda"], priors["alpha"]

    def log_lik(data, eta, level, log_alpha):
        groups = data.groupby("time").event.agg(["sum", "size"])
        log_hazard = level[..., None] + np.exp(log_alpha)[..., None] * (np.log(groups.index.values) - baseline.log_time)
        hazard = np.exp(np.minimum(log_hazard, 50))
        events = (log_hazard - hazard) @ groups["sum"].to_numpy() + data.event.sum() * (eta + log_alpha)
        return events + np.exp(eta) * (np.expm1(-hazard) @ groups["size"].to_numpy())

    def log_prior(eta, level, log_alpha):
        return intercept.normal(eta) + baseline.normal(level) + alpha.log_gamma(log_alpha)

    axes = [even_axis(m - 6 * s, m + 6 * s, 3 * s) for m, s in (intercept.numbers, baseline.numbers)]
    axes.append(even_axis(*alpha.log_range(), 4))
    aligned = {"Intercept": (0, False), "alpha": (2, True)}
    return Regression(Model(axes, log_prior, log_lik, aligned, treatment=False), sets)


BUILDERS = {
    "bernoulli": _counts(Proportion, "theta", lambda rows: (rows.y.sum(), len(rows) - rows.y.sum())),
    "poisson": _counts(Rate, "lambda", lambda rows: (rows.y.sum(), rows.years.sum())),
    "gaussian": _gaussian,
    "linear": _linear,
    "logistic": _regression(_logistic),
    "poisson_regression": _regression(_poisson),
    "gamma_regression": _regression(_gamma, shaped=True),
    "negative_binomial": _regression(_negative_binomial, shaped=True),
    "weibull": _regression(_weibull, shaped=True, timed=True),
    "piecewise": _exponential,
    "cure": _cure,
}

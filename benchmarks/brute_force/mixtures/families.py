"""The three likelihoods. An arm's data, and a conjugate prior, are two numbers that multiply two features."""

import numpy as np
from scipy import special, stats

from brute_force.designs import counts
from brute_force.designs.borrowing import numbers_in


class Risks(counts.Risks):
    """Events and non-events."""

    inverse, log_norm = staticmethod(special.expit), staticmethod(special.betaln)
    natural = staticmethod(numbers_in)

    @staticmethod
    def of_summary(data, sigma):
        return data["events"], data["trials"] - data["events"]

    @staticmethod
    def log_base(events, patients):
        """The part of the chance of so many events that does not depend on the parameter."""
        return stats.binom.logpmf(events, patients, 0.5) + patients * np.log(2)


class Rates(counts.Rates):
    """Events and exposure."""

    inverse, natural = staticmethod(np.exp), staticmethod(numbers_in)

    @staticmethod
    def features(u):
        return np.array([u, -np.exp(np.minimum(u, 100))])

    @staticmethod
    def log_norm(shape, rate):
        return special.gammaln(shape) - shape * np.log(rate)

    @staticmethod
    def of_summary(data, sigma):
        return data["events"], data["exposure"]

    @staticmethod
    def log_base(events, exposure):
        return stats.poisson.logpmf(events, exposure) + exposure


class Means:
    """A mean times its precision, and that precision."""

    link = inverse = staticmethod(np.asarray)

    @staticmethod
    def features(u):
        return np.array([u, -(u**2) / 2])

    @staticmethod
    def log_norm(pull, precision):
        return (pull**2 / precision + np.log(2 * np.pi / precision)) / 2

    @staticmethod
    def centre_and_sd(pull, precision):
        return pull / precision, precision**-0.5

    @staticmethod
    def bound(claim, u):
        return u + claim.margin

    @staticmethod
    def natural(text):
        mean, sd = numbers_in(text)
        return mean / sd**2, sd**-2

    @staticmethod
    def of_summary(data, sigma):
        mean, precision = (data["mean"], data["n"] / sigma**2) if sigma else (data["estimate"], data["se"] ** -2)
        return mean * precision, precision


FAMILIES = {"bernoulli": Risks, "poisson": Rates, "gaussian": Means, "estimate": Means}


def by_arm(keys, data):
    """A data set's two numbers for each arm. A single arm stands in the controls' place."""
    family, sigma = FAMILIES[keys["model"]], keys.get("sigma")
    treated = family.of_summary(data["treated"], sigma) if "treated" in data else (0, 0)
    return np.array([family.of_summary(data.get("control", data), sigma), treated], float)

"""Each model of a design again, from the keys of its study. All initial priors must be stated there."""

import numpy as np

from brute_force.designs.arms import Binomial, Exponential, Means, NoArm, Poisson
from brute_force.designs.borrowing import numbers_in
from brute_force.designs.claims import Claim
from brute_force.designs.counts import CountsPrior, Initial, Rates, Risks
from brute_force.designs.means import CommonVariance, NormalGamma, SeparateMeans


class Model:
    """A subclass sums up an arm's data, lists an `arm`'s outcomes, and builds the `prior`.

    Its `variance` is about that of an arm's estimate times the arm's patients, and only spaces the truths to try.
    """

    limits = (0, np.inf)
    """Of an arm's true value."""
    error = 0.0
    """The standard error of a chance of one half, where the outcomes are a sample and not a complete list."""

    def __init__(self, keys, fineness):
        self.design, self.fineness = keys["design"], fineness
        self.claim = Claim.read(keys["questions"][0]["claim"])
        self.priors = {name: numbers_in(prior) for name, prior in keys["priors"].items()}
        self.history = np.array([self._by_arm(each) for each in keys["historical"]], float)

    def _by_arm(self, data):
        if not isinstance(data, dict):
            return [self.of_rows(data[data.treatment == code]) for code in (0, 1)]
        control = self.of_summary(data.get("control", data))
        return [control, self.of_summary(data["treated"]) if "treated" in data else np.zeros(len(control))]

    def arms(self, size, controls, treated):
        """Both arms of a trial, with the outcomes that they can have under these true values."""
        return self.arm(size, 0, controls), NoArm() if self.claim.one_arm else self.arm(size, 1, treated)


class Counts(Model):
    def prior(self, borrowing, arms):
        if "treatment" in self.priors:
            hazard, intercept = self.priors.get("hazard", (0, 0)), self.priors.get("intercept", ())
            initial = Initial(hazard, intercept=intercept, slope=self.priors["treatment"])
        else:
            (each,) = self.priors.values()
            initial = Initial(each, (0, 0) if self.claim.one_arm else each)
        return CountsPrior(self.family, initial, self.history, self.claim, borrowing, arms, self.fineness)


class Binary(Counts):
    family, limits = Risks, (0, 1)

    def of_summary(self, data):
        return data["events"], data["trials"] - data["events"]

    def of_rows(self, rows):
        return rows.y.sum(), (rows.n - rows.y).sum()

    def arm(self, size, number, values):
        return Binomial(size[number], values)

    def variance(self, values):
        return values * (1 - values)


class Events(Counts):
    family = Rates

    def of_summary(self, data):
        return data["events"], data["exposure"]

    def of_rows(self, rows):
        return rows.y.sum(), rows.years.sum()

    def arm(self, size, number, values):
        return Poisson(size[number] * self.design.get("exposure", 1), values)

    def variance(self, values):
        return values / self.design.get("exposure", 1)


class Survival(Counts):
    """Exponential times, in a trial that ends at a stated time after its accrual."""

    family, error = Rates, 0.008

    def of_rows(self, rows):
        return rows.event.sum(), rows.time.sum()

    def _follow_up(self, shape, rng):
        ends = self.design["end"]["time"] - self.design.get("accrual", 0) * rng.random(shape)
        if dropout := self.design.get("dropout"):
            return np.minimum(ends, rng.exponential(-dropout["by"] / np.log1p(-dropout["share"]), shape))
        return ends

    def arm(self, size, number, values):
        # Arms of one size must not share their random numbers.
        return Exponential(size[number], values, self._follow_up, self.fineness, seed=number)

    def variance(self, values):
        return values**2


class Normal(Model):
    """All truths have the same variance, which is the same in both arms."""

    limits, error = (-np.inf, np.inf), 0.004

    def __init__(self, keys, fineness):
        super().__init__(keys, fineness)
        truth = self.design["truths"][0]
        self.sd = np.sqrt(truth["sigma2"] if "sigma2" in truth else 1 / truth["tau"])

    def variance(self, values):
        return np.full(len(values), self.sd**2)

    def _density(self, size, number):
        """Outcomes to a standard error. The controls need few, unless their sum of squares varies much."""
        return self.fineness * (100 if self.claim.one_arm else 40 if number else 8 + 120 / np.sqrt(size[0]))


class Gaussian(Normal):
    def of_summary(self, data):
        return data["n"], data["mean"], (data["n"] - 1) * data["sd"] ** 2

    def arm(self, size, number, values):
        return Means(size[number], values, self.sd, size[number] - 1, self._density(size, number))

    def prior(self, borrowing, arms):
        mean, sd = self.priors["mu"]
        initial = NormalGamma(np.array([mean]), np.array([[sd**-2]]), *self.priors["tau"])
        return SeparateMeans(initial, self.history, self.claim, borrowing, self.fineness)


class Linear(Normal):
    def of_rows(self, rows):
        return (len(rows), rows.y.mean(), len(rows) * rows.y.var(ddof=0)) if len(rows) else (0, 0, 0)

    def arm(self, size, number, values):
        return Means(size[number], values, self.sd, (sum(size) - 2, 0)[number], self._density(size, number))

    def prior(self, borrowing, arms):
        means, sds = np.array([self.priors["intercept"], self.priors["treatment"]]).T
        to_arms = np.array([[1, 0], [1, 1]])
        initial = NormalGamma(to_arms @ means, np.linalg.inv(to_arms * sds**2 @ to_arms.T), *self.priors["sigma2"])
        return CommonVariance(initial, self.history, self.claim, borrowing, self.fineness)


MODELS = {
    "bernoulli": Binary,
    "logistic": Binary,
    "poisson": Events,
    "poisson_regression": Events,
    "piecewise": Survival,
    "gaussian": Gaussian,
    "linear": Linear,
}

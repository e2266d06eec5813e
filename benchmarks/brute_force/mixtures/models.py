"""The models of `brute_force.designs` under these priors, and means whose SD is known."""

import numpy as np
from scipy import interpolate, special

from brute_force.designs import models
from brute_force.designs.arms import Means
from brute_force.designs.claims import Claim
from brute_force.mixtures.priors import Prior


class Mixed:
    """It stands before a model of `brute_force.designs`, whose arms it keeps and whose prior it replaces."""

    def __init__(self, keys, fineness):
        self.keys, self.design, self.fineness = keys, keys["design"], fineness
        self.claim = Claim.read(keys["questions"][0]["claim"])

    def prior(self, borrowing, arms):
        return _Decider(self, borrowing)

    def probabilities(self, borrowing, arms):
        return self._after(borrowing, [arm.outcomes for arm in arms])

    def _after(self, borrowing, outcomes):
        return Prior(self.keys, borrowing, outcomes, self.fineness).probability(self.claim, outcomes)


class _Decider:
    def __init__(self, model, borrowing):
        self.model, self.borrowing = model, borrowing

    def probabilities(self, *arms):
        return self.model.probabilities(self.borrowing, arms[: 1 if self.model.claim.one_arm else 2])


class Binary(Mixed, models.Binary):
    pass


class Events(Mixed, models.Events):
    pass


class KnownSD(Mixed, models.Model):
    """The last arm's means are so dense that a smooth curve through `KNOTS` to a standard error serves for all."""

    limits, KNOTS = (-np.inf, np.inf), 8

    @property
    def sd(self):
        return self.keys.get("sigma") or self.design["sizes"][0]["se"]

    def variance(self, values):
        return np.full(len(values), self.sd**2)

    def arm(self, size, number, values):
        # An irrational density keeps the two arms' steps out of phase.
        density = 1200 if self.claim.one_arm else 80 * np.pi if number else self.KNOTS
        return Means(size[number], values, self.sd, 0, density * self.fineness)

    def probabilities(self, borrowing, arms):
        *means, dense = (arm.outcomes[:, 1] for arm in arms)
        knots = np.linspace(dense[0], dense[-1], int(np.ptp(dense) / arms[-1].se * self.KNOTS * self.fineness))
        pairs = zip([*means, knots], arms, strict=True)
        found = self._after(borrowing, [np.column_stack([x, np.ones(len(x))]) / arm.se**2 for x, arm in pairs])
        scores = special.ndtri(np.clip(found, 1e-10, 1 - 1e-10))
        return special.ndtr(interpolate.Akima1DInterpolator(knots, scores, axis=len(means))(dense))


MODELS = {"bernoulli": Binary, "poisson": Events, "gaussian": KnownSD, "estimate": KnownSD}

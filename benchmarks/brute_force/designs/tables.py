"""A rule's chance of success under any truth, and its worst type I error, from a table of all outcomes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

TIE = 1e-6


def least_accepted(threshold):
    """A probability just under a threshold ties with it. Near 0 and 1 the width of a tie shrinks."""
    return threshold - np.clip(min(threshold, 1 - threshold) / 10, 0, TIE)


@dataclass(frozen=True)
class Rule:
    """The trial succeeds if the claim's probability reaches the threshold, or ties with it."""

    threshold: float

    def successes(self, probabilities):
        return probabilities >= least_accepted(self.threshold)

    def moved(self, step):
        return Rule(self.threshold + step)


def boundary_truths(model, size, ends):
    """Rows of control and treated values on the claim's boundary, a sixth of a standard error apart over a range."""
    claim = model.claim
    controls = np.linspace(*ends, 4001)
    truths = np.column_stack([controls, claim.treated(controls, claim.margin)])
    truths = truths[(truths[:, 1] >= model.limits[0] - 1e-12) & (truths[:, 1] <= model.limits[1] + 1e-12)]
    truths = np.clip(truths, *model.limits)
    if ends[0] == ends[1]:
        return truths[:1]
    middles, arms = (truths[1:] + truths[:-1]) / 2, range(1 if claim.one_arm else 2)
    squares = sum(np.diff(truths[:, arm]) ** 2 * size[arm] / model.variance(middles[:, arm]) for arm in arms)
    distance = np.append(0, np.cumsum(np.sqrt(squares)))
    wanted = np.linspace(0, distance[-1], 12 + int(6 * distance[-1]))
    controls = np.interp(wanted, distance, truths[:, 0])
    return np.column_stack([controls, np.clip(claim.treated(controls, claim.margin), *model.limits)])


class Table:
    """The claim's probability after every pair of outcomes, for one size and one prior."""

    def __init__(self, model, prior, arms, boundary=None, other_nulls=()):
        """`boundary` has truths in order along the claim's boundary, and `other_nulls` further ones for the worst."""
        self.model, self.arms, self.boundary, self.other_nulls = model, arms, boundary, other_nulls
        self.probabilities = prior.probabilities(*arms)
        if not np.all(np.abs(self.probabilities - 0.5) < 0.501):
            raise ArithmeticError("the brute force has a probability outside 0 to 1")

    def _chances(self, truths):
        chances = [arm.chances(values) for arm, values in zip(self.arms, np.transpose(truths), strict=True)]
        if any(np.abs(each.sum(axis=1) - 1).max() > 1e-6 for each in chances):
            raise ArithmeticError("the brute force's outcomes do not cover a truth")
        return [np.where(each > 1e-14, each, 0).astype(np.float32) for each in chances]

    @cached_property
    def _null_chances(self):
        return self._chances([*self.boundary, *self.other_nulls])

    @staticmethod
    def _total(successes, control, treated):
        return ((control @ successes) * treated).sum(axis=1, dtype=float)

    def success(self, rule, truths):
        """The chance of success under each row of control and treated values."""
        return self._total(rule.successes(self.probabilities).astype(np.float32), *self._chances(truths))

    def worst(self, rule):
        """The largest chance of success under the null truths, with a closer look at the boundary's peak."""
        successes, claim = rule.successes(self.probabilities).astype(np.float32), self.model.claim
        errors = self._total(successes, *self._null_chances)
        peak = errors[: len(self.boundary)].argmax()
        controls = np.linspace(*self.boundary[np.clip([peak - 1, peak + 1], 0, len(self.boundary) - 1), 0], 9)
        close = np.column_stack([controls, np.clip(claim.treated(controls, claim.margin), *self.model.limits)])
        return max(errors.max(), self._total(successes, *self._chances(close)).max())

    def lowest_threshold(self, limit, start):
        """The lowest threshold from `start` up whose worst type I error is within the limit, rounded up."""
        low, high = special.logit(start), 14.0
        for _ in range(13):
            middle = (low + high) / 2
            low, high = (low, middle) if self.worst(Rule(special.expit(middle))) <= limit else (middle, high)
        return special.expit(high)

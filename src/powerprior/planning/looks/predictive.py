"""The predictive chance of success at the last look, given the data so far and under the analysis prior."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from powerprior.base.arrays import Array, normalise
from powerprior.borrowing.power.for_counts import CountPrior
from powerprior.decisions.procedure import Procedure
from powerprior.errors import InputError
from powerprior.planning.enumeration.enumerator import Enumerator
from powerprior.planning.enumeration.families import Family
from powerprior.planning.enumeration.outcomes import ArmCounts, Arms, OutcomePosteriors
from powerprior.planning.enumeration.quantities import Claim

_MOST_FINAL_COUNTS = 2100
_SDS = 6.0
"""The final count of a rate is followed for this many predictive SDs above the highest mean that a look can give."""
_LEAST_PROBABILITY = 1e-9


def earlier_counts(family: Family, before: ArmCounts, after: ArmCounts) -> Array:
    """Return the log chance of each count at one look given each count at a later one, as before by after."""
    gained = after.events - before.events[:, None]
    possible = (gained >= 0) & (
        gained <= (after.size - before.size) * family.most if after.size > before.size else gained == 0
    )
    between = np.where(possible, family.log_base(np.where(possible, gained, 0), after.size - before.size), -np.inf)
    return family.log_base(before.events, before.size)[:, None] + between - family.log_base(after.events, after.size)


class PredictiveCounts:
    """For counts it is exact. By Bayes's rule, the final counts Y given the earlier y have the chance H(y | Y) m(Y) up
    to a factor, where m is their chance under the prior and H is `earlier_counts`."""

    def __init__(self, family: Family, prior: CountPrior, claims: Sequence[Claim], final: Arms) -> None:
        """`final` are the arms at the last look, with all the counts that can be predicted in practice."""
        self._family, self._final = family, final
        if (most := max(len(arm.counts) for arm in self._final)) > _MOST_FINAL_COUNTS:
            raise InputError(
                f"decision: an exact predictive chance would have to follow {most:,} counts in one arm, and the limit "
                f"is {_MOST_FINAL_COUNTS:,}. State futility by a claim, or take the regression of the same outcome."
            )
        outcomes = OutcomePosteriors(self._family, prior, *self._final)
        self._log_marginals, self._dependence = outcomes.prior_predictive()
        self._probabilities = np.array([outcomes.probability(claim) for claim in claims])

    @classmethod
    def of_design(cls, enumerator: Enumerator, way: str, expected: Sequence[Arms]) -> "PredictiveCounts":
        """`expected` are the arms at each look, with the counts that can occur there in practice."""
        final = _all_that_is_predicted(enumerator, expected)
        return cls(enumerator.family, enumerator.priors[way], enumerator.claims, final)

    @staticmethod
    def fits(enumerator: Enumerator, expected: Sequence[Arms]) -> bool:
        final = _all_that_is_predicted(enumerator, expected)
        return max(len(arm.counts) for arm in final) <= _MOST_FINAL_COUNTS

    def chance(self, procedure: Procedure, arms: Arms) -> Array:
        """Return it after each outcome of an interim look, as control counts by treated counts."""
        control, treated = (
            normalise(earlier_counts(self._family, now, final) + log_marginal)
            for now, final, log_marginal in zip(arms, self._final, self._log_marginals, strict=True)
        )
        succeeds = procedure.succeeds(procedure.last, self._probabilities)
        return control @ (succeeds * self._dependence) @ treated.T / (control @ self._dependence @ treated.T)


def _all_that_is_predicted(enumerator: Enumerator, expected: Sequence[Arms]) -> Arms:
    """Return the final counts that any look can predict. They may lie far from the truth's, or near the history's."""

    def widened(looks: Sequence[ArmCounts]) -> ArmCounts:
        final, truths = looks[-1], enumerator.truths
        if enumerator.family.most == 1 or not final.size:
            return replace(final, counts=range(round(final.size) + 1))
        rates = [each.counts.stop / each.size for each in looks]
        highest = final.size * max([*rates, *(truths.estimate(arm) for arm in (0, 1) if truths.history[arm].any())])
        return replace(final, counts=range(math.ceil(highest + _SDS * math.sqrt(highest * final.size / looks[0].size))))

    control, treated = zip(*expected, strict=True)
    return widened(control), widened(treated)


def in_large_samples(procedure: Procedure, probabilities: Array, information: Array) -> Array:
    """Return it for a normal posterior, from each claim of success's probability now, as claims by trials.

    `information` is the posterior precision now as a share of that at the last look. If success needs several claims,
    the least likely one stands for all, which is exact for claims on one quantity that point the same way."""
    now = special.ndtri(np.clip(probabilities, _LEAST_PROBABILITY, 1 - _LEAST_PROBABILITY))
    needed = special.ndtri([question.threshold for question in procedure.final_questions])[:, None]
    return special.ndtr(
        ((now - needed * np.sqrt(information)) / np.sqrt(np.maximum(1 - information, 1e-12))).min(axis=0)
    )

"""What one trial's posterior says about the claims, from weighted draws."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from powerprior.base.arrays import Array
from powerprior.decisions.claims import Question
from powerprior.decisions.rule import DOUBT
from powerprior.numerics.blocks import standard_error
from powerprior.planning.records import Care, TrialEffort
from powerprior.planning.simulation.proposal import stratified_error

INTERVAL = np.array([0.025, 0.975])
# Draws that miss part of a tail give a probability that is too extreme and an error that is too small. So the error is
# scaled to what it would be at the threshold, as in a score test, by at most this factor.
_MOST_SCALING = 2.0
# While the threshold is yet to be chosen, the probabilities in this range are wanted to so large a share of 1 - P.
_SHARP_RANGE = (0.8, 0.9995)
_SHARP_ERROR = 0.05
# An outcome that may be frequent is wanted to this multiple of sqrt(P (1 - P)), so that a threshold can avoid it.
_DEEP_ERROR = 0.002
# The error's own estimate rests on the few draws in the tail, and is too small just when they happen to be light. So
# it is steadied with this share of the error of independent draws, and with half a draw.
_STEADYING = 0.2
# Draws this light count for nothing, and their quantities may be infinite.
_WEIGHTLESS = 1e-12


@dataclass(frozen=True)
class Verdict:
    """The analysis of one trial, which becomes one row of `planning.records.Analyses`. The fields are described
    there.
    """

    probability: Array
    sampling_error: Array
    shared_error: Array
    mean: Array
    variance: Array
    lower: Array
    upper: Array
    a0: Array
    effort: TrialEffort = TrialEffort.USUAL

    def most_doubted(self, questions: Sequence[Question], care: Care) -> int | None:
        """Return the position of the claim that has most to gain from more draws, or None if none needs them."""
        thresholds = np.array([question.threshold for question in questions])
        spread = np.maximum(self.probability * (1 - self.probability), _WEIGHTLESS)
        scaling = np.sqrt(np.clip(thresholds * (1 - thresholds) / spread, 1, _MOST_SCALING**2))
        margins = np.abs(self.probability - thresholds) / (DOUBT * scaling)
        if care.sharp:
            low, high = _SHARP_RANGE
            wanted = (self.probability + DOUBT * self.sampling_error > low) & (self.probability < high)
            sharp = np.minimum(_SHARP_ERROR * (1 - self.probability), _DEEP_ERROR * np.sqrt(spread) if care.deep else 1)
            margins = np.where(wanted, np.minimum(margins, sharp), margins)
        # No number of draws lessens the error that comes from c(a0).
        excess = self.sampling_error - np.maximum(margins, self.shared_error / DOUBT)
        return int(excess.argmax()) if (excess > 0).any() else None


@dataclass(frozen=True)
class Weighted:
    """Weighted draws from one trial's posterior, in the order of their strata."""

    weights: Array
    quantities: Array
    """Each claim's quantity, followed by each one on its scale of estimation, with shape (2 * claims, draws)."""
    powers: Array
    """The mean of each historical set's power given the draw, with shape (draws, sets)."""
    influence: Array
    """Independent shares of the error that the prior's preparation gives each log weight, as (draws, blocks)."""


def verdict_of(draws: Weighted, questions: Sequence[Question]) -> Verdict:
    weights = draws.weights
    quantities = np.where(weights > _WEIGHTLESS, draws.quantities, draws.quantities[:, weights.argmax(), None])
    quantities, estimated = np.split(quantities, 2)
    holds = np.array([question.admits(row) for question, row in zip(questions, quantities, strict=True)])
    probability = np.minimum(holds @ weights, 1)
    terms = (holds - probability[:, None]) * weights
    steadying = (_STEADYING**2 * probability * (1 - probability) + 0.25 / len(weights)) / len(weights)
    error = np.sqrt(stratified_error(terms) ** 2 + steadying)
    with np.errstate(over="ignore", invalid="ignore"):
        mean = quantities @ weights
        variance = (estimated - (estimated @ weights)[:, None]) ** 2 @ weights
    lower, upper = np.array([_interval(row, weights) for row in quantities]).T
    shared = standard_error(terms @ draws.influence)
    return Verdict(probability, error, shared, mean, variance, lower, upper, weights @ draws.powers)


def _interval(values: Array, weights: Array) -> Array:
    order = np.argsort(values)
    ranked = weights[order]
    return np.interp(INTERVAL, np.cumsum(ranked) - ranked / 2, values[order])

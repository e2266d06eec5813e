"""The rule that turns a posterior probability into a decision. Analyses, enumeration and simulation all use it."""

from dataclasses import dataclass

import numpy as np

from powerprior.base.arrays import Array

TIE = 1e-6
"""A probability within this of its threshold reaches it. Small trials give exact ties, such as 19/20 against 0.95,
and no quadrature is precise enough to say on which side of itself a number lies."""
DOUBT = 3.0
"""A decision is in doubt while its probability is within so many Monte Carlo errors of the threshold."""


@dataclass(frozen=True)
class Rule:
    """Accept a claim when its probability reaches a threshold."""

    threshold: float

    def margin(self, probability: Array | float) -> Array:
        """Return how far each probability lies above the least one that is accepted."""
        return np.subtract(probability, self.threshold - min(TIE, self.threshold / 10, (1 - self.threshold) / 10))

    def accepts(self, probability: Array | float) -> np.ndarray:
        return self.margin(probability) >= 0

    def in_doubt(self, probability: Array | float, error: Array | float) -> np.ndarray:
        """Tell where Monte Carlo error of this size could turn the decision."""
        return np.abs(np.subtract(probability, self.threshold)) < DOUBT * error

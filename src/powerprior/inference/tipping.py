"""The fixed values of a0 at which a decision changes."""

from collections.abc import Callable

import numpy as np

from powerprior.base.arrays import Array
from powerprior.inference.claims import Question
from powerprior.inference.surface import Sensitivity


def tipping_points(
    question: Question, index: int, sensitivity: Sensitivity, refine: Callable[[Array], Sensitivity] | None = None
) -> Array:
    """Rows of a0 and its error, which is the probability's error over the probability's slope."""
    margin = sensitivity.probabilities[:, index] - question.threshold
    found: list[Array] = [np.zeros((0, 2))]
    for left in np.flatnonzero(np.diff(margin >= 0)):
        pair = slice(left, left + 2)
        if refine:
            found.append(
                tipping_points(question, index, refine(np.linspace(sensitivity.a0[left], sensitivity.a0[left + 1], 7)))
            )
        else:
            slope = np.diff(margin[pair]) / np.diff(sensitivity.a0[pair])
            error = sensitivity.probability_mcse[pair, index].mean() / np.abs(slope)
            found.append(np.column_stack([sensitivity.a0[left] - margin[left] / slope, error]))
    return np.vstack(found)

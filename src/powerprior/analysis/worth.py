"""What the history was worth: the effective sample size, on the scale on which an effect is estimated."""

from dataclasses import dataclass

import numpy as np

from powerprior import models
from powerprior.analysis import scales, support
from powerprior.analysis.record import Record
from powerprior.decisions.claims import Question
from powerprior.decisions.expressions import Operation
from powerprior.decisions.scale import as_estimated
from powerprior.inference.summary import Summary


@dataclass(frozen=True)
class EffectiveSize:
    """How much larger the trial would have to be, without borrowing, to give the same posterior variance."""

    of: str
    """The effect whose posterior variance is compared."""
    value: float
    mcse: float


def effective_size(record: Record, question: Question | None = None) -> EffectiveSize:
    """Return the effective size for a claim's effect, or else the leading one. It is NaN without finite variances."""
    problem = record.problem
    if question is None or scales.is_estimate(record):
        name = "effect" if scales.is_estimate(record) else scales.leading(record).name
        question = Question(name, name, None, None, 0.5)
    effect = models.load(problem.model).estimated_effect if problem.builtin else "difference"
    coefficients = [name for name in problem.names if not scales.is_of_arms(record, name)]
    estimated = as_estimated(question, problem.names, coefficients, effect=effect)
    # No larger trial would determine what this one cannot, such as an effect against controls that it lacks.
    if len(estimated.parameters) > 1 or estimated.parameter in support.left_to_the_prior(record, borrowing=False):
        return EffectiveSize(estimated.quantity, np.nan, np.nan)
    name, logged = estimated.parameter, isinstance(estimated.expression, Operation)
    if logged and (coefficient := scales.sole_arm_term(record)):
        name, logged = coefficient, False
    with np.errstate(all="ignore"):
        (without, first), (with_it, second) = (
            _spread(summary, name, logged=logged) for summary in (record.fixed.unborrowed, record.borrowed.summary)
        )
        ratio, size = (without / with_it) ** 2, problem.sizes[-1]
    if not np.isfinite([ratio, with_it]).all():
        return EffectiveSize(estimated.quantity, np.nan, np.nan)
    return EffectiveSize(estimated.quantity, size * (ratio - 1), 2 * size * ratio * np.hypot(first, second))


def _spread(summary: Summary, name: str, *, logged: bool) -> tuple[np.float64, np.float64]:
    """Return the SD and its relative error. The SD of a log is not kept, so its interval's width stands for it."""
    if not logged:
        sd, error = np.array(summary.get(name, "sd"))
        return sd, error / sd
    (lower, upper), errors = np.array([summary.get(name, end) for end in ("lower", "upper")]).T
    width = np.log(upper / lower)
    return width, np.hypot(*errors / [lower, upper]) / width

"""The sentences on a robust prior. Each function returns nothing for an analysis that has none."""

import math

from powerprior.analysis.record import Record
from powerprior.analysis.robust import RobustParts, robust_parts, tipping_weight
from powerprior.report import numbers

_MOST_PRIORS_NAMED = 15
# Below this log Bayes factor, the weight changes in no digit that is shown.
_UNMOVED = 1e-3


def weight(record: Record) -> list[str]:
    """Say what the current data did to the vague part's weight."""
    if (parts := robust_parts(record)) is None:
        return []
    weighing = parts.weighing
    if abs(weighing.log_bayes_factor) < _UNMOVED + 2 * weighing.errors.sum():
        return [
            "The current data do not tell the robust prior's two parts apart: the vague part has a prior weight of "
            f"{weighing.prior_weight:g}, and a posterior weight of {posterior_weight(parts)}."
        ]
    return [
        f"The current data {'raised' if weighing.log_bayes_factor > 0 else 'lowered'} the weight of the robust "
        f"prior's vague part from {weighing.prior_weight:g} to {posterior_weight(parts)}."
    ]


def posterior_weight(parts: RobustParts) -> str:
    return numbers.probability(parts.weight, parts.weighing.weight_error)


def tipping(record: Record) -> list[str]:
    """Say for each claim at which prior weight of the vague part its decision changes."""
    if (parts := robust_parts(record)) is None:
        return []
    sentences = []
    for index, question in enumerate(record.questions):
        point, mcse = tipping_weight(record, parts, index)
        accepted = question.rule.accepts(parts.chances[index, 0])
        if math.isnan(point):
            text = f"The claim {question.claim} is accepted at {'every' if accepted else 'no'} vague weight."
            if question.rule.in_doubt(parts.chances[index], parts.errors[index]).any():
                text += " Near a weight of 0 or 1, though, it is within Monte Carlo error of the threshold."
        else:
            shown = numbers.probability(point, mcse)
            if shown.startswith(("above", "below")):
                shown = f"a point {shown}"
            side = "under" if accepted else "over"
            text = f"The claim {question.claim} is accepted if the vague part's prior weight is {side} {shown}."
        sentences.append(text)
    return sentences


def vague_part(record: Record) -> list[str]:
    """Say what the vague part is."""
    if (parts := robust_parts(record)) is None:
        return []
    share, lines = parts.weighing.prior_weight, parts.priors
    listed = "; ".join(lines) if len(lines) <= _MOST_PRIORS_NAMED else "the priors that the appendix lists"
    default = "" if record.settings["robust"].get("vague") else ", which is the default and worth one patient or event"
    return [
        f"The prior was made robust: it gave a weight of {1 - share:g} to the prior from history, and of {share:g} to "
        f"a vague part{default}.",
        f"The vague part had {listed}.",
        "It borrowed nothing, and any other parameter had its initial prior in both parts.",
        "The posterior was the mixture of the two parts' posteriors, weighted by their marginal likelihoods.",
    ]


def priors(record: Record) -> tuple[str, ...]:
    """Return a line for each prior in which the vague part differs from the initial prior."""
    return parts.priors if (parts := robust_parts(record)) else ()


def left_out(record: Record, subject: str) -> str:
    """Return a sentence, after a space, which says that something is of the prior from history alone."""
    return f" {subject} leaves out the robust prior's vague part." if robust_parts(record) else ""

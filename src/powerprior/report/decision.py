"""The decision of a study's rule at one look, in sentences. Each function returns nothing for a study without one."""

import math

import numpy as np

from powerprior.analysis.alternatives import FULL, NONE, STATED, ways
from powerprior.analysis.decision import Decided, decided
from powerprior.analysis.record import Record
from powerprior.decisions.procedure import Decision
from powerprior.decisions.rule import Rule
from powerprior.report import numbers
from powerprior.report.procedure import rule_sentences, threshold_text
from powerprior.study.look import Look

_AT_AN_INTERIM = {
    Decision.SUCCESS: "stop for success",
    Decision.FUTILITY: "stop for futility",
    Decision.CONTINUE: "continue the trial",
}
_AT_THE_END = {
    Decision.SUCCESS: "success",
    Decision.FUTILITY: "futility (no-go)",
    Decision.NEITHER: "neither success nor futility",
}


def in_words(look: Look, decision: Decision) -> str:
    if look.is_interim:
        return f"to {_AT_AN_INTERIM[decision]}"
    has_futility = any(look.conditions[len(look.procedure.success) :])
    return "no success" if decision is Decision.NEITHER and not has_futility else _AT_THE_END[decision]


def lines(record: Record) -> list[str]:
    """Return the decision as the terminal prints it."""
    if decided(record) is None:
        return []
    return [headline(record), *(f"  {line}" for line in conditions(record)), *context(record)]


def headline(record: Record) -> str:
    if (found := decided(record)) is None:
        return ""
    look, looks = found.look, len(found.look.procedure.looks)
    decision = f"decision is {in_words(look, found.decision)}."
    if looks == 1:
        return f"The {decision}"
    return f"{'Interim' if look.is_interim else 'Final'} analysis, look {look.index + 1} of {looks}: the {decision}"


def conditions(record: Record) -> list[str]:
    """Set each condition's probability against this look's threshold, and then give the predictive chance."""
    if (found := decided(record)) is None:
        return []
    procedure, index, lines = found.look.procedure, found.look.index, []
    claims = len(procedure.success)
    for name, positions in (("Success", found.positions[:claims]), ("Futility", found.positions[claims:])):
        is_predicted = name == "Futility" and procedure.predictive is not None
        if (positions < 0).any() or (is_predicted and not procedure.needs_predictive(index)):
            if found.look.is_interim:
                lines.append(f"The trial cannot stop for {name.lower()} at this look.")
            continue
        for position in positions:
            question, (chance, mcse) = record.questions[position], found.found[position]
            lines.append(
                f"{name} needs a probability of at least {threshold_text(question.threshold)} for {question.claim}. "
                f"It is {numbers.probability(chance, mcse, question.threshold)}, "
                f"so this is {'met' if question.rule.accepts(chance) else 'not met'}."
            )
    return [*lines, *_predictive(found)]


def _predictive(found: Decided) -> list[str]:
    look, prediction = found.look, found.prediction
    if math.isnan(prediction.chance):
        return [prediction.text] if prediction.text else []
    least = look.procedure.predictive[look.index] if look.procedure.predictive else None
    chance = numbers.probability(prediction.chance, prediction.mcse, least)
    if least is None or None in look.conditions[len(look.procedure.success) :]:
        return [f"If the trial runs to its last look, the predictive chance of success there is {chance}."]
    return [
        f"Futility needs a predictive chance of success at the last look under {threshold_text(least)}. It is "
        f"{chance}, so this is {'not met' if Rule(least).accepts(prediction.chance) else 'met'}."
    ]


def context(record: Record) -> list[str]:
    """Say where the trial stands, and how the rest of the report is to be read."""
    if (found := decided(record)) is None:
        return []
    look, decision, sentences = found.look, found.decision, []
    if found.rules_overlap:
        sentences.append("The rules for success and for futility both hold, and success wins.")
    if look.procedure.last:
        sentences.append(f"The data have {_amount(look)}.")
    if not look.is_interim:
        return sentences
    if decision is Decision.CONTINUE:
        sentences.append("Nothing here is the trial's final result.")
    else:
        sentences.append("The estimates are not adjusted for stopping early, which tends to make them too extreme.")
    if decision is Decision.FUTILITY and not look.procedure.binding:
        sentences.append("The rule for futility is not binding, so going on would not raise the stated type I error.")
    sentences.append("Wherever a claim is called accepted or not below, that is under this look's threshold.")
    if record.settings.get("questions"):
        sentences.append("The study's `questions` are judged only at the last look.")
    return sentences


def _amount(look: Look) -> str:
    found, unit = numbers.count(look.found), numbers.units(look.unit)
    if math.isnan(look.planned):
        return f"{found} {unit}. Their share of the trial is not known, since the study has no single final size"
    text = f"{found} of the planned {numbers.count(look.planned)} {unit} ({100 * look.share:.3g}%)"
    return text + f", and this look was planned at {100 * look.procedure.looks[look.index]:.3g}%" * look.is_interim


def other_look(record: Record) -> list[str]:
    """Say if the data's size is nearer to that of another look."""
    if (found := decided(record)) is None or found.look.nearest == found.look.index:
        return []
    look = found.look
    text = (
        f"The data have {100 * look.share:.3g}% of the planned {look.unit}, which fits look {look.nearest + 1} better "
        f"than look {look.index + 1}, whose thresholds were applied. Check `look`."
    )
    return [text if look.is_interim else f"{text} If the trial is still running, this is not its final result."]


def close_call(record: Record) -> list[str]:
    if (found := decided(record)) is None or not found.rivals:
        return []
    others = " or ".join(in_words(found.look, each) for each in found.rivals)
    return [
        "The decision is in doubt: a probability is within Monte Carlo error of its threshold, and that could not be "
        f"settled. With another seed, the decision may be {others}."
    ]


def other_borrowing(record: Record) -> list[str]:
    """Say what the rule would decide without borrowing and under each alternative, where that may be otherwise."""
    if (found := decided(record)) is None:
        return []
    along = record.fixed.sensitivity
    others = {f"Under '{name}'": chances for name, _, chances in ways(record) if name not in (STATED, NONE, FULL)}
    if record.borrowing.lending_sets():
        others = {"Without borrowing": np.column_stack([along.probabilities[0], along.probability_mcse[0]])} | others
    sentences = []
    for name, chances in others.items():
        decision = found.under(chances)
        if decision is None and found.decision is Decision.SUCCESS:
            sentences.append(f"{name}, the rule for success would not be met.")
        elif decision is None and name != "Without borrowing":
            sentences.append(f"{name}, success is not met either, and the predictive chance was not worked out.")
        elif decision not in (None, found.decision):
            sentences.append(f"{name}, the decision would be {in_words(found.look, decision)}.")
    return sentences


def methods(record: Record) -> list[str]:
    """State the whole rule, which look this was, and how any predictive chance was worked out."""
    if (found := decided(record)) is None:
        return []
    look = found.look
    sentences = rule_sentences(look.procedure, look.unit)
    if look.procedure.last:
        sentences.append(
            f"This was look {look.index + 1}, {'an interim' if look.is_interim else 'the final'} analysis."
        )
    if look.shares:
        shares = numbers.listed([f"{100 * share:.3g}%" for share in look.shares], most=10)
        later = " Those of later looks assume that these fall as planned." * look.is_interim
        sentences.append(f"The thresholds above are for the shares reached so far, {shares}.{later}")
    return sentences if math.isnan(found.prediction.chance) else [*sentences, found.prediction.text]

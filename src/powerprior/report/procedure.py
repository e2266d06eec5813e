"""A decision rule in words and as a table, for the reports of designs and of analyses."""

import pandas as pd

from powerprior.decisions.procedure import Criterion, Procedure, Thresholds
from powerprior.decisions.spending import FUNCTIONS
from powerprior.report import numbers


def threshold_text(threshold: float | None) -> str:
    return "no stop" if threshold is None else f"{threshold:.6g}"


def rule_sentences(procedure: Procedure, unit: str) -> list[str]:
    """State the whole rule. `unit` is what the looks are shares of: patients, events or information."""
    sentences, interim = [], procedure.last > 0
    if interim:
        shares = numbers.listed([f"{100 * share:.3g}%" for share in procedure.looks])
        sentences.append(
            f"The data are analysed at {len(procedure.looks)} looks, after {shares} of the planned {unit}."
        )
    success = " and ".join(map(_condition, procedure.success))
    sentences.append(
        f"The trial {'stops with success at the first look at which' if interim else 'succeeds if'} {success}."
    )
    futility = list(map(_condition, procedure.futility))
    if procedure.predictive:
        futility.append(
            "the predictive chance of success at the last look, under the analysis prior and without regard to the "
            f"looks in between, is under {_by_look(procedure.predictive)}"
        )
    if futility:
        sentences.append(
            f"Otherwise it {'stops for futility' if interim else 'is a no-go'} if {' and '.join(futility)}."
        )
    if futility and interim:
        binding = (
            "binding, so the type I error counts on"
            if procedure.binding
            else "not binding, so the type I error ignores"
        )
        sentences.append(f"The rule for futility is {binding} it.")
    for each in procedure.criteria:
        if each.spending:
            sentences.append(
                f"The thresholds of {each.question.claim} are those of Lan and DeMets's "
                f"{FUNCTIONS[each.spending.function]} spending function with a one-sided error of "
                f"{each.spending.error:g}, and follow the {unit} really reached. That is the type I error only "
                "without borrowing and under a flat prior."
            )
    return sentences


def _condition(criterion: Criterion) -> str:
    return f"the posterior probability of {criterion.question.claim} is at least {_by_look(criterion.thresholds)}"


def _by_look(thresholds: Thresholds) -> str:
    if len(set(thresholds)) == 1:
        return threshold_text(thresholds[0])
    return numbers.listed([f"{threshold_text(each)} at look {n}" for n, each in enumerate(thresholds, 1) if each])


def rule_table(procedure: Procedure) -> pd.DataFrame:
    """Give each condition's threshold at each look."""
    rows = [
        [decision, f"P({each.question.claim}) at least", *map(threshold_text, each.thresholds)]
        for decision, criteria in (("Success", procedure.success), ("Futility", procedure.futility))
        for each in criteria
    ]
    if procedure.predictive:
        rows.append(["Futility", "Predictive chance under", *map(threshold_text, procedure.predictive)])
    looks = [f"Look {number} ({100 * share:.3g}%)" for number, share in enumerate(procedure.looks, 1)]
    return pd.DataFrame(rows, columns=["Decision", "Condition", *looks])

"""The names of the data and of the results in a reader's words. Without labels, each comes back as it is."""

import re

from powerprior.analysis import scales
from powerprior.analysis.groups import with_role
from powerprior.analysis.record import Record
from powerprior.data.formula.terms import columns_of, parse_formula
from powerprior.data.tables.cells import fold
from powerprior.study.labels import Labels
from powerprior.study.outcome import transformed_outcome

# In a coefficient's name: a level or a quoted text, which are left alone, or a column, which is no function's name.
_PART = re.compile(
    r"""\[[^\]]*\]|"[^"]*"|'[^']*'|(?:as\.)?factor\((?P<factor>[\w.]+)\)|`(?P<quoted>[^`]+)`|(?P<plain>[\w.]+)(?![\w.(])"""
)
_MEASURED = ("real", "positive", "estimate")


def term(labels: Labels, name: str) -> str:
    """Put the columns' labels into the name of a column or a coefficient, such as `log(AGE):SEX[T.M]`."""

    def labelled(part: re.Match[str]) -> str:
        return labels.columns.get(fold(part[part.lastgroup]), part[0]) if part.lastgroup else part[0]

    return labels.columns.get(fold(name)) or _PART.sub(labelled, name)


def feature(labels: Labels, covariate: str, level: str) -> str:
    """Name a covariate, or one of its levels."""
    return term(labels, covariate) + (f" = {level}" if level else "")


def group(labels: Labels, text: str) -> str:
    """Label a group of patients, such as `0 (control)`, `trt = 1` or `0 (control), up to time 12`."""
    found = re.fullmatch(r"(.*?)(, (?:up to|after) time \S+)?", text, re.DOTALL)
    assert found
    name, when = found[1], times(labels, found[2] or "")
    for role, label in labels.arms.items():
        if name == with_role(labels.values.get(role, role), role):
            return with_role(label, role) + when
    column, equals, value = name.partition(" = ")
    return (term(labels, column) + equals + value if equals else name) + when


def times(labels: Labels, text: str) -> str:
    """Give the unit to each time in a text about survival, so that `at time 24` becomes `at 24 months`."""
    if not labels.unit:
        return text
    return re.sub(r"\btime (\d(?:[\d.,e+-]*\d)?)", lambda found: f"{found[1]} {labels.unit}", text)


def with_unit(labels: Labels, heading: str) -> str:
    return f"{heading} ({labels.unit})" if labels.unit else heading


def is_in_the_unit(record: Record) -> bool:
    """Tell whether the outcome's means and differences are in its unit, which those of its log are not."""
    return scales.outcome_kind(record) in _MEASURED and not transformed_outcome(record.settings, record.problem)


def scale(record: Record, each: scales.Quantity) -> str:
    """Name a quantity's scale with its unit, as in `mean difference in mmHg`."""
    labels = record.labels
    if labels.unit and each.scale and not each.is_ratio and is_in_the_unit(record):
        return f"{each.scale} in {labels.unit}"
    return times(labels, each.scale)


def comparison(record: Record, coefficient: str, text: str) -> str:
    """Label what a coefficient compares, such as `1 against 0, at SEX = F`."""
    labels, (compared, at, where) = record.labels, text.partition(", at ")
    arms = {value: labels.arms.get(role, value) for role, value in labels.values.items()}
    column = (
        re.escape(record.settings["arms"]["column"].strip("` ")) if labels.arms and "arms" in record.settings else ""
    )

    def arm(value: str, *, as_number: bool) -> str:
        # A column of arms stays a number only if the control is 0 and the treated arm is 1.
        return arms.get(labels.values[("control", "treated")[int(value)]] if as_number else value, value)

    def is_arm(name: str) -> bool:
        return bool(column and re.fullmatch(rf"(`?{column}`?|(as\.)?factor\({column}\))(\[T\..*\])?", name, re.I))

    if is_arm(coefficient):
        as_number = "[T." not in coefficient and compared == "1 against 0"
        compared = " against ".join(arm(value, as_number=as_number) for value in compared.split(" against "))
    conditions = []
    for name, equals, value in (part.partition(" = ") for part in where.split(" and ")):
        value = arm(value, as_number=value == "0" and value not in arms) if is_arm(name) else value
        conditions.append(term(labels, name) + equals + value if equals else name)
    return compared + at + " and ".join(conditions)


def key(labels: Labels, formula: str | None, response: str | None) -> list[str]:
    """Return sentences for the methods, which say what the endpoint is and what the formula's names stand for."""
    sentences = [f"Endpoint: {labels.endpoint.rstrip('.')}."] if labels.endpoint else []
    if labels.unit:
        subject = {"survival": "Time", "count": "Exposure"}.get(response or "", "The endpoint")
        sentences.append(f"{subject} is measured in {labels.unit.rstrip('.')}.")
    names = columns_of(parse_formula(formula).parts) if formula else []
    meanings = [f"{name} is {label}" for name in names if (label := labels.columns.get(fold(name)))]
    return sentences + ([f"In the formula, {'; '.join(meanings).rstrip('.')}."] if meanings else [])

"""The reported quantities on the scales that people quote, and which of them is the trial's result."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from powerprior import models
from powerprior.analysis.record import Record
from powerprior.base.arrays import Array
from powerprior.decisions.contrasts import CONTRASTS, is_given_covariates, is_ratio
from powerprior.inference.summary import STATISTICS, Summary
from powerprior.study.outcome import GEOMETRIC_RATIO, transformed_outcome

_QUANTILES = [STATISTICS.index(name) for name in ("median", "lower", "upper")]
_MEASURES = {"binomial": "risk", "count": "rate"}
_AT_A_TIME = re.compile(r"(survival|rmst)_(control|treated|difference)_(.+)")
_ONE_SAMPLE = {"theta": "proportion", "lambda": "rate", "mu": "mean"}


class Interval(NamedTuple):
    median: float
    lower: float
    upper: float


@dataclass(frozen=True)
class Quantity:
    """A parameter or an effect, with the scale on which it is quoted."""

    name: str
    """Its name in the summary."""
    scale: str = ""
    """The scale in words, such as `odds ratio`. It is empty if unknown."""
    null: float | None = None
    """The value that means no effect: 1 for a ratio and 0 for a difference."""
    logged: bool = False
    """Whether the summary holds the log of what is quoted."""
    log_base: float = 1.0
    """The natural log of the base of that logarithm, which is 1 for base e."""
    alias: str = ""
    """What tables and claims call it, if the summary has it on another scale under `name`."""

    @property
    def is_ratio(self) -> bool:
        return self.null == 1

    def quote(self, values: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.exp(self.log_base * values) if self.logged else values

    def estimate(self, summary: Summary) -> Interval:
        return Interval(*self.quote(summary.values[summary.names.index(self.name), _QUANTILES]).tolist())

    def errors(self, summary: Summary) -> Interval:
        errors = summary.errors[summary.names.index(self.name), _QUANTILES]
        with np.errstate(invalid="ignore"):
            return Interval(*(abs(self.log_base) * errors * self.estimate(summary) if self.logged else errors).tolist())


def outcome_kind(record: Record) -> str | None:
    return models.load(record.problem.model).response if record.problem.builtin else None


def is_estimate(record: Record) -> bool:
    """Tell whether the data are published estimates, which have no patients and no arms."""
    return outcome_kind(record) == "estimate"


def geometric_ratio(record: Record) -> Quantity | None:
    """Return the ratio of the arms' geometric means, if the outcome is a log."""
    outcome = transformed_outcome(record.settings, record.problem)
    if outcome is None or outcome.log_base is None:
        return None
    return Quantity("difference", "ratio of geometric means", 1.0, True, outcome.log_base, GEOMETRIC_RATIO)


def worth_showing(record: Record) -> list[str]:
    """Return all names but an unclaimed `ratio` of means that may cross zero or are of a transformed outcome."""
    claimed = any("ratio" in question.parameters for question in record.questions)
    idle = outcome_kind(record) == "real" or transformed_outcome(record.settings, record.problem)
    hidden = idle and not claimed and is_of_arms(record, "ratio")
    return [name for name in record.problem.names if name != "ratio" or not hidden]


def quantity(record: Record, name: str) -> Quantity:
    problem = record.problem
    if is_estimate(record):
        is_log = name == "effect" and "ratio" in problem.names
        return Quantity(name, "log ratio" if is_log else name, float(name == "ratio"))
    if scale := problem.scales.get(name):
        ratio = is_ratio(scale)
        return Quantity(name, scale, float(ratio), logged=ratio and not is_of_arms(record, name))
    if is_of_arms(record, name):
        return _of_arms(name, _MEASURES.get(outcome_kind(record) or "", "mean"))
    return Quantity(name, _ONE_SAMPLE.get(name, "") if problem.builtin and not problem.scales else "")


def is_of_arms(record: Record, name: str) -> bool:
    """Whether it is an outcome under one arm or a contrast of the two, and so no coefficient."""
    problem = record.problem
    in_program = problem.builtin and not is_estimate(record) and problem.parameters.get(name) == name
    return name in problem.effects or (in_program and name in ("control", "treated", *CONTRASTS))


def given_covariates(record: Record) -> list[str]:
    """Return the contrast of the arms that holds between two patients alike, if the model reports one."""
    return list(filter(is_given_covariates, record.problem.effects))


def _of_arms(name: str, measure: str) -> Quantity:
    if name in ("control", "treated"):
        return Quantity(name, measure)
    if name in ("difference", "ratio"):
        scale = "ratio of means" if (measure, name) == ("mean", "ratio") else f"{measure} {name}"
        return Quantity(name, scale, float(name == "ratio"))
    if is_given_covariates(name):
        return Quantity(name, name.replace("_", " "), float(is_ratio(name)))
    if found := _AT_A_TIME.fullmatch(name):
        measure, part, time = found.groups()
        scale = f"survival at time {time}" if measure == "survival" else f"restricted mean survival to time {time}"
        return Quantity(name, f"difference in {scale}", 0.0) if part == "difference" else Quantity(name, scale)
    return Quantity(name)


def quoted(record: Record) -> list[Quantity]:
    """Return the coefficients, or the contrasts of a model that has none, and any ratio of geometric means."""
    if is_estimate(record):
        return [quantity(record, record.problem.names[-1])]
    names = list(record.problem.scales) or [n for n in record.problem.names if n in CONTRASTS and is_of_arms(record, n)]
    return [*(quantity(record, name) for name in names), *filter(None, [geometric_ratio(record)])]


def arm_terms(record: Record) -> list[str]:
    """Return the names of the coefficients that compare arms."""
    table = record.tables.get("comparisons")
    return [] if table is None else table.loc[table["of_arm"].astype(bool), "parameter"].tolist()


def sole_arm_term(record: Record) -> str | None:
    """Return the coefficient that is the effect of treatment, unless an interaction or a third arm divides that."""
    terms = arm_terms(record)
    interactions = [name for name in record.problem.scales if ":" in name and set(name.split(":")) & set(terms)]
    return terms[0] if len(terms) == 1 and not interactions else None


def leading(record: Record) -> Quantity:
    """Return the quantity that the report leads with.

    That is the effect of treatment, as a claim has it or else on its usual scale. Failing that, it is what was asked
    about.
    """
    problem = record.problem
    claimed = [question.parameter for question in record.questions]
    contrasts = [name for name in problem.names if is_of_arms(record, name) and quantity(record, name).null is not None]
    terms = arm_terms(record)
    usual = given_covariates(record)
    if sole_arm_term(record):
        usual += terms
    usual += [name for name in ("difference",) if name in contrasts]
    asked = [name for name in claimed if name in (*contrasts, *terms)]
    if is_estimate(record):
        return quantity(record, (*claimed, problem.names[-1])[0])
    ranked = (*asked, *usual, *contrasts, *terms, *claimed, *problem.scales, *problem.names)
    # Of a logged outcome, people quote the ratio of geometric means, unless they asked about the difference itself.
    as_it_is = any(question.expression in ("difference", *terms) for question in record.questions[:1])
    if (geometric := geometric_ratio(record)) and not as_it_is:
        return geometric
    return quantity(record, ranked[0])

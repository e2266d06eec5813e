"""All that a reader must know before quoting a result, as values that the terminal, the report and Python share.

To add a finding, give it a `FindingKind`, write a function that yields it from a record, and list that in `_SOURCES`.
Its place decides where it is shown, and its weight whether the analysis may still say that all checks passed.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from powerprior import models
from powerprior.analysis import frames, scales, support
from powerprior.analysis.data_tables import imbalances
from powerprior.analysis.decision import own_questions
from powerprior.analysis.groups import ALL
from powerprior.analysis.record import Record
from powerprior.analysis.robust import robust_parts
from powerprior.decisions.rule import Rule
from powerprior.methods.interface import LEAST_TOLERANCE
from powerprior.report import alternatives, bias, decision, naming, numbers, predictive, robust, words
from powerprior.study.outcome import ratio_findings


class FindingKind(Enum):
    """What a finding is about. Each value is the clause by which the closing verdict names a doubt of this kind."""

    HIDDEN_BIAS = "the tipping point for hidden bias is in doubt"
    DEPARTURE = "the analysis departs from its plan"
    OTHER_LOOK = "the data's size fits another look"
    DATA = "the data check has findings"
    A0_ABOVE_ONE = "a0 goes above 1"
    MAP_PRIOR = "the MAP prior does not suit all of the history"
    TOO_VAGUE = "the robust prior's vague part is too wide to protect"
    ALTERNATIVE = "the result under one of the `alternatives` is in doubt"
    DISAGREEMENT = "a decision depends on the way of borrowing"
    IMBALANCE = "the history's patients differ from the current ones"
    PRIOR_ALONE = "some results rest on the initial prior alone"
    TRANSFORMED_RATIO = "a claim is about a ratio of transformed outcomes"
    CONFLICT = "the current data are surprising under the prior"
    THROUGH_BORROWING = "a decision holds only through borrowing"
    CLOSE_CALL = "a decision is within Monte Carlo error of its threshold"
    MISFIT = "the model misses a feature of the data"


class Weight(Enum):
    NOTICE = auto()
    """The reader should know it, but it is no sign that anything is wrong."""
    DOUBT = auto()
    """It speaks against the result, so the analysis does not say that all checks passed."""


class Place(Enum):
    LEAD = auto()
    """It stands first of all. It is no sign of a mistake, so it is in `Analysis.notes`, and Python does not warn."""
    TOP = auto()
    """It stands before the result. Like those on the data, it is in `Analysis.findings`, and Python warns of it."""
    DATA = auto()
    """It stands under "Check the data"."""
    DECISION = auto()
    """It stands straight after the decisions, and is as prominent."""
    FIT = auto()
    """It stands after what was borrowed."""
    NOTES = auto()
    """It stands among the notes on the data."""


@dataclass(frozen=True)
class Finding:
    kind: FindingKind
    weight: Weight
    place: Place
    text: str


def findings_of(record: Record) -> list[Finding]:
    return [finding for source in _SOURCES for finding in source(record)]


def texts(findings: list[Finding], *places: Place) -> tuple[str, ...]:
    return tuple(finding.text for finding in findings if finding.place in places)


def _hidden_bias(record: Record) -> Iterator[Finding]:
    """Lead a single-arm trial's caveats with its tipping point. Every such trial has one, so it is a notice."""
    if bias.is_single_arm(record):
        yield Finding(FindingKind.HIDDEN_BIAS, Weight.NOTICE, Place.LEAD, bias.caveat(record))
    if text := bias.failure(record):
        yield Finding(FindingKind.HIDDEN_BIAS, Weight.DOUBT, Place.TOP, text)


def _of_the_data(record: Record) -> Iterator[Finding]:
    """Yield the findings that were made before any fit."""
    of_prior, parts = record.borrowing.findings(), robust_parts(record)
    own = FindingKind.MAP_PRIOR if record.meta_analytic else FindingKind.A0_ABOVE_ONE
    for text in record.problem.findings:
        if parts and text in parts.findings:
            yield Finding(FindingKind.TOO_VAGUE, Weight.DOUBT, Place.TOP, text)
            continue
        yield Finding(own if text in of_prior else FindingKind.DATA, Weight.DOUBT, Place.DATA, text)


def _prior_alone(record: Record) -> Iterator[Finding]:
    """Report what no data determine. Hazards on which no effect or claim depends get a notice, and raise no doubt."""
    left, problem = support.left_to_the_prior(record), record.problem
    if not left:
        return
    claimed = {name for question in record.questions for name in question.parameters}
    results = [name for name in left if name in claimed or name in problem.scales or scales.is_of_arms(record, name)]
    is_piecewise = problem.builtin and models.load(problem.model).has_hazards
    hazards = [name for name in problem.parameters if is_piecewise and name not in problem.scales]
    unseen = [name for name in hazards if name in left]
    if unseen and not set(left) & set(problem.scales):
        text = (
            f"{len(unseen)} of the {len(hazards)} hazards {'rests' if len(unseen) == 1 else 'rest'} on the initial "
            f"prior alone ({numbers.listed(unseen, 6)}), since no patient whose data count for "
            f"{'it' if len(unseen) == 1 else 'them'} is followed that long."
        )
        if dependent := [name for name in results if name not in unseen]:
            text += f" So the prior, and not the data, sets a part of {numbers.listed(dependent, 6)}."
    elif (main := scales.leading(record)).name in left and main.null is not None and _no_set_has_two_arms(record):
        text = (
            "The effect is the initial prior alone: neither the current trial nor what is borrowed can determine "
            f"{numbers.listed(left, 8)}."
        )
    else:
        text = (
            f"Neither the current trial nor what is borrowed can determine {numbers.listed(left, 8)}, so what is "
            "reported there comes from the initial prior."
        )
    yield Finding(
        FindingKind.PRIOR_ALONE, *((Weight.DOUBT, Place.TOP) if results else (Weight.NOTICE, Place.NOTES)), text
    )


def _no_set_has_two_arms(record: Record) -> bool:
    table = record.tables["by_arm"]
    return table["set"].is_unique and (table["arm"] != ALL).all()


def _transformed_ratio(record: Record) -> Iterator[Finding]:
    """Report a claim on a ratio of transformed outcomes, if possible with the result of the claim probably meant."""
    geometric, borrowed = scales.geometric_ratio(record), record.borrowed
    for question in record.questions:
        for text in ratio_findings(record.settings, record.problem, [question]):
            if geometric and question.parameters == ("ratio",):
                ratios = geometric.quote(borrowed.draws[:, :, borrowed.summary.names.index(geometric.name)].ravel())
                chance = question.event(["ratio"]).holds(ratios[None]).mean()
                mcse = np.sqrt(max(chance * (1 - chance), 1 / len(ratios)) / len(ratios))
                text += f" Its probability would then be {numbers.probability(chance, mcse, question.threshold)}."
            yield Finding(FindingKind.TRANSFORMED_RATIO, Weight.DOUBT, Place.TOP, text)


def _imbalance(record: Record) -> Iterator[Finding]:
    """Report covariates that are far out of balance. A user's program is not judged, as its columns may be outcomes."""
    if not record.problem.builtin or "baseline_summary" not in record.tables:
        return
    lending = [record.problem.sources[index] for index in record.borrowing.lending_sets()]
    has_arms = (record.tables["by_arm"]["arm"] != ALL).any()
    table = imbalances(record.tables["baseline_summary"], lending, arms_known=has_arms)
    if not len(table):
        return
    named = [
        f"{naming.feature(record.labels, row.covariate, row.level)} in {row.data} "
        f"({_size(row.standardised_difference)})"
        for row in table.itertuples()
    ]
    text = (
        f"The history's patients differ much from the current trial's, by the standardised difference of "
        f"{numbers.listed(named, 4)}. Borrowing then relies on the model to adjust for that."
    )
    yield Finding(FindingKind.IMBALANCE, Weight.DOUBT, Place.DATA, text)


def _size(difference: float) -> str:
    return f"{difference:+.2f}" if np.isfinite(difference) else "no overlap"


def _conflict(record: Record) -> Iterator[Finding]:
    if not predictive.in_conflict(record):
        return
    text = predictive.conflict(record) or ""
    if record.borrowing.lending_sets():
        text = " ".join([text, *robust.weight(record)])
        text = f"The current trial conflicts with what is borrowed. {text} {words.without_borrowing(record)}"
    yield Finding(FindingKind.CONFLICT, Weight.DOUBT, Place.DECISION, text)


def _through_borrowing(record: Record) -> Iterator[Finding]:
    """Report a decision that borrowing has turned. That is what borrowing is for, so it is a notice and no doubt."""
    if not record.borrowing.lending_sets():
        return
    along = record.fixed.sensitivity
    for index, row in enumerate(frames.questions(record)[: len(own_questions(record))].itertuples()):
        alone, mcse = along.probabilities[0, index], along.probability_mcse[0, index]
        if row.accepted != Rule(row.threshold).accepts(alone):
            text = (
                f"The claim {row.claim} {'is accepted' if row.accepted else 'fails'} only through borrowing: without "
                f"it, the probability is {numbers.probability(alone, mcse, row.threshold)}."
            )
            yield Finding(FindingKind.THROUGH_BORROWING, Weight.NOTICE, Place.DECISION, text)


def _of_alternatives(record: Record) -> Iterator[Finding]:
    """Report what is wrong with an alternative's analysis, and the decisions on which the alternatives differ."""
    if (table := record.tables.get("alternative_doubts")) is not None:
        for row in table.itertuples():
            lead = "A check failed, so do not rely on" if row.failed else "Take care with"
            text = f"{lead} the alternative '{row.borrowing}'. {row.text}"
            yield Finding(FindingKind.ALTERNATIVE, Weight.DOUBT, Place.TOP, text)
    for text in alternatives.disagreements(record):
        yield Finding(FindingKind.DISAGREEMENT, Weight.NOTICE, Place.DECISION, text)


def _close_calls(record: Record) -> Iterator[Finding]:
    for row in frames.questions(record)[: len(own_questions(record))].itertuples():
        if Rule(row.threshold).in_doubt(row.probability, row.mcse):
            text = (
                f"The probability of {row.claim} is within Monte Carlo error of its threshold, and that could not be "
                "settled. Another seed may give the other decision."
            )
            yield Finding(FindingKind.CLOSE_CALL, Weight.DOUBT, Place.DECISION, text + _how_to_settle(record))


def _how_to_settle(record: Record) -> str:
    if record.pooled and record.pooled.tolerance > LEAST_TOLERANCE:
        return " Running the study with a lower `tolerance`, and if need be a higher `budget`, may settle it."
    return ""


def _of_the_rule(record: Record) -> Iterator[Finding]:
    """Report a look that the data do not fit, and a decision that Monte Carlo error or other borrowing would turn."""
    for text in decision.other_look(record):
        yield Finding(FindingKind.OTHER_LOOK, Weight.DOUBT, Place.TOP, text)
    for text in decision.close_call(record):
        is_of_a_claim = any(
            Rule(row.threshold).in_doubt(row.probability, row.mcse) for row in frames.questions(record).itertuples()
        )
        yield Finding(FindingKind.CLOSE_CALL, Weight.DOUBT, Place.TOP, text + _how_to_settle(record) * is_of_a_claim)
    for text in decision.other_borrowing(record):
        yield Finding(FindingKind.DISAGREEMENT, Weight.NOTICE, Place.DECISION, text)


def _departures(record: Record) -> Iterator[Finding]:
    if (table := record.tables.get("deviations")) is None:
        return
    for row in table.itertuples():
        text = f"The analysis departs from its plan in {row.item}: planned {row.planned}, found {row.found}."
        yield Finding(FindingKind.DEPARTURE, Weight.DOUBT, Place.TOP, text)
    if len(table):
        text = "The power and the type I error of the design may not hold for an analysis that departs from its plan."
        yield Finding(FindingKind.DEPARTURE, Weight.DOUBT, Place.TOP, text)
        return
    tolerance = record.settings["planned"]["tolerance"]
    size, slack = ("estimate's information", "") if scales.is_estimate(record) else ("size", ", give or take a patient")
    text = (
        "The analysis follows its frozen plan: the historical data, the model, the priors and the rule are as "
        f"designed, and the {size} is no more than {tolerance['under']:.0%} under or {tolerance['over']:.0%} over the "
        f"planned one{' for this look' * ('look' in record.settings)}{slack}."
    )
    yield Finding(FindingKind.DEPARTURE, Weight.NOTICE, Place.NOTES, text)


def _misfit(record: Record) -> Iterator[Finding]:
    if len(predictive.misfits(record)):
        yield Finding(FindingKind.MISFIT, Weight.DOUBT, Place.FIT, predictive.fit_check(record)[0])


_SOURCES: tuple[Callable[[Record], Iterator[Finding]], ...] = (
    _hidden_bias,
    _departures,
    _of_the_rule,
    _prior_alone,
    _transformed_ratio,
    _of_the_data,
    _imbalance,
    _conflict,
    _through_borrowing,
    _of_alternatives,
    _close_calls,
    _misfit,
)

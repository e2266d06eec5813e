"""What a design found, in sentences."""

from typing import Any

import pandas as pd

from powerprior import models
from powerprior.engines.problem import INFORMATION
from powerprior.planning.drift import BOUNDARY
from powerprior.planning.records import Axis, DriftScale
from powerprior.planning.run import Designed
from powerprior.planning.solving import Status
from powerprior.report import numbers
from powerprior.study.design import Size

_WAYS = {"stated": "As stated", "none": "No borrowing", "full": "Full pooling"}
_HEADINGS = (*_WAYS.values(), "Truth", "Control", "Treated", "Patients", "Borrowed", "Events", "Duration", "Reached at")


def title(way: str) -> str:
    """Name a way of borrowing. An alternative is put in quotes if its name could pass for another heading."""
    return _WAYS.get(way, f"'{way}'" if way in _HEADINGS else way)


def chance(value: float, mcse: float = 0.0) -> str:
    """Write a chance to four decimals if that many are known, and else with its Monte Carlo error."""
    if mcse < 0.00005:
        return f"{value:.4f}"
    decimals = 3 if mcse >= 0.001 else 4
    return f"{value:.{decimals}f} (±{mcse:.{decimals}f})"


def size_text(designed: Designed, size: Size) -> str:
    """Describe a size in words. A target of events is given as "at most" if some trials never reach it."""
    if size.se is not None:
        return f"{size.events:,} event{'s' * (size.events != 1)}" if size.events else f"a standard error of {size.se:g}"
    if not designed.plan.outline.two_arms:
        return f"{size.treated:,} patient{'s' * (size.treated != 1)}"
    follow_up, text = designed.plan.outline.follow_up, f"{size.control:,} controls and {size.treated:,} treated"
    if not (events := size.target_events(follow_up)):
        return text
    if follow_up.end_time:
        return f"{text}, to {events:,} events or time {follow_up.end_time:g}"
    short = (rows_of(designed, "characteristics", size).reached_events < 1).any()
    return f"{text}, to {'at most ' * bool(short)}{events:,} events"


def featured(designed: Designed) -> Size:
    """Return the size that the headline and the curves of drift describe: the solved one, or else the first."""
    solved = [each.size for each in designed.solutions if each.goal == "size" and each.status != Status.NONE]
    return (solved or designed.plan.outline.sizes)[0]


def rows_of(designed: Designed, name: str, size: Size | None = None, **equal: Any) -> pd.DataFrame:
    """Return the rows of the named table that are of this size, and have the given values in the given columns."""
    table = designed.tables[name]
    wanted: dict[str, Any] = dict(equal)
    if size is not None and size.se is not None:
        wanted["se"] = size.se
    elif size is not None:
        wanted |= {"n_control": size.control, "n_treated": size.treated}
        events = size.target_events(designed.plan.outline.follow_up)
        if "end_events" in table:
            table = table[table.end_events.fillna(0) == (events or 0)]
    for column, value in wanted.items():
        table = table[table[column] == value]
    return table


def meaning(claim_true: float) -> str:
    """Say what a chance of success is called, given the chance that the claim is true."""
    if claim_true in (0, 1):
        return "power" if claim_true else "type I error"
    return "chance of success"


def numbered(designed: Designed) -> range:
    """Return the numbers of the questions, as the tables' column `question` has them."""
    return range(1, len(designed.plan.setting.questions) + 1)


def judged(designed: Designed) -> list[int]:
    """Return the numbers of what has a chance of success of its own: 0 for a decision rule, and stated questions."""
    return [*([0] if designed.plan.procedure else []), *(numbered(designed) if designed.plan.has_questions else [])]


def chances_of(designed: Designed, number: int, size: Size | None, way: str) -> pd.DataFrame:
    """Return the rows with the chances of success of a question, or of the decision rule if `number` is 0."""
    if number == 0:
        return rows_of(designed, "decisions", size, borrowing=way)
    return rows_of(designed, "characteristics", size, question=number, borrowing=way)


def main_row(designed: Designed, rows: pd.DataFrame) -> int:
    """Return the position of the truth that a size was solved under, or else of the first with a true claim."""
    solved_under = [each.truth for each in designed.solutions if each.truth]
    return int((rows.truth.isin(solved_under) if solved_under else rows.claim_true > 0.5).argmax())


def futility_aside(designed: Designed, number: int) -> str:
    """Return the clause that a chance of success needs if it is a rule's, and ignores that rule's futility."""
    rule = designed.plan.procedure
    ignored = number == 0 and rule and rule.last and rule.has_futility and not rule.binding
    return ", with futility ignored" if ignored else ""


def strictness(designed: Designed, number: int, level: float) -> str:
    """Name what was set to hold a type I error: a threshold, or what stands for one in a decision rule."""
    rule = designed.plan.procedure
    if number == 0 and rule and rule.success[0].spending:
        return f"a spent error of {1 - level:.4g}"
    return f"a {'last ' * bool(number == 0 and rule and rule.last)}threshold of {level:.12g}"


def claim(designed: Designed, number: int) -> str:
    """Name a question by its claim, and by its threshold too if another question makes the same claim."""
    if number == 0:
        return "the decision rule"
    questions = designed.plan.setting.questions
    question = questions[number - 1]
    repeated = sum(each.claim == question.claim for each in questions) > 1
    return f"{question.claim} at {question.threshold:g}" if repeated else question.claim


def fairly_unborrowed(designed: Designed, number: int, size: Size, **equal: Any) -> pd.DataFrame:
    """Return the rows of no borrowing under its calibrated threshold, if the plan's rule holds the same limit."""
    holds = any(each.held_at and each.status != Status.NONE for each in designed.solutions)
    if not holds or number != designed.plan.outline.goals.number:
        return pd.DataFrame()
    return rows_of(designed, "calibrated", size, borrowing="none", **equal).dropna(subset="threshold")


def with_endpoint(designed: Designed, sentence: str) -> str:
    endpoint = designed.plan.labels.endpoint
    return f"{endpoint}: {sentence[0].lower()}{sentence[1:]}" if endpoint else sentence


def headline(designed: Designed) -> list[str]:
    """State each claim's main chance of success and its worst type I error, at the featured size."""
    size, sentences = featured(designed), []
    for number in filter(None, judged(designed)):
        stated, none = (chances_of(designed, number, size, way) for way in ("stated", "none"))
        chosen = main_row(designed, stated)
        row, unborrowed, fair = stated.iloc[chosen], none.iloc[chosen], ""
        if len(rows := fairly_unborrowed(designed, number, size, truth=row.truth)):
            unborrowed, limit = rows.iloc[0], designed.plan.outline.goals.type_1_error
            fair = f", where a threshold of {unborrowed.threshold:.12g} holds the type I error to the same {limit:g}"
        text = (
            f"With {size_text(designed, size)}, the {meaning(row.claim_true)} for {claim(designed, number)} is "
            f"{chance(row.success, row.mcse)} under '{row.truth}', "
            f"against {chance(unborrowed.success, unborrowed.mcse)} without borrowing{fair}."
        )
        if "duration" in stated:
            unit = designed.plan.labels.unit or "the historical unit of time"
            text += (
                f" On average such a trial has {numbers.count(row.events)} events and a duration of "
                f"{row.duration:.3g} from the first entry, in {unit}."
            )
        sentences += [with_endpoint(designed, text), *worst(designed, size, number)]
    return sentences


def worst(designed: Designed, size: Size, number: int) -> list[str]:
    """State the worst type I error of a question or of the decision rule, if drift was examined."""
    stated, none = (rows_of(designed, "worst", size, question=number, borrowing=way) for way in ("stated", "none"))
    if stated.empty:
        return []
    row, unborrowed, scale = stated.iloc[0], none.iloc[0], designed.drift_scale
    over = " over all looks" if number == 0 and designed.plan.procedure and designed.plan.procedure.last else ""
    text = f"the type I error{over} reaches {chance(row.type_1_error, row.mcse)} at {row.value:.3g}"
    text += futility_aside(designed, number)
    text += "" if row.truth == BOUNDARY else f", under '{row.truth}'"
    against = f"against at most {chance(unborrowed.type_1_error, unborrowed.mcse)} without borrowing"
    if len(fair := fairly_unborrowed(designed, number, size)):
        error = chance(fair.type_1_error.iloc[0], fair.type_1_error_mcse.iloc[0])
        against = f"against at most {error} without borrowing at {strictness(designed, number, fair.threshold.iloc[0])}"
    if scale.axis is Axis.ONE_ARM:
        return [f"Where the claim is false, {text}, {against}."]
    if scale.axis is Axis.EFFECT:
        history = f" away from the history's {scale.historical:.3g}" if scale.borrows_effect else ""
        sentence = f"As the true {scale.label} moves{history}, {text}, {against}."
    else:
        sentence = (
            f"If the {scale.label} is anywhere from {row.range_from:.3g} to {row.range_to:.3g}, where the history has "
            f"{scale.historical:.3g}, {text}, {against}."
        )
    return [f"{sentence} {_what_is_borrowed(scale)}".strip()]


def _what_is_borrowed(scale: DriftScale) -> str:
    if scale.borrows_effect and not scale.borrows_control:
        return (
            "The treatment's effect is borrowed and the control outcome is not, so any excess in the type I error "
            "comes from the borrowed effect."
        )
    if scale.borrows_effect:
        return "The history has treated patients, so their outcomes move the type I error too."
    return "" if scale.borrows_control else "Neither the control outcome nor the treatment's effect is borrowed."


def influence(designed: Designed) -> list[str]:
    size, problem, sentences = featured(designed), designed.plan.setting.problem, []
    for number, question in enumerate(designed.plan.setting.questions, 1):
        row = rows_of(designed, "influence", size, question=number, borrowing="stated").iloc[0]
        rule = designed.plan.procedure
        when = " at the last look" if rule and rule.last and question in rule.final_questions else ""
        text = (
            f"Before any new data, the probability of {question.claim} is "
            f"{numbers.probability(row.prior_probability, row.prior_mcse)}, and success needs "
            f"{question.threshold:g}{when}."
        )
        if question.rule.accepts(row.prior_probability):
            text += " So the prior alone would make the claim, and the trial can only overturn it."
        sentences.append(text)
    borrowed = rows_of(designed, "characteristics", size, borrowing="stated").patients
    if borrowed.isna().any():
        return sentences
    amount = " to ".join(dict.fromkeys(numbers.count(value) for value in (borrowed.min(), borrowed.max())))
    history = f"{numbers.count(problem.sizes[:-1].sum())} historical {numbers.units(problem.unit)}"
    history += ", where an estimate with the standard error se has 1 / se\u00b2" if problem.unit == INFORMATION else ""
    trial = "a trial that runs to its end" if designed.plan.procedure else "the trial"
    return [*sentences, f"Under the stated truths {trial} borrows, on average, {amount} of {history}."]


def notes(designed: Designed) -> list[str]:
    found = list(designed.plan.notes)
    truths = designed.tables["truths"]
    estimated = truths[truths.source == "historical estimate"]
    if not estimated.empty:
        values = [
            f"{row.parameter} = {float(row.value):.3g}" for row in estimated.drop_duplicates("parameter").itertuples()
        ]
        found.append(f"Where a truth leaves them out, these take their historical estimates: {numbers.listed(values)}.")
    design = designed.plan.study.settings["design"]
    if models.load(designed.plan.setting.problem.model).summaries == "poisson" and "exposure" not in design:
        found.append("Each patient is taken to give 1 unit of exposure. State another as `exposure` in the design.")
    if (end := designed.plan.outline.follow_up.end_time) and "end" not in design:
        found.append(
            f"The design states no `end`, so trials end at {end:.4g}: accrual plus the longest historical time."
        )
    if designed.plan.outline.drift:
        for number in judged(designed):
            if rows_of(designed, "worst", question=number).empty:
                found.append(
                    f"There are no curves of drift for {claim(designed, number)}, since no treatment effect is on its "
                    "boundary."
                )
    if designed.tables["characteristics"][["bias", "width"]].abs().max(axis=None) == float("inf"):
        example = "" if designed.provenance["method"] == "quadrature" else ", such as no events among the controls,"
        found.append(
            f"An infinite bias or width means that some outcome{example} leaves a ratio "
            "without a posterior mean or an upper limit. The chance of success and the coverage are not affected."
        )
    return found


def effort(designed: Designed) -> str:
    if designed.provenance["method"] == "quadrature":
        return "The chances were found by quadrature, and no trial was simulated."
    if designed.exact:
        return "Every outcome was analysed, and no trial was simulated."
    parts = [rows_of(designed, "characteristics", question=1), designed.tables["drift"]]
    parts += [designed.tables["decisions"]] if designed.plan.procedure else []
    columns = ["trials", "more_effort", "by_stan", "doubtful", "unsettled"]
    total, more, stan, doubtful, unsettled = (int(sum(part[name].sum() for part in parts)) for name in columns)
    sentences = [f"The tables rest on {total:,} analyses of simulated trials, and none was dropped."]
    if not models.is_conjugate(designed.plan.setting.problem.model):
        sentences.append(
            f"Of these, {more:,} needed a better proposal, {stan + doubtful:,} went on to Stan, and {doubtful:,} "
            "failed a diagnostic even there."
        )
    if unsettled:
        sentences.append(f"In {unsettled:,} the decision stayed in doubt, which the errors allow for.")
    return " ".join(sentences)

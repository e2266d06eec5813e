"""A result in plain sentences, for the terminal and the report: the effect, the decisions and the borrowing."""

import math
from collections.abc import Sequence

import numpy as np

from powerprior.analysis import frames, scales
from powerprior.analysis.decision import own_questions
from powerprior.analysis.groups import ALL
from powerprior.analysis.record import Record
from powerprior.analysis.robust import robust_parts
from powerprior.analysis.scales import Quantity
from powerprior.analysis.worth import effective_size
from powerprior.base.arrays import Array
from powerprior.engines.problem import INFORMATION
from powerprior.inference.summary import Summary
from powerprior.report import meta, naming, numbers, robust, weights
from powerprior.study.outcome import transformed_outcome

# A difference of fewer Monte Carlo errors than this may have either sign.
DOUBT = 2
_MOST_SETS_NAMED = 6
_UNITS = {"patients": "historical patients", "rows": "historical rows", "exposure": "units of historical exposure"}


def sentence(text: str) -> str:
    """Give text a capital first letter, and leave the rest as it is."""
    return text[:1].upper() + text[1:]


def prior_name(record: Record) -> str:
    return "MAP prior" if record.meta_analytic else "power prior"


def arm_names(record: Record) -> tuple[str, str]:
    """Return the names of the control arm and the treated arm: their labels, or else as the data have them."""
    arms = record.settings.get("arms") or {}
    control, treated = str(arms.get("control", "control")), str(arms.get("treated", "treated"))
    if control.isdecimal():
        column = naming.term(record.labels, arms["column"])
        control, treated = f"{column} = {control}", f"{column} = {treated}"
    return record.labels.arms.get("control", control), record.labels.arms.get("treated", treated)


def comparison(record: Record, each: Quantity) -> str:
    """Say what a quantity compares, or for which arm it holds. The text is empty if that is not known."""
    table, name = record.tables.get("comparisons"), each.name
    if table is not None and name in table["parameter"].tolist():
        return naming.comparison(record, name, table.set_index("parameter").at[name, "comparison"])
    if not scales.is_of_arms(record, name):
        return ""
    control, treated = arm_names(record)
    if each.null is None:
        return control if "control" in name else treated if "treated" in name else ""
    return f"{treated} against {control}" if each.is_ratio else f"{treated} minus {control}"


def is_averaged(record: Record, name: str) -> bool:
    """Whether it is a mean over the current trial's covariates, which need not equal the effect given them."""
    adjusted = len(record.problem.scales) > len(scales.arm_terms(record))
    return adjusted and name in record.problem.effects and name not in scales.given_covariates(record)


def title(record: Record, each: Quantity) -> str:
    """Name a quantity for a reader, as in `Odds ratio for treatment (1 against 0)`."""
    compared, scale = comparison(record, each), sentence(naming.scale(record, each))
    if not each.alias and (outcome := transformed_outcome(record.settings, record.problem)):
        scale += f" {'in' if each.null == 0 else 'of'} {outcome.text}"
    if not each.scale:
        text = each.name
    elif each.name in record.problem.scales and not scales.is_of_arms(record, each.name):
        term = each.name.partition("[T.")[0] if _is_level(each.name, compared) else each.name
        text = f"{scale} for {naming.term(record.labels, term)}"
    elif compared or each.scale == each.name:
        text = scale
    else:
        text = f"{scale} ({each.name})"
    return f"{text} ({compared})" if compared else text


def _is_level(name: str, compared: str) -> bool:
    return "[T." in name and ":" not in name and " against " in compared


def effect(record: Record) -> str:
    each = scales.leading(record)
    median, lower, upper = numbers.alike(*each.estimate(record.borrowed.summary))
    averaged = ", averaged over the current trial's covariates" if is_averaged(record, each.name) else ""
    subject = title(record, each)
    if endpoint := record.labels.endpoint:
        subject = f"{endpoint}, {subject[0].lower() + subject[1:] if each.scale else subject}"
    return f"{subject}{averaged}: {median}, with a 95% credible interval from {lower} to {upper}."


def effect_in_context(record: Record) -> str:
    each = scales.leading(record)
    summaries = (record.borrowed.summary, record.fixed.unborrowed, record.fixed.fully_pooled)
    _, none, full = numbers.intervals([each.estimate(summary) for summary in summaries])
    return f"That is the posterior median. Without borrowing it is {none}, and with full pooling {full}."


def without_borrowing(record: Record) -> str:
    """State the leading effect and each claim's probability at a0 = 0."""
    each, along = scales.leading(record), record.fixed.sensitivity
    chances = [
        f"the probability of {question.claim} is {numbers.probability(chance, mcse, question.threshold)}"
        for question, chance, mcse in zip(
            record.questions, along.probabilities[0], along.probability_mcse[0], strict=True
        )
    ]
    is_named = scales.is_of_arms(record, each.name) or scales.is_estimate(record)
    subject = f"the {naming.scale(record, each)}" if each.scale and is_named else "the estimate above"
    estimate = f"{subject} is {numbers.interval(*each.estimate(record.fixed.unborrowed))}"
    return f"Without borrowing, {numbers.listed([estimate, *chances])}."


def mean_and_interval(summary: Summary, name: str) -> str:
    mean, lower, upper = (summary.get(name, statistic)[0] for statistic in ("mean", "lower", "upper"))
    middle, *ends = numbers.alike(mean, lower, upper)
    if not math.isfinite(mean):
        middle = "no mean" if math.isnan(mean) else "no finite mean"
    return f"{middle} ({', '.join(ends)})"


def moments(record: Record, names: Sequence[str]) -> list[str]:
    """Say which of these quantities have no finite mean or SD."""
    summary = record.borrowed.summary
    no_mean = [name for name in names if not math.isfinite(summary.get(name)[0])]
    no_sd = [name for name in names if not math.isfinite(summary.get(name, "sd")[0]) and name not in no_mean]
    barely = ", or one that only its farthest values decide" if record.meta_analytic else ""
    return [
        f"The posterior of {numbers.listed(lacking)} has tails so heavy that it has no finite {moment}{barely}. "
        "Medians, intervals and probabilities are not affected."
        for lacking, moment in ((no_mean, "mean or SD"), (no_sd, "SD"))
        if lacking
    ]


def decisions(record: Record) -> list[str]:
    sentences, outcome = [], transformed_outcome(record.settings, record.problem)
    for question, row in zip(own_questions(record), frames.questions(record).itertuples(), strict=False):
        about = f", on the means of {outcome.text}," if outcome and "ratio" in question.parameters else ""
        verdict, relation = ("accepted", "reaches") if row.accepted else ("not accepted", "is below")
        text = (
            f"The claim {row.claim}{about} is {verdict}: its posterior probability is "
            f"{numbers.probability(row.probability, row.mcse, row.threshold)}, which {relation} the threshold of "
            f"{row.threshold:g}."
        )
        sentences.append(text)
    return sentences


def tipping(record: Record) -> list[str]:
    """Say for each claim where its decision changes: with a robust prior's vague weight, and with a fixed a0."""
    if of_weight := robust.tipping(record):
        return [f"{first} {second}" for first, second in zip(of_weight, tipping_in_a0(record), strict=True)]
    return tipping_in_a0(record)


def tipping_in_a0(record: Record) -> list[str]:
    """Say where a fixed a0 changes each decision. A MAP prior is only set between no borrowing and full pooling."""
    if record.meta_analytic:
        return meta.without_borrowing(record)
    along, alone = record.fixed.sensitivity, ", with no vague part" if robust_parts(record) else ""
    fixed = "fixed a0" if record.problem.sets == 1 else "fixed common a0"
    sentences = []
    for k, question in enumerate(record.questions):
        margin, points = along.probabilities[:, k] - question.threshold, record.fixed.tipping_points[k]
        accepted = margin[0] >= 0
        if len(points):
            text = (
                f"Without borrowing, {question.claim} is {'accepted' if accepted else 'not accepted'}; "
                f"that changes at a {fixed} of {changes(points)}{alone}."
            )
        else:
            text = (
                f"There is no tipping point{alone and ' in a0'}: {question.claim} is accepted at "
                f"{'every' if accepted else 'no'} {fixed} from 0 to {along.a0[-1]:g}{alone}."
            )
            if (np.abs(margin) < DOUBT * along.probability_mcse[:, k]).any():
                text += " In places, though, its probability is within Monte Carlo error of the threshold."
        sentences.append(text)
    return sentences


def changes(points: Array) -> str:
    """Write the values of a0 at which a decision changes, from rows of an a0 and its Monte Carlo error."""
    texts = [
        f"{numbers.number(a0)} (MCSE {numbers.error(mcse)})" if mcse else numbers.number(a0) for a0, mcse in points
    ]
    return " and again at ".join(texts)


def headline(record: Record) -> str:
    """Say how much of the history was borrowed. Rows may be totals of any size, so no share of rows is given."""
    if record.meta_analytic:
        return meta.headline(record)
    problem = record.problem
    amount, available = frames.borrowing(record)["patients"].sum(), problem.sizes[:-1].sum()
    share, total = numbers.percent(amount / available), numbers.count(available)
    about = "about " if record.borrowed.a0.free or robust_parts(record) else ""
    if problem.unit == "rows" and (problem.sizes[:-1] == 1).any():
        return "The analysis borrowed from the history. Its rows may be totals, so no amount is given."
    if problem.unit == INFORMATION:
        error = "the standard error of its log" if "ratio" in problem.names else "its standard error"
        return (
            f"The analysis borrowed {about}{share} of the history's information ({numbers.count(amount)} of {total}), "
            f"beside the {numbers.count(problem.sizes[-1])} of the current estimate. An estimate's information is one "
            f"over the square of {error}."
        )
    if amount > available:
        text = f"counted the {total} {_UNITS[problem.unit]} as {about}{numbers.count(amount)}"
    elif problem.unit == "exposure":
        text = f"borrowed {about}{share} of the historical exposure ({numbers.count(amount)} of {total})"
    else:
        text = f"borrowed {about}{numbers.count(amount)} of {total} {_UNITS[problem.unit]}"
        if problem.unit == "patients":
            text += f" ({share})"
    text = f"The analysis {text}, beside the {numbers.count(problem.sizes[-1])} of the current trial."
    if is_weighted(record):
        text += f" These sizes count the rows' weights. {weights.history_worth(record)}".rstrip()
    if (events := historical_events(record)) is not None and events.any() and amount <= available:
        borrowed = frames.borrowing(record)["patients"].to_numpy() / problem.sizes[:-1] @ events
        text += f" In events, that is {about}{numbers.count(borrowed)} of {numbers.count(events.sum())}."
    if record.settings.get("separate"):
        text += " This holds only for the parameters that are not `separate`."
    return text


def is_weighted(record: Record) -> bool:
    return "by_arm" in record.tables and record.tables["by_arm"]["weighted_size"].notna().any()


def historical_events(record: Record) -> Array | None:
    """Return the weighted number of events in each historical set, or None if the outcome has no events."""
    table = record.tables.get("by_arm")
    if table is None or table["events"].isna().any():
        return None
    events = table["weighted_events"].fillna(table["events"])
    return events.groupby(table["set"]).sum().to_numpy()[:-1]


def _one_a0(record: Record) -> str:
    (name,), (prior,) = record.borrowed.a0.names, record.borrowed.a0.priors
    if prior.fixed is not None:
        return str(prior)
    return f"{mean_and_interval(record.borrowed.summary, name)} under a {prior} prior"


def borrowed(record: Record) -> list[str]:
    if record.meta_analytic:
        return [*meta.described(record), *robust.weight(record), *_worth(record)]
    of_a0 = _weights(record)
    if robust_parts(record):
        of_a0 = [f"Within the prior from history, {text[0].lower()}{text[1:]}" for text in of_a0]
    return [*robust.weight(record), *_worth(record), *of_a0]


def _worth(record: Record) -> list[str]:
    """State the effective sample size for the first claim's effect, or without claims for the leading one."""
    size = effective_size(record, record.questions[0] if record.questions else None)
    if np.isnan(size.value) or not record.borrowing.strength:
        return []
    amount = f"{'-' if size.value < 0 else ''}{numbers.count(abs(size.value))} {numbers.units(record.problem.unit)}"
    amount += f" (MCSE {numbers.count(size.mcse)})" if size.mcse >= 0.01 * abs(size.value) else ""
    meaning = "so borrowing widened its posterior"
    if size.value >= 0:
        meaning = "which is how much larger the trial would have to be for the same precision without borrowing"
        if scales.is_estimate(record):
            meaning = "which is how much more the current estimate would need for the same precision without borrowing"
    return [f"For {size.of}, the effective sample size of the history is {amount}, {meaning}."]


def _weights(record: Record) -> list[str]:
    problem = record.problem
    if problem.sets > 1 and len(record.borrowed.a0.priors) == 1:
        return [f"The {problem.sets} historical sets share one weight a0, which is {_one_a0(record)}."]
    if problem.sets > _MOST_SETS_NAMED:
        return [f"Each of the {problem.sets} historical sets has a weight of its own."]
    if problem.sets == 1:
        return [f"The weight a0 of {problem.sources[0]} is {_one_a0(record)}."]
    each = [f"{numbers.number(row.a0, 2)} for {row.data}" for row in frames.borrowing(record).itertuples()]
    measure = "posterior mean" if record.borrowed.a0.free else "fixed value"
    return [f"The {measure} of the weight a0 is {numbers.listed(each, _MOST_SETS_NAMED)}."]


def group(label: str) -> str:
    """Name an arm of the current trial for use within a sentence."""
    if label == ALL:
        return "the current trial"
    return f"the current trial's group {label}" if " = " in label else f"the current {role(label)} arm"


def role(label: str) -> str:
    """Return the role in an arm's label, such as `control` for `Placebo (control)`, or else the label itself."""
    return next((name for name in ("control", "treated") if label.endswith(f"({name})")), label)

"""The methods paragraph of a design, for a protocol."""

import math
from collections.abc import Sequence

from powerprior import models
from powerprior.borrowing.interface import Borrowing
from powerprior.borrowing.meta.prior import MetaAnalytic
from powerprior.borrowing.power.prior import PowerPrior
from powerprior.borrowing.robust.prior import Robust
from powerprior.decisions.claims import Question
from powerprior.planning.drift import drift_trials
from powerprior.planning.run import Designed
from powerprior.report import meta_methods, naming, numbers, weights
from powerprior.report.design import looks
from powerprior.report.procedure import rule_sentences
from powerprior.study.design import as_list
from powerprior.study.labels import ROLES
from powerprior.trials.patients import FollowUp

_EXACT = {
    "enumeration": "The operating characteristics were computed by analysing every possible outcome, apart from those "
    "whose total probability is negligible, and weighting each by its probability.",
    "quadrature": "The operating characteristics were computed by quadrature over the normal distribution of what the "
    "trial may observe.",
}


def methods(designed: Designed) -> list[str]:
    return [" ".join(_analysis(designed)), " ".join(_calculation(designed))]


def _analysis(designed: Designed) -> list[str]:
    settings, setting = designed.plan.study.settings, designed.plan.setting
    problem, formula = setting.problem, designed.provenance["study"].get("formula")
    model = models.load(problem.model).title + (f" ({formula})" if formula else "")
    sets = "one historical data set" if problem.sets == 1 else f"{problem.sets} historical data sets"
    history = f"{sets} ({numbers.count(problem.sizes[:-1].sum())} {numbers.units(problem.unit)})"
    initial = f"The initial priors are {'; '.join(problem.priors)}."
    informative = setting.borrowing.informative if isinstance(setting.borrowing, Robust) else setting.borrowing
    if isinstance(informative, MetaAnalytic):
        history, initial = meta_methods.amount(informative), meta_methods.initial_priors(informative)
    sentences = [
        f"The trial will be analysed with a Bayesian {model}, borrowing from {history} "
        f"through {_borrowing(setting.borrowing)}",
        initial,
    ]
    labels = designed.plan.labels
    sentences[1:1] = naming.key(labels, formula, models.load(problem.model).response)
    if labels.arms:
        control, treated = (labels.arms.get(role) or labels.values.get(role, role) for role in ROLES)
        sentences.insert(1, f"The treated arm ({treated}) is compared with the control arm ({control}).")
    elif "arms" in settings and (arms := setting.encoded.arms):
        sentences.insert(1, f"It compares {arms.column} = {arms.treated} with the control, {arms.control}.")
    if "sigma" in settings:
        sentences.insert(1, f"The outcome's standard deviation is taken as known, at {settings['sigma']:g}.")
    if settings.get("scale") == "ratio":
        sentences.insert(1, "The estimates are ratios, and the parameter effect is the log of the ratio.")
    if separate := settings.get("separate"):
        names = as_list(separate)
        sentences.append(f"Each historical set has its own {numbers.listed(names)}, and only the rest is borrowed.")
    sentences += weights.planned(setting.encoded)
    if procedure := designed.plan.procedure:
        sentences += rule_sentences(procedure, looks.unit(designed))
    return [*sentences, *_rules(setting.questions if designed.plan.has_questions else ())]


def _borrowing(borrowing: Borrowing) -> str:
    """Name a way of borrowing, end that sentence, and go on to describe it."""
    if isinstance(borrowing, Robust):
        vague = "; ".join(borrowing.vague.priors)
        return (
            f"{_borrowing(borrowing.informative)} To make it robust, that prior is mixed with a vague one ({vague}), "
            f"whose prior weight is {borrowing.vague_weight:g}."
        )
    if isinstance(borrowing, MetaAnalytic):
        return meta_methods.described(borrowing)
    assert isinstance(borrowing, PowerPrior)
    a0 = borrowing.a0
    priors = list(dict.fromkeys(str(p) if p.fixed is not None else f"distributed as {p} a priori" for p in a0.priors))
    if len(a0.priors) == 1:
        power = f"a power a0{', common to all sets,' if a0.sets > 1 else ''} that is {priors[0]}"
    elif len(priors) == 1:
        power = f"a power a0 for each set, each {priors[0]}"
    else:
        power = f"a power a0 for each set (in order: {'; '.join(map(str, a0.priors))})"
    return f"the normalised power prior. The historical likelihood is raised to {power}."


def _rules(questions: Sequence[Question]) -> list[str]:
    rules = [
        f"The claim {question.claim} is accepted if its posterior probability is at least {question.threshold:g}."
        for question in questions
    ]
    if len(rules) > 1:
        rules.append(
            "Each claim is judged alone, with no adjustment for the others. So "
            "each chance of success is that of one claim, and not the chance that all of them or any of them succeed."
        )
    return rules


def _calculation(designed: Designed) -> list[str]:
    outline, design = designed.plan.outline, designed.plan.study.settings["design"]
    if designed.exact:
        sentences = [_EXACT[designed.provenance["method"]]]
        if not all(truth.is_point for truth in outline.truths):
            sentences.append("Truths that are distributions were averaged over by quasi-Monte Carlo.")
    else:
        sentences = [
            f"The operating characteristics come from {outline.trials:,} simulated trials for each size and truth."
        ]
        if len(designed.tables["worst"]):
            sentences.append(
                f"Each point of drift has {drift_trials(outline):,} trials. The worst type I error was searched for "
                "among and between the points, and then measured on fresh trials."
            )
        if "arms" in designed.plan.study.settings and len(designed.plan.setting.encoded.columns) > 2:
            pool = "the stated file" if "covariates" in design else "the historical patients"
            sentences.append(f"Covariates were drawn with replacement from {pool}.")
        if models.is_conjugate(designed.plan.setting.problem.model):
            sentences.append("Each trial's posterior has a closed form at each value of a0.")
        else:
            sentences.append("Each trial's posterior was found by importance sampling, with Stan as the last resort.")
    if outline.sizes[0].se is None:
        sentences += _follow_up(outline.follow_up, any(size.events for size in outline.sizes), design)
    elif outline.sizes[0].events:
        sentences.append("The log hazard ratio's standard error was taken as 2 / sqrt(events), as with equal arms.")
    if designed.plan.procedure and designed.plan.procedure.last and not designed.exact:
        sentences.append(
            "Each trial was simulated once, and analysed as it stood at each look: "
            + (
                "on the date of that look's event, with those not yet enrolled left out and follow-up cut there."
                if looks.unit(designed) == "events"
                else "with the first patients of each arm, whose outcomes are taken as known at once."
            )
        )
    versions = designed.provenance["versions"]
    return [
        *sentences,
        "The same outcomes were analysed without borrowing and with full pooling."
        if "map" in designed.plan.study.settings
        else "The same outcomes were analysed without borrowing (a0 = 0) and with full pooling (a0 = 1).",
        *(
            f"The alternative '{name}' borrows through {_borrowing(each)}"
            for name, each in designed.plan.setting.alternatives.items()
        ),
        f"The software was powerprior {versions['powerprior']}, with seed {designed.plan.setting.seed}.",
    ]


def _follow_up(follow_up: FollowUp, by_size: bool, design: dict[str, dict[str, float]]) -> list[str]:
    if follow_up.exposure:
        return [f"Each patient is followed for {follow_up.exposure:g} units of exposure."]
    ends = [f"at time {follow_up.end_time:g}"] if follow_up.end_time else []
    if by_size or follow_up.end_events:
        ends.append("at its stated number of events" if by_size else f"at {follow_up.end_events:,} events")
    if not ends:
        return []
    entry = f"enter evenly over a time of {follow_up.accrual:g}" if follow_up.accrual else "all enter at once"
    dropout = "none drop out"
    if follow_up.dropout:
        by = design["dropout"]["by"]
        dropout = f"drop out at a constant rate ({-math.expm1(-follow_up.dropout * by):.1%} by time {by:g})"
    first = ", whichever comes first" if len(ends) > 1 else ""
    return [f"Patients {entry} and {dropout}, and the trial ends {' or '.join(ends)}{first}."]

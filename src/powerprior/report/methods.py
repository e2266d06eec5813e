"""The methods of an analysis, as paragraphs for a clinical study report."""

from powerprior import models
from powerprior.analysis import scales
from powerprior.analysis.decision import own_questions
from powerprior.analysis.groups import ALL
from powerprior.analysis.record import Record
from powerprior.report import alternatives, bias, decision, meta_methods, naming, numbers, robust, weights, words

_ROUTES = {
    "exact": "The normalising constant and the posterior given a0 were computed in closed form",
    "pooled": "The normalising constant and the posterior were estimated by multistate importance sampling over fits "
    "at fixed values of a0",
    "paper": "The normalising constant was estimated by bridge sampling on a grid of a0 and smoothed by a generalised "
    "additive model, and the posterior was sampled by Hamiltonian Monte Carlo",
}
_MAP_ROUTE = "The MAP prior and the posterior were computed by quadrature, with no approximation by a fitted mixture."
_MOST_SETS_NAMED = 5
_MOST_PRIORS_NAMED = 15


def model_name(record: Record) -> str:
    if not record.problem.builtin:
        return f"model written in Stan ({record.settings['model']})"
    return models.load(record.problem.model).title


def paragraphs(record: Record) -> list[str]:
    return [" ".join(filter(None, part(record))) for part in (_data_and_model, _priors, _inference)]


def _data_and_model(record: Record) -> list[str]:
    problem, formula = record.problem, record.settings.get("formula")
    sentences = [
        f"The analysis used a Bayesian {model_name(record)}" + (f", with the formula {formula}." if formula else ".")
    ]
    sentences += naming.key(record.labels, formula, scales.outcome_kind(record))
    if "cuts" in record.tables:
        cuts = numbers.listed([f"{cut:.4g}" for cut in record.tables["cuts"]["time"]], most=30)
        sentences.append(f"The baseline hazard was constant between cuts at the times {cuts}.")
    if "arms" in record.settings or record.labels.arms:
        control, treated = words.arm_names(record)
        sentences.append(f"The treated arm ({treated}) was compared with the control arm ({control}).")
    if "sigma" in record.settings:
        sentences.append(f"The outcome's standard deviation was taken as known, at {record.settings['sigma']:g}.")
    if scales.is_estimate(record) and "ratio" in problem.names:
        sentences.append("The estimates were ratios, and were analysed as logs.")
    sentences.append(f"The current trial had {_contents(record, problem.sets)}.")
    if problem.sets > _MOST_SETS_NAMED:
        history = f"{problem.sets} sets with {_amount(problem.sizes[:-1].sum(), problem.unit)} in all"
        history = f"{problem.sets} estimates" if scales.is_estimate(record) else history
    else:
        history = "; ".join(f"{problem.sources[h]}, with {_contents(record, h)}" for h in range(problem.sets))
    sentences.append(f"The historical data were {history}.")
    if words.is_weighted(record):
        sentences.append("Each row's log-likelihood was multiplied by its weight, and these sizes count the weights.")
    return [*sentences, *weights.methods(record)]


def _amount(size: float, unit: str) -> str:
    if unit == "exposure":
        return f"an exposure of {numbers.count(size)}"
    return _counted(size, unit.removesuffix("s"))


def _counted(size: float, noun: str) -> str:
    return f"{numbers.count(size)} {noun if size == 1 else noun + 's'}"


def _contents(record: Record, index: int) -> str:
    """Describe a set, as in `140 patients (70 in the control arm and 70 in the treated arm) and 31 events`."""
    problem, table = record.problem, record.tables.get("by_arm")
    text = _amount(problem.sizes[index], problem.unit)
    if table is None:
        return text
    own = table[table["set"] == index + 1]
    if scales.is_estimate(record):
        estimate, error = own[["estimate", "se"]].iloc[0]
        return f"an estimate of {estimate:.4g} (standard error{' of its log' * ('ratio' in problem.names)} {error:.3g})"
    sizes = own[problem.unit] if problem.unit == "exposure" else own["weighted_size"].fillna(own[problem.unit])
    if len(own) > 1 and sizes.notna().all():
        parts = [f"{numbers.count(size)} {_in_arm(record, arm)}" for arm, size in zip(own["arm"], sizes, strict=True)]
        text += f" ({numbers.listed(parts)})"
    elif len(own) == 1 and own["arm"].iloc[0] != ALL:
        text += f" (all {_in_arm(record, own['arm'].iloc[0])})"
    if own["events"].notna().all():
        text += f" and {_counted(own['weighted_events'].fillna(own['events']).sum(), 'event')}"
    return text


def _in_arm(record: Record, arm: str) -> str:
    label = naming.group(record.labels, arm)
    if words.role(label) in ("control", "treated"):
        return f"in the {words.role(label)} arm"
    return f"with {label}" if " = " in label else f"in {label}"


def _borrowing(record: Record) -> str:
    """Name the prior from history, end that sentence, and go on to describe it."""
    if record.meta_analytic:
        return meta_methods.described(record.meta_analytic, past=True)
    a0 = record.borrowed.a0
    stated = [f"was {prior}" if prior.fixed is not None else f"had a {prior} prior" for prior in a0.priors]
    if a0.sets == 1:
        powers = f"The historical likelihood was raised to a power a0, which {stated[0]}."
    elif len(stated) == 1:
        powers = f"The historical likelihoods were raised to one common power a0, which {stated[0]}."
    elif len(set(stated)) == 1:
        powers = f"Each historical likelihood was raised to a power a0 of its own, and each a0 {stated[0]}."
    else:
        each = "; ".join(f"that of {name} {text}" for name, text in zip(record.problem.sources, stated, strict=False))
        powers = f"Each historical likelihood was raised to a power a0 of its own: {each}."
    return f"a normalised power prior (Carvalho and Ibrahim, arXiv:2004.14912). {powers}"


def _priors(record: Record) -> list[str]:
    separate, meta = record.settings.get("separate"), record.meta_analytic
    separate = [separate] if isinstance(separate, str) else separate
    initial = "; ".join(prior.removesuffix(", by default") for prior in record.problem.priors)
    if len(record.problem.priors) > _MOST_PRIORS_NAMED:
        initial = "those that the appendix lists"
    return [
        f"Information was borrowed through {_borrowing(record)}",
        f"Each historical set had its own {numbers.listed(separate)}, so only the other parameters were borrowed."
        if separate
        else "",
        f"The initial priors were{':' if '~' in initial else ''} {initial}.",
        meta_methods.in_their_place(meta, past=True) if meta else "",
        vague := " ".join(robust.vague_part(record)),
        "A normal prior is given by its mean and standard deviation." if meta or "normal(" in initial + vague else "",
        "A gamma prior is given by its shape and rate." if " gamma(" in initial + vague else "",
    ]


def _inference(record: Record) -> list[str]:
    provenance, free = record.provenance, len(record.borrowed.a0.free)
    rules = [
        f"The claim {question.claim} was accepted if its posterior probability was at least {question.threshold:g}."
        for question in own_questions(record)
    ]
    rules += decision.methods(record)
    if record.method == "paper" or not free:
        integral = ""
    else:
        integral = f", and a0 was integrated out by {'quadrature' if free == 1 else 'quasi-Monte Carlo'}"
    end = record.fixed.sensitivity.a0[-1]
    repeated = f"at fixed values of a0 from 0 to {end:g}" + ", without the vague part" * ("robust" in record.settings)
    route = f"{_ROUTES[record.method]}{integral}."
    if record.meta_analytic:
        repeated, route = "without borrowing and with full pooling", _MAP_ROUTE
    averaged = any(words.is_averaged(record, name) for name in record.problem.effects)
    engine = f" with the engine {provenance['engine']}" if provenance.get("engine") else ""
    return [
        "Effects are given as posterior medians with central 95% credible intervals.",
        "Outcomes under each arm were averaged over the covariates of the current trial." if averaged else "",
        *rules,
        f"For sensitivity, the analysis was repeated {repeated}.",
        alternatives.methods(record),
        *bias.methods(record),
        "Conflict with the history was judged by a prior predictive probability."
        if "prior_check" in record.tables
        else "",
        route,
        f"The software was powerprior {provenance['versions']['powerprior']}{engine}.",
        f"The seed for random numbers was {provenance['seed']}.",
    ]

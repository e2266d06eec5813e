"""The sentences that state a MAP prior in the methods of an analysis or a design."""

from powerprior.borrowing.meta.prior import MetaAnalytic
from powerprior.report import numbers


def amount(prior: MetaAnalytic) -> str:
    """Say how much history lies behind the prior, as in `8 historical control arms (513 patients)`."""
    sizes = [prior.arm.likelihoods[index].size for index in prior.lending_sets()]
    kind = "control arm" if prior.two_arms else "data set"
    sets = f"one historical {kind}" if len(sizes) == 1 else f"{len(sizes)} historical {kind}s"
    return f"{sets} ({numbers.count(sum(sizes))} {numbers.units(prior.problem.unit)})"


def described(prior: MetaAnalytic, *, past: bool = False) -> str:
    """Name the prior, end that sentence, and go on to describe it."""
    varies, has, is_, are = ("varied", "had", "was", "were") if past else ("varies", "has", "is", "are")
    varying = f"control arm's {prior.scale}" if prior.two_arms else prior.scale
    text = (
        f"a meta-analytic-predictive (MAP) prior. The {varying} {varies} between studies, the new trial among them, by "
        f"a normal distribution. Its mean {has} the prior {prior.mean.text()}, and its standard deviation, the "
        f"heterogeneity, {has} the prior {prior.heterogeneity}."
    )
    if prior.has_unknown_variance:
        text += f" Each study {has} its own variance, under the initial prior, so the variance {is_} not borrowed."
    return text + (f" Historical treated arms {are} left out." if prior.arm.treated_sets else "")


def initial_priors(prior: MetaAnalytic) -> str:
    """State the initial priors, and where the MAP prior stands in for them."""
    return f"The initial priors are {'; '.join(prior.problem.priors)}. {in_their_place(prior)}"


def in_their_place(prior: MetaAnalytic, *, past: bool = False) -> str:
    return (
        f"For {prior.problem.names[0]} the MAP prior {'took' if past else 'takes'} their place, except in the "
        "comparisons without borrowing and with full pooling."
    )

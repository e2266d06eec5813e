"""The study key `map`, which states a meta-analytic-predictive prior."""

from collections.abc import Mapping
from typing import Any

from powerprior import models
from powerprior.borrowing.meta.arm import borrowed_arm
from powerprior.borrowing.meta.heterogeneity import FAMILIES, Heterogeneity
from powerprior.borrowing.meta.prior import MetaAnalytic
from powerprior.engines.problem import Problem
from powerprior.errors import InputError
from powerprior.models.priors import parse_distribution

_INSTEAD = "Borrow with `a0`, which `robust` can go with"


def meta_analytic_of(settings: Mapping[str, Any], problem: Problem) -> MetaAnalytic:
    """Return the study's MAP prior. Raises InputError if its model or its other keys rule one out."""
    if "a0" in settings or settings.get("shared_a0"):
        raise InputError(
            f"map: it stands in place of `{'a0' if 'a0' in settings else 'shared_a0'}`, so keep one of the two. To "
            "compare a MAP prior with a power prior, list either under `alternatives`."
        )
    if not problem.builtin:
        raise InputError(f"map: a Stan program of your own does not say what varies between studies. {_INSTEAD}.")
    family = models.closed_form(problem)
    if family is None or models.load(problem.model).has_covariates:
        raise InputError(
            f"map: a MAP prior is for one number that varies between studies, and `{problem.model}` has several "
            f"parameters. {_INSTEAD}. Or leave out the covariates, with `bernoulli`, `poisson` or `gaussian`, or give "
            "each study's adjusted effect to `model: estimate`."
        )
    heterogeneity = parse_distribution(settings["map"]["heterogeneity"], FAMILIES, "map: heterogeneity")
    mean = parse_distribution(settings["map"]["mean"], ("normal",), "map: mean")
    arm = borrowed_arm(problem, family)
    prior = MetaAnalytic(Heterogeneity(heterogeneity.family, *heterogeneity.arguments), mean, arm, problem)
    if not prior.lending_sets():
        raise InputError("map: a MAP prior borrows the control arm, and no historical set has one. Borrow with `a0`.")
    return prior

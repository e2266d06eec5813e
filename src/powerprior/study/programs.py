"""Which model a study asks for, and Stan programs as one text, with their includes in place."""

import difflib
import functools
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from powerprior import models
from powerprior.bundle import ROOT
from powerprior.engines.problem import Problem
from powerprior.errors import InputError

_INCLUDE = re.compile(r"^[ \t]*#include[ \t]+[\"<]?([^\s\">]+)[\">]?.*$", re.MULTILINE)
# What people call models elsewhere, without spaces and punctuation, and what comes nearest here.
_HINTS = {
    "cox coxph coxmodel coxregression ph proportionalhazards": (
        "For proportional hazards with a flexible baseline, as in Cox's model, use `model: piecewise`."
    ),
    "exponential exp": "For exponential survival times use `model: piecewise` with `cuts: []`.",
    "pwe pwexp pem piecewiseexponential piecewiseconstant": "It is called `model: piecewise`.",
    "survival surv timetoevent": "The survival models are `piecewise`, `weibull` and `cure`.",
    "binomial binary proportion betabinomial": (
        "For events out of trials use `model: bernoulli`, or `model: logistic` if there are covariates. "
        "Neither allows for overdispersion."
    ),
    "logit logisticregression": "It is called `model: logistic`.",
    "negbin negbinom negbinomial nb nbinom nb2 glmnb negativebinomial negativebinomialregression": (
        "It is called `model: negative_binomial`."
    ),
    "normal continuous": "For normal outcomes use `model: gaussian`, or `model: linear` if there are covariates.",
    "lm ols ancova anova linearregression": "It is called `model: linear`.",
    "gamma": "It is called `model: gamma_regression`, and has a log link.",
    "estimates effect normalnormal metaanalysis": "For published estimates with their errors use `model: estimate`.",
    "count counts rate": "For counts use `poisson`, `poisson_regression` or `negative_binomial`.",
    "quasipoisson": "There is no quasi-likelihood. The model for overdispersed counts is `negative_binomial`.",
}
# Nearer than this, a name is a slip of the fingers. `loglogistic` against `logistic` is 0.84, and is another model.
_MISTYPED = 0.85


def model_name(settings: Mapping[str, Any]) -> str | None:
    """The built-in model that a study asks for, or None if it has a program of its own."""
    name = settings["model"].strip().lower()
    if name.endswith(".stan"):
        return None
    if "sigma" in settings and name in models.NAMES:
        name = models.load(name).for_known_sd or name
    twin = models.load(name).for_two_arms if name in models.NAMES else None
    return twin if twin and _has_two_arms(settings) else name


def _has_two_arms(settings: Mapping[str, Any]) -> bool:
    if "current" not in settings and "design" in settings:
        from powerprior.study.design import has_two_arms

        return has_two_arms(settings)
    current = settings.get("current")
    keys = {*current, *current.get("columns", ())} if isinstance(current, Mapping) else set()
    return "arms" in settings or bool({"control", "treated"} & keys)


def require_builtin(name: str) -> None:
    """Raise InputError for an unknown model. The hint never offers another model just for its similar spelling."""
    if name in models.NAMES:
        return
    twins = {twin for each in map(models.load, models.NAMES) for twin in (each.for_two_arms, each.for_known_sd)}
    choices = [each for each in models.NAMES if each not in twins]
    bare = re.sub(r"[\W_]", "", name)
    hint = next((hint for names, hint in _HINTS.items() if bare in names.split()), None)
    close = difflib.get_close_matches(name, choices, n=1, cutoff=_MISTYPED)
    # A slip changes a name's length by one letter at most; a prefix, as in `zi_negative_binomial`, changes the model.
    if hint is None and close and abs(len(close[0]) - len(name)) <= 1 and close[0][0] == name[0]:
        hint = f"Did you mean '{close[0]}'?"
    hint = hint or f"The built-in models are {', '.join(choices)}. Any other can be a Stan program of your own."
    raise InputError(f"model: '{name}' is neither built in nor a .stan file. {hint}")


@functools.cache
def builtin_program(model: str) -> str:
    return read_program(builtin_path(model))


def program_columns(problem: Problem) -> list[str]:
    """Return the columns of the data files that a user's program reads."""
    return [name for name, value in problem.data.items() if isinstance(value, np.ndarray) and name != "set"]


def builtin_path(model: str) -> Path:
    return ROOT / "stan" / f"{model}.stan"


def read_program(path: Path, read: Callable[[Path], str] = lambda path: path.read_text(encoding="utf-8")) -> str:
    """Return a program's text with its includes in place. Their paths are relative to the program's folder."""

    def expand(file: Path, above: tuple[Path, ...]) -> str:
        if file in above:
            raise InputError(f"{file} includes itself.")
        return _INCLUDE.sub(lambda found: expand(path.parent / found[1], (*above, file)).rstrip(), read(file))

    return expand(path, ())

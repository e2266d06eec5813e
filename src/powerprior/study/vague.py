"""The vague part of a robust prior: the study key `robust: {vague: ...}`, with its defaults.

The vague part differs from the initial prior only in what the history informs. Any other parameter has the same prior
in both parts, so that its estimate cannot favour one of them.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from powerprior import models
from powerprior.borrowing.interface import Borrowing
from powerprior.borrowing.robust.prior import Robust
from powerprior.data.sets import NAMED_LIKE_AN_ARM, DataSet
from powerprior.engines.problem import Problem
from powerprior.errors import InputError, suggest
from powerprior.models.priors import PriorPlace, parse_distribution
from powerprior.study.build import Built, build_encoded
from powerprior.study.decision import procedure_of
from powerprior.study.one_patient import ARMS, informed_arms, one_patient
from powerprior.study.outcome import read_claims

_FAMILIES = ("normal", "student_t", "cauchy", "beta", "gamma", "inv_gamma")
# An estimate has no patients. A prior of this many of its standard errors is worth one patient in a trial of 100.
_STANDARD_ERRORS = 10


def robust_of(settings: Mapping[str, Any], built: Built, informative: Borrowing) -> Robust:
    """Return the mixture of this prior from history with the study's vague part."""
    stated, sets = settings["robust"].get("vague", {}), informative.lending_sets()
    _require_usable(settings, built, sets)
    assert built.encoded is not None
    history = [built.encoded.historical[index] for index in sets]
    if not informative.takes_treated_arms:
        history = informed_arms(history)["control"]
    if models.load(built.problem.model).response == "estimate":
        usual = _of_an_estimate(built.problem, stated)
    else:
        usual = one_patient(settings, built, history, _effects(settings, built))
    if "map" in settings:
        # Each study has a variance of its own, so the history does not inform the current trial's.
        usual = {key: prior for key, prior in usual.items() if not key.startswith("tau")}
    priors = _with_stated(usual, stated, built)
    keys = {**settings, **built.frozen, "priors": built.frozen["priors"] | priors}
    try:
        problem = build_encoded(keys, built.problem.model, built.encoded).problem
    except InputError as error:
        raise InputError(f"robust: vague: {str(error).removeprefix('priors: ')}") from None
    if not np.allclose(problem.data.get("origin", 0), built.problem.data.get("origin", 0), rtol=1e-12, atol=0):
        raise InputError(
            "robust: vague: the hazards' `at` must be that of their initial prior, since it says whose hazards "
            "they are. Leave `at` out here."
        )
    problem = replace(problem, priors=tuple(_line(key, entry) for key, entry in priors.items()))
    excess = math.prod(max(_height(usual[key]) / _height(priors[key]), 1) for key in usual)
    weight = float(settings["robust"]["vague_weight"])
    return Robust(informative, weight, priors, _with_initial_arms(problem, built, history), excess)


def _require_usable(settings: Mapping[str, Any], built: Built, sets: list[int]) -> None:
    if not built.problem.builtin:
        raise InputError(
            "robust: a Stan program of your own has its priors written into it, so no vague part can take their "
            "place. Take a built-in model, or let the data discount the history with a prior on a0, such as beta(1, 1)."
        )
    if settings.get("method") == "paper":
        raise InputError(
            "robust: the paper's method gives no marginal likelihood, by which the two parts are weighted. "
            "Leave `method` out."
        )
    if not sets:
        raise InputError("robust: with a0 at 0 nothing is borrowed. Raise a0, or leave `robust` out.")


def _of_an_estimate(problem: Problem, stated: Mapping[str, Any]) -> dict[str, Any]:
    """Return a prior of an ordinary width, against which the stated one is judged. It is no default."""
    if not stated:
        raise InputError(
            "robust: an estimate has no patients, so the vague part has no default. State it, as in "
            '`vague: {effect: "normal(0, 2)"}`. Its SD is usually that of an estimate from one patient or event: a '
            "standard error times the square root of their number."
        )
    return {"effect": f"normal(0, {_STANDARD_ERRORS / math.sqrt(problem.sizes[-1])})"}


def _effects(settings: Mapping[str, Any], built: Built) -> set[str]:
    """Return the columns that depend on the arm. Without `arms`, a column that a claim names counts as the arm."""
    assert built.encoded is not None
    columns, arms = built.encoded.columns, built.encoded.arms
    if arms:
        return {columns[index] for index in arms.columns}
    questions = read_claims(settings.get("questions", []), settings, built.problem)
    if procedure := procedure_of(settings, built.problem):
        questions += tuple(criterion.question for criterion in procedure.success)
    claimed = {name for question in questions for name in question.parameters} - {"Intercept"}

    def is_of_arm(term: str) -> bool:
        return term in claimed or any(map(NAMED_LIKE_AN_ARM.fullmatch, re.findall(r"[\w.]+", term.partition("[")[0])))

    return {name for name in columns if name in claimed or any(map(is_of_arm, name.split(":")))}


def _with_stated(usual: dict[str, Any], stated: Mapping[str, Any], built: Built) -> dict[str, Any]:
    """Put the stated priors in the place of the defaults. A key for several parameters serves the informed ones."""
    assert built.sharing is not None
    found: dict[str, Any] = {}
    known: dict[str, None] = {}
    for key, default in usual.items():
        if key == "intercept" or (built.sharing.is_regression and key in built.sharing.columns):
            wider = ("Intercept", "coefficients") if key == "intercept" else ("coefficients",)
        else:
            wider = ("mu",) if key in ARMS else (re.sub(r"[_\[].*", "", key),)
        known |= dict.fromkeys((key, *wider))
        found[key] = entry = next((stated[each] for each in (key, *wider) if each in stated), default)
        if key.startswith("hazard[") and isinstance(default, Mapping) and "at" not in _in_full(entry):
            found[key] = _in_full(default) | _in_full(entry)
    for key in stated:
        if key not in known:
            if key in (*built.frozen["priors"], *built.problem.parameters) and key not in ARMS.keys() - {"treated"}:
                reason = f"the history does not inform '{key}' by itself, so that keeps its prior under `priors`."
            else:
                reason = f"there is no prior called '{key}'."
            raise InputError(f"robust: vague: {reason} {suggest(key, known)}")
    if not found:
        raise InputError(
            "robust: the history informs no parameter by itself, so there is nothing for a vague part to replace. "
            "Name fewer parameters in `separate`, or leave `robust` out."
        )
    return found


def _with_initial_arms(problem: Problem, built: Built, history: list[DataSet]) -> Problem:
    """Two arms of counts have one key for their prior. Give an arm without history its initial prior back."""
    key = next((key for key in ("theta_prior", "lambda_prior") if key in problem.data), None)
    if key is None or models.load(problem.model).has_covariates or "treated" not in problem.parameters:
        return problem
    arms = informed_arms(history)
    by_arm = np.array([(problem if name in arms else built.problem).data[key] for name in ARMS])
    lines = tuple(f"{name} ~ {problem.priors[0].partition(' ~ ')[2]}" for name in arms)
    return replace(problem, data=problem.data | {key: by_arm}, priors=lines)


def _in_full(entry: Any) -> dict[str, Any]:
    return {"prior": entry} if isinstance(entry, str) else dict(entry)


def _line(key: str, entry: Any) -> str:
    stated = _in_full(entry)
    at, time = stated.get("at", {}), stated.get("time")
    place = PriorPlace(words="the covariates' means") if at == "means" else PriorPlace(at)
    text = replace(place, time=None if time == "median" else time).text()
    return f"{key}{text}{' at the median time' if time == 'median' else ''} ~ {stated['prior']}"


def _height(entry: Any) -> float:
    """Return the peak of a prior's density, for a risk on the log odds and for a positive number on the log."""
    law = parse_distribution(re.sub(r"\*\s*sigma", "", _in_full(entry)["prior"]), _FAMILIES, "robust: vague")
    first, last = law.arguments[0], law.arguments[-1]
    if law.family == "beta":
        mode = first / (first + last)
        return math.exp(first * math.log(mode) + last * math.log1p(-mode) - special.betaln(first, last))
    if law.family in ("gamma", "inv_gamma"):
        return math.exp(first * (math.log(first) - 1) - math.lgamma(first))
    # The peaks of the normal and of Student's t differ too little to matter here.
    return 1 / (last * math.sqrt(2 * math.pi))

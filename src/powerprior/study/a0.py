"""Priors on a0: stated outright, or worked out from a mean and spread or from a number of patients."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from powerprior.base.arrays import Array
from powerprior.engines.problem import INFORMATION, Problem
from powerprior.errors import InputError
from powerprior.inference.a0 import A0Model, A0Prior
from powerprior.models.priors import parse_distribution

LARGEST = 100.0


def a0_of(settings: Mapping[str, Any], problem: Problem) -> A0Model:
    """Return a study's prior on a0. Where the data do not count patients, a prior in patients takes each row for
    one.
    """
    stated, shared = settings.get("a0", "beta(1, 1)"), settings.get("shared_a0", False)
    sizes = problem.rows if problem.unit == "exposure" else problem.sizes
    entries = stated if isinstance(stated, list | tuple) else [stated]
    keys = {key for entry in entries if isinstance(entry, Mapping) for key in entry}
    if problem.unit == INFORMATION and keys & {"patients", "max_patients"}:
        raise InputError("a0: an estimate has no patients. State the share to borrow, as in {mean: 0.3, sd: 0.1}.")
    try:
        return parse_a0(stated, sizes[:-1], shared=shared)
    except InputError as error:
        if problem.unit == "patients" or "patients`" not in str(error):
            raise
        raise InputError(
            f"{error} These data do not say how many patients they have, so each row was taken for one. "
            "State the share to borrow instead, as in {mean: 0.3, sd: 0.1}."
        ) from None


def parse_a0(stated: Any, sizes: Sequence[float] | Array, *, shared: bool = False) -> A0Model:
    """Read the study key `a0`, for historical sets of these sizes. With `shared` they have one a0 between them."""
    sets = len(sizes)
    if isinstance(stated, list | tuple):
        if shared and len(stated) > 1:
            raise InputError("a0: with `shared_a0: true` give one prior, not a list.")
        if not shared and len(stated) != sets:
            raise InputError(f"a0: the list has {len(stated)} entries, but there are {sets} historical sets.")
        if not shared:
            return A0Model(
                tuple(_one(s, n, f"a0, entry {h}") for h, (s, n) in enumerate(zip(stated, sizes, strict=True), 1)),
                sets,
            )
        stated = stated[0]
    return A0Model((_one(stated, float(sum(sizes)), "a0"),) * (1 if shared else sets), sets)


def _one(stated: Any, size: float, place: str) -> A0Prior:
    if isinstance(stated, Mapping):
        return _elicited(stated, size, place)
    if isinstance(stated, str) and "(" in stated:
        named = parse_distribution(stated, ("beta", "scaled_beta", "uniform"), place)
        if named.family == "uniform" and named.arguments[0] != 0:
            raise InputError(f"{place}: a uniform prior on a0 starts at 0, not at {named.arguments[0]:g}.")
        prior = A0Prior(upper=named.arguments[1]) if named.family == "uniform" else A0Prior(*named.arguments)
    else:
        try:
            prior = A0Prior(fixed=math.nan if isinstance(stated, bool) else float(stated))
        except (TypeError, ValueError):
            raise InputError(f"{place}: '{stated}' is neither a number nor a prior such as beta(1, 1).") from None
    if not 0 <= prior.largest <= LARGEST:
        raise InputError(f"{place}: a0 must lie between 0 and {LARGEST:g}, and '{stated}' does not.")
    return prior


def _elicited(stated: Mapping[str, float], size: float, place: str) -> A0Prior:
    """Return the beta prior with the stated mean and SD. Without an SD the shapes sum to 2, as the uniform's do."""
    centre, *others = sorted(set(stated) - {"sd"}) or [""]
    if others or centre not in ("mean", "patients", "max_patients") or (centre == "max_patients" and "sd" in stated):
        raise InputError(f"{place}: give `mean` or `patients`, each with an optional `sd`, or `max_patients` alone.")
    unit = 1.0 if centre == "mean" else size
    mean = stated[centre] / unit
    if not (0 < mean < 1 or (mean == 1 and centre == "max_patients")):
        raise InputError(f"{place}: `{centre}` must lie between 0 and {unit:g}, and {stated[centre]:g} does not.")
    if centre == "max_patients":
        return A0Prior(upper=mean)
    widest = math.sqrt(mean * (1 - mean)) * unit
    if not 0 < stated.get("sd", widest / 2) < widest:
        raise InputError(f"{place}: with `{centre}: {stated[centre]:g}` the `sd` must lie between 0 and {widest:.4g}.")
    total = (widest / stated["sd"]) ** 2 - 1 if "sd" in stated else 2.0
    return A0Prior(mean * total, (1 - mean) * total)

"""A study's data sets, from files, data frames or counts, under one encoding."""

from collections.abc import Mapping, Sequence
from typing import Any

from powerprior.data.encoding.arms import ArmChoice
from powerprior.data.encoding.encode import PlainSets, encode, plain_sets
from powerprior.data.formula.terms import parse_formula
from powerprior.data.sets import Encoded
from powerprior.data.weighting.worth import with_remarks
from powerprior.errors import InputError
from powerprior.models.model import Model
from powerprior.study.entries import Reader, Source, covariate_source
from powerprior.study.estimates import encode_estimates
from powerprior.study.file import Study
from powerprior.study.published import encode_closed_form


def encode_sources(study: Study, sources: Sequence[Source], model: Model) -> Encoded:
    """Encode the sets in the study's order. For a design, `current` holds the pool of the trial's covariates."""
    return with_remarks(_encode(study, sources, model), planned=not sources[-1].is_current)


def _encode(study: Study, sources: Sequence[Source], model: Model) -> Encoded:
    formula, arms = study.settings.get("formula"), _arm_choice(study.settings)
    if formula is not None and parse_formula(formula).strata and not model.has_hazards:
        raise InputError(
            "formula: strata() gives each stratum a baseline hazard of its own, which only `model: piecewise` has."
        )
    covariates = covariate_source(study.settings)
    if model.response == "estimate":
        return encode_estimates(study, sources)
    if model.summaries:
        if covariates and not any(source.balancing for source in sources):
            raise InputError("design: covariates: this model takes no covariates, except to fit balancing weights.")
        return encode_closed_form(
            study, sources, model.summaries, model.response, arms, two_arms=not model.for_two_arms
        )
    reader = Reader(study, [*(parse_formula(formula).names if formula else ()), *([arms.column] if arms else ())])
    for source in sources:
        source.require_rows()
    if formula is None:
        raise InputError(f"{sources[0].place} is a data file, so the study needs a `formula`, such as `outcome ~ 1`.")
    historical = [reader.select(source) for source in sources if not source.is_current]
    current = sources[-1] if sources[-1].is_current else covariates
    return encode(
        formula,
        reader.select(current) if current else None,
        historical,
        response=model.response,
        missing=study.settings.get("missing", "error"),
        arms=arms,
        planned=not sources[-1].is_current,
    )


def plain_sources(study: Study, sources: Sequence[Source], columns: Sequence[str]) -> PlainSets:
    """Read from each data set the columns that a user's own program declares."""
    if "arms" in study.settings:
        raise InputError("arms: a Stan program of your own reads the arm as a column, and states its own contrasts.")
    for source in sources:
        source.require_rows()
        if "weights" in source.keys:
            raise InputError(
                f"{source.place}: weights: a Stan program of your own reads the weights as a column, and multiplies "
                "each row's log-likelihood by them."
            )
    reader = Reader(study, columns)
    *historical, current = map(reader.select, sources)
    return plain_sets(columns, current, historical, missing=study.settings.get("missing", "error"))


def _arm_choice(settings: Mapping[str, Any]) -> ArmChoice | None:
    if "arms" not in settings:
        return None
    stated = settings["arms"]
    # YAML reads an unquoted yes or no as true or false.
    control, treated = (int(v) if isinstance(v, bool) else v for v in (stated["control"], stated["treated"]))
    return ArmChoice(stated["column"].strip().strip("`"), control, treated)

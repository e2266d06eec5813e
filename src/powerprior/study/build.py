"""From a study to its problem."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from powerprior import models
from powerprior.data.formula import Encoded
from powerprior.engines.problem import Problem
from powerprior.errors import InputError, suggest
from powerprior.models.priors import Priors
from powerprior.study.file import Study
from powerprior.study.programs import builtin_path, model_name, read_program
from powerprior.study.sources import Source, encode_sources, list_sources

MOST_HISTORICAL_SETS = 10


@contextmanager
def naming(source: str) -> Iterator[None]:
    """Put the study's name before the errors that its contents cause."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


@dataclass(frozen=True)
class Built:
    problem: Problem
    encoded: Encoded | None
    """The rows behind a built-in model."""


def build_problem(study: Study) -> Problem:
    return build(study).problem


def build(study: Study) -> Built:
    with naming(study.source):
        sources = list_sources(study.settings)
        if len(sources) - 1 > MOST_HISTORICAL_SETS:
            raise InputError(
                f"historical: {len(sources) - 1} data sets are more than the limit of {MOST_HISTORICAL_SETS}. "
                "Join the trials that should share an a0 into one set."
            )
        name = model_name(study.settings)
        if name is None:
            from powerprior.study.custom import custom_problem

            return Built(custom_problem(study, sources), None)
        return _builtin_problem(study, sources, name)


def _builtin_problem(study: Study, sources: list[Source], name: str) -> Built:
    if name not in models.NAMES:
        raise InputError(f"model: '{name}' is neither built in nor a .stan file. {suggest(name, models.NAMES)}")
    if "constants" in study.settings:
        raise InputError("constants: only a Stan program of your own takes constants.")
    module = models.load(name)
    encoded = encode_sources(study, sources, name, module.RESPONSE)
    priors = Priors(study.settings.get("priors", {}))
    parts = module.build(encoded, priors)
    problem = Problem(
        model=name,
        program=read_program(builtin_path(name)),
        data=parts.data,
        parameters=parts.parameters,
        sizes=np.asarray(parts.sizes, float),
        sources=tuple(source.label for source in sources),
        priors=priors.finish(),
        findings=encoded.findings,
    )
    return Built(problem, encoded)

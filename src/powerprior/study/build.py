"""Building a study's problem: its data are read and encoded, and its model and priors are set up."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from powerprior import models
from powerprior.data.sets import Encoded, pool
from powerprior.engines.problem import Problem
from powerprior.errors import InputError
from powerprior.models.parts import Options
from powerprior.models.priors import Priors
from powerprior.study.a0 import a0_of
from powerprior.study.entries import list_sources
from powerprior.study.file import Study
from powerprior.study.labels import Labels, read_labels
from powerprior.study.notes import describe_design
from powerprior.study.programs import builtin_program, model_name, require_builtin
from powerprior.study.sharing import Sharing
from powerprior.study.sources import encode_sources

MOST_HISTORICAL_SETS = 200
MOST_FREE_SAMPLED = 10
MOST_FREE_EXACT = 20
_LOG_LINKS = ("count", "positive", "survival")
# No exposure comes near exp(100) in any unit.
_LARGEST_LOG_OFFSET = 100.0
_OPTIONS = {
    "separate": "a regression or survival model, of which a part can be borrowed",
    "cuts": "`model: piecewise`",
    "sigma": "`model: gaussian`, whose SD it makes known",
    "scale": "`model: estimate`",
    "times": "a survival model: `piecewise`, `weibull` or `cure`",
}


@contextmanager
def naming(source: str) -> Iterator[None]:
    """Put the study's name before the errors that its contents cause."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


@dataclass(frozen=True)
class Built:
    """A study's problem, with what was learnt on the way to it."""

    problem: Problem
    encoded: Encoded | None
    """The rows behind a built-in model, or None for a user's program."""
    frozen: dict[str, Any] = field(default_factory=dict)
    """The study keys `priors` and `cuts`, with all that was chosen from the data spelt out in full precision."""
    sharing: Sharing | None = None
    """What the data determine and share, or None for a user's program."""
    labels: Labels = field(default_factory=Labels)


def build_problem(study: Study) -> Problem:
    return build(study).problem


def build(study: Study) -> Built:
    with naming(study.source):
        settings = study.settings
        sources, name = list_sources(settings), model_name(settings)
        _require_few_sets(len(sources) - 1)
        if name is None:
            from powerprior.study.custom import custom_problem

            _options(settings, ())
            problem, labels = custom_problem(study, sources)
            built = Built(problem, None, labels=labels)
        else:
            require_builtin(name)
            if "constants" in settings:
                raise InputError("constants: only a Stan program of your own takes constants.")
            _options(settings, models.load(name).options)
            encoded = encode_sources(study, sources, models.load(name))
            labels = read_labels(settings, encoded.descriptions, encoded.arms, models.load(name).response)
            built = replace(build_encoded(settings, name, encoded), labels=labels)
        require_few_free(settings, built.problem)
        return built


def build_encoded(settings: Mapping[str, Any], name: str, encoded: Encoded) -> Built:
    """Build the built-in model of this name on data that have already been encoded as numbers."""
    _require_few_sets(len(encoded.historical))
    model, priors = models.load(name), Priors(settings.get("priors", {}))
    if model.response in _LOG_LINKS:
        _require_log_offsets(encoded)
    with_outcomes = _with_outcomes(encoded)
    parts = model.build(with_outcomes, priors, _options(settings, model.options))
    problem = Problem(
        model=name,
        program=builtin_program(name),
        data=parts.data,
        parameters=parts.parameters,
        sizes=np.asarray(parts.sizes, float),
        sources=encoded.labels,
        priors=priors.finish(),
        findings=encoded.findings + parts.findings,
        unit=parts.unit or encoded.unit,
        rows=tuple(float(data.weights @ data.observations) for data in encoded.sets),
        effects=parts.effects,
        scales=parts.scales,
        moments=parts.moments,
        moments_unborrowed=parts.moments_unborrowed,
        arms=parts.arms,
    )
    sharing = Sharing(with_outcomes, problem, settings.get("separate"))
    planned = "design" in settings or with_outcomes is not encoded
    design = tuple(describe_design(sharing, planned=planned, controls_only="map" in settings))
    problem = replace(problem, notes=encoded.notes + design + parts.notes)
    return Built(problem, encoded, {"priors": priors.frozen, **parts.frozen}, sharing)


def _options(settings: Mapping[str, Any], taken: tuple[str, ...]) -> Options:
    for key, home in _OPTIONS.items():
        if key in settings and key not in taken:
            raise InputError(f"{key}: this key is for {home}.")
    return Options(**{key: settings[key] for key in taken if key in settings})


def _with_outcomes(encoded: Encoded) -> Encoded:
    """Let the history stand in for a planned trial that has no outcomes, so that default priors have a scale."""
    return replace(encoded, current=pool(encoded.historical)) if np.isnan(encoded.current.y).any() else encoded


def _require_log_offsets(encoded: Encoded) -> None:
    for data in encoded.sets:
        largest = data.offset[np.abs(data.offset).argmax()]
        if abs(largest) > _LARGEST_LOG_OFFSET:
            raise InputError(
                f"formula: the offset is {largest:g} in {data.source}, which multiplies the rate by exp({largest:g}). "
                "An offset is on the log scale, as in `offset(log(days))`."
            )


def _require_few_sets(sets: int) -> None:
    if sets > MOST_HISTORICAL_SETS:
        raise InputError(
            f"historical: {sets:,} data sets are more than the limit of {MOST_HISTORICAL_SETS}. "
            "Join the trials that should share an a0 into one set."
        )


def require_few_free(settings: Mapping[str, Any], problem: Problem) -> None:
    """Raise InputError if there are too many historical sets, or too many a0 to estimate."""
    _require_few_sets(problem.sets)
    if problem.sets <= MOST_FREE_SAMPLED or "map" in settings:
        return
    exact = models.is_conjugate(problem.model) and settings.get("method", "auto") in ("auto", "exact")
    limit, free = MOST_FREE_EXACT if exact else MOST_FREE_SAMPLED, len(a0_of(settings, problem).free)
    if free > limit:
        raise InputError(
            f"historical: {free} data sets each have an a0 to estimate, and the limit is {limit} "
            f"{'with' if exact else 'without'} a closed form. Let them share one with `shared_a0: true`, fix some "
            "of them, or join the trials that belong together into one set."
        )

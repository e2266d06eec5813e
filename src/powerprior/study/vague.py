"""The vague part of a robust prior."""

from collections.abc import Mapping
from typing import Any

from powerprior.engines.problem import Problem
from powerprior.study.build import Built, build_encoded


def vague_part(settings: Mapping[str, Any], built: Built) -> tuple[dict[str, Any], Problem]:
    """Return the vague part's priors with their defaults spelt out, and the problem that has them as initial priors."""
    assert built.encoded is not None
    priors = dict(settings["robust"].get("vague", {}))
    keys = {**settings, **built.frozen, "priors": built.frozen["priors"] | priors}
    return priors, build_encoded(keys, built.problem.model, built.encoded).problem

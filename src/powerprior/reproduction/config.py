"""The workflow's config: the defaults with the user's changes, validated."""

import re
from collections.abc import Mapping
from typing import Any

import yaml

from powerprior import models
from powerprior.base.seeds import derive
from powerprior.bundle import ROOT
from powerprior.errors import InputError, suggest
from powerprior.reproduction.plan import MAIN, RESERVED, UNIFORM, Scenario, named_files, study_names
from powerprior.study.a0 import parse_a0
from powerprior.study.programs import model_name
from powerprior.study.schema import validate


def load_config(changes: Mapping[str, Any]) -> dict[str, Any]:
    defaults = yaml.safe_load((ROOT / "config" / "config.yaml").read_text(encoding="utf-8"))
    config = _merged(defaults, changes)
    validate(config, "config", "config")
    for name in config["only"]:
        if name not in config["scenarios"]:
            raise InputError(f"config: only: there is no scenario '{name}'. {suggest(name, config['scenarios'])}")
    _check_study_names(config["studies"])
    return config


def _check_study_names(paths: list[str]) -> None:
    """Refuse studies whose names cannot each be that of a folder of results."""
    seen: dict[str, str] = {}
    for path in paths:
        (name,) = study_names([path])
        if not re.fullmatch(r"[\w.+ -]+", name):
            raise InputError(
                f"config: studies: {path} gives the study the name '{name}'. A name may have only letters, digits, "
                "spaces and . + - _, so rename the file."
            )
        if name in seen:
            raise InputError(f"config: studies: {seen[name]} and {path} are both called '{name}'. Rename one.")
        seen[name] = path


def _merged(base: Any, changes: Any) -> Any:
    if not (isinstance(base, Mapping) and isinstance(changes, Mapping)):
        # `--config grid={J:10}` hands over its numbers as text.
        if isinstance(base, int | float) and isinstance(changes, str):
            return yaml.safe_load(changes)
        return dict(changes) if isinstance(changes, Mapping) else changes
    return {**base, **{key: _merged(base.get(key), value) for key, value in changes.items()}}


def plan_scenarios(config: Mapping[str, Any]) -> dict[str, Scenario]:
    names = [name for name in config["scenarios"] if name in (config["only"] or config["scenarios"])]
    return {name: _scenario(name, config["scenarios"][name], config) for name in names}


def _scenario(name: str, stated: Mapping[str, Any], config: Mapping[str, Any]) -> Scenario:
    place = f"config: scenarios: {name}"
    model = model_name(stated["study"])
    if model is None or model not in models.NAMES:
        raise InputError(f"{place}: a scenario takes a built-in model. {suggest(str(model), models.NAMES)}")
    for key in sorted(set(stated["study"]) - {"model", "formula", "current", "historical", "priors", "missing"}):
        raise InputError(f"{place}: study: `{key}` has no effect in a scenario; the config's own keys set that.")
    for path in filter(RESERVED.search, named_files(stated["study"])):
        raise InputError(f"{place}: study: Snakemake cannot take the path {path}. Rename it without {{ }} < >.")
    priors = [parse_a0(text, [1]).priors[0] for text in stated.get("a0_priors", [UNIFORM])]
    if any(prior.fixed is not None or prior.upper != 1 for prior in priors):
        raise InputError(f"{place}: a0_priors: the paper's method takes beta priors on [0, 1].")
    grid = config["grid"] | stated.get("grid", {})
    effort = {key: config[key] for key in ("retries", "bridge_error")}
    return Scenario(
        name=name,
        title=stated.get("title", name),
        model=model,
        study=stated["study"],
        effort=effort
        | {"sampler": config["sampler"] | stated.get("sampler", {}), "seed": derive(config["seed"], name)},
        grids={MAIN: grid} | {label: grid | changes for label, changes in stated.get("other_grids", {}).items()},
        sizes=tuple(stated.get("K", [20000])),
        a0_priors=tuple(dict.fromkeys([UNIFORM, *map(str, priors)])),
        conjugate=models.is_conjugate(model),
        sensitivity=stated.get("sensitivity", False),
        simulate=stated.get("simulate"),
        melanoma=stated.get("melanoma"),
    )

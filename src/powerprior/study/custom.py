"""A study whose model is the user's own Stan program; `docs/stan.md` has the contract."""

import re
from dataclasses import replace

import numpy as np

from powerprior.data.readers.text import decode
from powerprior.engines.problem import CUSTOM, Problem, StanData
from powerprior.engines.source import block
from powerprior.errors import InputError, suggest
from powerprior.study.contract import check_contract
from powerprior.study.entries import Source
from powerprior.study.file import Study
from powerprior.study.inputs import locate
from powerprior.study.labels import Labels, read_labels
from powerprior.study.programs import read_program
from powerprior.study.sources import plain_sources

_SUPPLIED = ("S", "power", "N", "set")


def custom_problem(study: Study, sources: list[Source]) -> tuple[Problem, Labels]:
    name = study.settings["model"]
    for key in ("formula", "priors"):
        if key in study.settings:
            raise InputError(f"{key}: with a Stan program of your own, this belongs in {name}.")
    program = read_program(locate(study, name), decode)
    declared = _data_block(program)
    if missing := [variable for variable in ("S", "power") if variable not in declared]:
        raise InputError(
            f"{name} does not declare `{missing[0]}` in its data block. It needs `int S; vector[S] power;`, "
            "an output `vector[S] log_lik`, and `target += dot_product(power, log_lik);`."
        )
    data: StanData = {}
    for key, value in study.settings.get("constants", {}).items():
        if key not in declared or key in _SUPPLIED:
            raise InputError(f"constants: {name} takes no '{key}'. {suggest(key, set(declared) - set(_SUPPLIED))}")
        data[key] = value
    columns = [variable for variable in declared if variable not in (*_SUPPLIED, *data)]
    if not columns:
        raise InputError(f"{name} declares no column of the data files in its data block.")
    sets = plain_sources(study, sources, columns)
    frames = sets.frames
    for column in columns:
        for label, frame in zip(sets.labels, frames, strict=True):
            if declared[column] and len(broken := frame[column][frame[column] % 1 != 0]):
                raise InputError(f"{name} declares '{column}' as int, but {label} has {broken.iloc[0]:g} in it.")
        data[column] = np.concatenate([frame[column] for frame in frames]).astype(int if declared[column] else float)
    sizes = np.array([len(frame) for frame in frames])
    data |= {"N": int(sizes.sum()), "set": np.repeat(np.arange(1, len(sizes) + 1), sizes)}
    problem = Problem(CUSTOM, program, data, {}, sizes.astype(float), sets.labels, unit="rows")
    parameters = check_contract(problem, name)
    priors = (f"as written in {name}",)
    problem = replace(
        problem, parameters={each: each for each in parameters}, priors=priors, findings=sets.findings, notes=sets.notes
    )
    return problem, read_labels(study.settings, sets.descriptions)


def _data_block(program: str) -> dict[str, bool]:
    """Return each name that the data block declares, with whether it holds integers."""
    declared: dict[str, bool] = {}
    for statement in block(program, "data").split(";"):
        bare = statement
        while (shorter := re.sub(r"\[[^\[\]]*\]|<[^<>]*>", " ", bare)) != bare:
            bare = shorter
        kind, *names = re.findall(r"\w+", re.sub(r"^\s*array\b", "", bare)) or [""]
        declared |= dict.fromkeys(names, kind == "int")
    return declared

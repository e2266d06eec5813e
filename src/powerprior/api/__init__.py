"""The Python interface."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, TypeAlias

import pandas as pd

from powerprior.analysis.run import run_study
from powerprior.analysis.saving import load_record
from powerprior.api.analysis import A0, Analysis
from powerprior.errors import InputError
from powerprior.study.file import make_study, plain, read_study

Data: TypeAlias = pd.DataFrame | str | os.PathLike[str] | Mapping[str, Any]


def analyse(
    study: str | os.PathLike[str] | None = None,
    *,
    model: str | os.PathLike[str] | None = None,
    formula: str | None = None,
    current: Data | None = None,
    historical: Data | Sequence[Data] | None = None,
    priors: Mapping[str, str] | None = None,
    a0: A0 | Sequence[A0] | None = None,
    shared_a0: bool | None = None,
    questions: Sequence[str | Mapping[str, Any]] | None = None,
    constants: Mapping[str, Any] | None = None,
    missing: Literal["error", "drop"] | None = None,
    method: Literal["auto", "exact", "pooled", "paper"] | None = None,
    tolerance: float | None = None,
    budget: int | None = None,
    engine: Literal["auto", "cmdstan", "embedded"] | None = None,
    seed: int | None = None,
    title: str | None = None,
    cores: int = 1,
) -> Analysis:
    """Run a study, given as a file, as keywords with the names of a study's keys, or as a file with changes.

    A data frame may stand wherever a study names a data file. A path among the keywords is relative to the working
    folder. Findings of the data check and failed diagnostics are issued as warnings, and kept in the result.

    Raises InputError for a mistake in the study or the data, and PowerPriorError if Stan or R cannot do the work.
    """
    stated = {key: value for key, value in locals().items() if value is not None and key not in ("study", "cores")}
    if cores < 1:
        raise InputError(f"cores must be 1 or more, not {cores}.")
    frames: dict[str, pd.DataFrame] = {}
    base = None if study is None else read_study(Path(study))

    def source(entry: Any, label: str) -> Any:
        if isinstance(entry, pd.DataFrame):
            frames[label] = entry
            return label
        if isinstance(entry, Mapping) and "file" in entry:
            return {**entry, "file": source(entry["file"], label)}
        # A study file's own paths are relative to it, and those of arguments to the working folder.
        return Path(entry).expanduser().absolute() if base and isinstance(entry, str | os.PathLike) else entry

    if model is not None and str(model).lower().endswith(".stan"):
        stated["model"] = source(model, "model")
    if current is not None:
        stated["current"] = source(current, "current data")
    if historical is not None:
        entries = historical if isinstance(historical, list | tuple) else [historical]
        stated["historical"] = [source(entry, f"historical data {h}") for h, entry in enumerate(entries, 1)]
    settings = (base.settings if base else {}) | plain(stated)
    made = make_study(settings, base.folder if base else Path(), base.source if base else "analyse()", frames)
    analysis = Analysis(run_study(replace(made, notes=base.notes if base else ()), cores=cores))
    for message in (*analysis.findings, *analysis.failures):
        warnings.warn(message, stacklevel=2)
    return analysis


def load(path: str | os.PathLike[str]) -> Analysis:
    """A saved analysis, from its folder or its `analysis.npz`. Raises InputError if that is damaged."""
    return Analysis(load_record(Path(path)))

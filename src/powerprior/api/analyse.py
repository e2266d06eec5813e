"""The analysis of a finished trial, from Python."""

import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, TypeAlias

import pandas as pd

from powerprior.analysis.run import run_study
from powerprior.analysis.saving import load_record
from powerprior.api.analysis import A0, Analysis
from powerprior.api.arguments import study_from, whole_cores
from powerprior.errors import printable

Data: TypeAlias = pd.DataFrame | str | os.PathLike[str] | Mapping[str, Any]


def analyse(
    study: str | os.PathLike[str] | None = None,
    *,
    model: str | os.PathLike[str] | None = None,
    formula: str | None = None,
    current: Data | None = None,
    historical: Data | Sequence[Data] | None = None,
    arms: Mapping[str, Any] | None = None,
    cuts: Sequence[float] | None = None,
    times: float | Sequence[float] | None = None,
    separate: str | Sequence[str] | None = None,
    priors: Mapping[str, Any] | None = None,
    a0: A0 | Sequence[A0] | None = None,
    shared_a0: bool | None = None,
    questions: Sequence[str | Mapping[str, Any]] | None = None,
    constants: Mapping[str, Any] | None = None,
    missing: Literal["error", "drop"] | None = None,
    na: str | float | Sequence[str | float] | Mapping[str, Any] | None = None,
    method: Literal["auto", "exact", "pooled", "paper"] | None = None,
    tolerance: float | None = None,
    budget: int | None = None,
    engine: Literal["auto", "cmdstan", "embedded"] | None = None,
    seed: int | None = None,
    title: str | None = None,
    cores: int = 1,
) -> Analysis:
    """Run a study, given as a file, as keywords with the names of a study's keys, or as a file with changes.

    A pandas or polars frame may stand wherever a study names a data file. A path among the keywords is relative to the
    working folder. Findings of the data check and failed diagnostics are issued as warnings, and kept in the
    result.

    Raises InputError for a mistake in the study or the data, and PowerPriorError if Stan or R cannot do the work.
    """
    keywords = {key: value for key, value in locals().items() if key not in ("study", "cores")}
    analysis = Analysis(run_study(study_from(study, keywords, "analyse()"), cores=whole_cores(cores)))
    for message in (*analysis.findings, *analysis.failures):
        warnings.warn(printable(message), stacklevel=2)
    return analysis


def load(path: str | os.PathLike[str]) -> Analysis:
    """A saved analysis, from its folder or its `analysis.npz`. Raises InputError if that is damaged."""
    return Analysis(load_record(Path(path)))

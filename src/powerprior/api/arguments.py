"""Turning the arguments of `analyse` or `design` into a study."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from powerprior.errors import InputError
from powerprior.study.file import Study, make_study, plain, read_study


def study_from(path: str | os.PathLike[str] | None, keywords: Mapping[str, Any], caller: str) -> Study:
    """Return the study in the file, if there is one, with the keywords that are not None in place of its keys."""
    stated = {key: value for key, value in keywords.items() if value is not None}
    base = None if path is None else read_study(Path(path))
    frames: dict[str, Any] = {}

    def source(entry: Any, label: str) -> Any:
        if _is_frame(entry):
            frames[label] = entry.collect() if type(entry).__name__ == "LazyFrame" else entry
            return label
        if isinstance(entry, Mapping) and "file" in entry:
            return {**entry, "file": source(entry["file"], label)}
        # A study file's own paths are relative to it, and those of arguments to the working folder.
        return Path(entry).expanduser().absolute() if base and isinstance(entry, str | os.PathLike) else entry

    if str(stated.get("model")).lower().endswith(".stan"):
        stated["model"] = source(stated["model"], "model")
    if "current" in stated:
        stated["current"] = source(stated["current"], "current data")
    if "historical" in stated:
        entries = stated["historical"] if isinstance(stated["historical"], list | tuple) else [stated["historical"]]
        stated["historical"] = [source(entry, f"historical data {h}") for h, entry in enumerate(entries, 1)]
    if isinstance(design := stated.get("design"), Mapping) and "covariates" in design:
        stated["design"] = {**design, "covariates": source(design["covariates"], "covariates")}
    if base is None:
        return make_study(plain(stated), Path(), caller, frames)
    return replace(make_study(base.settings | plain(stated), base.folder, base.source, frames), notes=base.notes)


def whole_cores(cores: float) -> int:
    """Return the number of cores as an integer. A whole float is accepted, since R hands over 2 as 2.0."""
    if cores < 1 or cores != int(cores):
        raise InputError(f"cores must be a whole number, 1 or more, not {cores}.")
    return int(cores)


def _is_frame(value: Any) -> bool:
    """Tell whether this is a frame of pandas or polars, without importing polars, which need not be installed."""
    return any(kind.__name__ in ("DataFrame", "LazyFrame") for kind in type(value).__mro__)

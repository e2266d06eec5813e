"""The files on which a study's result depends."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from powerprior.data.readers.text import decode
from powerprior.study.file import Study
from powerprior.study.programs import model_name, read_program


def locate(study: Study, name: str) -> Path:
    """Return the file that a path in the study means. The path may have been written on Windows."""
    return study.folder / Path(name.strip().replace("\\", "/")).expanduser()


def data_files(study: Study) -> dict[str, Path]:
    """Return the data files, and a user's program with its includes, by the names that the study knows."""
    settings = study.settings
    entries: list[Any] = [
        *settings["historical"],
        settings.get("current"),
        settings.get("design", {}).get("covariates"),
    ]
    names = [entry.get("file") if isinstance(entry, Mapping) else entry for entry in entries]
    files = {name: locate(study, name) for name in names if name and name not in study.frames}

    def noted(path: Path) -> str:
        files[path.name] = path
        return decode(path)

    if model_name(study.settings) is None:
        read_program(locate(study, study.settings["model"]), noted)
    return files

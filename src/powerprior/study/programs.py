"""Stan programs as one text, with their includes in place."""

import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from powerprior.bundle import ROOT
from powerprior.errors import InputError

_INCLUDE = re.compile(r"^[ \t]*#include[ \t]+[\"<]?([^\s\">]+)[\">]?.*$", re.MULTILINE)


def model_name(settings: Mapping[str, Any]) -> str | None:
    """The built-in model that a study asks for, or None if it has a program of its own."""
    name = settings["model"].strip().lower()
    if name.endswith(".stan"):
        return None
    current = settings["current"]
    two_arms = name == "bernoulli" and isinstance(current, Mapping) and {"control", "treated"} & set(current)
    return "two_arm" if two_arms else name


def builtin_path(model: str) -> Path:
    return ROOT / "stan" / f"{model}.stan"


def read_program(path: Path, read: Callable[[Path], str] = lambda path: path.read_text(encoding="utf-8")) -> str:
    """Includes are relative to the program's folder."""

    def expand(file: Path, above: tuple[Path, ...]) -> str:
        if file in above:
            raise InputError(f"{file} includes itself.")
        return _INCLUDE.sub(lambda found: expand(path.parent / found[1], (*above, file)).rstrip(), read(file))

    return expand(path, ())

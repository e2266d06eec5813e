"""A study's data sets, from files, data frames or counts, under one encoding."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from powerprior.data.formula import encode, variables
from powerprior.data.sets import DataSet, Encoded
from powerprior.data.tables import ReadOptions, Table, from_frame, read_table
from powerprior.errors import InputError
from powerprior.study.file import Study
from powerprior.study.inputs import locate

_FILE_KEYS = {"file", "encoding", "delimiter", "decimal", "sheet", "absent"}
_COUNT_KEYS = {
    "bernoulli": ("events", "trials"),
    "two_arm": ("events", "trials"),
    "poisson": ("events", "exposure"),
    "gaussian": ("mean", "sd", "n"),
}


@dataclass(frozen=True)
class Source:
    place: str
    """Where the study states it."""
    label: str
    keys: Mapping[str, Any]

    @property
    def absent(self) -> Mapping[str, Any]:
        stated = self.keys.get("absent", {})
        return {name: int(value) if isinstance(value, bool) else value for name, value in stated.items()}


def list_sources(settings: Mapping[str, Any]) -> list[Source]:
    """The historical sets, then the current one."""
    stated = [(f"historical: entry {h}", f"historical {h}", e) for h, e in enumerate(settings["historical"], 1)]
    sources = []
    for place, fallback, entry in [*stated, ("current", "current", settings["current"])]:
        keys = {"file": entry} if isinstance(entry, str) else dict(entry)
        label = str(keys.pop("name", None) or Path(keys.get("file", fallback)).name)
        if "file" in keys and set(keys) - _FILE_KEYS:
            raise InputError(f"{place}: give a file or counts, not both.")
        sources.append(Source(place, label, keys))
    if sources[-1].absent:
        raise InputError("current: `absent` is for historical data. The current data need every column.")
    return sources


def open_table(study: Study, source: Source, wanted: list[str]) -> Table:
    if "file" not in source.keys:
        raise InputError(f"{source.place}: this model needs a data file, not counts.")
    name = source.keys["file"]
    if name in study.frames:
        return from_frame(study.frames[name], source.label)
    options = {key: str(source.keys[key]) for key in _FILE_KEYS - {"file", "absent"} if key in source.keys}
    return replace(read_table(locate(study, name), ReadOptions(**options), wanted), source=name)


def encode_sources(study: Study, sources: list[Source], model: str, response: Any) -> Encoded:
    if model == "two_arm" and "formula" in study.settings:
        raise InputError("formula: two arms are given as counts, without a formula.")
    counted = {s.place: _from_counts(s, model) for s in sources if "file" not in s.keys and model in _COUNT_KEYS}
    files = [source for source in sources if source.place not in counted]
    if not files:
        *historical, current = counted.values()
        return Encoded(("Intercept",), "outcome", current, tuple(historical), ())
    if "formula" not in study.settings:
        raise InputError(f"{files[0].place} is a data file, so the study needs a `formula`, such as `outcome ~ 1`.")
    formula = study.settings["formula"]
    *earlier, latest = [open_table(study, source, variables(formula)) for source in files]
    encoded = encode(
        formula,
        latest,
        earlier,
        response=response,
        missing=study.settings.get("missing", "error"),
        absent=[source.absent for source in files[:-1]],
    )
    read = iter([*encoded.historical, encoded.current])
    *historical, current = [counted.get(source.place) or replace(next(read), label=source.label) for source in sources]
    return replace(encoded, current=current, historical=tuple(historical))


def _from_counts(source: Source, model: str) -> DataSet:
    """Rows with the stated sufficient statistics."""
    keys = source.keys
    two_arms = model == "two_arm" and source.place == "current"
    needed = ("control", "treated") if two_arms else _COUNT_KEYS[model]
    if set(keys) != set(needed):
        raise InputError(f"{source.place}: give {' and '.join(f'`{key}`' for key in needed)}, and nothing else.")
    second, offset = None, 0.0
    if model == "gaussian":
        pattern = np.linspace(-1, 1, int(keys["n"]))
        y = keys["mean"] + keys["sd"] * pattern / pattern.std(ddof=1)
    elif model == "poisson":
        y, offset = np.array([keys["events"]], float), np.log(keys["exposure"])
    else:
        arms = [keys[arm] for arm in needed] if two_arms else [keys]
        y, second = np.array([[arm["events"], arm["trials"]] for arm in arms], float).T
        for events, trials in zip(y, second, strict=True):
            if events > trials:
                raise InputError(f"{source.place}: {events:g} events are more than the {trials:g} trials.")
    return DataSet(source.label, np.ones((len(y), 1)), y, second, np.full(len(y), offset))

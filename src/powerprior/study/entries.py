"""The entries of a study that state data, and the tables behind them."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from pathlib import PureWindowsPath
from typing import Any

from powerprior.data.readers.by_format import ReadOptions, from_frame, read_table
from powerprior.data.tables.cells import fold
from powerprior.data.tables.renaming import rename_levels
from powerprior.data.tables.selection import Selection, columns_named, select_rows
from powerprior.data.tables.table import EVERY_COLUMN, Table
from powerprior.data.weighting.balance import balance_columns
from powerprior.data.weighting.records import KISH, Balancing
from powerprior.errors import InputError
from powerprior.study.file import Study
from powerprior.study.inputs import locate

_CURRENT = "current"
_READ_KEYS = tuple(option.name for option in fields(ReadOptions))
_FILE_KEYS = {"file", "absent", "where", "by", "weights", "na", "columns", "levels", "add", *_READ_KEYS}


@dataclass(frozen=True)
class Source:
    """One entry of `historical`, or the entry `current`, as the study states it."""

    place: str
    """Where the study states it, as the start of a message, such as "historical: entry 2"."""
    label: str
    keys: Mapping[str, Any]
    named: bool = False
    """Whether the label is the user's own."""
    suffix: str = ""
    """Text that is added to the file's name in messages, when several entries select rows of one file."""

    @property
    def is_current(self) -> bool:
        return self.place == _CURRENT

    @property
    def absent(self) -> Mapping[str, Any]:
        stated = self.keys.get("absent", {})
        return {name: int(value) if isinstance(value, bool) else value for name, value in stated.items()}

    @property
    def columns(self) -> list[str]:
        """The columns that the entry's own keys name."""
        texts = [text for text in (self.keys.get("where"), self.keys.get("by"), self.weights) if text]
        for stated in self.keys.get("columns", {}).values():
            texts += stated.values() if isinstance(stated, Mapping) else [stated]
        named = [name for text in texts for name in columns_named(text)]
        balanced = balance_columns(self.balancing.formula) if self.balancing else []
        return [*named, *balanced, *self.add, *map(str, self.levels)]

    @property
    def weights(self) -> str | None:
        """The column or the expression that gives the rows' weights or their counts."""
        stated = self.keys.get("weights")
        return stated.get("counts") if isinstance(stated, Mapping) else stated

    @property
    def counted(self) -> bool:
        return isinstance(stated := self.keys.get("weights"), Mapping) and "counts" in stated

    @property
    def balancing(self) -> Balancing | None:
        stated = self.keys.get("weights")
        if not isinstance(stated, Mapping) or "balance" not in stated:
            return None
        return Balancing(" ".join(stated["balance"].strip().removeprefix("~").split()), stated.get("total", KISH))

    @property
    def add(self) -> list[str]:
        stated = self.keys.get("add", [])
        return [name.strip().strip("`") for name in ([stated] if isinstance(stated, str) else stated)]

    @property
    def levels(self) -> Mapping[str, Mapping[Any, Any]]:
        return self.keys.get("levels", {})

    def require_rows(self) -> None:
        if "file" not in self.keys:
            raise InputError(f"{self.place}: this model needs a data file, not counts.")
        for key in ("columns", "add"):
            if key in self.keys:
                raise InputError(f"{self.place}: `{key}` is for a table of summaries, which this model does not take.")


def list_sources(settings: Mapping[str, Any]) -> list[Source]:
    """Return the historical entries, then the current one if there is one. An entry may hold several data sets."""
    stated = {f"historical {h}": entry for h, entry in enumerate(settings["historical"], 1)}
    if _CURRENT in settings:
        stated[_CURRENT] = settings[_CURRENT]
    sources = {short: _source(short.replace(" ", ": entry "), short, entry) for short, entry in stated.items()}
    uses = Counter(source.keys.get("file") for source in sources.values())
    for short, source in sources.items():
        if "where" in source.keys and uses[source.keys["file"]] > 1 and not source.is_current:
            label = source.label if source.named else f"{source.label} ({short})"
            sources[short] = replace(source, label=label, suffix=f" ({source.label if source.named else short})")
    if _CURRENT in sources and sources[_CURRENT].absent:
        raise InputError("current: `absent` is for historical data. The current data need every column.")
    if _CURRENT in sources and "by" in sources[_CURRENT].keys:
        raise InputError("current: `by` is for historical data. Select the current trial's rows with `where`.")
    return list(sources.values())


def covariate_source(settings: Mapping[str, Any]) -> Source | None:
    """Return the entry from which a design draws its covariates, if it states one."""
    entry = settings.get("design", {}).get("covariates")
    if entry is None or _CURRENT in settings:
        return None
    source = _source("design: covariates", "covariates", entry)
    source.require_rows()
    if "by" in source.keys:
        raise InputError("design: covariates: `by` is for historical data.")
    return source


def _source(place: str, fallback: str, entry: Any) -> Source:
    keys = {"file": entry} if isinstance(entry, str) else dict(entry)
    name = keys.pop("name", None)
    if "file" in keys and (counts := sorted(set(keys) - _FILE_KEYS)):
        raise InputError(f"{place}: give a file or counts, not both `file` and `{counts[0]}`.")
    if "file" not in keys and (options := sorted(set(keys) & _FILE_KEYS)):
        raise InputError(f"{place}: `{options[0]}` needs a `file`.")
    if isinstance(weights := keys.get("weights"), Mapping):
        if "total" in weights and "balance" not in weights:
            raise InputError(f"{place}: weights: `total` is for weights that are fitted with `balance`.")
        if "balance" in weights and not place.startswith("historical"):
            raise InputError(f"{place}: weights: `balance` is for historical data, which it makes resemble the trial.")
    return Source(place, str(name or PureWindowsPath(keys.get("file", fallback)).name), keys, named=bool(name))


class Reader:
    """A reader of a study's entries, which reads each file once. The `wanted` columns help to find a header."""

    def __init__(self, study: Study, wanted: Sequence[str]) -> None:
        self.study = study
        self.wanted = wanted
        self._tables: dict[tuple[str, ReadOptions], Table] = {}

    def select(self, source: Source) -> Selection:
        keys, table = source.keys, self._table(source)
        stated = keys.get("na", self.study.settings.get("na"))
        table = replace(table, source=table.source + source.suffix, file=keys["file"], na=_missing_values(stated))
        for name in map(str, stated) if isinstance(stated, Mapping) else ():
            # The study's own `na` may name a column that only another file has.
            if "na" in keys or fold(name) not in map(fold, self._used_anywhere()):
                table.column(name, "na")
        if source.levels:
            table = rename_levels(table, source.levels)
        if "where" in keys:
            table = select_rows(table, keys["where"])
        by = keys["by"].strip().strip("`") if "by" in keys else None
        return Selection(
            table,
            source.label,
            source.absent,
            by,
            source.weights,
            source.named,
            source.add,
            source.counted,
            source.balancing,
        )

    def _used_anywhere(self) -> list[str]:
        return [*self.wanted, *(name for source in list_sources(self.study.settings) for name in source.columns)]

    def _table(self, source: Source) -> Table:
        name = source.keys["file"]
        if name in self.study.frames:
            return from_frame(self.study.frames[name], source.label.removesuffix(source.suffix))
        options = ReadOptions(**{key: str(source.keys[key]) for key in _READ_KEYS if key in source.keys})
        if (name, options) not in self._tables:
            path = locate(self.study, name)
            table = read_table(path, options, [*self.wanted, *source.columns])
            self._tables[name, options] = replace(table, source=table.source.replace(str(path), name, 1))
        return self._tables[name, options]


def _missing_values(stated: Any) -> dict[str, list[Any]]:
    if stated is None:
        return {}
    by_column = stated if isinstance(stated, Mapping) else {EVERY_COLUMN: stated}
    return {fold(str(name)): values if isinstance(values, list) else [values] for name, values in by_column.items()}

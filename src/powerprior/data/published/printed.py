"""Figures as papers print them: 23/120, 23 (19.2%), a percentage beside its N, and 8.1 (2.4)."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from powerprior.data.remarks import Remarks
from powerprior.data.tables.cells import marks_a_gap
from powerprior.data.tables.columns import Column
from powerprior.data.tables.interpret import read_column, read_text
from powerprior.data.tables.selection import read_numbers
from powerprior.data.tables.stack import Stack
from powerprior.data.tables.table import Table
from powerprior.errors import InputError

_WHOLE = r"[1-9]\d{0,2}(?:[,. '’]\d{3})+|\d+"
_PIECES = {
    "count": rf"(?P<count>{_WHOLE})",
    "total": rf" ?(?:/|(?:out )?of) ?(?P<total>{_WHOLE})",
    "percent": r"(?P<percent>\d*[.,·]?\d+)",
    "open": r" ?[(\[] ?",
    "close": r" ?[)\]]",
}
_COUNTS = [
    re.compile(form.format(**_PIECES) + r" ?[*†‡§¶]*", re.ASCII)
    for form in (
        "{count}(?:{total})?(?:{open}{percent} ?%?{close})?",
        "{percent} ?%(?:{open}(?:n ?= ?)?{count}(?:{total})?{close})?",
        "{percent}{open}{count}{total}{close}",
        "{count}(?:{total})?{open}(?P<bound>[<>]) ?[0-9.,·]+ ?%?{close}",
    )
]
_PERCENT = re.compile(_PIECES["percent"] + " ?%?", re.ASCII)
_MEAN_AND_SD = re.compile(r"(?P<mean>\S+?) ?(?:±|\+/?-|\() ?(?P<sd>[\d.,·]+) ?\)?")
_SIZE = re.compile(r"\(?(?:n ?= ?)?(?P<size>[\d.,'’ ]+)\)?", re.IGNORECASE)
_MOST_DECIMALS = 6
_ROUNDING = 1e-9
_BY_CHANCE = 0.05


@dataclass(frozen=True, eq=False)
class _Percentages:
    values: np.ndarray
    decimals: np.ndarray

    @classmethod
    def of(cls, texts: Sequence[str]) -> "_Percentages":
        """Read percentages, with the number of decimals that each was printed to. An empty text is a missing value."""
        plain = [re.sub("[,·]", ".", text) for text in texts]
        decimals = [min(len(text.partition(".")[2]), _MOST_DECIMALS) for text in plain]
        return cls(np.array([float(text or "nan") for text in plain]), np.array(decimals))

    @classmethod
    def of_numbers(cls, numbers: np.ndarray) -> "_Percentages":
        return cls.of([f"{number:.{_MOST_DECIMALS}f}".rstrip("0") for number in numbers])

    def bounds(self, trials: np.ndarray, units: float = 0.5) -> tuple[np.ndarray, np.ndarray]:
        """The fewest and the most events that give each percentage, to within some units of its last digit."""
        margin = units * 10.0**-self.decimals + _ROUNDING
        fewest, most = np.ceil((self.values - margin) * trials / 100), np.floor((self.values + margin) * trials / 100)
        return np.maximum(fewest, 0), np.minimum(most, trials)

    def fit(self, trials: np.ndarray) -> np.ndarray:
        fewest, most = self.bounds(trials)
        return ~(fewest > most)


def _cells(table: Table, name: str) -> Column | None:
    """The column's cells as text, unless the name is an expression."""
    series = table.find(name)
    return None if series is None else read_text(series, name, table)


def _count(text: str) -> dict[str, str]:
    """The pieces of a cell that states events, or none if it is of no such form."""
    return next((found.groupdict("") for form in _COUNTS if (found := form.fullmatch(text))), {})


def _forms(table: Table, name: str) -> list[set[str]]:
    """The pieces that each distinct cell has, of those that state events."""
    cells = _cells(table, name)
    counts = map(_count, cells.levels or () if cells else ())
    return [{piece for piece, text in count.items() if text} for count in counts if count]


def states_counts(table: Table, name: str) -> bool:
    """Whether some cell of the column has more than a number, as 23/120 and 23 (19.2%) do."""
    return any(pieces != {"count"} for pieces in _forms(table, name))


def states_totals(table: Table, name: str) -> bool:
    return any("total" in pieces for pieces in _forms(table, name))


def are_percentages_of(table: Table, name: str, size: str) -> bool:
    """Whether every percentage is a whole number out of `size`, and more precisely so than chance would have it."""
    if size not in table.names:
        return False
    sizes = read_column(table.column(size, "columns"), size, table)
    cells = read_text(table.column(name, "columns"), name, table).texts()
    if sizes.levels is not None or not all(map(_PERCENT.fullmatch, cells)):
        return False
    percentages = _Percentages.of([text.rstrip(" %") for text in cells])
    # A round percentage fits many sizes.
    telling = percentages.values % 1 != 0
    chances = np.minimum(sizes.values * 10.0**-percentages.decimals / 100, 1)
    return bool(percentages.fit(sizes.values).all() and chances[telling].prod() < _BY_CHANCE)


def read_figures(table: Table, columns: Mapping[str, str], remarks: Remarks) -> dict[str, Column]:
    """Read one arm's columns into the figures that the model takes, with NaN where they are missing."""
    _require_own_columns(table, columns)
    if "mean" in columns:
        both = columns["mean"] == columns.get("sd")
        form, stated = _MEAN_AND_SD if both else None, [key for key in ("mean", "sd") if key in columns]
        figures = {"sd": Column("sd", np.full(table.size, np.nan))}
        figures |= {key: _piece(table, columns[key], form, key) for key in stated}
        return figures | {"n": _piece(table, columns["n"], _SIZE, "size")}
    if "exposure" in columns:
        return {figure: read_numbers(table, columns[figure], "columns") for figure in ("events", "exposure")}
    if "nonevents" in columns:
        events, others = (read_numbers(table, columns[figure], "columns") for figure in ("events", "nonevents"))
        Stack.of(table, {}).require(~(others.values < 0), f"'{others.name}'", others.values, "it cannot be below 0")
        return {"events": events, "trials": Column(f"{events.name} + {others.name}", events.values + others.values)}
    name = columns.get("events") or columns["percent"]
    trials = None if columns["trials"] == name else _piece(table, columns["trials"], _SIZE, "size")
    if trials is None or states_counts(table, name):
        # Under "Response (%)", a bare 20 among 19.2% and 22.1% is a percentage, and among 23 (19.2) a count.
        of_percent = "percent" in columns or ("%" in name and all(len(pieces) == 1 for pieces in _forms(table, name)))
        return _from_printed_counts(table, name, trials, remarks, of_percent=of_percent)
    if "percent" in columns:
        percentages = _read_percentages(table, name, trials)
        return {"events": Column(name, _events(table, name, percentages, trials, remarks)), "trials": trials}
    return {"events": _plain_events(table, name, trials, remarks), "trials": trials}


def _require_own_columns(table: Table, columns: Mapping[str, str]) -> None:
    for figure, name in columns.items():
        first = next(other for other in columns if columns[other] == name)
        if first == figure or states_totals(table, name):
            continue
        cells = _cells(table, name)
        if {first, figure} != {"mean", "sd"} or not (cells and any(map(_MEAN_AND_SD.fullmatch, cells.levels or ()))):
            raise InputError(
                f"{table.source}: the one column '{name}' would be both `{first}` and `{figure}`. "
                "Give each figure a column of its own under `columns`."
            )


def _piece(table: Table, name: str, form: re.Pattern[str] | None, piece: str) -> Column:
    """Read one named number out of each cell, if the cells have this form. Otherwise read the column as it is."""
    cells = _cells(table, name) if form else None
    matches = {level: form.fullmatch(level) for level in cells.levels or ()} if cells and form else {}
    if cells is None or all(found is None or found[piece] == level for level, found in matches.items()):
        return read_numbers(table, name, "columns")
    odd = np.array([bool(text) and not matches[text] and not marks_a_gap(text) for text in cells.texts()])
    Stack.of(table, {}).require(~odd, f"'{name}'", cells.texts(), "it is not of the form of the other cells")
    texts = [found[piece].replace("·", ".") if (found := matches.get(text)) else "" for text in cells.texts()]
    numbers = read_column(
        pd.Series(texts, dtype=object), name, replace(table, format="text" if table.typed else table.format)
    )
    if numbers.levels is not None:
        raise InputError(numbers.doubt or f"{table.source}: column '{name}' does not hold numbers.")
    return numbers


def _from_printed_counts(
    table: Table, name: str, trials: Column | None, remarks: Remarks, *, of_percent: bool
) -> dict[str, Column]:
    """Read events and trials from cells that may state the events, their total and their percentage, which must agree.

    A bare number is the events, or in a column `of_percent` a percentage."""
    texts = read_text(table.column(name, "columns"), name, table).texts()
    pieces = [_count(f"{text.rstrip(' %')}%" if of_percent and _PERCENT.fullmatch(text) else text) for text in texts]

    def require(good: np.ndarray, rule: str) -> None:
        Stack.of(table, {}).require(good, f"'{name}'", texts, rule)

    def whole(piece: str) -> np.ndarray:
        return np.array([float(re.sub(r"\D", "", each.get(piece, "")) or "nan") for each in pieces])

    understood = np.array([bool(each) or marks_a_gap(text) for each, text in zip(pieces, texts, strict=True)])
    require(
        understood, "events are written as 23, 23/120, 23 (19.2%) or 19.2%. A spreadsheet may turn 3/12 into a date"
    )
    events, totals = whole("count"), whole("total")
    if trials is None:
        require(np.isnan(events) | ~np.isnan(totals), "it needs its total, as in 23/120")
        trials = Column(name, totals)
    require(
        ~(np.abs(totals - trials.values) > 0),
        f"'{trials.name}' gives another total. If the cell's own is right, write `columns: {{trials: '{name}'}}`",
    )
    trials = replace(trials, values=np.where(np.isnan(totals), trials.values, totals))
    percentages = _Percentages.of([each.get("percent", "") for each in pieces])
    # Some papers cut a percentage off, where others round it.
    fewest, most = percentages.bounds(trials.values, units=1)
    require(
        ~((events < fewest) | (events > most)) | (events > trials.values),
        f"that count is not that percentage of the total in '{trials.name}'. Is the total that of other patients?",
    )
    alone = replace(percentages, values=np.where(np.isnan(events), percentages.values, np.nan))
    events = np.where(np.isnan(events), _events(table, name, alone, trials, remarks), events)
    return {"events": Column(name, events), "trials": trials}


def _read_percentages(table: Table, name: str, trials: Column) -> _Percentages:
    """Read a column of percentages.

    A column that is nowhere above 1 may hold proportions, as a spreadsheet's cell that shows 19.2% does."""
    numbers = read_numbers(table, name, "columns").values
    percentages = _Percentages.of_numbers(numbers)
    if (cells := _cells(table, name)) is None:
        return percentages
    if table.format == "text":
        # A zero at the end of 20.0 says how precise it is.
        percentages = _Percentages.of([text if _PERCENT.fullmatch(text) else "" for text in cells.texts()])
        percentages = replace(percentages, values=numbers)
    if (numbers > 1).any() or not (numbers > 0).any():
        return percentages
    hundredfold = _Percentages(100 * numbers, np.maximum(percentages.decimals - 2, 0))
    if not percentages.fit(trials.values).all():
        return hundredfold
    if hundredfold.fit(trials.values).all():
        raise InputError(
            f"{table.source}: '{name}' is nowhere above 1, so it may hold percentages or proportions. Say which, with "
            f"`columns: {{percent: 1 * {name}}}` or `columns: {{percent: 100 * {name}}}`."
        )
    return percentages


def _plain_events(table: Table, name: str, trials: Column, remarks: Remarks) -> Column:
    """Read a column or an expression of events.

    An expression such as `percent * N / 100` gives 23.04, which stands for 23 if that is 19.2% of N."""
    events = read_numbers(table, name, "columns")
    if table.has(name):
        if "%" in name:
            raise InputError(
                f"{table.source}: '{name}' is taken for the events, but its name says that it holds percentages. "
                f"Write `columns: {{percent: '{name}'}}`, or rename the column."
            )
        return events
    with np.errstate(all="ignore"):
        implied = np.where(events.values != np.rint(events.values), 100 * events.values / trials.values, np.nan)
    percentages = _Percentages.of_numbers(implied)
    if not percentages.fit(trials.values).all():
        return events
    rounded = _events(table, name, percentages, trials, remarks)
    return replace(events, values=np.where(np.isnan(rounded), events.values, rounded))


def _events(table: Table, name: str, percentages: _Percentages, trials: Column, remarks: Remarks) -> np.ndarray:
    """The whole number of events behind each percentage."""
    rule = (
        f"no whole number of the patients in '{trials.name}' gives that percentage. Is it of other patients, or an "
        "estimate such as Kaplan and Meier's? Give the events"
    )
    Stack.of(table, {}).require(percentages.fit(trials.values), f"'{name}'", percentages.values, rule)
    fewest, most = percentages.bounds(trials.values)
    events = np.clip(np.rint(percentages.values * trials.values / 100), fewest, most)
    if (open_rows := np.flatnonzero(most > fewest)).size:
        first = open_rows[0]
        remarks.findings.append(
            f"{table.place(open_rows)}: '{name}' has too few digits to settle the events. "
            f"{percentages.values[first]:g}% of {trials.values[first]:,.0f} may be {fewest[first]:,.0f} to "
            f"{most[first]:,.0f}, and was taken as {events[first]:,.0f}."
        )
    if not np.isnan(events).all():
        remarks.notes.append(f"{table.source}: events were worked out from the percentages in '{name}'.")
    return events

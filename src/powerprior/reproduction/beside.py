"""A table of ours with the published numbers in its cells, and a note for each that does not agree."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from powerprior.reproduction.comparison import AGREES, NOT_COMPARABLE, UNEXPLAINED
from powerprior.reproduction.tables import INTERVAL, KEYS, heading

_ROW_HEADINGS = {"scenario": "scenario", "a0_prior": "prior on a0", "parameter": "parameter", "statistic": "statistic"}


@dataclass(frozen=True)
class Pair:
    ours: str
    published: str
    """The paper's number, which is empty if the paper does not print it."""
    note: int | None


@dataclass(frozen=True)
class Row:
    labels: list[str]
    cells: list[list[Pair]]
    """There is one cell for each method. It has one number, a mean with its interval, or nothing."""


@dataclass(frozen=True)
class Beside:
    headings: list[str]
    rows: list[Row]
    notes: list[str]
    """The notes that the cells refer to, by their positions counted from 1."""


def set_beside(numbers: pd.DataFrame, comparison: pd.DataFrame, titles: Mapping[str, str]) -> Beside:
    """Set our numbers beside the published rows in `comparison`. `titles` has the scenarios' labels."""
    both = numbers.merge(comparison[[*KEYS, "published", "verdict", "reason"]], how="left", on=KEYS)
    intervals = set(both["statistic"]) == set(INTERVAL)
    keys = [key for key in _ROW_HEADINGS if len(set(both[key]) - {""}) > 1 and not (intervals and key == "statistic")]
    methods = list(dict.fromkeys(both["method"]))
    notes: list[str] = []
    rows: dict[tuple[str, ...], Row] = {}
    for number in both.to_dict("records"):
        labels = tuple(titles[number[key]] if key == "scenario" else heading(number[key]) for key in keys)
        row = rows.setdefault(labels, Row(list(labels), [[] for _ in methods]))
        ours = f"{number['value']:z.2f}" if intervals else f"{number['value']:.3g}"
        published = "" if pd.isna(number["published"]) else number["published"]
        note = _note(number) if published and number["verdict"] != AGREES else None
        if note and note not in notes:
            notes.append(note)
        row.cells[methods.index(number["method"])].append(
            Pair(ours, published, notes.index(note) + 1 if note else None)
        )
    return Beside([*(_ROW_HEADINGS[key] for key in keys), *map(heading, methods)], list(rows.values()), notes)


def _note(number: Mapping[Any, Any]) -> str:
    if number["verdict"] == UNEXPLAINED:
        return "Unexplained. It differs from ours, and no stated reason passes its test."
    if number["verdict"] == NOT_COMPARABLE:
        return f"Not comparable. {number['reason']}"
    return number["reason"]

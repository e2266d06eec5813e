"""Finding the table among a file's rows: its header, its body, and what does not belong to it."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain, islice, repeat

import numpy as np
import pandas as pd

from powerprior.data import limits
from powerprior.data.remarks import quoted
from powerprior.data.tables.cells import FLAGS, clean, fold, is_number, marks_a_gap
from powerprior.errors import InputError

Row = tuple[int, list[str]]
"""A line number and the cells on that line."""

HEAD_ROWS = 100
_LAST_ROWS = 4
_FEWEST_BELOW_UNITS = 2
# 12, <5 and 12 kg are values. 10^9/L, 1/min and 0=no are units or labels.
_STARTS_AS_VALUE = re.compile(r"[-+−<>≤≥=~ ]*[\d.,]*\d(?![\d.,]* ?[=^*/])")
_SUMMARY = re.compile(
    r"((grand|sub|column|overall) ?)?(totals?|totaal|totale|sum|summe|gesamt|mean|average|median)"
    r"( ?[:(].*| (of|all) .*)?|n ?= ?\d+",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Header:
    """A header's position among the rows, and the grounds on which splits of a file are ranked."""

    index: int
    matches: int
    agreement: float
    width: int


@dataclass(frozen=True)
class CellGrid:
    frame: pd.DataFrame
    lines: np.ndarray
    findings: tuple[str, ...] = ()


def filled(rows: Iterable[Row]) -> Iterable[Row]:
    return (row for row in rows if any(map(str.strip, row[1])))


def find_header(head: Sequence[Row], wanted: Sequence[str]) -> Header:
    """The row that names most wanted columns; among equals, the first that is as wide as the table."""
    names = {fold(name) for name in wanted}
    counts = [sum(bool(cell.strip()) for cell in cells) for _, cells in head]
    usual = Counter(reversed(counts)).most_common(1)[0][0]

    def rank(index: int) -> tuple[int, bool, int]:
        matches = len(names.intersection(map(fold, head[index][1])))
        return matches, counts[index] >= max(usual - 1, min(usual, 2)), -index

    index = max(range(len(head)), key=rank)
    width = len(head[index][1])
    fits = [len(cells) == width or (len(cells) == width + 1 and width > 1) for _, cells in head[index + 1 :]]
    return Header(index, rank(index)[0], sum(fits) / max(len(fits), 1), width)


def build_grid(rows: Iterable[Row], source: str, wanted: Sequence[str], *, sheet: bool = False) -> CellGrid:
    """Return the cells under the header, as text. A sheet's cells cannot shift, so its rows are never ragged."""
    rest = iter(filled(rows))
    head = list(islice(rest, HEAD_ROWS))
    if not head:
        raise InputError(f"{source} is empty.")
    start = find_header(head, wanted).index
    header_line, names = head[start][0], [clean(cell) for cell in head[start][1]]
    limits.require_shape(0, len(names), source)
    if start:
        names = _under_headings(names, head[start - 1][1])
    most = min(limits.ROWS, limits.FILE_CELLS // len(names))
    lines, body, comments = [], [], 0
    for line, cells in chain(head[start + 1 :], rest):
        if cells[0].startswith("#") and not sheet and (len(cells) != len(names) or cells[0][1:2] == " "):
            comments += 1
            continue
        lines.append(line)
        # Tuples of text, unlike lists, drop out of the garbage collector's passes.
        body.append(tuple(cells))
        if len(body) > most:
            limits.require_shape(len(body), len(names), source)
    unit = "row" if sheet else "line"
    if not body:
        raise InputError(f"{source} has no data below its header on {unit} {header_line}.")

    findings = [f"{source}: lines that start with # were skipped as comments ({comments})."] if comments else []
    if any(2 * sum(is_number(cell.strip()) for cell in cells) > len(names) for _, cells in head[:start]):
        findings.append(f"{source}: rows of numbers above the header on {unit} {header_line} were not read.")
    if not sheet and _has_row_names(body, len(names)):
        names.insert(0, "")
        if [cells[0].strip() for cells in body] != [str(row + 1) for row in range(len(body))]:
            findings.append(
                f"{source}: every row has one cell more than the header, so the first was taken as "
                "a row name, as R writes it."
            )
    named = max((position + 1 for position, name in enumerate(names) if name), default=0)
    width = len(names)
    for position, row in enumerate(body):
        if len(row) != width:
            if not sheet and (len(row) < named or any(map(str.strip, row[width:]))):
                raise InputError(_ragged(source, lines[position], row, header_line, width))
            body[position] = row[:width] + ("",) * (width - len(row))
    table = np.array(body, dtype=object)
    if _is_units_row(table[:HEAD_ROWS]):
        words = quoted(filter(None, map(clean, table[0])))
        findings.append(f"{source}, {unit} {lines[0]} was taken as a row of units or labels ({words}), and skipped.")
        table, lines = table[1:], lines[1:]
    grid = CellGrid(pd.DataFrame(table, columns=names, dtype=object), np.array(lines), tuple(findings))
    refuse_summary_row(grid.frame, grid.lines, f"{source}, {unit}")
    return grid


def _under_headings(names: list[str], above: Sequence[str]) -> list[str]:
    """Put its heading before each name that recurs, as when Events stands under Drug and again under Placebo.

    A heading stands over the first of its columns, as a merged cell's value does."""
    uses, joined, heading = Counter(names), [], ""
    for name, cell in zip(names, chain(above, repeat("")), strict=False):
        recurs = bool(name) and uses[name] > 1
        heading = (clean(cell) or heading) if recurs else ""
        if recurs and not heading:
            return names
        joined.append(f"{heading} {name}".strip() or clean(cell))
    is_headed = any(uses[name] > 1 for name in names if name)
    return joined if is_headed and len(set(filter(None, joined))) == sum(map(bool, joined)) else names


def _has_row_names(body: Sequence[tuple[str, ...]], width: int) -> bool:
    """Tell whether each row starts with an unnamed cell that is R's row name: a distinct label or whole number."""
    if any(len(cells) != width + 1 for cells in body) or not any(cells[-1].strip() for cells in body):
        return False
    first = [cells[0].strip() for cells in body]
    if len(set(first)) < len(first):
        return False
    if all(name.isascii() and name.isdigit() and len(name) < 10 for name in first):
        numbers = [int(name) for name in first]
        return numbers == sorted(numbers) or max(numbers) == len(numbers)
    return not any(map(is_number, first))


def _ragged(source: str, line: int, cells: Sequence[str], header_line: int, width: int) -> str:
    advice = (
        "Quote cells that contain the delimiter, as decimal commas do, or set `delimiter:` in the study."
        if len(cells) > width
        else "Write NA for a missing value, and delete any note or total below the data."
    )
    return (
        f"{source}, line {line}: {len(cells)} cell{'s' * (len(cells) != 1)} where the header on line "
        f"{header_line} has {width} ('{' | '.join(cells)[:80]}'). {advice}"
    )


def refuse_summary_row(frame: pd.DataFrame, lines: np.ndarray, place: str) -> None:
    """Refuse a total or a mean among the last rows. Its label often sits in a column that no study uses."""
    for row in range(max(len(frame) - _LAST_ROWS, 1), len(frame)):
        column, label = next((at, cell) for at, cell in enumerate([*frame.iloc[row], "-"]) if cell.strip())
        if _SUMMARY.fullmatch(label.strip()) and (frame.iloc[:, column] == label).sum() == 1:
            raise InputError(
                f"{place} {lines[row]}: '{label.strip()}' marks a summary row, not a subject. Delete the row."
            )


def _is_units_row(rows: np.ndarray) -> bool:
    """Whether the first of these rows has dashes alone, or words above numbers and nothing that a subject has."""
    if len(rows) > 1 and rows.shape[1] > 1 and not "".join(map(clean, rows[0])).strip("-–—"):
        return True
    words_above_numbers = 0
    for first, *others in ([clean(cell) for cell in column] for column in rows.T):
        others = [cell for cell in others if not marks_a_gap(cell)]
        if marks_a_gap(first):
            continue
        if first in others or _STARTS_AS_VALUE.match(first) or first.casefold() in FLAGS:
            return False
        if len(others) >= _FEWEST_BELOW_UNITS and all(map(is_number, others)):
            words_above_numbers += 1
    return words_above_numbers > 0

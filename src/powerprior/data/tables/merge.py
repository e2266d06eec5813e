"""One column of several tables as one column, whose values mean the same throughout."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from powerprior.data.remarks import Remarks
from powerprior.data.tables.cells import FLAGS, is_number, number_label
from powerprior.data.tables.columns import Column
from powerprior.data.tables.table import Table
from powerprior.errors import InputError


def merge(pieces: Sequence[Column], tables: Sequence[Table], remarks: Remarks) -> Column:
    name = pieces[0].name
    # A piece without a single value fits any type.
    pieces = [replace(piece, levels=()) if np.isnan(piece.values).all() else piece for piece in pieces]
    labels = _shared_labels(pieces, tables, remarks)
    if labels is None or any(piece.levels and not piece.is_flag for piece in pieces):
        pieces = [piece.as_levels() if piece.is_labelled else piece for piece in pieces]
    numeric = [table.source for table, piece in zip(tables, pieces, strict=True) if piece.levels is None]
    if all(piece.levels is None or piece.is_flag for piece in pieces):
        for table, piece in zip(tables, pieces, strict=True):
            if numeric and piece.levels:
                codes = " and ".join(f"'{level}' as {FLAGS[level.casefold()]:g}" for level in piece.levels)
                remarks.findings.append(f"'{name}' holds numbers in {numeric[0]}. In {table.source} it reads {codes}.")
        values = np.concatenate([(piece.as_flag() if piece.is_flag else piece).values for piece in pieces])
        return Column(name, values, labels=labels or {})
    for table, piece in zip(tables, pieces, strict=True):
        if numeric and piece.levels and not any(map(is_number, piece.levels)):
            raise InputError(
                f"Column '{name}' holds numbers in {numeric[0]} but text in {table.source}, such as "
                f"'{piece.levels[0][:60]}'. Code it in the same way in both."
            )
        if table.guessed_encoding and (odd := [level for level in piece.levels or () if not level.isascii()]):
            remarks.findings.append(
                f"{table.source} is not UTF-8 and was read as {table.guessed_encoding}, which gives "
                f"'{odd[0]}' in column '{name}'. Set `encoding:` if that is wrong."
            )
    doubt = next((piece.doubt for piece in pieces if piece.doubt), None)
    pieces = _match_case(_match_numbers(pieces), remarks)
    declared = [level for piece in pieces if piece.ordered for level in piece.levels or ()]
    seen = [level for piece in pieces for level in piece.levels or ()]
    levels = list(dict.fromkeys([*declared, *sorted(seen, key=level_order)]))
    values = np.concatenate([piece.with_levels(levels).values for piece in pieces])
    return Column(name, values, tuple(levels), pieces[0].ordered, doubt)


def level_order(level: str) -> tuple[float, str, str]:
    """Return a key that sorts numbers by size, and after them words as in a dictionary."""
    try:
        return float(level) if is_number(level) else np.inf, level.casefold(), level
    except ValueError:
        return np.inf, level.casefold(), level


def _shared_labels(pieces: Sequence[Column], tables: Sequence[Table], remarks: Remarks) -> dict[float, str] | None:
    """The files' value labels together, or None if one label has two codes, so that only labels can be compared."""
    labels: dict[float, str] = {}
    codes: dict[str, float] = {}
    clashes = []
    for piece, table in zip(pieces, tables, strict=True):
        earlier = dict(codes)
        for code, label in piece.labels.items():
            if earlier.get(label.casefold(), code) != code and all(p.is_labelled or p.levels for p in pieces):
                remarks.notes.append(f"The files give '{piece.name}' different codes, so its labels were compared.")
                return None
            codes.setdefault(label.casefold(), code)
            if labels.setdefault(code, label).casefold() != label.casefold():
                clashes.append(
                    f"'{piece.name}' has the label '{label}' for {code:g} in {table.source}, but '{labels[code]}' "
                    "in another file. Check that the codes agree."
                )
    remarks.findings += clashes[:1]
    return labels


def _match_numbers(pieces: Sequence[Column]) -> list[Column]:
    """Turn numeric pieces into levels that match the others': the site 007 of a SAS file is the number 7 in a CSV
    file."""
    spellings = {
        number_label(piece.number(level)): level
        for piece in reversed(pieces)
        for level in piece.levels or ()
        if is_number(level)
    }
    matched = []
    for piece in pieces:
        if piece.levels is None:
            piece = piece.as_levels()
            piece = replace(piece, levels=tuple(spellings.get(level, level) for level in piece.levels or ()))
        matched.append(piece)
    return matched


def _match_case(pieces: Sequence[Column], remarks: Remarks) -> Sequence[Column]:
    """Take Male in one file for male in another, unless one file has levels that differ only in case, as AA and Aa
    do."""
    spellings: dict[str, dict[str, None]] = {}
    for piece in pieces:
        for level in piece.levels or ():
            spellings.setdefault(level.casefold(), {})[level] = None
    clash = next((list(group) for group in spellings.values() if len(group) > 1), None)
    if clash is None:
        return pieces
    start = f"Column '{pieces[0].name}' has levels that differ only in case, as '{clash[0]}' and '{clash[1]}'"
    if any(len(set(map(str.casefold, piece.levels or ()))) < len(piece.levels or ()) for piece in pieces):
        remarks.findings.append(f"{start}. One data set uses several spellings, so they were kept apart.")
        return pieces
    remarks.findings.append(f"{start}. Each data set keeps to one spelling, so they were taken as the same.")
    return [
        replace(piece, levels=tuple(next(iter(spellings[level.casefold()])) for level in piece.levels or ()))
        for piece in pieces
    ]

"""The reading of a data file or a data frame into a table, by the reader that its content calls for."""

import hashlib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import chain, islice
from pathlib import Path
from typing import Any

import pandas as pd

from powerprior.data import limits
from powerprior.data.readers import datasetjson, delimited, parquet, readstat, rfiles
from powerprior.data.readers.bulk import read_bulk
from powerprior.data.readers.layout import CellGrid, Row, build_grid
from powerprior.data.readers.packed import unpack
from powerprior.data.readers.text import decode_bytes, read_bytes
from powerprior.data.readers.typed import Typed
from powerprior.data.readers.workbook import read_workbook
from powerprior.data.tables.cells import clean, fold
from powerprior.data.tables.table import Table
from powerprior.errors import InputError

# Below this many rows, reading line by line takes no longer than loading the fast reader.
_BULK_ROWS = 5_000
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old (xls) or password-protected Excel workbook",
    b"**COMPRESSED**": "a SAS CPORT file",
    b"ARROW1": "a Feather file",
    b"%PDF": "a PDF document",
}


@dataclass(frozen=True)
class ReadOptions:
    """What a study may state about a file when detection cannot settle it."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    object: str | None = None


_DETECT = ReadOptions()


def read_table(path: Path, options: ReadOptions = _DETECT, wanted: Sequence[str] = ()) -> Table:
    """Read a file by its content, since extensions often lie. `wanted` names help to find the header."""
    source = str(path)
    raw = unpack(read_bytes(path), source)
    table = _read(raw, source, options, wanted)
    # What follows the file's name is the sheet or object that was chosen.
    return replace(table, origin=hashlib.sha256(raw).hexdigest() + table.source.removeprefix(source))


def _read(raw: bytes, source: str, options: ReadOptions, wanted: Sequence[str]) -> Table:
    decimal = {"point": ".", "comma": ","}.get(options.decimal or "", options.decimal)
    if decimal not in (None, ".", ","):
        raise InputError(f"{source}: `decimal:` must be '.' or ',', not '{decimal}'.")
    is_workbook = raw.startswith(b"PK\x03\x04")
    if options.sheet is not None and not is_workbook:
        raise InputError(f"{source} is not an xlsx workbook, so `sheet:` does not apply.")
    if rfiles.recognises(raw):
        return _typed_table(rfiles.read(raw, source, options.object, options.encoding, wanted))
    if options.object is not None:
        raise InputError(f"{source} is not an R file, so `object:` does not apply.")
    if is_workbook:
        grid, source = read_workbook(raw, source, options.sheet, wanted)
        return Table(source, grid.frame, "sheet", grid.lines, decimal, findings=grid.findings)
    if readstat.recognises(raw):
        return _typed_table(readstat.read(raw, source, options.encoding))
    if parquet.recognises(raw):
        return _typed_table(parquet.read(raw, source))
    for signature, description in _OTHER_FORMATS.items():
        if raw.startswith(signature):
            raise InputError(f"{source} is {description}. Save it as CSV, xlsx, xpt or Parquet.")
    limits.require_within(len(raw), limits.FILE_BYTES, "bytes of text", source)
    text, guess = decode_bytes(raw, source, options.encoding)
    if datasetjson.recognises(text):
        return replace(_typed_table(datasetjson.read(text, source)), guessed_encoding=guess)
    rows, delimiter = delimited.split(text, source, options.delimiter, wanted)
    grid = _text_grid(text, rows, delimiter, source, wanted)
    return Table(source, grid.frame, "text", grid.lines, decimal, delimiter, guess, findings=grid.findings)


def _text_grid(text: str, rows: Iterator[Row], delimiter: str, source: str, wanted: Sequence[str]) -> CellGrid:
    head = list(islice(rows, _BULK_ROWS))
    if len(head) == _BULK_ROWS and delimiter != delimited.WHITESPACE:
        # The careful reader reports any fault, since it sees the whole file.
        with suppress(InputError):
            if grid := read_bulk(text, delimiter, build_grid(head, source, wanted), source):
                return grid
    return build_grid(chain(head, rows), source, wanted)


def _typed_table(typed: Typed) -> Table:
    labels = {fold(name): codes for name, codes in typed.labels.items()}
    descriptions = {
        fold(name): clean(text.rstrip("\0")) for name, text in typed.descriptions.items() if isinstance(text, str)
    }
    return replace(from_frame(typed.frame, typed.source), format="typed", labels=labels, descriptions=descriptions)


def from_frame(frame: Any, source: str) -> Table:
    """A table over a pandas or polars frame, which is left as it is. Messages count its rows from 1."""
    is_polars = type(frame).__module__.startswith("polars") and hasattr(frame, "to_pandas") and hasattr(frame, "width")
    if not is_polars and not isinstance(frame, pd.DataFrame):
        advice = " Call .collect() on it first." if hasattr(frame, "collect") else ""
        raise InputError(f"{source} must be a pandas or polars DataFrame, not {type(frame).__name__}.{advice}")
    rows, columns = frame.shape
    limits.require_within(rows, limits.ROWS, "rows", source)
    limits.require_within(columns, limits.FILE_COLUMNS, "columns", source)
    if not rows or not columns:
        raise InputError(f"{source} has no data.")
    plain = _from_polars(frame) if is_polars else frame.reset_index(drop=True)
    names = [clean(str(name)) for name in plain.columns]
    return Table(source, plain.set_axis(names, axis="columns"), "frame", origin=_Identity(id(frame), frame))


@dataclass(frozen=True)
class _Identity:
    """A key that is equal only for the same object. It holds the object, or a later one could be given its address."""

    address: int
    held: object = field(compare=False, repr=False)


def _from_polars(frame: Any) -> pd.DataFrame:
    """Convert a polars frame to pandas.

    An Enum states the order of its levels. A Categorical's order is that of first use, which means nothing."""
    import polars

    unordered = [name for name, kind in frame.schema.items() if kind == polars.Categorical]
    return frame.cast(dict.fromkeys(unordered, polars.String)).to_pandas()

"""SAS, Stata and SPSS files, through pyreadstat."""

import io
import re
from dataclasses import dataclass
from typing import Any

import pandas as pd

from powerprior.data import limits
from powerprior.data.readers.decimals import untruncated
from powerprior.data.readers.typed import Typed, numeric_labels
from powerprior.errors import InputError

_TRANSPORT = b"HEADER RECORD*******"
_TRANSPORT_RECORD = 80
_DATA_SET = bytes(12) + bytes.fromhex("c2ea8160b31411cfbd92080009c7318c181f1011")


@dataclass(frozen=True)
class _Format:
    program: str
    reader: str
    start: re.Pattern[bytes]


_FORMATS = (
    _Format("SAS", "read_xport", re.compile(re.escape(_TRANSPORT))),
    _Format("SAS", "read_sas7bdat", re.compile(re.escape(_DATA_SET))),
    # Before Stata 13 a file began with its version, its byte order and the number 1.
    _Format("Stata", "read_dta", re.compile(rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01")),
    _Format("SPSS", "read_sav", re.compile(rb"\$FL[23]")),
)


def recognises(raw: bytes) -> bool:
    return any(each.start.match(raw) for each in _FORMATS)


def read(raw: bytes, source: str, encoding: str | None) -> Typed:
    """Read the stored values without their formats, so a date is a number. What SPSS or Stata count as missing is
    NaN."""
    import pyreadstat

    found = next(each for each in _FORMATS if each.start.match(raw))
    if raw.startswith(_TRANSPORT):
        _require_one_whole_member(raw, source)
    reader = getattr(pyreadstat, found.reader)

    def load(encoding: str | None) -> Typed:
        _, meta = reader(io.BytesIO(raw), metadataonly=True, encoding=encoding)
        columns = max(len(meta.column_names), 1)
        limits.require_shape(meta.number_rows or 0, columns, source)
        # Not every format states its rows, so one more than the limit is read to see whether it is passed.
        most = min(limits.ROWS, limits.FILE_CELLS // columns)
        frame, meta = reader(io.BytesIO(raw), encoding=encoding, disable_datetime_conversion=True, row_limit=most + 1)
        limits.require_shape(len(frame), columns, source)
        if raw.startswith(_TRANSPORT):
            _require_whole_rows(raw, len(frame) * sum(meta.variable_storage_width.values()), source)
        labels = {name: numeric_labels(codes) for name, codes in meta.variable_value_labels.items()}
        frame = _restore_short_numbers(pd.DataFrame(frame), meta, found.program)
        return Typed(source, frame, labels, meta.column_names_to_labels)

    try:
        try:
            return load(encoding)
        except UnicodeDecodeError:
            # Transport files and old Stata files do not record their encoding, and the default is Western.
            return load(encoding or "windows-1252")
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError) as error:
        raise InputError(
            f"{source} is not a readable {found.program} file ({error}). If its text is the cause, set `encoding:`."
        ) from None


def _require_one_whole_member(raw: bytes, source: str) -> None:
    """Refuse a transport file that is cut short or holds several data sets. pyreadstat would misread it silently."""
    if raw.count(_TRANSPORT + b"MEMB") > 1:
        raise InputError(f"{source} holds several SAS data sets. Export one to a file.")
    if len(raw) % _TRANSPORT_RECORD:
        raise InputError(f"{source} is cut short or damaged: it does not end on a full 80-byte record.")


def _require_whole_rows(raw: bytes, row_bytes: int, source: str) -> None:
    """Refuse a transport file that ends within a row. It does not state its rows, so only that shows a cut."""
    start = raw.find(_TRANSPORT + b"OBS") + _TRANSPORT_RECORD
    if raw[start + row_bytes :].strip(b" \x00"):
        raise InputError(f"{source} is cut short or damaged: it ends in the middle of a row.")


def _restore_short_numbers(frame: pd.DataFrame, meta: Any, program: str) -> pd.DataFrame:
    """Restore the decimals in Stata's floats and SAS's short numbers, which pyreadstat has widened to 64 bits."""
    for name, kind in meta.readstat_variable_types.items():
        length = meta.variable_storage_width[name]
        if kind == "float":
            frame[name] = frame[name].astype("float32")
        elif kind == "double" and program == "SAS" and 0 < length < 8:
            frame[name] = untruncated(frame[name].to_numpy(dtype=float), length)
    return frame

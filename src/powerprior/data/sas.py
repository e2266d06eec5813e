"""SAS transport files and data sets."""

import io

import pandas as pd

from powerprior.data import limits
from powerprior.errors import InputError

_TRANSPORT = b"HEADER RECORD*******"
_DATA_SET = bytes(12) + bytes.fromhex("c2ea8160b31411cfbd92080009c7318c181f1011")


def is_sas(raw: bytes) -> bool:
    return raw.startswith((_TRANSPORT, _DATA_SET))


def read_sas(raw: bytes, source: str, encoding: str | None) -> pd.DataFrame:
    """Stored values, without formats: a coded variable keeps its codes, and a date is a number of days."""
    import pyreadstat

    transport = raw.startswith(_TRANSPORT)
    # The library would read a second member's header as rows, and a cut file as a shorter table.
    if transport and raw.count(_TRANSPORT + b"MEMB") > 1:
        raise InputError(f"{source} holds several SAS data sets. Export one to a file.")
    if transport and len(raw) % 80:
        raise InputError(f"{source} is cut short or damaged: it does not end on a full 80-byte record.")
    read = pyreadstat.read_xport if transport else pyreadstat.read_sas7bdat

    def load(encoding: str | None) -> pd.DataFrame:
        _, meta = read(io.BytesIO(raw), metadataonly=True, encoding=encoding)
        columns = max(len(meta.column_names), 1)
        limits.require_shape(meta.number_rows or 0, columns, source)
        most = min(limits.ROWS, limits.FILE_CELLS // columns)
        frame, _ = read(io.BytesIO(raw), encoding=encoding, disable_datetime_conversion=True, row_limit=most + 1)
        return pd.DataFrame(frame)

    try:
        try:
            return load(encoding)
        except UnicodeDecodeError:
            # Transport files do not record their encoding, and SAS's default is Western.
            return load(encoding or "windows-1252")
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeDecodeError) as error:
        raise InputError(
            f"{source} is not a readable SAS file ({error}). If its text is the cause, set `encoding:`."
        ) from None

"""Compressed files: gzip, bzip2, xz and zstd, as R writes them, and zlib, as Dataset-JSON's dsjc is."""

import bz2
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable
from typing import Any

from powerprior.data import limits
from powerprior.data.readers.text import read_up_to
from powerprior.errors import InputError


def _open_zstd(file: io.BytesIO) -> Any:
    import pyarrow

    return pyarrow.CompressedInputStream(pyarrow.BufferReader(file.getvalue()), "zstd")


def _open_zlib(file: io.BytesIO) -> io.BytesIO:
    unpacker = zlib.decompressobj()
    content = unpacker.decompress(file.getvalue(), limits.UNPACKED_BYTES + 1)
    if not unpacker.eof and len(content) <= limits.UNPACKED_BYTES:
        raise EOFError("the stream has no end")
    return io.BytesIO(content)


_OPENERS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
    rb"\x28\xb5\x2f\xfd": _open_zstd,
    rb"x[\x01\x9c\xda]": _open_zlib,
}


def unpack(raw: bytes, source: str) -> bytes:
    """The content of a compressed file, and any other file as it is."""
    for start, opener in _OPENERS.items():
        if re.match(start, raw):
            try:
                with opener(io.BytesIO(raw)) as file:
                    content = read_up_to(file, limits.UNPACKED_BYTES)
            except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
                raise InputError(f"{source} is compressed, but cut short or damaged ({error}).") from None
            limits.require_within(len(content), limits.UNPACKED_BYTES, "bytes when unpacked", source)
            return content
    return raw

"""Files compressed with gzip, bzip2 or xz, as R's files are."""

import bz2
import gzip
import io
import lzma
import re
import zlib

from powerprior.data import limits
from powerprior.errors import InputError

_OPENERS = {rb"\x1f\x8b": gzip.open, rb"BZh\d1AY&SY": bz2.open, rb"\xfd7zXZ\x00": lzma.open}


def unpack(raw: bytes, source: str) -> bytes:
    """The content of a compressed file, and any other file as it is."""
    for start, opener in _OPENERS.items():
        if re.match(start, raw):
            try:
                with opener(io.BytesIO(raw)) as file:  # type: ignore[operator]
                    content = file.read(limits.UNPACKED_BYTES + 1)
            except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
                raise InputError(f"{source} is compressed, but cut short or damaged ({error}).") from None
            limits.require_within(len(content), limits.UNPACKED_BYTES, "bytes when unpacked", source)
            return content
    return raw

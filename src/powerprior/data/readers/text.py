"""The decoding of a file's bytes into text, whichever program saved it."""

import codecs
import re
from pathlib import Path
from typing import IO

from powerprior.data import limits
from powerprior.errors import InputError

UNREADABLE = "\ufffd"
_PIECE_BYTES = 1 << 20

# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WIDE_BY_ZERO_BYTES = {
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gb18030", "cp949", "big5", "mac_roman"]
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")


def decode(path: Path, encoding: str | None = None) -> str:
    """The text of a file, without a byte-order mark and with every line end as a line feed."""
    return decode_bytes(read_bytes(path), str(path), encoding)[0]


def read_bytes(path: Path) -> bytes:
    """A file's content, with the system's failures turned into messages."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder, not a file.")
        limits.require_within(path.stat().st_size, limits.FILE_BYTES, "bytes", str(path))
        with path.open("rb") as file:
            # Pipes and devices report no size, so the read itself is bounded too.
            raw = read_up_to(file, limits.FILE_BYTES)
    except FileNotFoundError:
        raise InputError(f"{path} does not exist.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    limits.require_within(len(raw), limits.FILE_BYTES, "bytes", str(path))
    return raw


def read_up_to(file: IO[bytes], limit: int) -> bytes:
    """A stream's content, or its start once that passes `limit`. One read of `limit` bytes would reserve them all."""
    pieces, size = [], 0
    while size <= limit and (piece := file.read(_PIECE_BYTES)):
        pieces.append(piece)
        size += len(piece)
    return b"".join(pieces)


def require_encoding(encoding: str | None, source: str) -> None:
    try:
        b" ".decode(encoding or "utf-8", errors="ignore")
    except (LookupError, UnicodeError):
        raise InputError(f"{source}: '{encoding}' is not an encoding. Try utf-8 or cp1252.") from None


def decode_bytes(raw: bytes, source: str, encoding: str | None = None) -> tuple[str, str | None]:
    """The text, and the code page if it had to be guessed. A byte-order mark outranks `encoding`."""
    marked = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    known = marked or encoding or _wide_encoding(raw)
    guess = None
    require_encoding(known, source)
    try:
        text = raw.decode(known or "utf-8")
    except UnicodeError as error:
        if known:
            line = raw[: getattr(error, "start", 0)].count(b"\n") + 1
            raise InputError(f"{source}, line {line}: the text is not valid {known}.") from None
        guess = None if _is_damaged_utf8(raw) else _code_page(raw)
        text = raw.decode(guess or "utf-8", errors="replace")
    text = text.replace("\ufeff", "").rstrip("\x1a\x00")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(f"{source} is not a text file: line {line} holds binary data.")
    return text, guess


def _wide_encoding(raw: bytes) -> str | None:
    """Detect UTF-16 or UTF-32 without a mark, by the zero bytes that digits and Latin letters leave at fixed places."""
    lanes = [raw[start:4096:4] for start in range(4)]
    zeros = [2 * lane.count(0) > len(lane) for lane in lanes]
    return _WIDE_BY_ZERO_BYTES.get((zeros[0], zeros[1], zeros[2], zeros[3]))


def _is_damaged_utf8(raw: bytes) -> bool:
    """Tell whether the text is UTF-8 with a few bad bytes, which must not turn all the rest into another code page."""
    text = raw.decode("utf-8", errors="replace")
    beyond_ascii = len(text) - len(text.encode("ascii", errors="ignore"))
    return 3 * text.count(UNREADABLE) <= beyond_ascii


def _code_page(raw: bytes) -> str:
    """Guess the code page. Detection is erratic on a few accents among digits, so those are taken as Western."""
    head = raw[:2_000_000]
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", head):
        return "cp1252"
    from charset_normalizer import from_bytes

    lines = [line for line in head.splitlines() if not line.isascii()]
    best = from_bytes(b"\n".join(lines[:200]), cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "latin-1"

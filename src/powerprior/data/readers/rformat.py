"""R's serialisation format, as `serialize.c` in R's sources defines it.

A workspace may hold anything beside its data: fitted models, compiled functions, environments, raw bytes. The format
does not state an object's size, so each must be walked through to reach the next. Nothing is ever evaluated.
"""

import codecs
import io
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

import numpy as np

NA_INTEGER = -(2**31)


class RType(IntEnum):
    """The types of objects, and from 238 on the marks that only the format has."""

    SYMBOL = 1
    PAIRS = 2
    CLOSURE = 3
    ENVIRONMENT = 4
    PROMISE = 5
    CALL = 6
    SPECIAL = 7
    BUILTIN = 8
    CHARACTERS = 9
    LOGICAL = 10
    INTEGER = 13
    REAL = 14
    COMPLEX = 15
    TEXT = 16
    DOTS = 17
    LIST = 19
    EXPRESSION = 20
    BYTECODE = 21
    POINTER = 22
    WEAK_REFERENCE = 23
    RAW = 24
    S4 = 25
    COMPACT = 238
    PAIRS_WITH_ATTRIBUTES = 239
    CALL_WITH_ATTRIBUTES = 240
    BASE_ENVIRONMENT = 241
    EMPTY_ENVIRONMENT = 242
    REPEATED_CALL = 243
    CALL_TO_REPEAT = 244
    PERSISTENT = 247
    PACKAGE = 248
    NAMESPACE = 249
    BASE_NAMESPACE = 250
    MISSING_ARGUMENT = 251
    UNBOUND = 252
    GLOBAL_ENVIRONMENT = 253
    NULL = 254
    REFERENCE = 255


_CHAINS = {RType.PAIRS, RType.CALL, RType.CLOSURE, RType.PROMISE, RType.DOTS}
_CALLS_IN_BYTECODE = {
    RType.PAIRS,
    RType.CALL,
    RType.PAIRS_WITH_ATTRIBUTES,
    RType.CALL_WITH_ATTRIBUTES,
    RType.CALL_TO_REPEAT,
}
_HAS_ATTRIBUTES, _HAS_TAG = 1 << 9, 1 << 10
_LATIN1, _UTF8 = 1 << 14, 1 << 15


@dataclass(eq=False)
class RObject:
    """One R object. `value` is an array of numbers, a list of texts or of objects, or a list of (name, object) pairs.

    A COMPACT vector, such as `1:1e9`, is not expanded. Its value is the name of its class, and its state."""

    kind: RType
    value: Any = None
    attributes: dict[str, "RObject"] = field(default_factory=dict)


class _Binary:
    """The numbers and bytes of a binary file. `order` is NumPy's sign for the order of a number's bytes."""

    def __init__(self, raw: bytes, order: str) -> None:
        self.file, self.order = io.BytesIO(raw), order

    def string(self, length: int) -> bytes:
        if len(found := self.file.read(length)) != length:
            raise ValueError("it is cut short")
        return found

    def integer(self) -> int:
        return int.from_bytes(self.string(4), "big" if self.order == ">" else "little", signed=True)

    def array(self, code: str, length: int) -> np.ndarray:
        stored = np.dtype(self.order + code)
        return np.frombuffer(self.string(length * stored.itemsize), stored).astype(code)


class _Ascii:
    """The numbers and bytes of a file that was saved with `ascii = TRUE`, which has one value on each line."""

    def __init__(self, raw: bytes) -> None:
        self.file = io.BytesIO(raw)

    def _line(self) -> str:
        if not (line := self.file.readline()).endswith(b"\n"):
            raise ValueError("it is cut short")
        return line.rstrip(b"\r\n").decode("ascii")

    def string(self, length: int) -> bytes:
        # Of C's escapes, Python lacks only that of the question mark.
        pieces = [piece.replace("\\?", "?") for piece in self._line().split("\\\\")]
        return codecs.decode("\\\\".join(pieces), "unicode_escape").encode("latin-1")

    def integer(self) -> int:
        return NA_INTEGER if (line := self._line()) == "NA" else int(line)

    def _real(self) -> float:
        line = self._line()
        return np.nan if line == "NA" else float.fromhex(line) if "x" in line else float(line)

    def array(self, code: str, length: int) -> np.ndarray:
        one = {"i4": self.integer, "f8": self._real, "u1": lambda: int(self._line(), 16)}[code]
        return np.array([one() for _ in range(length)], code)


def unserialise(raw: bytes, encoding: str | None) -> RObject:
    """The object in a stream. `encoding` is that of unmarked text, in place of what the stream itself states."""
    letter, _, body = raw.partition(b"\n")
    stream = _Ascii(body) if letter.startswith(b"A") else _Binary(body, ">" if letter == b"X" else "<")
    version, _, _ = (stream.integer() for _ in range(3))
    native = stream.string(stream.integer()).decode("ascii") if version == 3 else None
    return _ObjectReader(stream, encoding or native).item()


class _ObjectReader:
    """Reads one object after another. Symbols and environments come once, and are later referred to by number."""

    def __init__(self, stream: _Binary | _Ascii, encoding: str | None) -> None:
        self.stream = stream
        self.encoding = encoding
        self.seen: list[RObject] = []

    def item(self, flags: int | None = None) -> RObject:
        flags = self.stream.integer() if flags is None else flags
        kind = RType(flags & 0xFF)
        if kind == RType.REFERENCE:
            return self.seen[((flags >> 8) or self.stream.integer()) - 1]
        if kind in _CHAINS:
            return self._chain(flags)
        if kind == RType.COMPACT:
            description, state = self.item(), self.item()
            return RObject(kind, (description.value[0][1].value, state), self._attributes())
        found = RObject(kind)
        if kind in (RType.SYMBOL, RType.ENVIRONMENT, RType.POINTER, RType.WEAK_REFERENCE) or (
            RType.PERSISTENT <= kind <= RType.NAMESPACE
        ):
            self.seen.append(found)
        found.value = self._value(kind, flags)
        if flags & _HAS_ATTRIBUTES or kind == RType.ENVIRONMENT:
            found.attributes = self._attributes()
        return found

    def _value(self, kind: RType, flags: int) -> Any:
        stream = self.stream
        match kind:
            case RType.CHARACTERS | RType.SPECIAL | RType.BUILTIN:
                return self._characters(flags)
            case RType.SYMBOL:
                return self.item().value
            case RType.LOGICAL | RType.INTEGER:
                return stream.array("i4", self._length())
            case RType.REAL | RType.COMPLEX:
                return stream.array("f8", self._length() * (2 if kind == RType.COMPLEX else 1))
            case RType.RAW:
                return stream.array("u1", self._length())
            case RType.TEXT:
                return [self._characters(stream.integer()) for _ in range(self._length())]
            case RType.LIST | RType.EXPRESSION:
                return [self.item() for _ in range(self._length())]
            case RType.ENVIRONMENT:
                _locked, _enclosure, frame, table = stream.integer(), self.item(), self.item(), self.item()
                return [pair for chain in (frame, *(table.value or ())) for pair in chain.value or ()]
            case RType.POINTER:
                return [self.item(), self.item()]
            case RType.PERSISTENT | RType.PACKAGE | RType.NAMESPACE:
                stream.integer()
                return [self.item().value for _ in range(self._length())]
            case RType.BYTECODE:
                stream.integer()
                self._skip_bytecode()
        return None

    def _length(self) -> int:
        if (length := self.stream.integer()) < 0:
            raise ValueError("a vector is longer than 2^31")
        return length

    def _characters(self, flags: int) -> str | None:
        if (length := self.stream.integer()) < 0:
            return None
        raw = self.stream.string(length)
        if not flags & _LATIN1:
            for encoding in ("utf-8",) if flags & _UTF8 or raw.isascii() else (self.encoding or "utf-8", "utf-8"):
                try:
                    return raw.decode(encoding)
                except (UnicodeDecodeError, LookupError):
                    continue
        return raw.decode("cp1252", errors="replace")

    def _attributes(self) -> dict[str, RObject]:
        return dict(self.item().value or ())

    def _chain(self, flags: int) -> RObject:
        """Read a linked list in a loop. A workspace is one, and may be longer than Python's recursion allows."""
        chain = RObject(RType(flags & 0xFF), [])
        while flags & 0xFF in _CHAINS:
            if flags & _HAS_ATTRIBUTES:
                self._attributes()
            tag = self.item() if flags & _HAS_TAG else None
            chain.value.append((tag.value if tag and tag.kind == RType.SYMBOL else "", self.item()))
            flags = self.stream.integer()
        if (end := self.item(flags)).kind != RType.NULL:
            chain.value.append(("", end))
        return chain

    def _skip_bytecode(self) -> None:
        """Read past compiled code: its instructions, and then its constants, each after a number that gives its
        type."""
        self.item()
        for _ in range(self._length()):
            if (kind := self.stream.integer()) == RType.BYTECODE:
                self._skip_bytecode()
            else:
                self._skip_constant(kind)

    def _skip_constant(self, kind: int) -> None:
        while kind in _CALLS_IN_BYTECODE:
            if kind == RType.CALL_TO_REPEAT:
                _number, kind = self.stream.integer(), self.stream.integer()
            if kind in (RType.PAIRS_WITH_ATTRIBUTES, RType.CALL_WITH_ATTRIBUTES):
                self.item()
            self.item()
            self._skip_constant(self.stream.integer())
            kind = self.stream.integer()
        if kind == RType.REPEATED_CALL:
            self.stream.integer()
        else:
            self.item()

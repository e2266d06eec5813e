"""What the text of a cell means: a name, a missing value, yes or no, or a number."""

import re
import unicodedata
from collections.abc import Iterable
from numbers import Integral, Real

MISSING = frozenset({"", ".", "na", "n/a", "n.a.", "nan", "null", "#n/a", "#na", "<na>", "#null!", "\\n"})
# Among words these can be levels, so they count as missing only among numbers. `.a` to `.z` are SAS's.
MISSING_AMONG_NUMBERS = re.compile(r"[-–—?]+|missing|\.[a-z_]", re.IGNORECASE)
FLAGS = dict.fromkeys(("yes", "y", "true", "t"), 1.0) | dict.fromkeys(("no", "n", "false", "f"), 0.0)
# 1.234 and 1,234 are each a fraction in one country and a whole number in another.
AMBIGUOUS = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200c\u200d\u200e\u200f\u2060\ufeff\u00ad"))
_JOINTS = re.compile(r"[\s_]|(?<=\w)-(?=\w)|[.,;]$")
_FULL_WIDTH = str.maketrans("０１２３４５６７８９．－＋", "0123456789.-+")


def _number_pattern(mark: str, other: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{other} '’]\d{{3}})+)"
    return re.compile(rf"[-+−]?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+−]?\d+)?", re.ASCII)


NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_TO_PYTHON = {
    ".": str.maketrans("−", "-", ", '’"),
    ",": str.maketrans("−,", "-.", ". '’"),
}


def clean(text: str) -> str:
    """Normalise Unicode and spaces, so that two texts that look the same are the same."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_INVISIBLE).translate(_FULL_WIDTH)
    return " ".join(text.split())


def fold(name: str) -> str:
    """The form in which column names are compared."""
    return clean(name).casefold()


def likeness(text: str) -> str:
    """Return a key that is equal for texts that differ only in case, letter width, spaces, joining marks or a full
    stop."""
    return _JOINTS.sub("", unicodedata.normalize("NFKC", text).casefold())


def is_number(text: str) -> bool:
    return bool(NUMBER["."].fullmatch(text) or NUMBER[","].fullmatch(text))


def marks_a_gap(text: str) -> bool:
    """Whether the text would be a missing value among numbers."""
    return text.casefold() in MISSING or bool(MISSING_AMONG_NUMBERS.fullmatch(text))


def to_float(text: str, mark: str) -> float:
    return float(text.translate(_TO_PYTHON[mark]))


def decimal_marks(numbers: Iterable[str]) -> set[str]:
    """The decimal marks that some of these numbers cannot be read without."""
    marks = set()
    for text in numbers:
        point, comma = NUMBER["."].fullmatch(text), NUMBER[","].fullmatch(text)
        if bool(point) != bool(comma):
            marks.add("." if point else ",")
    return marks


def cell_text(value: object) -> str:
    """A typed cell as text that reads back exactly, for columns that mix types."""
    if value is None:
        return ""
    if isinstance(value, bytes):
        return _decode(value)
    if isinstance(value, bool) or not isinstance(value, Real):
        return str(value)
    text = str(int(value)) if isinstance(value, Integral) else number_label(float(value))
    return text + "0" if AMBIGUOUS.fullmatch(text) else text


def _decode(raw: bytes) -> str:
    """Decode text that pandas.read_sas left as bytes. SAS writes UTF-8 or, by default, the Western code page."""
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace")


def value_text(value: float | str) -> str:
    """Return a number or a text that a study states in the form that a level would have."""
    return clean(value) if isinstance(value, str) else number_label(value)


def number_label(value: float) -> str:
    return repr(float(value) + 0.0).removesuffix(".0")

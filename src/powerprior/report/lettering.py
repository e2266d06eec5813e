"""Users' text in a figure: in its own letters where an installed font has them, and else as a numbered mark."""

import functools
import itertools
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar

import matplotlib as mpl
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

_USUAL = "DejaVu Sans"
# Before 3.11, matplotlib sets letters one by one from the left, which garbles Arabic, Hebrew and the Indic scripts.
_SHAPES_TEXT = mpl.__version_info__ >= (3, 11)
_marks: ContextVar[dict[str, str]] = ContextVar("marks")


@contextmanager
def marking() -> Iterator[dict[str, str]]:
    """Collect the pieces of text that could not be drawn, with the mark that stands for each."""
    marks: dict[str, str] = {}
    token = _marks.set(marks)
    try:
        yield marks
    finally:
        _marks.reset(token)


def marks_in(figure: Figure) -> list[str]:
    """Return the key to the marks in a figure's texts, for its caption."""
    if not (marks := _marks.get({})):
        return []
    texts = [text.get_text() for text in figure.findobj(Text)]
    return [f"{mark} is {piece}" for piece, mark in marks.items() if any(mark in text for text in texts)]


def literal(text: str, width: int | None = None) -> str:
    """Make text safe to draw, so that it is not read as mathematics. Beyond `width` letters, its middle is left out."""
    marks, pieces = _marks.get({}), []
    for drawable, letters in itertools.groupby(" ".join(text.split()), _drawable):
        piece = "".join(letters)
        pieces.append(piece if drawable else marks.setdefault(piece, f"<{len(marks) + 1}>"))
    text = "".join(pieces)
    if width and len(text) > width:
        text = f"{text[: width // 2]}…{text[len(text) - (width - 1) // 2 :]}"
    return text.replace("$", r"\$")


def _drawable(letter: str) -> bool:
    """Tell whether an installed font has the letter, and add that font to those that matplotlib tries."""
    if letter.isascii():
        return letter.isprintable()
    family = _family_with(letter)
    if family not in (None, _USUAL, *mpl.rcParams["font.family"]):
        mpl.rcParams["font.family"] = [*mpl.rcParams["font.family"], family]
    return family is not None


@functools.cache
def _family_with(letter: str) -> str | None:
    needs_shaping = unicodedata.bidirectional(letter) in ("R", "AL") or "\u0900" <= letter <= "\u0dff"
    if needs_shaping and not _SHAPES_TEXT:
        return None
    upright = {font.name for font in font_manager.fontManager.ttflist if font.style == "normal" and font.weight == 400}
    # The Last Resort font has a box for every letter, and colour fonts cannot be scaled.
    families = [name for name in sorted(upright) if "Last Resort" not in name and "Color" not in name]
    return next((name for name in (_USUAL, *families) if ord(letter) in _letters_of(name)), None)


@functools.cache
def _letters_of(family: str) -> frozenset[int]:
    with suppress(OSError, RuntimeError, ValueError):
        path = font_manager.findfont(font_manager.FontProperties(family=[family]), fallback_to_default=False)
        return frozenset(font_manager.get_font(path).get_charmap())
    return frozenset()

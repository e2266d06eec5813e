"""What there is to say about the data without stopping."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import SupportsInt

_MOST_LISTED = 6


@dataclass
class Remarks:
    findings: list[str] = field(default_factory=list)
    """Sentences about signs of a mistake in the data."""
    notes: list[str] = field(default_factory=list)
    """True statements that are no alarm."""


def once(sentences: Iterable[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(sentences))


def listed(items: Iterable[str], joint: str = ", ") -> str:
    shown = list(items)
    if len(shown) > _MOST_LISTED:
        shown[_MOST_LISTED:] = [f"{len(shown) - _MOST_LISTED:,} more"]
    return joint.join(shown)


def quoted(items: Iterable[str], joint: str = ", ") -> str:
    return listed((f"'{item}'" for item in items), joint)


def counted(count: SupportsInt, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{int(count):,} {noun}s"

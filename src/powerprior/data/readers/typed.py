"""What the readers of files that state their types return."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from powerprior.data.tables.cells import clean


@dataclass(frozen=True, eq=False)
class Typed:
    source: str
    frame: pd.DataFrame
    labels: Mapping[str, Mapping[float, str]] = field(default_factory=dict)
    """The value labels of numeric codes, by column."""
    descriptions: Mapping[str, object] = field(default_factory=dict)
    """The variable labels, by column. One that is no text is ignored."""


def numeric_labels(labels: Mapping[Any, str]) -> dict[float, str]:
    """The labels of those codes that are numbers, or digits in a column of text."""
    kept = {}
    for code, label in labels.items():
        is_number = code.strip().isdecimal() if isinstance(code, str) else code is not None and math.isfinite(code)
        if is_number and clean(label):
            kept[float(code)] = clean(label)
    return kept

"""A study whose answers are known, and the made-up patients that some of the studies read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

PATIENTS = "patients.csv"
HISTORY = {"file": PATIENTS, "name": "earlier", "where": 'study == "earlier"'}
CURRENT = {"file": PATIENTS, "name": "current", "where": 'study == "current"'}
ARMS = {"column": "arm", "control": 0, "treated": 1}


@dataclass(frozen=True)
class Expected:
    """The right value of one cell in a table of results."""

    table: str
    column: str
    row: Mapping[str, Any]
    """The values in other columns that pick out the row."""
    value: float
    tolerance: float
    """The largest absolute difference that passes. It never depends on the result."""


@dataclass(frozen=True)
class Case:
    name: str
    title: str
    source: str
    """How the expected values were found."""
    study: Mapping[str, Any]
    expected: Sequence[Expected]
    files: Mapping[str, str] = field(default_factory=dict)
    """The text of any further file that the study reads, by name."""


def patients() -> pd.DataFrame:
    """Make up 24 historical controls, 16 current controls and 16 treated patients, without random numbers."""
    earlier, arm = np.arange(56) < 24, (np.arange(56) >= 40).astype(int)
    # The multiples of an irrational number fill the unit interval evenly.
    u, v = (np.arange(1, 57) * np.sqrt(root) % 1 for root in (2, 7))
    shift = 0.35 * earlier - 0.6 * arm
    time = stats.weibull_min.ppf(u, 1.2, scale=np.exp(-shift))
    columns = {
        "study": np.where(earlier, "earlier", "current"),
        "arm": arm,
        "age": stats.norm.ppf(v, 60 + 3 * earlier, 8).round(),
        "yes": (u < special.expit(shift)).astype(int),
        "count": stats.nbinom.ppf(u, 4, 4 / (4 + np.exp(0.4 + shift))).astype(int),
        "score": stats.norm.ppf(u, shift).round(2),
        "cost": stats.gamma.ppf(u, 2, scale=np.exp(shift) / 2).round(3),
        "time": np.minimum(time, 1 + 2 * v).round(3),
        "event": (time < 1 + 2 * v).astype(int),
    }
    return pd.DataFrame(columns)


def groups() -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Return the historical controls, the current controls and the treated patients."""
    every = patients()
    return every[:24], every[24:40], every[40:]

"""The arms by which an analysis describes its data."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from powerprior.data.sets import NAMED_LIKE_AN_ARM, OTHER_ARM, Encoded

ALL = "all"
_MOST_ARMS = 6


@dataclass(frozen=True)
class Groups:
    """The division of every data set's rows into arms."""

    variable: str | None
    """The column that tells the arms apart, if one does."""
    labels: tuple[str, ...]
    codes: tuple[np.ndarray, ...]
    """For each data set, with the current one last, each row's position in `labels`."""

    def present(self, index: int) -> list[int]:
        """Return the codes of the arms that occur in the data set at this position."""
        return np.flatnonzero(np.bincount(self.codes[index])).tolist()


def groups_of(encoded: Encoded, claimed: Sequence[str]) -> Groups:
    """Group by the study's `arms`, or else by the values of a covariate that looks like the treatment."""
    if arms := encoded.arms:
        labels = (with_role(arms.control, "control"), with_role(arms.treated, "treated"), "other arms")
        codes = [np.zeros(len(data.y), int) if data.arm is None else data.arm for data in encoded.sets]
        return Groups(arms.column, labels, tuple(np.where(each == OTHER_ARM, 2, each) for each in codes))
    frames = [
        pd.DataFrame(index=range(len(data.y))) if data.covariates is None else data.covariates for data in encoded.sets
    ]
    return groups_by_covariate(frames, claimed)


def groups_by_covariate(frames: Sequence[pd.DataFrame], claimed: Sequence[str]) -> Groups:
    """Group by a column of few values that is named like a treatment, or that a claim is about.

    The labels name the column, so they are true even if it is not the treatment.
    """
    shared = [name for name in frames[-1].columns if all(name in frame for frame in frames)]
    asked = [name for parameter in claimed for name in shared if is_term_of(parameter, name)]
    named = [name for name in shared if NAMED_LIKE_AN_ARM.fullmatch(name)]
    ends = np.cumsum([len(frame) for frame in frames])
    for name in dict.fromkeys([*(name for name in asked if name in named), *named, *asked]):
        codes, values = pd.factorize(pd.concat([frame[name] for frame in frames]), sort=True)
        if 2 <= len(values) <= _MOST_ARMS:
            labels = tuple(f"{name} = {value if isinstance(value, str) else format(value, 'g')}" for value in values)
            return Groups(name, labels, tuple(np.split(codes, ends[:-1])))
    return Groups(None, (ALL,), tuple(np.zeros(len(frame), int) for frame in frames))


def is_term_of(coefficient: str, variable: str) -> bool:
    """Whether a coefficient is a main effect of the variable: `trt`, `trt[T.Drug]` or `factor(trt)[T.1]`."""
    name = re.escape(variable)
    return bool(re.fullmatch(rf"({name}|[\w.]+\({name}\b[^:]*\))(\[[^\]]*\])?", coefficient))


def with_role(label: str, role: str) -> str:
    """Name an arm with its role, as in `Placebo (control)`."""
    return label if label.casefold() == role else f"{label} ({role})"

"""What a model's `build` returns."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from powerprior.base.arrays import Array
from powerprior.engines.problem import StanData
from powerprior.errors import InputError

if TYPE_CHECKING:
    from powerprior.data.formula import DataSet, Encoded


@dataclass(frozen=True)
class Parts:
    data: StanData
    parameters: dict[str, str]
    sizes: Array


def designs(encoded: "Encoded") -> list["DataSet"]:
    """The data sets in the programs' order."""
    return [*encoded.historical, encoded.current]


def rows(encoded: "Encoded") -> Array:
    return np.array([len(design.y) for design in designs(encoded)], float)


def trials(design: "DataSet") -> Array:
    return np.ones(len(design.y)) if design.second is None else design.second


def named(encoded: "Encoded", *others: str) -> dict[str, str]:
    """The coefficients under their terms' names, then the model's other parameters."""
    for name in encoded.columns:
        if name in (*others, "a0"):
            raise InputError(f"formula: the term '{name}' has the name of a parameter. Rename the column.")
    coefficients = {name: f"beta[{index}]" for index, name in enumerate(encoded.columns, 1)}
    return coefficients | {name: name for name in others}


def require_plain(encoded: "Encoded", instead: str, *, offset: bool = False) -> None:
    if encoded.columns != ("Intercept",) or (not offset and any(d.offset.any() for d in designs(encoded))):
        raise InputError(f"formula: this model takes no covariates (`y ~ 1`). For them use `model: {instead}`.")

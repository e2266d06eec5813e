"""A finished analysis as it is saved. The fields here, and those of the records in them, are a stored format:
a change needs a new `FORMAT`, and a migration in `load_record`."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from powerprior.analysis.files import SAVED
from powerprior.base import store
from powerprior.base.arrays import Array
from powerprior.engines.problem import Problem
from powerprior.errors import InputError
from powerprior.inference.a0 import A0Model
from powerprior.inference.claims import Question
from powerprior.inference.posterior import Curve
from powerprior.inference.summary import Summary
from powerprior.inference.surface import Sensitivity
from powerprior.methods.pooled.run import Pooled

FORMAT = 1


@dataclass(frozen=True)
class Fixed:
    """What does not depend on the prior on a0."""

    unborrowed: Summary
    fully_pooled: Summary
    sensitivity: Sensitivity
    tipping_points: tuple[Array, ...]
    """For each question, rows of a0 and its error."""


@dataclass(frozen=True)
class Borrowed:
    """What depends on the prior on a0."""

    a0: A0Model
    summary: Summary
    probabilities: Array
    """For each question, the probability that its parameter is below its value, and the error of that."""
    curve: Curve
    draws: Array
    """Chains by draws by the summary's names."""
    failures: tuple[str, ...]


@dataclass(frozen=True)
class Record:
    format: int
    settings: dict[str, Any]
    method: str
    problem: Problem
    """Without its data, unless they are the sufficient statistics of a closed form."""
    questions: tuple[Question, ...]
    pooled: Pooled | None
    fixed: Fixed
    borrowed: Borrowed
    provenance: dict[str, Any]
    tables: dict[str, Any] = field(default_factory=dict)
    """Data frames that describe the data, by name."""


@dataclass(frozen=True)
class _Header:
    format: int


def load_record(path: Path) -> Record:
    file = path / SAVED if path.is_dir() else path
    advice = "Run the study again."
    version = store.load(file, _Header, advice).format
    if version != FORMAT:
        raise InputError(f"{file} has format {version}, and this powerprior reads up to {FORMAT}. Upgrade it.")
    return store.load(file, Record, advice)

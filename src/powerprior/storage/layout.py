"""Format 2 of `analysis.npz`. These classes only hold what is stored, and must not change once released:
another layout needs a new `FORMAT`, and a step in `migrations`."""

from dataclasses import dataclass
from typing import Any

from powerprior.base.arrays import Array

FORMAT = 2


@dataclass(frozen=True)
class Problem:
    model: str
    program: str
    data: dict[str, Any]
    """The sufficient statistics of a closed form. It is empty for any other model."""
    parameters: dict[str, str]
    sizes: Array
    sources: tuple[str, ...]
    priors: tuple[str, ...]
    findings: tuple[str, ...]
    notes: tuple[str, ...]
    unit: str
    rows: tuple[float, ...]
    effects: tuple[str, ...]
    scales: dict[str, str]
    moments: dict[str, int]
    moments_unborrowed: dict[str, int]


@dataclass(frozen=True)
class Question:
    claim: str
    threshold: float


@dataclass(frozen=True)
class Fit:
    a0: Array
    posterior: bool
    sampler: str
    log_constant: float
    influence: Array
    weights: Array
    size: float
    log_lik: Array
    parameters: Array
    failures: tuple[str, ...]
    approximation: float = 0.0


@dataclass(frozen=True)
class Pooled:
    fits: tuple[Fit, ...]
    dimension: int
    tolerance: float
    seed: int
    stopped: str = ""


@dataclass(frozen=True)
class Summary:
    names: tuple[str, ...]
    values: Array
    errors: Array


@dataclass(frozen=True)
class Sensitivity:
    a0: Array
    values: Array
    mcse: Array
    probabilities: Array
    probability_mcse: Array


@dataclass(frozen=True)
class Fixed:
    unborrowed: Summary
    fully_pooled: Summary
    sensitivity: Sensitivity
    tipping_points: tuple[Array, ...]


@dataclass(frozen=True)
class A0Prior:
    alpha: float
    beta: float
    upper: float
    fixed: float | None


@dataclass(frozen=True)
class A0Model:
    priors: tuple[A0Prior, ...]
    """Empty under a MAP prior, whose own results lie among the tables."""
    sets: int
    reach: float


@dataclass(frozen=True)
class Curve:
    a0: Array
    log_c: Array
    log_c_se: Array
    density: Array
    density_se: Array


@dataclass(frozen=True)
class SetTipping:
    question: int
    set: int
    accepted_at_zero: bool
    points: Array


@dataclass(frozen=True)
class Borrowed:
    a0: A0Model
    summary: Summary
    probabilities: Array
    curve: Curve
    draws: Array
    failures: tuple[str, ...]
    set_tipping: tuple[SetTipping, ...]


@dataclass(frozen=True)
class Analysis:
    format: int
    settings: dict[str, Any]
    method: str
    problem: Problem
    questions: tuple[Question, ...]
    pooled: Pooled | None
    fixed: Fixed
    borrowed: Borrowed
    provenance: dict[str, Any]
    tables: dict[str, dict[str, Any]]
    """The further tables by name. Each maps its columns' names to arrays of numbers or to lists of text."""

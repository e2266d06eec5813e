"""Run each case as a user would, from its study file, and compare the results with the known answers."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from powerprior.api.analyse import analyse
from powerprior.api.design import design
from powerprior.base import store
from powerprior.base.progress import Progress
from powerprior.validation.cases import (
    borrowing,
    closed_forms,
    count_designs,
    decisions,
    normal_designs,
    regressions,
    simulated_designs,
)
from powerprior.validation.cases.case import PATIENTS, Case, Expected, patients

SECTIONS = {
    "Models with a closed form": closed_forms.cases,
    "Models that are sampled": regressions.cases,
    "Ways of borrowing": borrowing.cases,
    "Decisions of an analysis": decisions.cases,
    "Designs for counts": count_designs.cases,
    "Designs with a known variance": normal_designs.cases,
    "Simulated designs": simulated_designs.cases,
}


@dataclass(frozen=True)
class Outcome:
    """What this installation made of one case."""

    section: str
    case: Case
    found: tuple[float, ...]
    """The result for each expected value, which is NaN if there was none."""
    faults: tuple[str, ...]
    """The error that stopped the study, or its failed diagnostics."""

    def comparisons(self) -> Iterator[tuple[Expected, float, bool]]:
        """Yield each expected value, the result, and whether they agree. NaN agrees with nothing."""
        for expected, found in zip(self.case.expected, self.found, strict=True):
            yield expected, found, bool(abs(found - expected.value) <= expected.tolerance)

    @property
    def passed(self) -> bool:
        return not self.faults and all(agrees for *_, agrees in self.comparisons())


def run_cases(folder: Path, progress: Progress) -> list[Outcome]:
    """Write every case's files into the folder, and run them there."""
    store.write_text(folder / PATIENTS, patients().to_csv(index=False, lineterminator="\n"))
    outcomes = []
    for section, cases in SECTIONS.items():
        progress.stage(section.lower())
        outcomes += [_run(section, case, folder) for case in cases()]
    return outcomes


def _run(section: str, case: Case, folder: Path) -> Outcome:
    path = folder / f"{case.name}.yaml"
    for name, text in {path.name: yaml.safe_dump(dict(case.study), sort_keys=False), **case.files}.items():
        store.write_text(folder / name, text)
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            result = design(path) if "design" in case.study else analyse(path)
        return Outcome(section, case, tuple(_cell(result, each) for each in case.expected), result.failures)
    except Exception as error:  # Whatever goes wrong in one case belongs in the record, and the others go on.
        return Outcome(section, case, (math.nan,) * len(case.expected), (f"{type(error).__name__}: {error}",))


def _cell(result: Any, expected: Expected) -> float:
    table = getattr(result, expected.table)
    for column, value in expected.row.items():
        table = table[table[column] == value]
    return float(table[expected.column].item())

"""The design of a trial, from Python."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from powerprior.api.arguments import study_from, whole_cores
from powerprior.errors import printable
from powerprior.planning.files import check_destination
from powerprior.planning.run import Designed, run_design
from powerprior.report.design.tables import terminal_summary


@dataclass(frozen=True, repr=False, eq=False)
class Design:
    """The result of `design`. Each table is the CSV file of the same name."""

    _designed: Designed

    @property
    def characteristics(self) -> pd.DataFrame:
        """The chance of success and the quality of the estimate, for each truth, size, claim and way of borrowing."""
        return self._table("characteristics")

    @property
    def drift(self) -> pd.DataFrame:
        """Type I error and power as the control outcome moves away from the history."""
        return self._table("drift")

    @property
    def worst(self) -> pd.DataFrame:
        """The largest type I error over the range of drift."""
        return self._table("worst")

    @property
    def influence(self) -> pd.DataFrame:
        """Each claim's prior probability, and the prior's effective sample size."""
        return self._table("influence")

    @property
    def truths(self) -> pd.DataFrame:
        """The value that each truth gives each parameter, and where it came from."""
        return self._table("truths")

    @property
    def solutions(self) -> pd.DataFrame:
        """What `solve` asked for; empty without it."""
        return self._table("solutions")

    @property
    def calibrated(self) -> pd.DataFrame | None:
        """Each way of borrowing under the lowest threshold that holds the same type I error; None unless `solve` has
        a `type_1_error`."""
        return self._table("calibrated") if "calibrated" in self._designed.tables else None

    @property
    def successes(self) -> pd.DataFrame | None:
        """For one or two arms of counts, the outcomes that succeed; None for other models."""
        return self._table("successes") if self._designed.exact else None

    @property
    def findings(self) -> tuple[str, ...]:
        """What the checks of the historical data and of the design found."""
        return (*self._designed.plan.findings, *self._designed.findings)

    @property
    def failures(self) -> tuple[str, ...]:
        """The diagnostics that failed; empty if all passed."""
        return self._designed.failures

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the tables, the frozen plan, the figures and the report.

        Raises InputError if that would overwrite files that are not an earlier design.
        """
        from powerprior.report.design.files import write_design

        check_destination(Path(folder))
        write_design(self._designed, Path(folder))

    def _table(self, name: str) -> pd.DataFrame:
        return self._designed.tables[name].copy()

    def __repr__(self) -> str:
        return printable(terminal_summary(self._designed))


def design(
    study: str | os.PathLike[str] | None = None,
    *,
    model: str | None = None,
    formula: str | None = None,
    historical: Any = None,
    design: Mapping[str, Any] | None = None,
    questions: Sequence[str | Mapping[str, Any]] | None = None,
    arms: Mapping[str, Any] | None = None,
    cuts: Sequence[float] | None = None,
    times: float | Sequence[float] | None = None,
    separate: str | Sequence[str] | None = None,
    priors: Mapping[str, Any] | None = None,
    a0: Any = None,
    shared_a0: bool | None = None,
    missing: Literal["error", "drop"] | None = None,
    na: str | float | Sequence[str | float] | None = None,
    method: Literal["auto", "exact", "pooled"] | None = None,
    tolerance: float | None = None,
    budget: int | None = None,
    engine: Literal["auto", "cmdstan", "embedded"] | None = None,
    seed: int | None = None,
    title: str | None = None,
    cores: int = 1,
) -> Design:
    """Work out what a planned trial would do. The study is given as for `analyse`, with `design` in place of `current`.

    Findings of the data check and failed diagnostics are issued as warnings, and kept in the result.

    Raises InputError for a mistake in the study or the data, and for a design past a limit.
    """
    keywords = {key: value for key, value in locals().items() if key not in ("study", "cores")}
    result = Design(run_design(study_from(study, keywords, "design()"), cores=whole_cores(cores)))
    for message in (*result.findings, *result.failures):
        warnings.warn(printable(message), stacklevel=2)
    return result

"""The public face of a finished analysis."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from powerprior.analysis import frames
from powerprior.analysis.files import check_destination
from powerprior.analysis.record import Record
from powerprior.analysis.run import with_a0
from powerprior.report import words

A0 = str | float | Mapping[str, float]


@dataclass(frozen=True, repr=False, eq=False)
class Analysis:
    """The result of `analyse` or `load`. Each table is the CSV file of the same name."""

    _record: Record

    @property
    def summary(self) -> pd.DataFrame:
        """The posterior of each parameter and of a0."""
        return frames.summary(self._record)

    @property
    def errors(self) -> pd.DataFrame:
        """The Monte Carlo standard error of each number in `summary`."""
        return frames.errors(self._record)

    @property
    def curve(self) -> pd.DataFrame:
        """log c(a0) with its error, and the posterior density of a0."""
        return frames.curve(self._record)

    @property
    def density(self) -> pd.DataFrame:
        """The posterior density of each a0, with its error."""
        return frames.density(self._record)

    @property
    def sensitivity(self) -> pd.DataFrame:
        """The posterior at each of some fixed values of a0."""
        return frames.sensitivity(self._record)

    @property
    def borrowing(self) -> pd.DataFrame:
        """The patients borrowed from each historical set."""
        return frames.borrowing(self._record)

    @property
    def precision(self) -> pd.DataFrame:
        """Each parameter's gain in precision over no borrowing."""
        return frames.precision(self._record)

    @property
    def questions(self) -> pd.DataFrame:
        """Each claim's probability, decision and first tipping point."""
        return frames.questions(self._record)

    @property
    def probabilities(self) -> pd.DataFrame:
        """Each claim's probability at fixed values of a0."""
        return frames.probabilities(self._record)

    @property
    def draws(self) -> pd.DataFrame:
        """Draws from the joint posterior."""
        borrowed = self._record.borrowed
        return pd.DataFrame(borrowed.draws.reshape(-1, borrowed.draws.shape[2]), columns=list(borrowed.summary.names))

    @property
    def findings(self) -> tuple[str, ...]:
        """What the check of the data found."""
        return self._record.problem.findings

    @property
    def failures(self) -> tuple[str, ...]:
        """The diagnostics that failed; empty if all passed."""
        return self._record.borrowed.failures

    def with_a0(self, a0: A0 | Sequence[A0], *, shared_a0: bool | None = None) -> "Analysis":
        """The analysis under another prior on a0, from the same fits.

        Raises InputError if the prior reaches beyond the fitted range of a0, or after the paper's method.
        """
        record = with_a0(self._record, a0, shared_a0)
        for failure in record.borrowed.failures:
            warnings.warn(failure, stacklevel=2)
        return Analysis(record)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the tables, the draws, the report, and the file that `load` reads.

        Raises InputError if that would overwrite files that are not an earlier analysis.
        """
        from powerprior.report.files import write_outputs

        check_destination(Path(folder))
        write_outputs(self._record, Path(folder))

    def __repr__(self) -> str:
        return words.terminal_summary(self._record)

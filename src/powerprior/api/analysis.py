"""The public face of a finished analysis."""

import gc
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from powerprior.analysis import frames
from powerprior.analysis.alternatives import alternatives
from powerprior.analysis.files import FIGURES, check_destination
from powerprior.analysis.record import Record
from powerprior.analysis.run import with_a0
from powerprior.errors import InputError, printable, suggest
from powerprior.report import terminal
from powerprior.report.findings import Place, findings_of, texts

if TYPE_CHECKING:
    from matplotlib.figure import Figure

A0 = str | float | Mapping[str, float]


@dataclass(frozen=True, repr=False, eq=False)
class Analysis:
    """A finished analysis, as `analyse` and `load` return it. Printing it gives the result in sentences.

    Each table is a new pandas frame with the name and the columns of a CSV file in docs/outputs.md. A table that does
    not apply to the analysis is None. Intervals are central 95% credible intervals, and `mcse` is a Monte Carlo
    standard error.

    Examples
    --------
    Here and in the methods, `analysis` is that of the example of `analyse`.

    >>> analysis.failures
    ()
    >>> analysis.summary.set_index("parameter").loc["difference", ["median", "lower", "upper"]].round(2).tolist()
    [-0.14, -0.25, -0.04]
    """

    _record: Record

    @property
    def summary(self) -> pd.DataFrame:
        """The posterior of each parameter and of a0, and the posterior weight of a robust prior's vague part."""
        return frames.summary(self._record)

    @property
    def errors(self) -> pd.DataFrame:
        """The Monte Carlo standard error of each number in `summary`."""
        return frames.errors(self._record)

    @property
    def curve(self) -> pd.DataFrame:
        """The log of the normalising constant c(a0) with its error, and the posterior density of a0."""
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
        """The amount borrowed from each historical set."""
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
    def effects(self) -> pd.DataFrame:
        """Each coefficient on the scale that people quote."""
        return frames.effects(self._record)

    @property
    def effect_errors(self) -> pd.DataFrame:
        """The Monte Carlo standard error of each number in `effects`."""
        return frames.effect_errors(self._record)

    @property
    def tipping(self) -> pd.DataFrame:
        """Where each decision changes: with an a0 common to all sets, with each set's own, and with a vague weight."""
        return frames.tipping(self._record)

    @property
    def alternatives(self) -> pd.DataFrame | None:
        """The posterior and the decisions under each way of borrowing, or None if the study has no `alternatives`."""
        return alternatives(self._record)

    @property
    def map_prior(self) -> pd.DataFrame | None:
        """A MAP prior's heterogeneity, mean, and prediction for a new study with its ELIR, from the history alone."""
        return self._description("map_prior")

    @property
    def map_studies(self) -> pd.DataFrame | None:
        """Each historical study behind a MAP prior, with its own estimate and that shrunken towards the others."""
        return self._description("map_studies")

    @property
    def by_arm(self) -> pd.DataFrame | None:
        """The size and the outcomes of each data set and arm."""
        return self._description("by_arm")

    @property
    def baseline_summary(self) -> pd.DataFrame | None:
        """The covariates in the current trial and in the history."""
        return self._description("baseline_summary")

    @property
    def weights(self) -> pd.DataFrame | None:
        """The sum of each weighted set's weights, and Kish's effective size."""
        return self._description("weights")

    @property
    def balance(self) -> pd.DataFrame | None:
        """Each covariate's standardised difference from the current trial, before and after fitted weights."""
        return self._description("balance")

    @property
    def overlap(self) -> pd.DataFrame | None:
        """A histogram of the propensity scores behind fitted weights, in the trial and in each historical set."""
        return self._description("overlap")

    @property
    def comparisons(self) -> pd.DataFrame | None:
        """What each coefficient compares, with its reference level."""
        return self._description("comparisons")

    @property
    def survival_curves(self) -> pd.DataFrame | None:
        """Each arm's survival, by the model and by Kaplan and Meier."""
        return self._description("survival_curves")

    @property
    def external_survival(self) -> pd.DataFrame | None:
        """Kaplan and Meier's estimate for the external controls of a single-arm trial, with and without weights."""
        return self._description("external_survival")

    @property
    def hidden_bias(self) -> pd.DataFrame | None:
        """How far the historical controls' outcome would have to be off for each decision to change."""
        return self._description("hidden_bias")

    @property
    def bias_curve(self) -> pd.DataFrame | None:
        """Each claim's probability at some values of a hidden bias in the historical controls."""
        return self._description("bias_curve")

    @property
    def prior_check(self) -> pd.DataFrame | None:
        """How surprising the current data are under the prior from history."""
        return self._description("prior_check")

    @property
    def fit_check(self) -> pd.DataFrame | None:
        """Features of the current data, beside what the posterior predicts for them."""
        return self._description("fit_check")

    @property
    def decisions(self) -> pd.DataFrame | None:
        """The rule's decision at this look, with the predictive chance of success; None without a `decision`."""
        return self._description("decisions")

    @property
    def deviations(self) -> pd.DataFrame | None:
        """Each departure from the frozen plan, or None if the study has no key `planned`."""
        return self._description("deviations")

    @property
    def draws(self) -> pd.DataFrame:
        """Draws from the joint posterior, with one column for each row of `summary`."""
        borrowed = self._record.borrowed
        return pd.DataFrame(borrowed.draws.reshape(-1, borrowed.draws.shape[2]), columns=list(borrowed.summary.names))

    @property
    def findings(self) -> tuple[str, ...]:
        """Signs of a mistake in the data or the study, and results that rest on the initial prior alone."""
        return texts(findings_of(self._record), Place.TOP, Place.DATA)

    @property
    def notes(self) -> tuple[str, ...]:
        """What the data and their design mean. Unlike findings, these are no alarm."""
        return self._record.problem.notes + texts(findings_of(self._record), Place.LEAD, Place.NOTES)

    @property
    def failures(self) -> tuple[str, ...]:
        """A sentence for each diagnostic of the computation that failed. It is empty if all passed."""
        return self._record.borrowed.failures

    def with_a0(self, a0: A0 | Sequence[A0], *, shared_a0: bool | None = None) -> "Analysis":
        """Return the analysis under another prior on a0, without fitting again or reading the data.

        Parameters
        ----------
        a0
            A fixed number, a prior such as "beta(1, 4)", or a list with one for each historical set, as in `analyse`.
        shared_a0
            Whether all historical sets have one and the same a0. None keeps the study's choice.

        Returns
        -------
        Analysis
            A new analysis. It has no survival curves and no predictive checks, since those need the data's rows.
            A decision rule is applied afresh, without a predictive chance. A look whose rule needs one is refused.

        Raises
        ------
        InputError
            If the prior has a mistake or reaches beyond the fitted range of a0, if the method was "paper", or if
            the study has `map` or `robust`.

        Warns
        -----
        UserWarning
            For each diagnostic that fails under the new prior.

        Examples
        --------
        >>> analysis.with_a0(0).questions["probability"].round(3).tolist()
        [0.976]
        """
        record = with_a0(self._record, a0, shared_a0)
        for failure in record.borrowed.failures:
            warnings.warn(printable(failure), stacklevel=2)
        return Analysis(record)

    def plot(self, name: str = "forest") -> "Figure":
        """Draw one of the report's figures.

        Parameters
        ----------
        name
            One of "forest", "survival", "a0", "sensitivity", "probability", "prior_check", "fit_check",
            "balance", "overlap", "hidden_bias", "map_studies", "vague_weight" and "alternatives".

        Returns
        -------
        matplotlib.figure.Figure
            A new figure, which can be changed and saved. A notebook shows it without pyplot.

        Raises
        ------
        InputError
            If this analysis has no such figure. The message lists the choices.

        Examples
        --------
        >>> analysis.plot("a0").savefig("a0.svg")
        """
        from powerprior.report import style
        from powerprior.report.figures import MAKERS

        if name not in MAKERS:
            raise InputError(f"There is no figure '{name}'. {suggest(name, FIGURES)}")
        with style.styled():
            if made := MAKERS[name](self._record):
                return made.figure
            others = [other for other, make in MAKERS.items() if make(self._record)]
        raise InputError(f"This analysis has no figure '{name}'. It has {', '.join(others)}.")

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the tables, the draws, the figures, the report, and the file that `load` reads.

        Parameters
        ----------
        folder
            The folder for the results. It is made if need be, and an earlier analysis in it is replaced.

        Raises
        ------
        InputError
            If that would overwrite files that are not an earlier analysis.

        Examples
        --------
        >>> analysis.save("results")
        """
        check_destination(Path(folder))
        with _without_collection():
            from powerprior.report.files import write_outputs

            write_outputs(self._record, Path(folder))

    def __repr__(self) -> str:
        return terminal.summary(self._record)

    def _repr_html_(self) -> str:
        from powerprior.report.page import notebook_display

        return notebook_display(self._record)

    def _description(self, name: str) -> pd.DataFrame | None:
        table = self._record.tables.get(name)
        return None if table is None else table.copy()


@contextmanager
def _without_collection() -> Iterator[None]:
    """Pause the garbage collector, whose search of matplotlib's many objects would add a fifth to the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()

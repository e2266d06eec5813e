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
from powerprior.report.design.terminal import terminal_summary


@dataclass(frozen=True, repr=False, eq=False)
class Design:
    """A finished design, as `design` returns it. Printing it gives the power and the worst type I error in sentences.

    Each table is a new pandas frame with the name and the columns of a CSV file in docs/outputs.md. Its column
    `borrowing`, where it has one, is "stated" for the study's own prior, "none" for no borrowing, or "full" for full
    pooling.

    Examples
    --------
    Here and in `save`, `planned` is that of the example of `design`.

    >>> planned.worst[["borrowing", "type_1_error"]].round(2)
      borrowing  type_1_error
    0    stated          0.33
    1      none          0.03
    2      full          0.53
    """

    _designed: Designed

    @property
    def characteristics(self) -> pd.DataFrame:
        """The chance of success and the quality of the estimate, for each truth, size, claim and way of borrowing."""
        return self._table("characteristics")

    @property
    def drift(self) -> pd.DataFrame:
        """The type I error and the power as the control outcome, or the effect, moves away from the history."""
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
        """The size, threshold or borrowing that the key `solve` asked for. It has no rows without that key."""
        return self._table("solutions")

    @property
    def calibrated(self) -> pd.DataFrame | None:
        """Each way of borrowing under the lowest threshold that holds the same type I error.

        It is None unless `solve` has a `type_1_error`.
        """
        return self._optional("calibrated")

    @property
    def successes(self) -> pd.DataFrame | None:
        """The outcomes that succeed, for one or two arms of counts. It is None for other models."""
        return self._optional("successes")

    @property
    def decisions(self) -> pd.DataFrame | None:
        """How trials end under the study's `decision`, with their mean size; None without that key."""
        return self._optional("decisions")

    @property
    def looks(self) -> pd.DataFrame | None:
        """The chance of stopping at each look, for success and for futility; None without a `decision`."""
        return self._optional("looks")

    @property
    def boundaries(self) -> pd.DataFrame | None:
        """For counts under a `decision`, the numbers of events that stop the trial at each look; otherwise None."""
        return self._optional("boundaries")

    @property
    def findings(self) -> tuple[str, ...]:
        """What the checks of the historical data and of the design found."""
        return (*self._designed.plan.findings, *self._designed.findings)

    @property
    def failures(self) -> tuple[str, ...]:
        """A sentence for each diagnostic of the computation that failed. It is empty if all passed."""
        return self._designed.failures

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the tables, the figures, the report, and plan.yaml, which is the study to run when the data arrive.

        Parameters
        ----------
        folder
            The folder for the results. It is made if need be, and an earlier design in it is replaced.

        Raises
        ------
        InputError
            If that would overwrite files that are not an earlier design.

        Examples
        --------
        >>> planned.save("protocol")
        """
        from powerprior.report.design.files import write_design

        check_destination(Path(folder))
        write_design(self._designed, Path(folder))

    def _table(self, name: str) -> pd.DataFrame:
        return self._designed.tables[name].copy()

    def _optional(self, name: str) -> pd.DataFrame | None:
        return self._table(name) if name in self._designed.tables else None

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
    decision: Mapping[str, Any] | None = None,
    arms: Mapping[str, Any] | None = None,
    cuts: Sequence[float] | None = None,
    times: float | Sequence[float] | None = None,
    separate: str | Sequence[str] | None = None,
    sigma: float | None = None,
    scale: Literal["difference", "ratio"] | None = None,
    priors: Mapping[str, Any] | None = None,
    a0: Any = None,
    shared_a0: bool | None = None,
    map: Mapping[str, str] | None = None,
    robust: Mapping[str, Any] | None = None,
    alternatives: Sequence[Mapping[str, Any]] | None = None,
    missing: Literal["error", "drop"] | None = None,
    na: str | float | Sequence[str | float] | None = None,
    hidden_bias: bool | None = None,
    method: Literal["auto", "exact", "pooled"] | None = None,
    tolerance: float | None = None,
    budget: int | None = None,
    engine: Literal["auto", "cmdstan", "embedded"] | None = None,
    seed: int | None = None,
    title: str | None = None,
    labels: Mapping[str, Any] | None = None,
    cores: int = 1,
) -> Design:
    """Work out the power, the type I error and the accuracy of a planned trial that borrows from historical data.

    The study is given as for `analyse`, with `design` in place of `current`. One or two arms of counts are worked out
    from every possible outcome, estimates and means with a known SD by quadrature, and other models by simulation.

    Parameters
    ----------
    study
        The path of a study file. Keywords that are not None replace its keys.
    design
        The planned trial. It needs `sizes`, the numbers of patients to try, and `truths`, the parameters to assume.
        docs/design.md describes its other keys, such as `trials`, `drift` and `solve`.
    questions
        The claims that make the trial a success, as in `analyse`. A design needs these or a `decision`.
    decision
        One rule for the whole trial: its `looks`, and what must hold for `success` and for `futility`, such as
        {"looks": [0.5, 1], "success": [{"claim": "difference > 0", "threshold": [0.999, 0.975]}]}.
    model
        The name of a built-in model. A Stan program of your own cannot be used.
    formula, historical, arms, cuts, times, separate, sigma, scale, priors, a0, shared_a0, missing, na
        The historical data and the planned analysis, as in `analyse`.
    map, robust, alternatives
        Other ways of borrowing, as in `analyse`. Every alternative is evaluated on the same trials.
    hidden_bias
        This goes into the frozen plan, for `analyse`. In the design, `drift` plays its part.
    method, tolerance, budget, engine, seed, title, labels
        These are as in `analyse`, but the method cannot be "paper".
    cores
        The number of processes to use. No result depends on it.

    Returns
    -------
    Design
        The characteristics under the stated borrowing, under none, and under full pooling.

    Raises
    ------
    InputError
        If the study or the data have a mistake, or if the design is past a limit on its size.
    PowerPriorError
        If Stan cannot do the work.

    Warns
    -----
    UserWarning
        For each of the result's `findings` and `failures`.

    Examples
    --------
    >>> import powerprior
    >>> planned = powerprior.design(
    ...     model="bernoulli",
    ...     historical=[{"events": 62, "trials": 200}],
    ...     a0=0.5,
    ...     questions=["difference < 0"],
    ...     design={
    ...         "sizes": [{"control": 50, "treated": 100}],
    ...         "truths": [{"name": "hoped for", "control": 0.3, "treated": 0.15}],
    ...     },
    ... )
    >>> planned.characteristics[["borrowing", "success"]].round(2)
      borrowing  success
    0    stated     0.87
    1      none     0.58
    2      full     0.92
    """
    keywords = {key: value for key, value in locals().items() if key not in ("study", "cores")}
    result = Design(run_design(study_from(study, keywords, "design()"), cores=whole_cores(cores)))
    for message in (*result.findings, *result.failures):
        warnings.warn(printable(message), stacklevel=2)
    return result

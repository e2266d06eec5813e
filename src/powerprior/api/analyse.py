"""The analysis of a finished trial, from Python."""

import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, TypeAlias

import pandas as pd

from powerprior.analysis.saving import load_record
from powerprior.api.analysis import A0, Analysis
from powerprior.api.arguments import study_from, whole_cores
from powerprior.errors import printable
from powerprior.interim.run import analyse_study

Data: TypeAlias = pd.DataFrame | str | os.PathLike[str] | Mapping[str, Any]


def analyse(
    study: str | os.PathLike[str] | None = None,
    *,
    model: str | os.PathLike[str] | None = None,
    formula: str | None = None,
    current: Data | None = None,
    historical: Data | Sequence[Data] | None = None,
    arms: Mapping[str, Any] | None = None,
    cuts: Sequence[float] | None = None,
    times: float | Sequence[float] | None = None,
    separate: str | Sequence[str] | None = None,
    sigma: float | None = None,
    scale: Literal["difference", "ratio"] | None = None,
    priors: Mapping[str, Any] | None = None,
    a0: A0 | Sequence[A0] | None = None,
    shared_a0: bool | None = None,
    map: Mapping[str, str] | None = None,
    robust: Mapping[str, Any] | None = None,
    alternatives: Sequence[Mapping[str, Any]] | None = None,
    questions: Sequence[str | Mapping[str, Any]] | None = None,
    decision: Mapping[str, Any] | None = None,
    look: int | None = None,
    earlier_looks: float | Sequence[float] | None = None,
    final_size: int | Mapping[str, float] | None = None,
    constants: Mapping[str, Any] | None = None,
    missing: Literal["error", "drop"] | None = None,
    na: str | float | Sequence[str | float] | Mapping[str, Any] | None = None,
    hidden_bias: bool | None = None,
    method: Literal["auto", "exact", "pooled", "paper"] | None = None,
    tolerance: float | None = None,
    budget: int | None = None,
    engine: Literal["auto", "cmdstan", "embedded"] | None = None,
    seed: int | None = None,
    title: str | None = None,
    labels: Mapping[str, Any] | None = None,
    cores: int = 1,
) -> Analysis:
    """Analyse a trial at its end or at an interim look, borrowing from historical data.

    Give a study file, or its keys as keywords, or a file with keywords that replace some of its keys. A keyword that
    is None is not stated. `model`, `current` and `historical` must come from one or the other. docs/study.md describes
    each key in full.

    Parameters
    ----------
    study
        The path of a study file. Paths inside it are relative to it, and paths among the keywords to the working
        folder.
    model
        The name of a built-in model, such as "bernoulli" or "logistic", or the path of a Stan program of your own.
    formula
        The outcome and the covariates, as in R: "outcome ~ age + treatment". Data with a row for each patient need one.
    current
        The trial's data: a pandas or polars frame, a path, a mapping with a `file` and its options, or published
        figures such as {"events": 15, "trials": 50}.
    historical
        One earlier data set or a list of them, each given like `current`. The option "weights", as in
        {"file": registry, "weights": {"balance": "age + sex"}}, makes a set resemble the current trial.
    arms
        The column that holds the arms, as in {"column": "treatment", "control": 0, "treated": 1}. It adds effects such
        as `difference` and `odds_ratio`.
    cuts
        The times at which the hazard of the model "piecewise" may change. By default they are chosen from the data.
    times
        The times at which the arms' survival and restricted means are compared.
    separate
        The parameters that are not borrowed, so that each historical set has its own.
    sigma
        The outcome's SD, if the model "gaussian" is to take it as known.
    scale
        Whether the estimates of the model "estimate" are of a "difference", which is the default, or of a "ratio".
    priors
        Initial priors by parameter, as in {"theta": "beta(1, 1)"}. The defaults are weak.
    a0
        The weight of the history: a fixed number, a prior such as "beta(2, 5)" or {"mean": 0.3, "sd": 0.1}, or a list
        with one for each historical set. The default is "beta(1, 1)".
    shared_a0
        Whether all historical sets have one and the same a0. By default each has its own.
    map
        A meta-analytic-predictive prior in place of a0, such as {"heterogeneity": "half_normal(1)", "mean":
        "normal(0, 2)"}. Both are on the scale of the log odds, the log rate or the mean.
    robust
        Mixes the prior from history with a vague one, which takes over in a conflict, as in {"vague_weight": 0.2}.
        The key "vague" states that part's priors as `priors` does. By default it is worth about one patient.
    alternatives
        Up to 8 further ways of borrowing to compare, as in [{"name": "half", "a0": 0.5}]. Each stands in for `a0`,
        `shared_a0`, `map` and `robust` together.
    questions
        The claims to decide, such as "difference < 0" or {"claim": "ratio < 0.8", "threshold": 0.95}. A claim is
        accepted if its posterior probability reaches its threshold, which is 0.975 by default.
    decision
        One rule for the whole trial, with `success` and perhaps `futility` and `looks`, as in docs/looks.md.
    look
        The number of the rule's look that these data are from, counted from 1. A rule with several looks needs it,
        unless the data have the trial's final size.
    earlier_looks
        For a spending function, the patients or events at each earlier look, or the estimate's standard errors.
    final_size
        The size at the last look, such as {"control": 60, "treated": 120}, if no frozen plan gives it.
    constants
        Data for your own Stan program that are not columns.
    missing
        Whether a row with a missing value is an "error", which is the default, or a row to "drop".
    na
        Further values that mean "missing", for all columns or by column.
    hidden_bias
        Whether to find how far the historical controls' outcome would have to be off for a decision to change. By
        default that is done for a single-arm trial, for fitted weights, and wherever it costs next to nothing.
    method
        How the posterior is computed. The default, "auto", takes "exact" if there is a closed form, and else "pooled".
    tolerance
        The standard error of log c(a0) that the pooled method aims at. The default is 0.01.
    budget
        The most fits that the pooled method may use. The default is 400.
    engine
        What runs Stan, where Stan is needed.
    seed
        The seed of the random numbers. The default is 1.
    title
        The heading of the report.
    labels
        What the report calls the `endpoint`, its `unit`, the `arms` and the `covariates`, as in {"unit": "months",
        "covariates": {"AGE": "Age"}}. By default they are the labels that the data files store.
    cores
        The number of processes to use. No result depends on it.

    Returns
    -------
    Analysis
        The posterior, the decisions and the checks. Printing it gives the result in sentences.

    Raises
    ------
    InputError
        If the study or the data have a mistake. The message names the place and the cause.
    PowerPriorError
        If Stan or R cannot do the work.

    Warns
    -----
    UserWarning
        For each of the result's `findings` and `failures`. A failed diagnostic raises no error, so a script should
        look at `failures`.

    Examples
    --------
    >>> import powerprior
    >>> analysis = powerprior.analyse(
    ...     model="bernoulli",
    ...     historical=[{"control": {"events": 62, "trials": 200}}],
    ...     current={"control": {"events": 15, "trials": 50}, "treated": {"events": 16, "trials": 100}},
    ...     questions=["difference < 0"],
    ... )
    >>> analysis.questions[["claim", "probability", "accepted"]].round(3)
                claim  probability  accepted
    0  difference < 0        0.995      True
    """
    keywords = {key: value for key, value in locals().items() if key not in ("study", "cores")}
    analysis = Analysis(analyse_study(study_from(study, keywords, "analyse()"), cores=whole_cores(cores)))
    for message in (*analysis.findings, *analysis.failures):
        warnings.warn(printable(message), stacklevel=2)
    return analysis


def load(path: str | os.PathLike[str]) -> Analysis:
    """Open an analysis that was saved by `Analysis.save` or by the command, in this or an earlier release.

    Parameters
    ----------
    path
        The folder of the results, or the file `analysis.npz` in it. The data are not needed.

    Returns
    -------
    Analysis
        The analysis as it was saved.

    Raises
    ------
    InputError
        If the file is missing, damaged, or of a later format than this release reads.

    Examples
    --------
    This opens the folder that the example of `Analysis.save` writes.

    >>> powerprior.load("results").summary.equals(analysis.summary)
    True
    """
    return Analysis(load_record(Path(path)))

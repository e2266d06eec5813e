"""What the checks found, in sentences: of the prior against the data, of the fit, and of the computation."""

import numpy as np
import pandas as pd

from powerprior.analysis import checks, frames
from powerprior.analysis.describe import largest_relative_error
from powerprior.analysis.groups import ALL
from powerprior.analysis.record import Record
from powerprior.report import numbers, words

SURPRISING = 0.05
"""The customary level below which a predictive probability deserves a look. It is divided among several."""
_NO_SHARED_ARM = (
    "No arm of the current trial is in the history. So conflict between the two cannot be judged, and any difference "
    "between the trials counts as an effect of treatment."
)


def leading_check(record: Record) -> pd.Series:
    """The row of the prior's check that the picture shows."""
    table = record.tables["prior_check"]
    return table[table["group"] == record.tables["prior_predictive"]["group"].iloc[0]].iloc[0]


def in_conflict(record: Record) -> bool:
    return "prior_check" in record.tables and leading_check(record)["probability"] < SURPRISING


def conflict(record: Record) -> str | None:
    """One sentence for the top of the report."""
    if "prior_check" not in record.tables:
        return _NO_SHARED_ARM if _shares_no_arm(record) else None
    row = leading_check(record)
    shown = numbers.probability(row["probability"], row["mcse"], SURPRISING)
    verdict = "surprising" if in_conflict(record) else "not surprising"
    if row["route"] == checks.APPROXIMATE:
        return (
            f"The current data are {verdict} under the power prior: "
            f"the approximate prior predictive probability is {shown}."
        )
    return (
        f"The outcome in {words.group(row['group'])} is {verdict} under the power prior: "
        f"the prior predictive probability is {shown}."
    )


def prior_check(record: Record) -> list[str]:
    if "prior_check" not in record.tables:
        return [_why_no_prior_check(record)]
    table, row = record.tables["prior_check"], leading_check(record)
    if row["route"] == checks.APPROXIMATE:
        how = (
            "The current trial's own estimates were set among those that the power prior predicts, each a draw from "
            "the prior plus the error of an estimate. This is an approximation for large trials. It is used when a "
            "trial is too large to simulate, when only some parameters are borrowed, and when a Stan program "
            "simulates no outcomes."
        )
    else:
        how = (
            f"The current trial was simulated {row['replicates']:,} times from the power prior, which has seen the "
            "history and not the current outcomes. The probability is twice the share of those trials that lie as far "
            "out as the real one, on its side."
        )
        if len(table) > 1:
            how += " Each arm that the history has was checked, and the most surprising is quoted."
    meaning = (
        f"A value under {SURPRISING:g} is a sign of conflict, and a reason to look closely at the result without "
        "borrowing. A larger value is no proof that the trials are alike."
    )
    if record.borrowed.a0.free:
        meaning += " The prior includes small values of a0, so it is less easily surprised than full pooling would be."
    return [conflict(record) or "", f"{how} {meaning}"]


def _why_no_prior_check(record: Record) -> str:
    if stale := why_left_out(record):
        return stale
    if record.method == "paper":
        return "The paper's method keeps no draws from the power prior, so it has no such check. The others have."
    if _shares_no_arm(record):
        return _NO_SHARED_ARM
    return "The power prior gives no usable prediction of the current data, so this check was not made."


def _shares_no_arm(record: Record) -> bool:
    table = record.tables.get("by_arm")
    return table is not None and not set(table.loc[table["current"], "arm"]) & set(table.loc[~table["current"], "arm"])


def why_left_out(record: Record) -> str | None:
    """For what needs both the rows and the prior on a0."""
    if not record.tables:
        return "This analysis was saved by a release that did not describe the data. Run the study again for this part."
    if "fitted_for_a0" in record.provenance:
        return (
            "This part needs the data's rows, which a saved analysis does not keep, and the prior on a0 has changed "
            "since they were read. Run the study with the new prior to get it."
        )
    return None


def misfits(record: Record) -> pd.DataFrame:
    table = record.tables.get("fit_check", pd.DataFrame(columns=checks.COLUMNS))
    return table[table["probability"] * len(table) < SURPRISING]


def fit_check(record: Record) -> list[str]:
    if "fit_check" not in record.tables:
        return [
            why_left_out(record)
            or "The fit was not checked. That needs a program that simulates its outcome, as a generated quantity "
            "`y_rep` for the column `y`, and at most 3,000 current rows and 10,000 in all."
        ]
    table, poor = record.tables["fit_check"], misfits(record)
    verdict = "The model reproduces each feature of the current data that was checked."
    if len(poor):
        features = [f"the {row.statistic} ({row.group})".removesuffix(f" ({ALL})") for row in poor.itertuples()]
        verdict = f"The model does not reproduce {numbers.listed(features, 4)} in the current data."
    sample = (
        "A random sample of the current trial's rows"
        if table["route"].iloc[0] == checks.SAMPLED
        else "The current trial"
    )
    return [
        verdict,
        f"{sample} was simulated {table['replicates'].max():,} times from the posterior. A feature counts as missed "
        f"if its probability is under {SURPRISING:g} divided by the number of features. The posterior has seen these "
        "data, so this check is lenient.",
    ]


def doubts(record: Record) -> list[str]:
    """What speaks against the result, though the computation went well."""
    questions = frames.questions(record)
    close = (questions["probability"] - questions["threshold"]).abs() < words.DOUBT * questions["mcse"]
    reasons = {
        "the data check has findings": bool(record.problem.findings),
        "the current data are surprising under the prior": in_conflict(record),
        "the model misses a feature of the data": len(misfits(record)) > 0,
        "a decision is within Monte Carlo error of its threshold": close.any(),
    }
    return [reason for reason, holds in reasons.items() if holds]


def verdict(record: Record) -> str:
    if record.borrowed.failures:
        return "Some checks of the computation failed, so do not rely on these results yet."
    if reasons := doubts(record):
        return f"No check of the computation failed, but {numbers.listed(reasons)}."
    if "prior_check" in record.tables and "fit_check" in record.tables:
        return "All checks passed."
    return "No check of the computation failed."


def diagnostics(record: Record) -> list[str]:
    """The first is the one for the terminal."""
    largest = numbers.percent(largest_relative_error(record))
    errors = f"The largest Monte Carlo error of a mean is {largest} of its posterior SD."
    if record.method == "exact":
        known = f"{verdict(record)} c(a0) and the posterior given a0 are known in closed form."
        if len(record.borrowed.a0.free) > 1:
            return [f"{known} The integral over a0 is by quasi-Monte Carlo. {errors}"]
        simulated = np.nan_to_num(record.borrowed.summary.errors).any() or record.borrowed.probabilities[:, 1].any()
        return [f"{known} {errors if simulated else 'The estimates needed no simulation.'}"]
    curve = f"The standard error of log c(a0) is at most {numbers.number(record.borrowed.curve.log_c_se.max(), 2)}."
    if record.pooled is None:
        return [
            f"{verdict(record)} The errors leave out the bias of the paper's GAM, which can be large near a0 = 0.",
            "Each Stan fit must have R-hat under 1.01, MCSE under 5% of the SD, and no divergences.",
            f"{errors} {curve}",
        ]
    fits = record.pooled.fits
    chains = sum(fit.sampler == "mcmc" for fit in fits)
    if chains:
        samplers = f"{chains} needed Stan's sampler, which is checked by R-hat, MCSE and divergences."
    else:
        samplers = "All are importance draws, and none needed Stan's sampler."
    return [
        f"{verdict(record)} {errors}",
        f"There were {len(fits)} fits at fixed a0. {samplers} Neighbouring fits must overlap and agree, and the errors "
        f"must meet the tolerance of {record.pooled.tolerance:g}. {curve}",
    ]

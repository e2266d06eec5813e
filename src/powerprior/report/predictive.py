"""What the predictive checks found, in sentences: of the prior against the data, and of the fit."""

import pandas as pd
from scipy import special

from powerprior.analysis import checks, estimates, scales, support
from powerprior.analysis.groups import ALL
from powerprior.analysis.record import Record
from powerprior.inference.a0 import A0Model
from powerprior.report import naming, numbers, robust, words

SURPRISING = 0.05
"""The customary level below which a predictive probability deserves a look. It is divided among several."""
# A prior on a0 includes small values if it gives this chance to those below `_SMALL_A0`.
_SMALL_A0, _SOME_CHANCE = 0.25, 0.05


def leading_check(record: Record) -> pd.Series:
    """Return the row of the prior's check that the verdict and the figure are about."""
    table = record.tables["prior_check"]
    return table[table["group"] == record.tables["prior_predictive"]["group"].iloc[0]].iloc[0]


def _features(record: Record) -> int:
    """Count the rows that have a part in the verdict. In an analysis saved without `adjusted`, only one had."""
    table = record.tables["prior_check"]
    return int(table["adjusted"].count()) if "adjusted" in table else 1


def conflict_probability(record: Record) -> tuple[float, float]:
    """Return the smallest probability times the number of features, and its Monte Carlo error."""
    row, features = leading_check(record), _features(record)
    return min(1.0, features * row["probability"]), features * row["mcse"]


def in_conflict(record: Record) -> bool:
    return "prior_check" in record.tables and conflict_probability(record)[0] < SURPRISING


def conflict(record: Record) -> str | None:
    """Say in one sentence, for the top of the report, whether the current data are surprising under the prior."""
    if "prior_check" not in record.tables:
        return _no_shared_arm(record) if _shares_no_arm(record) else None
    row, features = leading_check(record), _features(record)
    is_of_an_arm = row["statistic"] != estimates.PULL and row["group"] in set(record.tables["by_arm"]["arm"])
    if features > 1 and not in_conflict(record):
        subject = "The current data are"
    elif scales.is_estimate(record):
        subject = "The current estimate is"
    elif row["statistic"] == estimates.PULL:
        subject = f"The part of the current data that bears on {row['group']} is"
    else:
        group = words.group(naming.group(record.labels, row["group"]))
        subject = f"The outcome in {group} is" if is_of_an_arm else "The current data are"
    return (
        f"{subject} {'surprising' if in_conflict(record) else 'not surprising'} under the {words.prior_name(record)}: "
        f"the {'approximate ' if row['route'] == checks.APPROXIMATE else ''}prior predictive probability is "
        f"{numbers.probability(*conflict_probability(record), SURPRISING)}"
        f"{f', allowing for {features} comparisons' if features > 1 else ''}."
    )


def no_conflict(record: Record) -> list[str]:
    """Say that no conflict was found, or that none can be judged. A conflict is a finding, and stands elsewhere."""
    return [] if in_conflict(record) else list(filter(None, [conflict(record)]))


def prior_check(record: Record) -> list[str]:
    if "prior_check" not in record.tables:
        return [_why_no_prior_check(record)]
    table, sentences = record.tables["prior_check"], []
    simulated = table[table["route"] == checks.SIMULATED]
    if len(simulated):
        sentences.append(
            f"The current trial was simulated {simulated['replicates'].max():,} times from the "
            f"{words.prior_name(record)}, which has seen the history and not the current outcomes. A probability is "
            "twice the share of those trials that lie as far out as the real one, on its side."
        )
    if len(simulated) < len(table):
        sentences.append(
            f"The current trial's own estimates were set among those that the {words.prior_name(record)} predicts, "
            "each a draw from the prior plus the error of an estimate. This is an approximation for large trials."
        )
    if (table["statistic"] == estimates.PULL).any():
        sentences.append("A pull is about how far the history would move a result, in its SDs without borrowing.")
    if (features := _features(record)) > 1:
        sentences.append(f"The verdict takes the smallest of the first {features} probabilities, times {features}.")
    sentences.append(
        f"A value under {SURPRISING:g} is a sign of conflict, and a reason to look closely at the result without "
        "borrowing. A larger value is no proof that the trials are alike." + robust.left_out(record, "The check")
    )
    if (prior := record.meta_analytic) and prior.has_unknown_variance:
        sentences.append("The variance is not borrowed, so the check takes it from the current trial.")
    if _includes_small_a0(record.borrowed.a0):
        sentences.append(
            "The prior includes small values of a0, so it is less easily surprised than full pooling would be."
        )
    return [conflict(record) or "", " ".join(sentences)]


def _includes_small_a0(model: A0Model) -> bool:
    free = [model.priors[index] for index in model.free]
    chances = [special.betainc(prior.alpha, prior.beta, min(1, _SMALL_A0 / prior.upper)) for prior in free]
    return max(chances, default=0) >= _SOME_CHANCE and all(prior.largest <= 1 for prior in model.priors)


def _no_shared_arm(record: Record) -> str:
    text = "No arm of the current trial is in the history. So conflict between the two cannot be judged"
    main = scales.leading(record).name
    unaided = support.left_to_the_prior(record, borrowing=False)
    if main in unaided and main not in support.left_to_the_prior(record):
        return f"{text}, and any difference between the trials counts as an effect of treatment."
    return f"{text}."


def _why_no_prior_check(record: Record) -> str:
    if stale := why_left_out(record):
        return stale
    if record.method == "paper":
        return "The paper's method keeps no draws from the power prior, so it has no such check. The others have."
    if _shares_no_arm(record):
        return _no_shared_arm(record)
    return f"The {words.prior_name(record)} gives no usable prediction of the current data, so this check was not made."


def _shares_no_arm(record: Record) -> bool:
    table = record.tables.get("by_arm")
    return table is not None and not set(table.loc[table["current"], "arm"]) & set(table.loc[~table["current"], "arm"])


def why_left_out(record: Record) -> str | None:
    """Say why the parts that need both the rows and the prior on a0 are missing, or return None if they are not."""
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
    if scales.is_estimate(record):
        return ["One estimate cannot show whether it is normal with its stated error, so there is no fit to check."]
    if "fit_check" not in record.tables:
        return [
            why_left_out(record)
            or "The fit was not checked. That needs a program that simulates its outcome, as a generated quantity "
            "`y_rep` for the column `y`, and at most 3,000 current rows and 10,000 in all."
        ]
    table, poor = record.tables["fit_check"], misfits(record)
    verdict = "The model reproduces each feature of the current data that was checked."
    if len(poor):
        features = [
            f"the {row.statistic} ({naming.group(record.labels, row.group)})".removesuffix(f" ({ALL})")
            for row in poor.itertuples()
        ]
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

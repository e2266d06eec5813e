"""The sentences about hidden bias."""

import math
from typing import Any

import pandas as pd

from powerprior import models
from powerprior.analysis.bias.shifts import is_ratio, moves_counts
from powerprior.analysis.bias.tables import OMITTED
from powerprior.analysis.record import Record
from powerprior.report import naming, numbers
from powerprior.study.outcome import transformed_outcome

_MOVED = {
    "odds ratio": "odds of the event",
    "rate ratio": "event rate",
    "hazard ratio": "hazard",
    "ratio of means": "mean outcome",
    "probit difference": "probit of the risk",
    "difference": "mean outcome",
}
_NOT_KEPT = (
    "it needs the data's rows, and this analysis was weighted anew or saved by an earlier release. Run the study again"
)


def is_single_arm(record: Record) -> bool:
    """Tell whether the tipping point is that of a trial whose only controls are historical."""
    return "hidden_bias" in record.tables and bool(record.tables["hidden_bias"]["external"].any())


def tipping(record: Record) -> list[str]:
    """Return a sentence for each claim's tipping point."""
    if (table := record.tables.get("hidden_bias")) is None:
        return []
    return [_of_claim(record, own) for _, own in table.groupby(["claim", "threshold"], sort=False)]


def failure(record: Record) -> str:
    """Warn if a diagnostic failed in one of the repeated analyses. Otherwise the text is empty."""
    if (table := record.tables.get("hidden_bias")) is None or not (failures := table["failures"].iloc[0]):
        return ""
    return (
        f"A diagnostic failed in {failures} of the analyses that were repeated under a hidden bias, so do not rely on "
        "what is said about such a bias. More informative initial priors or a larger `budget` may help."
    )


def beside_the_result(record: Record) -> list[str]:
    """Return the sentences that follow the tipping points of a0. In a single-arm trial they lead the caveats."""
    return [] if is_single_arm(record) else tipping(record)


def caveat(record: Record) -> str:
    return " ".join(
        [
            "The trial has no controls of its own, so it cannot show a bias in the external ones, and no weights or "
            "covariates remove a bias from what was not measured.",
            *tipping(record),
        ]
    )


def section(record: Record) -> list[str]:
    """Return the paragraphs of the report's section, or the reason why there is no tipping point."""
    if "hidden_bias" in record.tables:
        return [" ".join([*tipping(record), failure(record)]).strip(), " ".join(methods(record))]
    if not record.questions:
        reason = "the study has no claim under `questions`"
    else:
        reason = record.tables[OMITTED]["reason"].iloc[0] if OMITTED in record.tables else _NOT_KEPT
    return [f"No tipping point for hidden bias is given, because {reason}."]


def methods(record: Record) -> list[str]:
    if (table := record.tables.get("hidden_bias")) is None:
        return []
    first, model = table.iloc[0], models.load(record.problem.model)
    sentences = [
        f"For hidden bias, the analysis was repeated as if {subject(record)} had been off by a known "
        f"{'factor' if is_ratio(first['scale']) else 'amount'} from {_value(first['lowest'])} to "
        f"{_value(first['highest'])}, the same for all of them, with the priors and any weights unchanged."
    ]
    if moves_counts(model):
        sentences.append(
            "To keep the closed form, their counts were replaced by counts with the corrected odds and the same "
            "information on the log odds, which approximates a shift of the log odds."
        )
    return sentences


def subject(record: Record) -> str:
    """Name what the bias moves, as in `the hazard of the historical controls`."""
    first = record.tables["hidden_bias"].iloc[0]
    if models.load(record.problem.model).response == "estimate":
        return "the historical estimates"
    moved = _MOVED[first["scale"]]
    if outcome := transformed_outcome(record.settings, record.problem):
        moved = f"mean {outcome.text}"
    return f"the {moved} of the {_patients(record, first['of'])}"


def _patients(record: Record, name: str) -> str:
    patients, joint, group = name.partition(" with ")
    return patients + joint + naming.group(record.labels, group)


def _of_claim(record: Record, rows: pd.DataFrame) -> str:
    first = rows.iloc[0]
    ratio, claim, table = is_ratio(first["scale"]), first["claim"], record.tables["hidden_bias"]
    if table.loc[table["claim"] == claim, "threshold"].nunique() > 1:
        claim += f", at the threshold of {first['threshold']:g},"
    if math.isnan(first["bias"]):
        return (
            f"The claim {claim} {'stays accepted' if first['accepted'] else 'is still not accepted'} if a "
            f"hidden bias has {'multiplied' if ratio else 'shifted'} {subject(record)} by anything from "
            f"{_value(first['lowest'])} to {_value(first['highest'])}."
        )
    changes = [_change(row, subject(record) if k == 0 else "it", ratio) for k, row in enumerate(rows.itertuples())]
    if len(changes) > 1 and subject(record).startswith(("the odds", "the historical")):
        changes[1] = changes[1].replace(" it ", " them ")
    becomes = "would no longer be accepted" if first["accepted"] else "would be accepted"
    return f"The claim {claim} {becomes} if a hidden bias had {', or '.join(changes)}."


def _change(row: Any, what: str, ratio: bool) -> str:
    verb = "multiplied" if ratio else "raised" if row.bias > 0 else "lowered"
    error = f" (MCSE {numbers.error(row.mcse)})" if row.mcse > 1e-4 * abs(row.bias) else ""
    return f"{verb} {what} by {numbers.number(abs(row.bias))}{error}"


def _value(bias: float) -> str:
    return numbers.number(bias, 2 if abs(bias - 1) > 0.2 else 3)

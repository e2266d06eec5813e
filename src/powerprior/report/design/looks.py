"""What a design found about its decision rule, in sentences and tables."""

from collections.abc import Iterable
from itertools import groupby

import pandas as pd

from powerprior.planning.run import Designed
from powerprior.report import numbers
from powerprior.report.design import words
from powerprior.report.design.tables import chance_cells, size_cells
from powerprior.report.design.words import chance, rows_of

_NOTABLE_OVERLAP = 0.00005
_MOST_BOUNDARY_ROWS = 80


def unit(designed: Designed) -> str:
    """Name what the looks are shares of."""
    size = designed.plan.outline.sizes[0]
    if size.target_events(designed.plan.outline.follow_up):
        return "events"
    return "patients" if size.se is None else "information"


def headline(designed: Designed) -> list[str]:
    """State how trials end under the main truth, and the rule's worst type I error, at the featured size."""
    if not (rule := designed.plan.procedure):
        return []
    size = words.featured(designed)
    stated, none = (words.chances_of(designed, 0, size, way) for way in ("stated", "none"))
    row, unborrowed = (each.iloc[words.main_row(designed, stated)] for each in (stated, none))
    most, counted = words.size_text(designed, size).replace("at most ", ""), unit(designed) if size.se else "patients"
    if rule.last:
        most = f"{most} at the last look" if counted == "information" else f"up to {most}"
    text = (
        f"With {most}, the decision "
        f"rule ends in success with a chance of {chance(row.success, row.mcse)} under '{row.truth}'"
    )
    # Thresholds that were raised for the sake of borrowing would be unfair to a trial without it.
    if words.fairly_unborrowed(designed, 0, size).empty:
        text += f", against {chance(unborrowed.success, unborrowed.mcse)} without borrowing under the same thresholds"
    text += "."
    if rule.has_futility:
        text += f" The chance of {'futility' if rule.last else 'a no-go'} is {chance(row.futility, row.futility_mcse)}."
    if rule.last:
        counted = f"of its {size.amount**-2:.4g} units of information" if counted == "information" else counted
        text += f" On average the trial takes {_amount(row.mean_size, row.mean_size_mcse)} {counted}"
        if "duration" in row:
            text += f" and a time of {_amount(row.duration, row.duration_mcse)} {designed.plan.labels.unit}".rstrip()
        text += "."
    return [words.with_endpoint(designed, text), *words.worst(designed, size, 0)]


def notes(designed: Designed) -> list[str]:
    if not (rule := designed.plan.procedure):
        return []
    found, row = [], rows_of(designed, "decisions", borrowing="stated").sort_values("overlap").iloc[-1]
    if row.overlap > _NOTABLE_OVERLAP:
        found.append(
            f"The rules for success and futility overlap: under '{row.truth}', both hold at once with a chance of "
            f"{chance(row.overlap, row.overlap_mcse)}. Success then wins."
        )
    if rule.predictive and not designed.exact:
        found.append(
            "The predictive chance in these simulated trials is a large-sample form, which takes the posterior as "
            "normal and the amount borrowed as lasting. An interim analysis works it out in full, and may differ."
        )
    return found


def _amount(value: float, mcse: float) -> str:
    text = f"{value:,.1f}" if abs(value) >= 10 else f"{value:.3g}"
    return text + (f" (±{mcse:.2g})" if mcse > 0.0005 * abs(value) else "")


def _labels(designed: Designed, rows: pd.DataFrame) -> dict[str, list[str]]:
    sizes = size_cells(designed, rows) if len(designed.plan.outline.sizes) > 1 else {}
    return {"Truth": list(rows.truth)} | sizes | {"Borrowing": [words.title(way) for way in rows.borrowing]}


def ends(designed: Designed) -> pd.DataFrame:
    """Give the chance of each decision and the mean size, for each truth, size and way of borrowing."""
    rule, rows = designed.plan.procedure, designed.tables["decisions"]
    assert rule is not None
    table = _labels(designed, rows) | {"Success": chance_cells(rows)}
    if rule.has_futility:
        table |= {name.capitalize(): chance_cells(rows, name, f"{name}_mcse") for name in ("futility", "neither")}
    if words.futility_aside(designed, 0):
        table["Success, futility ignored"] = chance_cells(rows, name := "success_ignoring_futility", f"{name}_mcse")
    for title, name in {"Mean size": "mean_size", "Mean duration": "duration"}.items():
        if name in rows and (rule.last or name == "duration"):
            table[title] = list(map(_amount, rows[name], rows[f"{name}_mcse"]))
    return pd.DataFrame(table)


def stops(designed: Designed) -> pd.DataFrame:
    """Give the chance of stopping at each look under the stated borrowing. With one look the table is empty."""
    rule, rows = designed.plan.procedure, rows_of(designed, "looks", words.featured(designed), borrowing="stated")
    if rule is None or not rule.last:
        return pd.DataFrame()
    reasons = ("success", "futility") if rule.has_futility else ("success",)
    table = {"Truth": list(rows.truth), "Look": list(map(str, rows.look))}
    return pd.DataFrame(table | {name.capitalize(): chance_cells(rows, name, f"{name}_mcse") for name in reasons})


def after_stopping(designed: Designed) -> pd.DataFrame:
    """Give the estimate's bias where the trial ends, and for truths with a distribution how often it is right."""
    rows = rows_of(designed, "decisions", words.featured(designed))
    table = {"Truth": list(rows.truth), "Borrowing": [words.title(way) for way in rows.borrowing]}
    table[f"Bias of {rows.quantity.iloc[0]}"] = [
        numbers.number(value) + (f" (±{mcse:.2g})" if mcse > 0.01 * abs(value) else "")
        for value, mcse in zip(rows.bias, rows.bias_mcse, strict=True)
    ]
    if not all(truth.is_point for truth in designed.plan.outline.truths):
        table["Correct decision"] = chance_cells(rows, "correct", "correct_mcse")
        false = chance_cells(rows, "false_given_success", "false_given_success_mcse")
        table["Claim false, given success"] = ["" if text.startswith("nan") else text for text in false]
    return pd.DataFrame(table)


def boundaries(designed: Designed) -> pd.DataFrame:
    """Give the treated events that stop the trial at each look. Control events with the same answers share a row."""
    if "boundaries" not in designed.tables:
        return pd.DataFrame()
    rows, lines = rows_of(designed, "boundaries", words.featured(designed)), []
    for (look, controls, treated), of_look in rows.groupby(["look", "control_patients", "treated_patients"]):
        runs: dict[int, dict[str, list[tuple[int, int]]]] = {}
        for row in of_look.itertuples():
            own = runs.setdefault(row.control_events, {"success": [], "futility": []})
            own[row.decision] += [] if pd.isna(row.treated_from) else [(row.treated_from, row.treated_to)]
        patients = f"{controls} and {treated}" if designed.plan.outline.two_arms else str(treated)
        for stopping, group in groupby(runs, key=runs.__getitem__):
            events = list(group)
            lines.append([str(look), patients, _runs([(events[0], events[-1])]), *map(_runs, stopping.values())])
    events_of = "treated events" if designed.plan.outline.two_arms else "events"
    columns = ["Look", "Patients", "Control events", f"Success: {events_of}", f"Futility: {events_of}"]
    table = pd.DataFrame(lines if len(lines) <= _MOST_BOUNDARY_ROWS else [], columns=columns)
    return table if designed.plan.outline.two_arms else table.drop(columns="Control events")


def _runs(runs: Iterable[tuple[int, int]]) -> str:
    return ", ".join(f"{first} to {last}" if last > first else str(first) for first, last in runs) or "none"

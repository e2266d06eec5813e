"""A design's results as tables. Each is a CSV file and an attribute of the result, under the same name."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from powerprior.planning.calibration import Calibrated
from powerprior.planning.drift import CurveKind, DriftPoint
from powerprior.planning.interface import Calculator, Cell, Estimate, Measures, Result
from powerprior.planning.plan import Plan
from powerprior.planning.records import Axis, TrialEffort
from powerprior.planning.solving import Solved
from powerprior.planning.truths.stated import plain
from powerprior.planning.work import Work
from powerprior.planning.worst import Worst
from powerprior.study.design import Size, Truth

_ACCURACY = ("bias", "rmse", "coverage", "width", "patients")
_INFLUENCE = ("ess_mean", "ess_99", "ess_max")
_EFFORTS = {TrialEffort.MORE: "more_effort", TrialEffort.STAN: "by_stan", TrialEffort.DOUBTFUL: "doubtful"}
_COUNTS = ("trials", *_EFFORTS.values(), "unsettled")
_POINT = ("question", "threshold", "drifts", "value")
_DRIFT = ("claim", "borrowing", "kind", "truth", "control", "success", "mcse", *_COUNTS, *_POINT)
_WORST = ("claim", "borrowing", "type_1_error", "mcse", "control", "range_from", "range_to", *_POINT, "truth")
_CALIBRATED_DRIFT = ("borrowing", "truth", "threshold", "drifts", "value", "success", "mcse")
_SOLUTIONS = ("goal", "status", "claim", "truth", "target", "value", "reached", "mcse")


def size_columns(plan: Plan, size: Size) -> dict[str, Any]:
    """Return the columns that identify a size. An estimate has no patients, so theirs are blank and it has `se`."""
    columns: dict[str, Any] = {"n_control": size.control, "n_treated": size.treated}
    if size.se is not None:
        columns = {"n_control": np.nan, "n_treated": np.nan, "se": size.se}
    if plan.outline.follow_up.end_events or any(each.events for each in plan.outline.sizes):
        columns["end_events"] = size.target_events(plan.outline.follow_up)
    return columns


def _success(measures: Measures) -> dict[str, float]:
    return {"success": measures["success"].value, "mcse": measures["success"].mcse}


def _question(plan: Plan, claim: int) -> dict[str, Any]:
    """Return the columns that identify a question. Two may share a claim, so they hold its number and threshold."""
    threshold = plan.setting.questions[claim].threshold
    return {"claim": plan.claim(claim), "question": plan.number(claim), "threshold": threshold}


def effort_columns(measures: Measures, trials: int) -> dict[str, int]:
    if "unsettled" not in measures:
        return dict.fromkeys(_COUNTS, 0)
    efforts = {name: int(measures[effort.name.lower()].value) for effort, name in _EFFORTS.items()}
    return {"trials": trials} | efforts | {"unsettled": int(measures["unsettled"].value)}


def characteristics(plan: Plan, calculator: Calculator, work: Work, results: Sequence[Result]) -> pd.DataFrame:
    """Tabulate the chance of success and the accuracy for each stated truth, size, claim and way of borrowing."""
    known = {"success", "unsettled", *_ACCURACY, *_INFLUENCE, *(effort.name.lower() for effort in TrialEffort)}
    holding = {truth.name: chances for truth, chances in zip(work.truths, work.holding, strict=True)}
    rows = []
    for cell, result in zip(work.stated, results, strict=True):
        for claim, question in enumerate(plan.setting.questions):
            for way in cell.ways:
                measures = result[way][claim]
                row = {"truth": cell.truth.name, **size_columns(plan, cell.size), "claim": question.claim}
                row |= {"borrowing": str(way), **_success(measures)}
                row |= {name: measures[name].value for name in _ACCURACY}
                row |= {f"{name}_mcse": measures[name].mcse for name in _ACCURACY}
                row["a0"] = row["patients"] / plan.setting.problem.sizes[:-1].sum()
                row |= {"quantity": calculator.quantity(claim), "threshold": question.threshold}
                row["claim_true"] = holding[cell.truth.name][claim]
                for name in [name for name in measures if name not in known]:
                    row |= {name: measures[name].value, f"{name}_mcse": measures[name].mcse}
                rows.append(row | effort_columns(measures, cell.trials) | {"question": claim + 1})
    table = pd.DataFrame(rows)
    # A standard error and the events that end a trial go last, so that the first columns are the same for every model.
    return table[sorted(table.columns, key=lambda name: name in ("se", "end_events"))]


def influence(plan: Plan, calculator: Calculator, work: Work, results: Sequence[Result]) -> pd.DataFrame:
    """Tabulate what the history alone says of each claim, and how many patients it is worth."""
    priors = {way: calculator.prior(way) for way in plan.setting.ways}
    rows = []
    for cell, result in zip(work.stated, results, strict=True):
        for claim, question in enumerate(plan.setting.questions):
            for way, prior in priors.items():
                measures = result[way][claim]
                row = {"truth": cell.truth.name, **size_columns(plan, cell.size), "claim": question.claim}
                row |= {"borrowing": str(way), "prior_probability": prior.probability[claim]}
                row |= {"prior_mcse": prior.probability_error[claim], "prior_sd": np.sqrt(prior.variance[claim])}
                row |= {name: measures[name].value if name in measures else 0.0 for name in _INFLUENCE}
                row["ess_mcse"] = measures["ess_mean"].mcse if "ess_mean" in measures else 0.0
                rows.append(row | {"ess_of": calculator.estimated(claim)} | _question(plan, claim))
    return pd.DataFrame(rows)


def drift(plan: Plan, calculator: Calculator, points: Iterable[tuple[DriftPoint, Cell, Result]]) -> pd.DataFrame:
    """Tabulate the curves of drift. A claim with two ends has a type I error at each, and the larger is given."""
    rows: dict[tuple[Any, ...], dict[str, Any]] = {}
    scale, sizes = calculator.drift.scale, plan.outline.sizes
    for point, cell, result in points:
        place = _place(calculator, point.value, point.truth)
        for index, way in enumerate(cell.ways):
            measures = result[way][point.claim]
            row = size_columns(plan, cell.size) | _question(plan, point.claim) | place | _success(measures)
            row |= {"borrowing": str(way), "kind": point.kind.value, "truth": point.source}
            curve = (point.kind is CurveKind.POWER, point.source) if scale.axis is Axis.CONTROL else ()
            key = (sizes.index(cell.size), point.claim, curve, point.value, index)
            if key not in rows or row["success"] > rows[key]["success"]:
                rows[key] = row | effort_columns(measures, cell.trials)
    return pd.DataFrame([rows[key] for key in sorted(rows)], columns=[*size_columns(plan, sizes[0]), *_DRIFT])


def _place(calculator: Calculator, value: float, truth: Truth) -> dict[str, Any]:
    scale = calculator.drift.scale
    control = calculator.drift.control(truth) if scale.axis is Axis.EFFECT else value
    return {"control": control, "drifts": scale.label, "value": value}


def worst(plan: Plan, calculator: Calculator, worsts: Sequence[Worst]) -> pd.DataFrame:
    """Tabulate the largest type I error over the range of drift."""
    rows = []
    for each in worsts:
        curve, peak = each.curve, each.peak
        examined = [value for value in curve.values if curve.path.nulls(value)]
        row = size_columns(plan, curve.size) | _question(plan, curve.path.claim) | {"borrowing": str(each.way)}
        row |= {"type_1_error": peak.error.value, "mcse": peak.error.mcse, "truth": each.source}
        row |= {"range_from": examined[0], "range_to": examined[-1]}
        rows.append(row | _place(calculator, peak.value, peak.cell.truth))
    return pd.DataFrame(rows, columns=[*size_columns(plan, plan.outline.sizes[0]), *_WORST])


def calibrated(plan: Plan, work: Work, found: Sequence[Calibrated]) -> pd.DataFrame:
    """Tabulate each way of borrowing under the lowest threshold that holds the limit, or blanks if none does."""
    rows, unknown = [], Estimate(np.nan, np.nan)
    for each in found:
        error = each.type_1_error or unknown
        for truth in work.truths:
            success = each.success.get(truth.name, unknown)
            row = {"borrowing": str(each.way), "truth": truth.name, "threshold": each.threshold or np.nan}
            row |= {"type_1_error": error.value, "success": success.value, "mcse": success.mcse}
            row |= {"type_1_error_mcse": error.mcse, "claim": plan.claim(plan.outline.goals.question)}
            rows.append(row | size_columns(plan, each.size))
    return pd.DataFrame(rows)


def calibrated_drift(plan: Plan, calculator: Calculator, found: Sequence[Calibrated]) -> pd.DataFrame:
    """Tabulate the power along the scale of drift, with each way of borrowing under its calibrated threshold."""
    rows = [
        {"borrowing": str(each.way), "truth": point.source, "threshold": each.threshold}
        | {"drifts": calculator.drift.scale.label, "value": point.value, "success": power.value, "mcse": power.mcse}
        | size_columns(plan, each.size)
        for each in found
        for point, power in each.power
    ]
    return pd.DataFrame(rows, columns=[*_CALIBRATED_DRIFT, *size_columns(plan, plan.outline.sizes[0])])


def solutions(plan: Plan, found: Sequence[Solved]) -> pd.DataFrame:
    claim = plan.claim(plan.outline.goals.question)
    rows = [
        {"goal": each.goal, "status": str(each.status), "claim": claim, "truth": each.truth, "target": each.target}
        | {"value": each.value, "reached": each.reached.value, "mcse": each.reached.mcse}
        | size_columns(plan, each.size)
        for each in found
    ]
    return pd.DataFrame(rows, columns=[*_SOLUTIONS, *size_columns(plan, plan.outline.sizes[0])])


def truths(plan: Plan, work: Work) -> pd.DataFrame:
    """Tabulate every value that a truth gives a parameter, and where it came from."""
    rows = []
    for stated, complete in zip(plan.outline.truths, work.truths, strict=True):
        given = {plain(name) for name in stated.values}
        for name, value in complete.values.items():
            source = "stated" if plain(name) in given else "historical estimate"
            text = f"{value:.6g}" if isinstance(value, int | float) else value.text()
            rows.append([stated.name, name, text, source])
        if complete.rest != "estimates":
            rows.append([stated.name, "the others" if complete.values else "all", "drawn", complete.rest.value])
    return pd.DataFrame(rows, columns=["truth", "parameter", "value", "source"])

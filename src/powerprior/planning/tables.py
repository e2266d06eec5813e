"""A design's results as tables. Each is a CSV file and an attribute of the result, under the same name."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from powerprior.planning.drift import Kind
from powerprior.planning.measures import Calculator, Measures, Result
from powerprior.planning.plan import Plan
from powerprior.planning.records import Borrowing, Effort
from powerprior.planning.solving import Solution
from powerprior.planning.work import Work
from powerprior.study.design import Size

_ACCURACY = ("bias", "rmse", "coverage", "width", "patients")
_INFLUENCE = ("ess_mean", "ess_99", "ess_max")
_EFFORTS = {Effort.MORE: "more_effort", Effort.STAN: "by_stan", Effort.DOUBTFUL: "doubtful"}
_DRIFT = ("claim", "borrowing", "kind", "truth", "control", "success", "mcse", "trials", *_EFFORTS.values())
_SOLUTIONS = ("goal", "status", "claim", "truth", "target", "value", "reached", "mcse")


def size_columns(plan: Plan, size: Size) -> dict[str, Any]:
    columns: dict[str, Any] = {"n_control": size.control, "n_treated": size.treated}
    if plan.outline.follow_up.end_events or any(each.events for each in plan.outline.sizes):
        columns["end_events"] = size.events or plan.outline.follow_up.end_events
    return columns


def _success(measures: Measures) -> dict[str, float]:
    return {"success": measures["success"].value, "mcse": measures["success"].mcse}


def _effort(measures: Measures, trials: int, exact: bool) -> dict[str, int]:
    if exact:
        return {"trials": 0} | dict.fromkeys(_EFFORTS.values(), 0)
    return {"trials": trials} | {name: int(measures[effort.name.lower()].value) for effort, name in _EFFORTS.items()}


def characteristics(plan: Plan, calculator: Calculator, work: Work, results: Sequence[Result]) -> pd.DataFrame:
    known = {"success", *_ACCURACY, *_INFLUENCE, *(effort.name.lower() for effort in Effort)}
    holding = {truth.name: chances for truth, chances in zip(work.truths, work.holding, strict=True)}
    rows = []
    for cell, result in zip(work.stated, results, strict=True):
        for claim, question in enumerate(plan.setting.questions):
            for way in cell.ways:
                measures = result[way][claim]
                row = {"truth": cell.truth.name, **size_columns(plan, cell.size), "claim": question.claim}
                row |= {"borrowing": way.value, **_success(measures)}
                row |= {name: measures[name].value for name in _ACCURACY}
                row |= {f"{name}_mcse": measures[name].mcse for name in _ACCURACY}
                row["a0"] = row["patients"] / plan.setting.problem.sizes[:-1].sum()
                row |= {"quantity": calculator.quantity(claim), "threshold": question.threshold}
                row["claim_true"] = holding[cell.truth.name][claim]
                for name in [name for name in measures if name not in known]:
                    row |= {name: measures[name].value, f"{name}_mcse": measures[name].mcse}
                rows.append(row | _effort(measures, cell.trials, calculator.exact))
    table = pd.DataFrame(rows)
    # The events that end a trial go last, so that the first columns are the same for every model.
    return table[sorted(table.columns, key=lambda name: name == "end_events")]


def influence(plan: Plan, calculator: Calculator, work: Work, results: Sequence[Result]) -> pd.DataFrame:
    priors = {way: calculator.prior(way) for way in Borrowing}
    rows = []
    for cell, result in zip(work.stated, results, strict=True):
        for claim, question in enumerate(plan.setting.questions):
            for way, prior in priors.items():
                measures = result[way][claim]
                row = {"truth": cell.truth.name, **size_columns(plan, cell.size), "claim": question.claim}
                row |= {"borrowing": way.value, "prior_probability": prior.probability[claim]}
                row |= {"prior_mcse": prior.probability_error[claim], "prior_sd": np.sqrt(prior.variance[claim])}
                row |= {name: measures[name].value if name in measures else 0.0 for name in _INFLUENCE}
                rows.append(row | {"ess_mcse": measures["ess_mean"].mcse if "ess_mean" in measures else 0.0})
    return pd.DataFrame(rows)


def drift(plan: Plan, calculator: Calculator, work: Work, results: Sequence[Result]) -> pd.DataFrame:
    """A claim with two ends has a type I error at each, and the table gives the larger."""
    rows: dict[object, dict[str, Any]] = {}
    for (scenario, cell), result in zip(work.drifting, results, strict=True):
        for way in cell.ways:
            measures = result[way][scenario.claim]
            row = size_columns(plan, cell.size) | {"claim": plan.setting.questions[scenario.claim].claim}
            row |= {"borrowing": way.value, "kind": scenario.kind.value, "truth": scenario.source}
            row |= {
                "control": scenario.control,
                **_success(measures),
                **_effort(measures, cell.trials, calculator.exact),
            }
            key = (cell.size, scenario.claim, way, scenario.kind, scenario.source, scenario.control)
            if key not in rows or row["success"] > rows[key]["success"]:
                rows[key] = row
    return pd.DataFrame(list(rows.values()), columns=[*size_columns(plan, plan.outline.sizes[0]), *_DRIFT])


def worst(drifts: pd.DataFrame) -> pd.DataFrame:
    """The largest type I error over the range of drift."""
    keys = list(drifts.columns[: drifts.columns.get_loc("kind")])
    groups = drifts[drifts.kind == Kind.TYPE_1_ERROR.value].groupby(keys, sort=False, dropna=False)
    rows = [
        [*group.loc[group.success.idxmax(), [*keys, "success", "mcse", "control"]], *group.control.agg(["min", "max"])]
        for _, group in groups
    ]
    return pd.DataFrame(rows, columns=[*keys, "type_1_error", "mcse", "control", "range_from", "range_to"])


def solutions(plan: Plan, found: Sequence[Solution]) -> pd.DataFrame:
    claim = plan.setting.questions[plan.outline.goals.question].claim
    rows = [
        {"goal": each.goal, "status": str(each.status), "claim": claim, "truth": each.truth, "target": each.target}
        | {"value": each.value, "reached": each.reached.value, "mcse": each.reached.mcse}
        | size_columns(plan, each.size)
        for each in found
    ]
    return pd.DataFrame(rows, columns=[*_SOLUTIONS, *size_columns(plan, plan.outline.sizes[0])])


def truths(plan: Plan, work: Work) -> pd.DataFrame:
    """Every value that a truth gives a parameter, and where it came from."""
    rows = []
    for stated, complete in zip(plan.outline.truths, work.truths, strict=True):
        given = {name.replace(" ", "").casefold() for name in stated.values}
        for name, value in complete.values.items():
            source = "stated" if name.replace(" ", "").casefold() in given else "historical estimate"
            text = f"{value:.6g}" if isinstance(value, int | float) else value.text()
            rows.append([stated.name, name, text, source])
        if complete.rest != "estimates":
            rows.append([stated.name, "the others" if complete.values else "all", "drawn", complete.rest.value])
    return pd.DataFrame(rows, columns=["truth", "parameter", "value", "source"])

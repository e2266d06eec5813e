"""Where an analysis departs from the frozen plan that it was run from."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from powerprior import models
from powerprior.analysis.record import Record
from powerprior.data.sets import CONTROL, TREATED, DataSet
from powerprior.study.planned import analysis_items, fingerprint, same

COLUMNS = ["item", "planned", "found"]
Row = tuple[str, str, str]
_ABSENT = "not stated"
_RECORD = "the record of the plan"


def deviations(record: Record, current: DataSet | None, frames: Mapping[str, Any]) -> pd.DataFrame:
    """Return a row for each departure. `frames` are the data that were given from Python and not as files."""
    planned = record.settings["planned"]
    unchecked = [(name, "a file with a checksum", "a frame, which was not checked") for name in frames]
    rows = [row for row in unchecked if row[0].startswith("historical")]
    if current is not None:
        rows += _of_the_size(planned, current, models.load(record.problem.model).response)
    return pd.DataFrame([*rows, *_of_the_analysis(record)], columns=COLUMNS)


def under_another_prior(earlier: Record, later: Record) -> pd.DataFrame:
    """Return the departures after a change of the prior on a0. Those of the data stay as they were."""
    before = list(_of_the_analysis(earlier))
    kept = [row for row in earlier.tables["deviations"].itertuples(index=False, name=None) if row not in before]
    return pd.DataFrame([*kept, *_of_the_analysis(later)], columns=COLUMNS)


def _of_the_analysis(record: Record) -> Iterator[Row]:
    planned = record.settings["planned"]
    if (digest := fingerprint(planned)) != planned["fingerprint"]:
        yield _RECORD, f"fingerprint {planned['fingerprint'][:12]}", f"edited, to fingerprint {digest[:12]}"
    wanted, found = planned["analysis"], analysis_items(record.settings, record.borrowing, record.questions)
    for item in wanted | found:
        if not same(wanted.get(item, _ABSENT), found.get(item, _ABSENT)):
            yield item, wanted.get(item, _ABSENT), found.get(item, _ABSENT)


def _of_the_size(planned: Mapping[str, Any], current: DataSet, kind: str) -> list[Row]:
    """Return the departures from the planned size. Of several planned sizes, the trial is held against the nearest."""
    if kind == "estimate":
        return _of_the_error(planned, current.standard_error)
    against = [list(_amounts(planned, size, current, kind)) for size in planned["sizes"]]

    def distance(amounts: Sequence[tuple[str, float, float]]) -> float:
        return sum(abs(math.log((found + 1) / (wanted + 1))) for _, wanted, found in amounts)

    def departs(item: str, wanted: float, found: float) -> bool:
        # A trial that a date may end need not reach its events, and one patient too many is never a departure.
        least = 0 if item == "events" and "end_time" in planned else wanted * (1 - planned["tolerance"]["under"])
        most = max(wanted * (1 + planned["tolerance"]["over"]), wanted + (wanted > 0 and "exposure" not in item))
        return not least * (1 - 1e-9) <= found <= most * (1 + 1e-9)

    nearest = min(against, key=lambda amounts: (any(departs(*each) for each in amounts), distance(amounts)))
    return [
        (item, f"{wanted:.10g}", f"{found:.10g}") for item, wanted, found in nearest if departs(item, wanted, found)
    ]


def _of_the_error(planned: Mapping[str, Any], found: float) -> list[Row]:
    """Return the departure in an estimate's size. The tolerance is of its information, as if that were patients."""
    errors, tolerance = [size["se"] for size in planned["sizes"]], planned["tolerance"]
    if any(1 - tolerance["under"] <= (error / found) ** 2 <= 1 + tolerance["over"] for error in errors):
        return []
    return [("standard error", f"{min(errors, key=lambda error: abs(math.log(error / found))):.4g}", f"{found:.4g}")]


def _amounts(
    planned: Mapping[str, Any], size: Mapping[str, int], current: DataSet, kind: str
) -> Iterator[tuple[str, float, float]]:
    """Yield each thing that a size fixes, with its planned amount and the trial's."""
    everyone = np.ones(len(current.y), bool)
    if "control" not in size:
        arms = {"": (size["treated"], everyone)}
    else:
        arm = np.full(len(current.y), CONTROL) if current.arm is None else current.arm
        arms = {"control ": (size["control"], arm == CONTROL), "treated ": (size["treated"], arm == TREATED)}
    for name, (patients, rows) in arms.items():
        weights = current.weights * rows
        if not (kind == "count" and current.summary):
            yield f"{name}patients", patients, float(weights @ current.sizes)
        if "exposure" in planned:
            yield f"{name}exposure", patients * planned["exposure"], float(weights @ np.exp(current.offset))
    if "events" in size and current.event is not None:
        yield "events", size["events"], float(current.weights @ current.event)

"""Where an analysis departs from the frozen plan that it was run from."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from powerprior import models
from powerprior.analysis.decision import decided
from powerprior.analysis.record import Record
from powerprior.data.sets import CONTROL, TREATED, DataSet
from powerprior.study.design import Size
from powerprior.study.look import size_of
from powerprior.study.outcome import read_claims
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
    sizes = [size_of(entry) for entry in planned["sizes"]]
    if "final_size" in record.settings:
        chosen = size_of(record.settings["final_size"])
        if chosen not in sizes:
            rows.append(("final size", " or ".join(map(_in_words, sizes)), _in_words(chosen)))
        else:
            sizes = [chosen]
    if current is not None:
        found = decided(record)
        share = found.look.procedure.looks[found.look.index] if found else 1
        where = f" at look {found.look.index + 1}" if found and share < 1 else ""
        departures = _of_the_size(planned, sizes, share, current, models.load(record.problem.model).response)
        rows += [(item + where, wanted, there) for item, wanted, there in departures]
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
    questions = read_claims(record.settings.get("questions", []), record.settings, record.problem)
    wanted, found = planned["analysis"], analysis_items(record.settings, record.borrowing, questions)
    for item in wanted | found:
        if not same(wanted.get(item, _ABSENT), found.get(item, _ABSENT)):
            yield item, wanted.get(item, _ABSENT), found.get(item, _ABSENT)


def _in_words(size: Size) -> str:
    if size.se is not None:
        return f"{size.events} events" if size.events else f"a standard error of {size.se:g}"
    return f"{size.control} controls and {size.treated} treated" + f" with {size.events} events" * bool(size.events)


def _of_the_size(planned: Mapping[str, Any], sizes: list[Size], share: float, current: DataSet, kind: str) -> list[Row]:
    """Return the departures from this share of the planned size. Of several sizes, the nearest one counts."""
    if kind == "estimate":
        return _of_the_error(planned, [size.share(share).se or 0.0 for size in sizes], current.standard_error)
    # Looks at a survival trial come at shares of its events, with any number of its patients enrolled.
    is_enrolling = kind == "survival" and share < 1
    sizes = [replace(size, events=size.share(share).events) if is_enrolling else size.share(share) for size in sizes]
    against = [list(_amounts(planned, size, current, kind)) for size in sizes]

    def distance(amounts: Sequence[tuple[str, float, float]]) -> float:
        return sum(abs(math.log((found + 1) / (wanted + 1))) for _, wanted, found in amounts)

    def departs(item: str, wanted: float, found: float) -> bool:
        # A trial that a date may end need not reach its events, and one patient too many is never a departure.
        may_lack = "end_time" in planned and share == 1 if item == "events" else is_enrolling
        least = 0 if may_lack else wanted * (1 - planned["tolerance"]["under"])
        most = max(wanted * (1 + planned["tolerance"]["over"]), wanted + (wanted > 0 and "exposure" not in item))
        return not least * (1 - 1e-9) <= found <= most * (1 + 1e-9)

    nearest = min(against, key=lambda amounts: (any(departs(*each) for each in amounts), distance(amounts)))
    return [
        (item, f"{wanted:.10g}", f"{found:.10g}") for item, wanted, found in nearest if departs(item, wanted, found)
    ]


def _of_the_error(planned: Mapping[str, Any], errors: list[float], found: float) -> list[Row]:
    """Return the departure in an estimate's size. The tolerance is of its information, as if that were patients."""
    tolerance = planned["tolerance"]
    if any(1 - tolerance["under"] <= (error / found) ** 2 <= 1 + tolerance["over"] for error in errors):
        return []
    return [("standard error", f"{min(errors, key=lambda error: abs(math.log(error / found))):.4g}", f"{found:.4g}")]


def _amounts(planned: Mapping[str, Any], size: Size, current: DataSet, kind: str) -> Iterator[tuple[str, float, float]]:
    """Yield each thing that a size fixes, with its planned amount and the trial's."""
    everyone = np.ones(len(current.y), bool)
    if "control" not in planned["sizes"][0]:
        arms = {"": (size.treated, everyone)}
    else:
        arm = np.full(len(current.y), CONTROL) if current.arm is None else current.arm
        arms = {"control ": (size.control, arm == CONTROL), "treated ": (size.treated, arm == TREATED)}
    for name, (patients, rows) in arms.items():
        weights = current.weights * rows
        if not (kind == "count" and current.summary):
            yield f"{name}patients", patients, float(weights @ current.sizes)
        if "exposure" in planned:
            yield f"{name}exposure", patients * planned["exposure"], float(weights @ np.exp(current.offset))
    if size.events and current.event is not None:
        yield "events", size.events, float(current.weights @ current.event)

"""What a run prints."""

from collections.abc import Sequence

import pandas as pd

from powerprior.analysis import scales
from powerprior.analysis.record import Record
from powerprior.errors import printable
from powerprior.report import (
    alternatives,
    bias,
    decision,
    meta,
    meta_methods,
    numbers,
    predictive,
    robust,
    tables,
    verdicts,
    words,
)
from powerprior.report.findings import Place, Weight, findings_of, texts

_MOST_ROWS = 25
_LABELS = {Weight.DOUBT: "CAUTION", Weight.NOTICE: "NOTE"}


def summary(record: Record) -> str:
    problem, found, names = record.problem, findings_of(record), scales.worth_showing(record)
    beside = [f"{_LABELS[each.weight]}: {each.text}" for each in found if each.place is Place.DECISION]
    vague = robust.priors(record)
    blocks = [
        [f"{_LABELS[each.weight]}: {each.text}" for each in found if each.place in (Place.LEAD, Place.TOP)],
        decision.lines(record),
        [
            words.effect(record),
            *words.decisions(record),
            *beside,
            *words.tipping(record),
            *bias.beside_the_result(record),
        ],
        [words.headline(record), *words.borrowed(record), *predictive.no_conflict(record)],
        _table("The data:", tables.by_arm(record), "by_arm.csv", most=None) if "by_arm" in record.tables else [],
        _lines(problem.notes + texts(found, Place.NOTES)),
        _history(record),
        _table("Each way of borrowing:", alternatives.table(record), "alternatives.csv"),
        _effects(record),
        _table("Posterior means and 95% intervals:", tables.estimates(record, names), "summary.csv"),
        words.moments(record, names),
        _table(
            f"Each set's own tipping points{', with no vague part' if vague else ''}:",
            tables.set_tipping(record),
            "tipping.csv",
        ),
        ["Initial priors:", *(f"  {line}" for line in _lines(problem.priors))],
        [meta_methods.in_their_place(record.meta_analytic)] if record.meta_analytic else [],
        ["The vague part's priors:", *(f"  {line}" for line in _lines(vague))] if vague else [],
        [f"CHECK THE DATA: {line}" for line in _lines(texts(found, Place.DATA))],
        list(texts(found, Place.FIT)),
        [f"FAILED: {failure}" for failure in record.borrowed.failures] or verdicts.diagnostics(record)[:1],
    ]
    return printable("\n\n".join("\n".join(block) for block in blocks if block))


def _history(record: Record) -> list[str]:
    if record.problem.sets == 1:
        return []
    if record.meta_analytic:
        return _table("The studies behind the MAP prior:", meta.studies_table(record), "map_studies.csv")
    return _table("What was borrowed:", tables.borrowing(record), "borrowing.csv")


def _effects(record: Record) -> list[str]:
    """Return a table of the coefficients, each with what it compares."""
    each = [scales.quantity(record, name) for name in record.problem.scales]
    each += filter(None, [scales.geometric_ratio(record)])
    rows = [(words.title(record, one), numbers.interval(*one.estimate(record.borrowed.summary))) for one in each]
    table = pd.DataFrame(rows, columns=["effect", "with borrowing"])
    return _table("Effects, as posterior medians and 95% intervals:", table, "effects.csv")


def _lines(items: Sequence[str]) -> list[str]:
    if len(items) <= _MOST_ROWS:
        return list(items)
    return [*items[:_MOST_ROWS], f"... and {len(items) - _MOST_ROWS} more in the report"]


def _table(heading: str, frame: pd.DataFrame, file: str, most: int | None = _MOST_ROWS) -> list[str]:
    if frame.empty:
        return []
    cells = [list(map(printable, row)) for row in (frame.columns, *frame[:most].to_numpy())]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
    if most and len(frame) > most:
        lines.append(f"  ... and {len(frame) - most} more in {file}")
    return [heading, *lines]

"""The files of a design."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from powerprior import models
from powerprior.base import store
from powerprior.planning.files import MARKER, OPTIONAL, PLAN
from powerprior.planning.frozen import frame_files, frozen_text, planned
from powerprior.planning.records import Axis
from powerprior.planning.run import Designed
from powerprior.report import style
from powerprior.report.design import comparison, looks, solutions, tables, words
from powerprior.report.design.figures import calibrated_figures, drift_figures, success_figures
from powerprior.report.design.figures_of_looks import boundary_figures, curve_figures
from powerprior.report.design.methods import methods
from powerprior.report.documents import write_report
from powerprior.report.folder import written_whole
from powerprior.report.html import render
from powerprior.report.procedure import rule_table
from powerprior.report.style import Captioned
from powerprior.report.text import write_csv


def write_design(designed: Designed, folder: Path) -> None:
    plan = designed.plan
    response = models.load(plan.setting.problem.model).response
    with written_whole(folder, last=MARKER, owned=OPTIONAL) as staged:
        for name, table in designed.tables.items():
            write_csv(staged / f"{name}.csv", table)
        for name, frame in frame_files(plan).items():
            _write_frame(frame, staged / name)
        frozen = frozen_text(plan, folder, response, planned(plan, designed.solutions, staged))
        store.write_text(staged / PLAN, frozen)
        store.write_text(staged / "provenance.json", json.dumps(designed.provenance, indent=2) + "\n")
        write_report(staged, _report(designed, frozen, staged))


def _write_frame(frame: Any, path: Path) -> None:
    """Write a frame as Parquet, which keeps the columns' types, so that a code that is text stays a factor."""
    if hasattr(frame, "write_parquet"):
        frame.write_parquet(path)
        return
    mixed = [
        name for name, column in frame.items() if column.dtype == object and column.dropna().map(type).nunique() > 1
    ]
    frame.astype(dict.fromkeys(mixed, "string")).rename(columns=str).to_parquet(path, index=False)


def _exported(drawn: Iterator[tuple[str, Captioned]], folder: Path) -> list[style.ExportedFigure]:
    with style.styled():
        return [style.export(each.figure, folder, name, each.caption) for name, each in drawn]


def _of_the_rule(designed: Designed, folder: Path) -> dict[str, Any] | None:
    if not (procedure := designed.plan.procedure):
        return None
    makers = (looks.ends, looks.stops, looks.after_stopping, looks.boundaries)
    return {maker.__name__: maker(designed) for maker in makers} | {
        "thresholds": rule_table(procedure),
        "has_looks": procedure.last > 0,
        "spending": procedure.success[0].spending is not None,
        "curve": _exported(curve_figures(designed), folder),
        "boundary_figures": _exported(boundary_figures(designed), folder),
    }


def _report(designed: Designed, frozen: str, folder: Path) -> str:
    def of_success(number: int) -> dict[str, Any]:
        """Return what the decision rule has under the number 0, and each stated question under its own."""
        found = {maker.__name__: maker(designed, number) for maker in (tables.calibrated, tables.worst, tables.drift)}
        if number:
            found["success"] = tables.success(designed, number)
        return found | {
            "number": number,
            "claim": words.claim(designed, number),
            "aside": words.futility_aside(designed, number),
            "sizes": _exported(success_figures(designed, number), folder) if number else [],
            "curves": _exported(drift_figures(designed, number), folder),
            "calibrated_curves": _exported(calibrated_figures(designed, number), folder),
        }

    def of_estimates(number: int) -> dict[str, Any]:
        return {maker.__name__: maker(designed, number) for maker in (tables.accuracy, tables.influence)} | {
            "claim": words.claim(designed, number),
            "quantity": words.rows_of(designed, "characteristics", question=number).quantity.iloc[0],
            "ess_of": words.rows_of(designed, "influence", question=number).ess_of.iloc[0],
        }

    truths = designed.tables["truths"]
    return render(
        "design.html",
        title=designed.plan.study.settings.get("title", "Design of a trial that borrows historical data"),
        failures=designed.failures,
        findings=designed.plan.findings,
        design_findings=designed.findings,
        headline=[*looks.headline(designed), *words.headline(designed)],
        sentences=[*solutions.solved(designed), *comparison.bought(designed), " ".join(words.influence(designed))],
        notes=[*looks.notes(designed), *words.notes(designed)],
        truths=tables.truths(designed),
        estimated=(truths.source == "historical estimate").any(),
        rule=_of_the_rule(designed, folder),
        sections=[of_success(number) for number in words.judged(designed)],
        estimates=[of_estimates(number) for number in words.numbered(designed)],
        featured=words.size_text(designed, words.featured(designed)),
        scale=designed.drift_scale.label,
        controls_borrowed=designed.drift_scale.axis is Axis.CONTROL and designed.drift_scale.borrows_control,
        unit=designed.plan.setting.problem.unit,
        exact=designed.exact,
        method=designed.provenance["method"],
        effort=words.effort(designed),
        methods=methods(designed),
        frozen=frozen,
    )

"""The files of an analysis."""

import json
import shutil
import signal
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import h5netcdf
import numpy as np

from powerprior.analysis import frames
from powerprior.analysis.files import NAMES, SAVED, TABLES
from powerprior.analysis.record import Record
from powerprior.analysis.saving import save_record
from powerprior.base import store
from powerprior.report import plots, style, words
from powerprior.report.html import render
from powerprior.report.text import write_csv

_MOST_PLOTTED = 12
_SCRATCH = ".powerprior-partial-"


def write_outputs(record: Record, folder: Path) -> None:
    """Everything is written aside first, so a failure leaves an earlier result as it was."""
    folder.mkdir(parents=True, exist_ok=True)
    for left_by_a_kill in folder.glob(f"{_SCRATCH}*"):
        shutil.rmtree(left_by_a_kill, ignore_errors=True)
    with tempfile.TemporaryDirectory(prefix=_SCRATCH, dir=folder) as scratch:
        staged = Path(scratch)
        for table in TABLES:
            write_csv(staged / f"{table}.csv", getattr(frames, table)(record))
        _write_draws(record, staged / "draws.nc")
        store.write_text(staged / "provenance.json", json.dumps(record.provenance, indent=2) + "\n")
        store.write_text(staged / "report.html", study_report(record))
        save_record(staged / SAVED, record)
        with _uninterrupted():
            for name in reversed(NAMES):
                (staged / name).replace(folder / name)


@contextmanager
def _uninterrupted() -> Iterator[None]:
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    caught: list[int] = []
    handlers = {number: signal.signal(number, lambda number, _: caught.append(number)) for number in numbers}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if caught:
            signal.raise_signal(caught[0])


def _write_draws(record: Record, path: Path) -> None:
    """The netCDF layout that `arviz.from_netcdf` reads. A name there cannot hold a slash."""
    draws = record.borrowed.draws
    with h5netcdf.File(path, "w") as file:
        group = file.create_group("posterior")
        group.dimensions = {"chain": draws.shape[0], "draw": draws.shape[1]}
        for name, size in zip(("chain", "draw"), draws.shape, strict=False):
            group.create_variable(name, (name,), data=np.arange(size))
        for index, name in enumerate(record.borrowed.summary.names):
            safe = f"{name}_" if name in ("chain", "draw") else name.replace("/", "\u2215")
            group.create_variable(safe, ("chain", "draw"), data=draws[:, :, index])


def study_report(record: Record) -> str:
    asked = [question.parameter for question in record.questions]
    names = list(dict.fromkeys([*asked, *record.problem.parameters]))[:_MOST_PLOTTED]
    a0 = record.borrowed.a0
    with style.styled():
        groups = {
            "densities": [plots.a0_density(record, index) for index in a0.free],
            "forests": [plots.forest(record, name) for name in names],
            "chances": [plots.probability(record, index) for index in range(len(asked))],
            "sensitivities": [plots.sensitivity(record, name) for name in names],
            "constants": plots.log_c(record),
        }
        images = {key: [(f.axes[0].get_title("left"), style.embedded(f)) for f in each] for key, each in groups.items()}
    return render(
        "study.html",
        title=record.settings.get("title", "Normalised power prior analysis"),
        failures=record.borrowed.failures,
        findings=record.problem.findings,
        headline=words.headline(record),
        borrowed=words.borrowed(record),
        answers=words.answers(record),
        estimates=words.estimates(record),
        left_out=len(record.problem.parameters) - len(names),
        several=a0.sets > 1,
        diagnostics=words.diagnostics(record),
        methods=words.methods(record),
        priors=record.problem.priors,
        **images,
    )

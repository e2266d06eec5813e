"""The files of an analysis."""

import json
from pathlib import Path

import h5netcdf
import numpy as np

from powerprior.analysis import frames
from powerprior.analysis.alternatives import alternatives
from powerprior.analysis.files import DESCRIPTIONS, OPTIONAL, SAVED, TABLES
from powerprior.analysis.record import Record
from powerprior.analysis.saving import save_record
from powerprior.base import store
from powerprior.report import style
from powerprior.report.documents import write_report
from powerprior.report.figures import MAKERS
from powerprior.report.folder import written_whole
from powerprior.report.page import study_report
from powerprior.report.text import write_csv


def write_outputs(record: Record, folder: Path) -> None:
    with written_whole(folder, last=SAVED, owned=OPTIONAL) as staged:
        for name in TABLES:
            write_csv(staged / f"{name}.csv", getattr(frames, name)(record))
        for name in DESCRIPTIONS:
            if name in record.tables:
                write_csv(staged / f"{name}.csv", record.tables[name])
        if (compared := alternatives(record)) is not None:
            write_csv(staged / "alternatives.csv", compared)
        _write_draws(record, staged / "draws.nc")
        store.write_text(staged / "provenance.json", json.dumps(record.provenance, indent=2) + "\n")
        write_report(staged, study_report(record, _write_figures(record, staged)))
        save_record(staged / SAVED, record)


def _write_figures(record: Record, folder: Path) -> dict[str, style.ExportedFigure]:
    exported = {}
    with style.styled():
        for name, make in MAKERS.items():
            if made := make(record):
                exported[name] = style.export(made.figure, folder, name, made.caption)
    return exported


def _write_draws(record: Record, path: Path) -> None:
    """Write the draws in the netCDF layout that `arviz.from_netcdf` reads. A name there cannot hold a slash."""
    draws = record.borrowed.draws
    with h5netcdf.File(path, "w") as file:
        group = file.create_group("posterior")
        group.dimensions = {"chain": draws.shape[0], "draw": draws.shape[1]}
        for name, size in zip(("chain", "draw"), draws.shape, strict=False):
            group.create_variable(name, (name,), data=np.arange(size))
        for index, name in enumerate(record.borrowed.summary.names):
            safe = f"{name}_" if name in ("chain", "draw") else name.replace("/", "\u2215")
            group.create_variable(safe, ("chain", "draw"), data=draws[:, :, index])

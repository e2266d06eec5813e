"""Saving a record in its stored form, and loading it again.

Fields of the same name are copied. A computing class that renames or reshapes one is adapted here, and the stored
format stays as it is.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from powerprior import models
from powerprior.analysis.files import SAVED
from powerprior.analysis.record import Record
from powerprior.base import store
from powerprior.engines.problem import Problem
from powerprior.inference.results import Borrowed, Fixed
from powerprior.storage import layout
from powerprior.storage.archive import ADVICE, read_analysis
from powerprior.study.outcome import read_claims


def save_record(path: str | Path, record: Record) -> None:
    tables = {name: {key: _stored(column) for key, column in table.items()} for name, table in record.tables.items()}
    fields = vars(record) | {"format": layout.FORMAT, "tables": tables}
    store.save(path, store.recast(fields, layout.Analysis))


def load_record(path: str | Path) -> Record:
    """Load a record from its file, or from the folder that holds that file."""
    file = Path(path) / SAVED if Path(path).is_dir() else Path(path)
    saved = read_analysis(file)
    problem = store.recast(saved.problem, Problem)
    with store.reading(file, ADVICE):
        _check_closed_form(problem)
        questions = read_claims([vars(question) for question in saved.questions], saved.settings, problem)
    return Record(
        saved.settings,
        saved.method,
        problem,
        questions,
        _pooled(saved.pooled),
        store.recast(saved.fixed, Fixed),
        store.recast(saved.borrowed, Borrowed),
        saved.provenance,
        {name: pd.DataFrame(columns) for name, columns in saved.tables.items()},
    )


def _stored(column: pd.Series) -> Any:
    values = column.to_numpy()
    return values if values.dtype.kind in "biuf" else column.astype(object).where(column.notna(), None).tolist()


def _pooled(saved: layout.Pooled | None) -> Any:
    if saved is None:
        return None
    from powerprior.methods.pooled.run import Pooled

    return store.recast(saved, Pooled)


def _check_closed_form(problem: Problem) -> None:
    """Raise ValueError if the stored sufficient statistics do not fit the model, which only using them shows."""
    family = models.closed_form(problem) if problem.data else None
    if family is None:
        return
    power = np.ones((1, len(problem.sizes)))
    constant, draw = family.log_constant(power), family.draw(power, np.random.default_rng(0))
    if constant.shape != (1,) or not np.isfinite(constant[0]) or draw.shape != (1, len(problem.names)):
        raise ValueError("the sufficient statistics do not fit the model")

"""The design matrix of the stacked data, with formulaic's contrasts and column names."""

import re
from collections.abc import Mapping, Sequence
from itertools import combinations
from math import prod

import numpy as np
import pandas as pd
from formulaic import Formula

from powerprior.data import limits
from powerprior.data.columns import Column
from powerprior.data.expressions import Expression
from powerprior.errors import InputError

Terms = Sequence[tuple[Expression, ...]]
_PLACEHOLDER = re.compile(r"v(\d+)(?:\[(T\.)?(\d+)\])?")


def design_matrix(terms: Terms, values: Mapping[Expression, Column], rows: int) -> tuple[tuple[str, ...], np.ndarray]:
    """formulaic sees only numbered placeholders, so no text of the user's reaches its `eval`."""
    _require_size(terms, values, rows)
    expressions = list(values)
    keys = {expression: f"v{index}" for index, expression in enumerate(expressions)}
    data, bases = {}, {}
    for expression, column in values.items():
        if column.levels is not None:
            data[keys[expression]] = pd.Categorical(column.values.astype(int), range(len(column.levels)))
        elif column.values.ndim == 1:
            data[keys[expression]] = column.values
        else:
            bases[keys[expression]] = dict(enumerate(column.values.T, 1))
    formula = Formula([":".join(keys[part] for part in term) or "1" for term in terms], _ordering="none")
    with np.errstate(all="ignore"):
        matrix = formula.get_model_matrix(
            pd.DataFrame(data, index=range(rows)), context=bases, output="numpy", na_action="ignore"
        )

    def label(match: re.Match[str]) -> str:
        expression = expressions[int(match[1])]
        if match[3] is None:
            return expression.text
        levels = values[expression].levels
        return f"{expression.text}[{match[2] or ''}{levels[int(match[3])] if levels else match[3]}]"

    names = tuple(_PLACEHOLDER.sub(label, name) for name in matrix.model_spec.column_names)
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise InputError(f"The formula gives two design columns the name '{twice}'. Rename the data column.")
    return names, np.asarray(matrix, dtype=float)


def _require_size(terms: Terms, values: Mapping[Expression, Column], rows: int) -> None:
    """Count the columns before they exist: a term spans the contrasts of every subset of its factors."""
    levels = {part: len(column.levels) for part, column in values.items() if column.levels}
    source = "The formula"
    if levels and max(levels.values()) > 50:
        largest = max(levels, key=levels.__getitem__)
        source = f"The formula, in which '{largest.text}' has {levels[largest]:,} levels,"
    widths: dict[frozenset[Expression], int] = {}
    for term in terms:
        factors = [part for part in term if part in levels]
        numeric = [part for part in term if part not in levels]
        width = prod(values[part].values.size // rows for part in numeric)
        limits.require_within(
            width * prod(levels[part] for part in factors), limits.DESIGN_COLUMNS, "design columns", source
        )
        for size in range(len(factors) + 1):
            for subset in combinations(factors, size):
                widths[frozenset([*numeric, *subset])] = width * prod(levels[part] - 1 for part in subset)
        limits.require_within(sum(widths.values()), limits.DESIGN_COLUMNS, "design columns", source)
    limits.require_within(rows * sum(widths.values()), limits.DESIGN_CELLS, "cells", "The design matrix")

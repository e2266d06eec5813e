"""The design matrix of the stacked data, with treatment contrasts."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from math import prod

import numpy as np

from powerprior.data import limits
from powerprior.data.formula.algebra import Term
from powerprior.data.formula.expressions import Expression
from powerprior.data.tables.columns import Column
from powerprior.errors import InputError

Values = Mapping[Expression, Column]
# A factor with this many levels is the likely cause of too wide a design.
_MANY_LEVELS = 50


@dataclass(frozen=True)
class Piece:
    """One column of an expression: its numbers, a column of its basis, or the indicator of one level."""

    part: Expression
    index: int | None = None
    contrast: bool = False

    def name(self, values: Values) -> str:
        if self.index is None:
            return self.part.text
        levels = values[self.part].levels
        if levels is None:
            return f"{self.part.text}[{self.index + 1}]"
        return f"{self.part.text}[{'T.' if self.contrast else ''}{levels[self.index]}]"

    def numbers(self, values: Values) -> np.ndarray:
        column = values[self.part]
        if self.index is None:
            return column.values
        return column.values[:, self.index] if column.levels is None else column.values == self.index


DesignColumn = tuple[Piece, ...]
"""The pieces whose product is a column of the design matrix."""


@dataclass(frozen=True)
class _Coded:
    """An expression in a term. A factor coded by `contrast` leaves out its reference level."""

    part: Expression
    contrast: bool


_Block = tuple[_Coded, ...]


def design_columns(terms: Sequence[Term], values: Values, rows: int) -> dict[str, DesignColumn]:
    """Return the design's columns by name. Each term adds only what earlier terms do not span, so the rank is full."""
    spanned: set[frozenset[_Coded]] = set()
    columns: dict[str, DesignColumn] = {}
    source = _describe(values)
    for term in terms:
        width = prod(len(_pieces(_Coded(part, False), values)) for part in term)
        limits.require_within(width, limits.DESIGN_COLUMNS, "design columns", source)
        new = [block for block in _blocks(term, values) if frozenset(block) not in spanned]
        spanned.update(map(frozenset, new))
        for block in _combine(new):
            # As in R, the first factor's levels change fastest.
            for backwards in product(*(_pieces(coded, values) for coded in reversed(block))):
                column = backwards[::-1]
                name = ":".join(piece.name(values) for piece in column) or "Intercept"
                if columns.setdefault(name, column) is not column:
                    raise InputError(f"The formula gives two design columns the name '{name}'. Rename the data column.")
        limits.require_within(len(columns), limits.DESIGN_COLUMNS, "design columns", source)
    limits.require_within(rows * len(columns), limits.DESIGN_CELLS, "cells", "The design matrix")
    return columns


def design_matrix(columns: Sequence[DesignColumn], values: Values, rows: int) -> np.ndarray:
    x = np.ones((len(columns), rows))
    with np.errstate(all="ignore"):
        for numbers, column in zip(x, columns, strict=True):
            for piece in column:
                numbers *= piece.numbers(values)
    return np.ascontiguousarray(x.T)


def _describe(values: Values) -> str:
    levels = {part.text: len(column.levels) for part, column in values.items() if column.levels}
    if max(levels.values(), default=0) <= _MANY_LEVELS:
        return "The formula"
    largest = max(levels, key=levels.__getitem__)
    return f"The formula, in which '{largest}' has {levels[largest]:,} levels,"


def _pieces(coded: _Coded, values: Values) -> list[Piece]:
    column = values[coded.part]
    if column.levels is not None:
        first = 1 if coded.contrast else 0
        return [Piece(coded.part, index, coded.contrast) for index in range(first, len(column.levels))]
    if column.values.ndim > 1:
        return [Piece(coded.part, index) for index in range(column.values.shape[1])]
    return [Piece(coded.part)]


def _blocks(term: Term, values: Values) -> Iterator[_Block]:
    """Yield the blocks that a term spans: the contrasts of each subset of its factors, times all its numeric parts."""
    choices = [[_Coded(part, True), None] if values[part].levels else [_Coded(part, False)] for part in term]
    for choice in product(*choices):
        yield tuple(coded for coded in choice if coded)


def _combine(blocks: Sequence[_Block]) -> list[_Block]:
    """Join blocks where that gives a factor all its levels, as R's coding does.

    A block, together with its product with a factor's contrasts, is its product with all that factor's levels."""
    done: list[_Block] = []
    for block in sorted(blocks, key=len):
        for smaller in done:
            extra = set(block) - set(smaller)
            if len(block) == len(smaller) + 1 and len(extra) == 1 and next(iter(extra)).contrast:
                whole = tuple(_Coded(coded.part, False) if coded in extra else coded for coded in block)
                done = _combine([*(other for other in done if other != smaller), whole])
                break
        else:
            done.append(block)
    return done

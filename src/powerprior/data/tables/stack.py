"""The used columns of all data sets, end to end, so that one encoding covers them all."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from powerprior.data.tables.columns import Column
from powerprior.data.tables.table import Table
from powerprior.errors import InputError


@dataclass(frozen=True, eq=False)
class Part:
    """One data set's rows in a stack."""

    table: Table
    span: slice
    source: str
    """What messages call the data set."""
    label: str
    """What reports call the data set."""
    entry: int = 0
    """The position of the set's table among the historical ones."""


@dataclass(frozen=True, eq=False)
class Stack:
    """The rows of the current set, if there is one, then those of each historical set."""

    parts: tuple[Part, ...]
    rows: np.ndarray
    """Each row's position in its table."""
    columns: Mapping[str, Column]
    weights: np.ndarray
    has_current: bool = True

    @classmethod
    def of(cls, table: Table, columns: Mapping[str, Column]) -> "Stack":
        """Make a stack of all the rows of one table."""
        part = Part(table, slice(0, table.size), table.source, table.source)
        return cls((part,), np.arange(table.size), columns, np.ones(table.size))

    @property
    def historical(self) -> tuple[Part, ...]:
        return self.parts[1:] if self.has_current else self.parts

    @property
    def learning(self) -> slice:
        """The rows from which centres, scales, knots and reference levels are learnt."""
        return self.parts[0].span if self.has_current else slice(None)

    @property
    def learning_source(self) -> str:
        return self.parts[0].source if self.has_current else "the historical data"

    def history(self) -> "Stack":
        """The stack without its current set."""
        start = self.historical[0].span.start
        parts = tuple(replace(p, span=slice(p.span.start - start, p.span.stop - start)) for p in self.historical)
        columns = {name: replace(column, values=column.values[start:]) for name, column in self.columns.items()}
        return Stack(parts, self.rows[start:], columns, self.weights[start:], has_current=False)

    def repeats(self, part: Part) -> np.ndarray:
        """How many rows each of a set's rows stands for: its weight if all are whole numbers, and otherwise 1."""
        weights = self.weights[part.span]
        return np.ones(len(weights)) if (weights % 1).any() else weights

    def with_column(self, column: Column) -> "Stack":
        return replace(self, columns={**self.columns, column.name: column})

    def require(self, good: np.ndarray, what: str, values: np.ndarray, rule: str) -> None:
        """Stop at the first data set with rows that break a rule."""
        for part in self.parts:
            bad = np.flatnonzero(~good[part.span])
            if bad.size:
                value = values[part.span][bad[0]]
                shown = f"'{value}'" if isinstance(value, str) else f"{value:.10g}"
                raise InputError(f"{part.table.place(self.rows[part.span][bad])}: {what} is {shown}, but {rule}.")

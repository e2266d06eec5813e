"""The right side of a formula on the stacked data: design matrix, offset and strata."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from powerprior.data import limits
from powerprior.data.encoding.matrix import DesignColumn, design_columns, design_matrix
from powerprior.data.formula.evaluate import FACTORS, Evaluator
from powerprior.data.formula.expressions import Call, Expression, Literal, Node, names_in
from powerprior.data.formula.terms import Formula, columns_of
from powerprior.data.sets import CONTROL, TREATED
from powerprior.data.tables.columns import Column
from powerprior.data.tables.stack import Stack
from powerprior.errors import InputError


@dataclass(frozen=True, eq=False)
class Covariates:
    values: Mapping[Expression, Column]
    columns: Mapping[str, DesignColumn]
    x: np.ndarray
    offset: np.ndarray
    strata: Column | None
    frozen: Mapping[Expression, Node]
    """Each expression with the constants that it learnt from the data, such as centres and knots, written in."""

    def comparisons(self) -> dict[str, str]:
        """Say what each column that is a factor's contrast compares, such as 'Drug against Placebo'."""
        compared = {}
        for name, column in self.columns.items():
            if len(column) == 1 and column[0].contrast:
                levels = self.values[column[0].part].levels or ()
                compared[name] = f"{levels[column[0].index or 0]} against {levels[0]}"
        return compared

    def using(self, name: str) -> tuple[int, ...]:
        """The positions of the design columns that depend on a column of the data."""
        uses = [any(name in names_in(piece.part.node) for piece in column) for column in self.columns.values()]
        return tuple(np.flatnonzero(uses).tolist())


def read_covariates(model: Formula, stack: Stack) -> Covariates:
    values, frozen = {}, {}
    for part in model.parts:
        evaluator = Evaluator(stack, part.text)
        values[part] = evaluator.covariate(part.node)
        frozen[part] = _with_levels(evaluator.frozen(part.node), values[part])
    columns = design_columns(model.terms, values, len(stack.rows))
    x = design_matrix(list(columns.values()), values, len(stack.rows))
    total = x.sum(axis=1)
    stack.require(np.isfinite(total), "a product of covariates", total, "it must be a finite number")
    offset = np.zeros(len(x))
    for term in model.offsets:
        evaluator = Evaluator(stack, term.text)
        offset += evaluator.numbers(term.node)
        frozen[term] = evaluator.frozen(term.node)
    factors = []
    for term in model.strata:
        evaluator, operands = Evaluator(stack, term.text), []
        for operand in term.node.operands if isinstance(term.node, Call) else ():
            factors.append(evaluator.factor(operand))
            operands.append(_with_levels(evaluator.frozen(operand), factors[-1]))
        frozen[term] = Call("strata", tuple(operands))
    return Covariates(values, columns, x, offset, _cross(factors) if factors else None, frozen)


def _with_levels(node: Node, column: Column) -> Node:
    if column.levels is None:
        return node
    while isinstance(node, Call) and node.function in (*FACTORS, "I"):
        node = node.operands[0]
    return Call("factor", (node,), (("levels", Literal(column.levels)), ("drop", Literal(False))))


def _cross(factors: list[Column]) -> Column:
    """Combine factors into one, with a level for each combination of their levels that occurs."""
    codes, names = np.zeros(len(factors[0].values), int), [""]
    for factor in factors:
        levels = factor.levels or ()
        pairs, codes = np.unique(codes * len(levels) + factor.values.astype(int), return_inverse=True)
        limits.require_within(len(pairs), limits.STRATA, "strata", "The formula")
        names = [f"{names[pair // len(levels)]}/{levels[pair % len(levels)]}" for pair in pairs]
    return Column("strata", codes.astype(float), tuple(name[1:] for name in names))


def columns_by_arm(model: Formula, stack: Stack, covariates: Covariates, arm: Column) -> np.ndarray:
    """The design columns that depend on the arm, with every row set to each arm: arms by rows by columns."""
    if arm.name in columns_of([*model.outcomes, *model.offsets, *model.strata]):
        raise InputError(f"arms: '{arm.name}' cannot be part of the response, of offset() or of strata().")
    every = list(covariates.columns.values())
    columns = [every[position] for position in covariates.using(arm.name)]
    matrices = []
    for code in (CONTROL, TREATED):
        assigned = stack.with_column(arm.constant(code))
        values = dict(covariates.values)
        for part in values:
            if arm.name in names_in(part.node):
                values[part] = Evaluator(assigned, part.text).covariate(covariates.frozen[part])
        matrices.append(design_matrix(columns, values, len(stack.rows)))
    return np.stack(matrices)


def in_own_terms(model: Formula, stack: Stack, arm: str | None) -> pd.DataFrame:
    """Return the data's own columns behind the terms and strata. One that the formula makes a factor is a
    Categorical."""
    factors = columns_of([e for e in (*model.parts, *model.strata) if _is_factor_of_columns(e)])
    frame = {}
    for name in columns_of([*model.parts, *model.strata]):
        column = stack.columns[name]
        if name == arm:
            continue
        if name in factors or column.is_labelled or column.levels is not None:
            column = column.as_levels()
            frame[name] = pd.Categorical.from_codes(column.codes(), list(column.levels or ()))
        else:
            frame[name] = column.values
    return pd.DataFrame(frame, index=range(len(stack.rows)))


def _is_factor_of_columns(expression: Expression) -> bool:
    def plain(node: Node) -> bool:
        return not isinstance(node, Call) or (node.function in (*FACTORS, "strata") and all(map(plain, node.operands)))

    return isinstance(expression.node, Call) and plain(expression.node)

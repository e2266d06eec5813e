"""One formula and several tables to design matrices whose columns mean the same in every data set."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from powerprior.data import checks, identifiability
from powerprior.data.evaluate import Evaluator
from powerprior.data.expressions import Variable
from powerprior.data.matrix import design_matrix
from powerprior.data.response import Kind, read_response
from powerprior.data.sets import DataSet, Encoded
from powerprior.data.stack import Absent, Missing, stack_columns
from powerprior.data.tables import Table
from powerprior.data.terms import parse_formula
from powerprior.errors import InputError


def variables(formula: str) -> list[str]:
    """The columns that a valid formula names, the response's first. Those behind `.` depend on the data."""
    return parse_formula(formula).names


def encode(
    formula: str,
    current: Table,
    historical: Sequence[Table],
    *,
    response: Kind,
    missing: Missing = "error",
    absent: Absent = (),
) -> Encoded:
    """The power prior shares coefficients between data sets, so all sets must get the same encoding."""
    model = parse_formula(formula, list(current.frame.columns))
    stack = stack_columns(model.names, current, historical, missing, absent)
    outcome = read_response(model, stack, response)
    parts = dict.fromkeys(part for term in model.terms for part in term)
    values = {part: Evaluator(stack, part.text).covariate(part.node) for part in parts}
    columns, x = design_matrix(model.terms, values, len(stack.rows))
    total = x.sum(axis=1)
    stack.require(np.isfinite(total), "a product of covariates", total, "it must be a finite number")
    offset = np.zeros(len(x))
    for term in model.offsets:
        offset += Evaluator(stack, term.text).numbers(term.node)

    factors = {part.text: column for part, column in values.items() if column.levels is not None}
    findings = [*stack.findings, *outcome.findings, *checks.compare_levels(stack, factors)]
    findings += checks.compare_numbers(stack, outcomes=model.response_names)
    designs: list[DataSet] = []
    for source, part in stack.sets():
        rows = np.arange(part.start, part.stop)
        if response == "survival" and (idle := outcome.y[rows] == 0).any():
            # Survival at time 0 is 1 whatever the parameters, and log(0) would break a likelihood's code.
            if idle.all():
                raise InputError(f"{source}: every time in {model.response_text} is 0.")
            findings.append(f"{source}: rows censored at time 0 add nothing; {idle.sum()} were left out.")
            rows = rows[~idle]
        second = None if outcome.second is None else outcome.second[rows]
        design = DataSet(source, x[rows], outcome.y[rows], second, offset[rows])
        findings += identifiability.collinearity(source, columns, design.x, current=not designs)
        if response in ("binary", "binomial"):
            findings += identifiability.separation(source, columns, design.x, design.y, second)
        elif response == "survival" and second is not None and not second.any():
            findings.append(f"{source} has no events: every time is censored.")
        designs.append(design)
    return Encoded(columns, model.response_text, designs[0], tuple(designs[1:]), tuple(dict.fromkeys(findings)))


def plain_columns(
    names: Sequence[str],
    current: Table,
    historical: Sequence[Table],
    *,
    missing: Missing = "error",
    absent: Absent = (),
) -> tuple[list[pd.DataFrame], tuple[str, ...]]:
    """The named columns as floats, for a user's own program: historical sets first, the current one last."""
    stack = stack_columns(list(dict.fromkeys(names)), current, historical, missing, absent)
    values = {name: Evaluator(stack, name).numbers(Variable(name)) for name in stack.columns}
    frames = [
        pd.DataFrame({name: column[part] for name, column in values.items()}, range(part.stop - part.start))
        for part in (*stack.parts[1:], stack.parts[0])
    ]
    return frames, tuple(dict.fromkeys([*stack.findings, *checks.compare_numbers(stack)]))

"""Values of expressions on the stacked data. Centres, scales and bases are learnt from the current set."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
from formulaic.transforms import basis_spline, poly

from powerprior.data.cells import FLAGS, clean, number_label
from powerprior.data.columns import Column
from powerprior.data.expressions import Call, Literal, Node, Variable
from powerprior.data.stack import Stack
from powerprior.errors import InputError, suggest

_ELEMENTWISE: dict[str, Callable[..., np.ndarray]] = {
    **{name: getattr(np, name) for name in ("log2", "log10", "log1p", "exp", "sqrt", "abs")},
    **{"Add": np.add, "Sub": np.subtract, "Mult": np.multiply, "Div": np.divide, "Pow": np.power},
    **{"Lt": np.less, "LtE": np.less_equal, "Gt": np.greater, "GtE": np.greater_equal},
    **{"USub": np.negative, "UAdd": np.positive, "Not": np.logical_not, "offset": np.positive},
    **{"pmin": np.minimum, "pmax": np.maximum, "trials": np.positive},
    "And": lambda *operands: reduce(np.logical_and, operands),
    "Or": lambda *operands: reduce(np.logical_or, operands),
}
_MOST_BASIS_COLUMNS = 50


@dataclass(frozen=True)
class Evaluator:
    """`text` is the expression that messages quote."""

    stack: Stack
    text: str

    def covariate(self, node: Node) -> Column:
        """Numbers (a matrix, for a basis), or a factor whose first level is the reference."""
        column = self._value(node)
        if column.doubt:
            raise InputError(f"{column.doubt} If the column is a factor, write C({column.name}).")
        if column.levels is None:
            return column
        if len(column.levels) < 2:
            raise self._fail(f"it has the one level '{column.levels[0]}' in all data sets.")
        if column.ordered:
            return column
        reference = column.levels[int(column.values[self.stack.parts[0]].min())]
        return column.with_levels(list(dict.fromkeys([reference, *column.levels])))

    def numbers(self, node: Node) -> np.ndarray:
        column = self._value(node)
        if column.levels is not None:
            return level_numbers(column, self.stack)
        if column.values.ndim > 1:
            raise self._fail("poly() and bs() give several columns, so they must be terms of their own.")
        return column.values

    def _fail(self, cause: str) -> InputError:
        return InputError(f"'{self.text}' in the formula: {cause}")

    def _value(self, node: Node) -> Column:
        if isinstance(node, Literal):
            if isinstance(node.value, str | tuple):
                raise self._fail("quoted text can only be compared with a column, by == or !=.")
            return Column(self.text, np.full(len(self.stack.rows), float(node.value)))
        with np.errstate(all="ignore"):
            column = self.stack.columns[node.name] if isinstance(node, Variable) else self._call(node)
        # Checked at every step, since a comparison or a mean would hide where a NaN arose.
        worst = column.values if column.values.ndim == 1 else column.values.sum(axis=1)
        self.stack.require(np.isfinite(worst), f"'{column.name}'", worst, "it must be a finite number")
        return column

    def _call(self, node: Call) -> Column:
        function, first = node.function, node.operands[0]
        settings: dict[str, Any] = {key: literal.value for key, literal in node.settings}
        if function == "I":
            return self._value(first)
        if function in ("C", "factor", "as.factor", "relevel"):
            return self._factor(first, settings)
        if function in ("Eq", "NotEq"):
            values = self._equal(*node.operands) == (function == "Eq")
        elif function == "In":
            values = np.any([self._equal(first, Literal(v)) for v in _listed(settings["levels"])], axis=0)
        elif function in _ELEMENTWISE:
            values = _ELEMENTWISE[function](*map(self.numbers, node.operands))
        elif any(isinstance(item, str) for value in settings.values() for item in _listed(value)):
            raise self._fail(f"the settings of {function}() cannot be text.")
        elif any(isinstance(value, tuple) for key, value in settings.items() if key != "knots"):
            raise self._fail(f"the settings of {function}() must be single numbers.")
        elif function == "log":
            values = np.log(self.numbers(first)) / (np.log(settings["base"]) if settings else 1.0)
        elif function in ("scale", "center"):
            values = self._scale(self.numbers(first), **{"scale": function == "scale", **settings})
        else:
            values = (self._poly if function == "poly" else self._spline)(self.numbers(first), **settings)
        return Column(self.text, np.asarray(values, dtype=float))

    def _equal(self, left: Node, right: Node) -> np.ndarray:
        if isinstance(left, Literal):
            left, right = right, left
        column = self._value(left)
        if not isinstance(right, Literal):
            other = self._value(right)
            if column.levels is None or other.levels is None:
                return self.numbers(left) == self.numbers(right)
            return column.values == other.with_levels(column.levels).values
        if column.values.ndim > 1 or not isinstance(right.value, str):
            return self.numbers(left) == self.numbers(right)
        column = column.as_levels()
        return column.values == (column.levels or ()).index(self._level(right.value, column))

    def _level(self, value: float | str, column: Column, *, required: bool = True) -> str:
        """The column's spelling of a level that the formula names."""
        levels = column.levels or ()
        label = clean(value) if isinstance(value, str) else number_label(value)
        spellings = [label, *(level for level in levels if level.casefold() == label.casefold())]
        if label.casefold() in FLAGS:
            spellings.append(number_label(FLAGS[label.casefold()]))
        found = next((spelling for spelling in spellings if spelling in levels), None)
        if found is None and required:
            raise self._fail(f"no row has the value '{label}'. {suggest(label, levels)}")
        return found or ""

    def _factor(self, operand: Node, settings: dict[str, Any]) -> Column:
        column = self._value(operand)
        if column.values.ndim > 1:
            raise self._fail("a basis cannot be a factor.")
        column = replace(column.as_levels(), doubt=None)
        levels = column.levels or ()
        if "ref" in settings:
            order = [*(self._level(value, column) for value in _listed(settings["ref"])), *levels]
        elif "levels" in settings:
            order = [self._level(value, column, required=False) for value in _listed(settings["levels"])]
            labels = np.array(levels, dtype=object)[column.values.astype(int)]
            known = column.recode([level in order for level in levels]) == 1
            self.stack.require(known, f"'{column.name}'", labels, f"{self.text} does not list that level")
        else:
            return column
        return replace(column.with_levels(list(dict.fromkeys(filter(None, order)))), ordered=True)

    def _scale(self, x: np.ndarray, center: float = True, scale: float = True) -> np.ndarray:
        """As in R, the divisor is the root mean square after centring, on n - 1 degrees of freedom."""
        current = self.stack.parts[0]
        if scale is True and center is True and np.ptp(x[current]) == 0:
            raise self._fail(f"it cannot be scaled, being constant in {self.stack.tables[0].source}.")
        x = x - (x[current].mean() if center is True else center)
        if scale is True:
            return x / np.sqrt(np.sum(x[current] ** 2) / (len(x[current]) - 1))
        return x if scale is False else x / scale

    def _count(self, value: float, what: str, least: int = 1) -> int:
        if value != int(value) or not least <= value <= _MOST_BASIS_COLUMNS:
            raise self._fail(f"{what} must be a whole number from {least} to {_MOST_BASIS_COLUMNS}.")
        return int(value)

    def _learning_values(self, x: np.ndarray, degree: int) -> np.ndarray:
        current = x[self.stack.parts[0]]
        if len(np.unique(current)) <= degree:
            raise self._fail(f"it needs more than {degree} distinct values in {self.stack.tables[0].source}.")
        return current

    def _poly(self, x: np.ndarray, degree: float = 1, raw: bool = False) -> np.ndarray:
        order = self._count(degree, "the degree")
        if raw:
            return x[:, None] ** np.arange(1, order + 1)
        state: dict[str, Any] = {}
        poly(self._learning_values(x, order), order, _state=state)
        return np.asarray(poly(x, order, _state=state))

    def _spline(self, x: np.ndarray, df: float | None = None, knots: Any = None, degree: float = 3) -> np.ndarray:
        """Beyond the current set's range the end polynomials continue, as in R."""
        order = self._count(degree, "the degree")
        current = self._learning_values(x, 1)
        options: dict[str, Any] = {"degree": order, "extrapolation": "extend", "_state": {}}
        if knots is not None:
            options["knots"] = sorted(_listed(knots))
            self._count(len(options["knots"]), "the number of knots", 0)
            if df is not None or not all(current.min() < knot < current.max() for knot in options["knots"]):
                raise self._fail("give either df, or knots inside the range of the current data.")
        elif df is not None:
            options["df"] = self._count(df, "df", order)
        basis_spline(current, **options)
        return np.column_stack(list(basis_spline(x, **options).values()))


def level_numbers(column: Column, stack: Stack) -> np.ndarray:
    """A factor where numbers are needed: fine for a Categorical of numbers, and otherwise an error."""
    if column.doubt:
        raise InputError(column.doubt)
    levels = column.levels or ()
    values = column.recode([_number(level) for level in levels])
    labels = np.array(levels, dtype=object)[column.values.astype(int)]
    stack.require(~np.isnan(values), f"'{column.name}'", labels, "a number, or yes or no, is needed")
    return values


def _number(level: str) -> float:
    try:
        return float(level)
    except ValueError:
        return FLAGS.get(level.casefold(), np.nan)


def _listed(value: Any) -> tuple[Any, ...]:
    return value if isinstance(value, tuple) else (value,)

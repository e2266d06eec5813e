"""Values of expressions on the stacked data, with R's logic for missing values."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import reduce

import numpy as np

from powerprior.data.formula import transforms
from powerprior.data.formula.expressions import FORMULA, Call, Literal, Node, Variable, names_in
from powerprior.data.formula.transforms import Settings, as_tuple
from powerprior.data.remarks import quoted
from powerprior.data.tables.cells import MISSING, clean, likeness, number_label, value_text
from powerprior.data.tables.columns import Column
from powerprior.data.tables.stack import Stack
from powerprior.errors import InputError, suggest

FACTORS = ("C", "factor", "as.factor", "relevel")

_ELEMENTWISE: dict[str, Callable[..., np.ndarray]] = {
    **{name: getattr(np, name) for name in ("log2", "log10", "log1p", "exp", "sqrt", "abs")},
    **{"Add": np.add, "Sub": np.subtract, "Mult": np.multiply, "Div": np.divide, "Pow": np.power},
    **{"Lt": np.less, "LtE": np.less_equal, "Gt": np.greater, "GtE": np.greater_equal},
    **{"USub": np.negative, "Not": np.logical_not, "pmin": np.minimum, "pmax": np.maximum},
    **dict.fromkeys(("UAdd", "offset", "trials", "as.numeric"), np.positive),
}


@dataclass(frozen=True)
class Evaluator:
    """Evaluates one expression on a stack. Messages quote `text`, and say that the study has it in `place`."""

    stack: Stack
    text: str
    place: str = FORMULA
    doubts: list[str] | None = None
    """If given, a comparison with a value that no row has is recorded here, and is no error."""
    _learnt: dict[Call, Call] = field(default_factory=dict)

    def covariate(self, node: Node) -> Column:
        """Evaluate a term to numbers (a matrix, for a basis), or to a factor whose first level is the reference."""
        column = self._value(node)
        if column.doubt:
            raise InputError(f"{column.doubt} If the column is a factor, write C({column.name}).")
        if isinstance(node, Variable) and column.is_coded_factor:
            column = column.as_levels()
        self._require_present(column.values)
        if column.levels is None:
            return column
        if len(column.levels) < 2:
            raise self._fail(f"it has the one level '{column.levels[0]}' in all data sets.")
        if column.ordered:
            return column
        reference = column.levels[int(column.values[self.stack.learning].min())]
        return column.with_levels(list(dict.fromkeys([reference, *column.levels])))

    def factor(self, node: Node) -> Column:
        column = self._factor(node, {})
        self._require_present(column.values)
        return column

    def numbers(self, node: Node) -> np.ndarray:
        values = self.numbers_with_gaps(node)
        self._require_present(values)
        return values

    def numbers_with_gaps(self, node: Node) -> np.ndarray:
        """Evaluate a node to numbers, with NaN where missing values leave the result open."""
        column = self._single(node)
        return column.values if column.levels is None else self._level_numbers(column)

    def frozen(self, node: Node) -> Node:
        """Return a node that has been evaluated, with every constant that it learnt from the data written in."""
        if not isinstance(node, Call):
            return node
        return replace(self._learnt.get(node, node), operands=tuple(map(self.frozen, node.operands)))

    def _fail(self, cause: str) -> InputError:
        return InputError(f"'{self.text}' in {self.place}: {cause}")

    def _require_present(self, values: np.ndarray) -> None:
        total = values if values.ndim == 1 else values.sum(axis=1)
        self.stack.require(~np.isnan(total), f"'{self.text}'", total, "it needs a value in every row")

    def _value(self, node: Node) -> Column:
        if isinstance(node, Literal):
            if isinstance(node.value, str | tuple):
                raise self._fail("quoted text can only be compared with a column, by ==, != or %in%.")
            return Column(self.text, np.full(len(self.stack.rows), float(node.value)))
        try:
            with np.errstate(all="ignore"):
                column = self.stack.columns[node.name] if isinstance(node, Variable) else self._call(node)
        except transforms.SettingError as error:
            raise self._fail(str(error)) from None
        # Checked at every step, since a comparison or a mean would hide where a NaN arose.
        worst = column.values if column.values.ndim == 1 else column.values.sum(axis=1)
        if not (good := np.isfinite(worst)).all():
            for name in names_in(node):
                good |= np.isnan(self.stack.columns[name].values)
            self.stack.require(good, f"'{column.name}'", worst, "it must be a finite number")
        return column

    def _call(self, node: Call) -> Column:
        function, first = node.function, node.operands[0]
        settings = {key: literal.value for key, literal in node.settings}
        if function == "I":
            return self._value(first)
        if function in FACTORS:
            return self._factor(first, settings)
        if function == "Eq":
            values = self._equal(*node.operands)
        elif function == "NotEq":
            values = 1 - self._equal(*node.operands)
        elif function == "In":
            values = np.zeros(len(self.stack.rows), bool)
            for value in as_tuple(settings["levels"]):
                values |= self._equal(first, Literal(value)) == 1
        elif function == "is.na":
            values = np.isnan(self._single(first).values)
        elif function in transforms.LEARNING:
            values = self._transform(node, settings)
        elif function == "log":
            transforms.require_numbers(function, settings)
            values = np.log(self.numbers_with_gaps(first)) / np.log(settings.get("base", np.e))
        else:
            values = _combine(function, [self.numbers_with_gaps(operand) for operand in node.operands])
        return Column(self.text, np.asarray(values, dtype=float))

    def _single(self, node: Node) -> Column:
        column = self._value(node)
        if column.values.ndim > 1:
            raise self._fail("poly(), bs() and ns() give several columns, so they must be terms of their own.")
        return column

    def _transform(self, node: Call, settings: Settings) -> np.ndarray:
        x = self.numbers(node.operands[0])
        weights = self.stack.weights[self.stack.learning]
        # Whole weights stand for repeated rows. Others only say how the rows compare.
        counts = weights if (weights == np.rint(weights)).all() else weights / weights.mean()
        sample = transforms.LearningRows(x[self.stack.learning], counts, self.stack.learning_source)
        function, learnt = transforms.learn(node.function, settings, sample)
        self._learnt[node] = Call(function, node.operands, tuple((k, Literal(v)) for k, v in learnt.items()))
        return transforms.apply(function, learnt, x)

    def _equal(self, left: Node, right: Node) -> np.ndarray:
        """Compare two nodes. A missing value is unequal to any quoted text but the empty one, and otherwise gives
        NaN."""
        if isinstance(left, Literal):
            left, right = right, left
        column = self._single(left)
        if isinstance(right, Literal) and isinstance(right.value, str):
            if not clean(right.value):
                return np.isnan(column.values).astype(float)
            return self._equal_text(column.as_levels(), clean(right.value))
        other = self._single(right)
        if column.levels is None or other.levels is None:
            same = self.numbers_with_gaps(left) == self.numbers_with_gaps(right)
        else:
            same = column.values == other.with_levels(column.levels).values
        return np.where(np.isnan(column.values + other.values), np.nan, same)

    def _equal_text(self, column: Column, text: str) -> np.ndarray:
        found = column.levels_matching(text)
        if self.doubts is not None:
            others = [level for level in column.levels or () if likeness(level) == likeness(text)]
            if others := [level for level in others if level not in found]:
                self.doubts.append(f"'{column.name}' also holds {quoted(others)}, which is not '{text}'.")
        if not found and not column.could_be(text):
            if self.doubts is None:
                raise self._fail(no_such_value(text, column))
            self.doubts.append(f"In '{column.name}', {no_such_value(text, column)}")
        return (column.recode([level in found for level in column.levels or ()]) == 1).astype(float)

    def _factor(self, operand: Node, settings: Settings) -> Column:
        column = replace(self._single(operand).as_levels(), doubt=None)
        labels = [v if isinstance(v, str) else number_label(v) for v in as_tuple(settings.get("levels", ()))]
        if "ref" in settings:
            (reference, *_) = (*as_tuple(settings["ref"]), "")
            if not (found := column.levels_matching(reference)):
                raise self._fail(no_such_value(reference, column))
            order = list(dict.fromkeys([found[0], *(column.levels or ())]))
            return replace(column.with_levels(order), ordered=True)
        if "levels" not in settings:
            return column
        stated = {level: clean(label) for label in reversed(labels) for level in column.levels_matching(label)}
        unlisted = column.recode([level not in stated for level in column.levels or ()]) == 1
        if unlisted.any():
            self.stack.require(~unlisted, f"'{column.name}'", column.texts(), f"{self.text} does not list that level")
        if settings.get("drop", True):
            order = [level for label in labels for level in column.levels_matching(label)]
        else:
            column = replace(column, levels=tuple(stated[level] for level in column.levels or ()))
            order = list(map(clean, labels))
        return replace(column.with_levels(list(dict.fromkeys(order))), ordered=True)

    def _level_numbers(self, column: Column) -> np.ndarray:
        """Turn a factor into numbers. Its levels must be numbers, yes or no, or labelled codes."""
        if column.doubt:
            raise InputError(column.doubt)
        values = column.recode([column.number(level) for level in column.levels or ()])
        good = ~np.isnan(values) | np.isnan(column.values)
        if not good.all():
            self.stack.require(good, f"'{column.name}'", column.texts(), "a number, or yes or no, is needed")
        return values


def _combine(function: str, operands: list[np.ndarray]) -> np.ndarray:
    """Apply a function row by row. A missing operand makes the result missing, unless the others settle it."""
    if function == "ifelse":
        test, yes, no = operands
        return np.where(np.isnan(test), np.nan, np.where(test != 0, yes, no))
    gaps = reduce(np.logical_or, map(np.isnan, operands))
    if function == "And":
        false = reduce(np.logical_or, (operand == 0 for operand in operands))
        return np.where(gaps & ~false, np.nan, ~false)
    if function == "Or":
        true = reduce(np.logical_or, (np.abs(operand) > 0 for operand in operands))
        return np.where(gaps & ~true, np.nan, true)
    return np.where(gaps, np.nan, _ELEMENTWISE[function](*operands))


def no_such_value(value: float | str, column: Column) -> str:
    label = value_text(value)
    if label.casefold() in MISSING:
        return f"no row has the value '{label}', which was read as missing. If it is a value, set `na: []`."
    return f"no row has the value '{label}'. {suggest(label, column.levels or ())}"

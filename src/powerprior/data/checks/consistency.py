"""Signs that data sets record one thing in different ways, which borrowing would turn into bias."""

import re
from collections.abc import Collection, Iterator, Mapping

import numpy as np

from powerprior.data.formula.expressions import Expression, Variable, names_in
from powerprior.data.formula.unparse import spell_name
from powerprior.data.remarks import Remarks, listed, quoted
from powerprior.data.tables.cells import MISSING, is_number, number_label
from powerprior.data.tables.columns import Column
from powerprior.data.tables.stack import Part, Stack

# Below this many rows, chance alone gives large ratios and unshared codes.
_ENOUGH_ROWS = 10
_MOST_WRITTEN_OUT = 100_000
_SIZE_RATIO = 3.0
_SHIFT_IN_SDS = 3.0
_MISSING_CODES = (-9999, -999, -99, -9, 99, 999, 9999, 99999)
_MOST_CODES = 6
_MOST_ARMS = 4
_MANY_LEVELS = 10
_NAME_OF_A_CODE = re.compile(
    r"(site|study|trial|cent(re|er)|country|region|race|inv|hospital|clinic|stratum)[_. ]?(id|n|no|num|gr\d)?"
    r"|.*code|.*[_. ]id",
    re.IGNORECASE,
)


def compare_levels(stack: Stack, values: Mapping[Expression, Column], arm: str | None, remarks: Remarks) -> None:
    """Report the values of a covariate that a data set lacks.

    One value throughout a set is only noted, since it is most often a design, such as controls alone."""
    for expression, column in values.items():
        if column.values.ndim > 1 or arm in names_in(expression.node):
            continue
        everywhere = range(len(column.levels or ()))
        varies = bool(column.levels) or np.ptp(column.values) > 0
        constant: dict[float, list[Part]] = {}
        for part in stack.parts:
            here = column.values[part.span]
            if varies and here.min() == here.max():
                constant.setdefault(here[0], []).append(part)
            elif column.levels and (lacking := set(everywhere) - set(column.distinct(part.span))):
                names = quoted((column.levels[int(code)] for code in sorted(lacking)), " or ")
                pronoun = "them" if len(lacking) > 1 else "it"
                remarks.findings.append(
                    f"'{expression.text}' is never {names} in {part.source}, which therefore says nothing about "
                    f"{pronoun}."
                )
        could_be_the_arm = bool(constant) and arm is None and len(column.distinct()) <= _MOST_ARMS
        for value, parts in constant.items():
            shown = f"'{column.levels[int(value)]}'" if column.levels else f"{value:g}"
            start = f"'{expression.text}' is {shown} in every row of"
            remarks.notes += _constant_in(start, parts, stack, could_be_the_arm)


def _constant_in(start: str, parts: list[Part], stack: Stack, could_be_the_arm: bool) -> Iterator[str]:
    if earlier := [part.source for part in parts if part in stack.historical]:
        like = ", as an arm is in data on controls alone" if could_be_the_arm else ""
        yield f"{start} {listed(earlier)}{like}. Such data can inform its effect only through other parameters."
    if parts[0] not in stack.historical:
        sentence = (
            f"{start} {parts[0].source}, so its effect rests on the history, as far as that is borrowed, and otherwise "
            "on the prior."
        )
        if could_be_the_arm:
            sentence += " If it is the arm, there is no concurrent control, and conflict cannot be judged."
        yield sentence


def check_types(values: Mapping[Expression, Column], arm: str | None, remarks: Remarks) -> None:
    """Report columns that stand in the formula as they are, and whose type may not be the one that was meant."""
    for expression, column in values.items():
        if not isinstance(expression.node, Variable) or expression.node.name == arm:
            continue
        name, levels = expression.node.name, column.levels or ()
        is_code = bool(_NAME_OF_A_CODE.fullmatch(name))
        if not levels and is_code and len(codes := column.distinct()) > 2 and all(code % 1 == 0 for code in codes):
            remarks.findings.append(
                f"'{name}' holds numbers, so it gets one slope. If they are codes, write factor({spell_name(name)})."
            )
        if markers := [level for level in levels if level.casefold() in MISSING]:
            remarks.notes.append(
                f"{quoted(markers)} is a level of '{name}'. If it means missing, list it under `na` in the study."
            )
        numbers = [level for level in levels if is_number(level)]
        if numbers and not column.ordered and len(numbers) + len(markers) == len(levels):
            measured = not is_code and (len(levels) > _MANY_LEVELS or not all(map(str.isdigit, numbers)))
            (remarks.findings if measured else remarks.notes).append(
                f"'{name}' is stored as text, so it is a factor with {len(levels)} levels. For one slope, write "
                f"as.numeric({spell_name(name)})."
            )


def compare_numbers(stack: Stack, outcomes: Collection[str] = (), totals: Collection[str] = ()) -> Iterator[str]:
    """Compare each set with the first. `outcomes` have no codes to compare, and `totals` differ with a group's size."""
    first, *others = stack.parts
    for name, column in stack.columns.items():
        if column.levels is not None or name in totals:
            continue
        present = {part: _written_out(column.values[part.span], stack.repeats(part)) for part in stack.parts}
        for part, values in present.items():
            yield from _total_at_the_end(name, part.source, column.values[part.span])
            yield from _odd_values(name, part.source, values)
        a, codes_a = present[first], np.unique(present[first])
        for part in others:
            b, codes_b = present[part], np.unique(present[part])
            if name not in outcomes and _coded_differently(codes_a, codes_b, min(len(a), len(b))):
                yield (
                    f"'{name}' takes the values {listed(map(number_label, codes_a), '/')} in {first.source} but "
                    f"{listed(map(number_label, codes_b), '/')} in {part.source}. Check that the codes agree."
                )
            elif max(len(codes_a), len(codes_b)) > 2 and _scaled_differently(a, b):
                yield (
                    f"'{name}' has {_summary(a)} in {first.source} but {_summary(b)} in {part.source}. "
                    "Check that both use the same units and origin."
                )


def _written_out(values: np.ndarray, repeats: np.ndarray) -> np.ndarray:
    """The values that are not missing, each as often as it counts. Huge counts are scaled down together."""
    known = ~np.isnan(values)
    counts = np.ceil(repeats * min(1, _MOST_WRITTEN_OUT / repeats.sum()))
    return np.repeat(values[known], counts[known].astype(int))


def _coded_differently(a: np.ndarray, b: np.ndarray, rows: int) -> bool:
    """Tell whether two sets' distinct values look like two codings of one thing, such as 0/1 and 1/2.

    Fewer codes in one set are no alarm, nor is one code in each: that is how controls alone or a single arm look."""
    size = max(len(a), len(b))
    if size == 1 or size > _MOST_CODES or np.isin(a, b).all() or np.isin(b, a).all():
        return False
    if rows < _ENOUGH_ROWS:
        # A few rows have few values of anything, so only digits are taken for codes.
        return size == 2 and bool(np.isin([*a, *b], range(-1, 10)).all())
    return size == 2 or (len(a) == len(b) and np.ptp(a - b) == 0)


def _scaled_differently(a: np.ndarray, b: np.ndarray) -> bool:
    """Tell whether two sets' values seem to be in different units, or to have different origins.

    Other units move both the middle and the top of the magnitudes; another origin moves the mean."""
    rows = min(len(a), len(b))
    if rows < _ENOUGH_ROWS or np.ptp(a) == 0 or np.ptp(b) == 0:
        return False
    size_a, size_b = (np.quantile(np.abs(values[values != 0]), [0.5, 0.9]) for values in (a, b))
    ratio = _SIZE_RATIO * (1 + _ENOUGH_ROWS / rows)
    if (size_a > ratio * size_b).all() or (size_b > ratio * size_a).all():
        return True
    return bool(abs(a.mean() - b.mean()) > _SHIFT_IN_SDS * np.sqrt((a.var() + b.var()) / 2))


def _total_at_the_end(name: str, source: str, values: np.ndarray) -> Iterator[str]:
    values = values[~np.isnan(values)]
    if len(values) < _ENOUGH_ROWS:
        return
    above = values[:-1]
    if above.min() >= 0 and np.count_nonzero(above) > 5 and np.isclose(values[-1], above.sum(), rtol=1e-4):
        yield f"{source}: the last value of '{name}' is the sum of the others. Is that row a total?"


def _odd_values(name: str, source: str, values: np.ndarray) -> Iterator[str]:
    if len(values) < _ENOUGH_ROWS:
        return
    for extreme in (values.min(), values.max()):
        if extreme in _MISSING_CODES and (rest := values[values != extreme]).size >= _ENOUGH_ROWS - 1:
            gap = np.abs(rest - extreme).min()
            if gap > 3 * np.ptp(rest) or (extreme < 0 <= rest.min() and extreme != -9):
                yield (
                    f"{source}: '{name}' has the value {extreme:g}, far from the rest. If that code means "
                    "missing, list it under `na` in the study."
                )


def _summary(values: np.ndarray) -> str:
    return f"median {np.median(values):.3g} (range {values.min():.3g} to {values.max():.3g})"

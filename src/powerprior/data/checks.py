"""Signs that data sets record one thing in different ways, which borrowing would turn into bias."""

from collections.abc import Collection, Iterable, Iterator, Mapping

import numpy as np

from powerprior.data.cells import number_label
from powerprior.data.columns import Column
from powerprior.data.stack import Stack

# Below this many rows, chance alone gives large ratios and unshared codes.
_ENOUGH_ROWS = 10
_SIZE_RATIO = 3.0
_SHIFT_IN_SDS = 3.0
_MISSING_CODES = (-9999, -999, -99, -9, 99, 999, 9999, 99999)


def compare_levels(stack: Stack, factors: Mapping[str, Column]) -> Iterator[str]:
    for name, column in factors.items():
        for index, (source, part) in enumerate(stack.sets()):
            present = set(np.unique(column.values[part]).tolist())
            lacking = [f"'{level}'" for code, level in enumerate(column.levels or ()) if code not in present]
            if lacking:
                effect = "which therefore says nothing about" if index else "so only earlier data inform"
                effect += " them" if len(lacking) > 1 else " it"
                yield f"'{name}' is never {_listed(lacking, ' or ')} in {source}, {effect}."


def compare_numbers(stack: Stack, outcomes: Collection[str] = ()) -> Iterator[str]:
    """Compare each historical set with the current one. The codes of `outcomes` are checked elsewhere."""
    (current, here), *others = stack.sets()
    for name, column in stack.columns.items():
        if column.levels is not None:
            continue
        for source, part in stack.sets():
            yield from _odd_values(name, source, column.values[part])
        for source, part in others:
            a, b = column.values[here], column.values[part]
            codes_a, codes_b = np.unique(a), np.unique(b)
            if name not in outcomes and _coded_differently(codes_a, codes_b, min(len(a), len(b))):
                yield (
                    f"'{name}' takes the values {_listed(map(number_label, codes_a), '/')} in {current} but "
                    f"{_listed(map(number_label, codes_b), '/')} in {source}. Check that the codes agree."
                )
            elif max(len(codes_a), len(codes_b)) > 2 and _scaled_differently(a, b):
                yield (
                    f"'{name}' has {_summary(a)} in {current} but {_summary(b)} in {source}. "
                    "Check that both use the same units and origin."
                )


def _coded_differently(a: np.ndarray, b: np.ndarray, rows: int) -> bool:
    """Fewer codes in one set are no alarm: that is what data on controls alone look like."""
    if np.isin(a, b).all() or np.isin(b, a).all():
        return False
    size = max(len(a), len(b))
    shifted = len(a) == len(b) and np.ptp(a - b) == 0
    return size <= 2 or (size <= 6 and shifted and rows >= _ENOUGH_ROWS)


def _scaled_differently(a: np.ndarray, b: np.ndarray) -> bool:
    """Other units move both the middle and the top of the magnitudes; another origin moves the mean."""
    rows = min(len(a), len(b))
    if rows < _ENOUGH_ROWS or np.ptp(a) == 0 or np.ptp(b) == 0:
        return False
    size_a, size_b = (np.quantile(np.abs(values[values != 0]), [0.5, 0.9]) for values in (a, b))
    ratio = _SIZE_RATIO * (1 + _ENOUGH_ROWS / rows)
    if (size_a > ratio * size_b).all() or (size_b > ratio * size_a).all():
        return True
    return bool(abs(a.mean() - b.mean()) > _SHIFT_IN_SDS * np.sqrt((a.var() + b.var()) / 2))


def _odd_values(name: str, source: str, values: np.ndarray) -> Iterator[str]:
    if len(values) < _ENOUGH_ROWS:
        return
    above = values[:-1]
    if above.min() >= 0 and np.count_nonzero(above) > 5 and np.isclose(values[-1], above.sum(), rtol=1e-4):
        yield f"{source}: the last value of '{name}' is the sum of the others. Is that row a total?"
    for extreme in (values.min(), values.max()):
        if extreme in _MISSING_CODES and (rest := values[values != extreme]).size >= _ENOUGH_ROWS - 1:
            gap = np.abs(rest - extreme).min()
            if gap > 3 * np.ptp(rest) or (extreme < 0 <= rest.min() and extreme != -9):
                yield (
                    f"{source}: '{name}' has the value {extreme:g}, far from the rest. If that code means "
                    "missing, replace it with NA."
                )


def _summary(values: np.ndarray) -> str:
    return f"median {np.median(values):.3g} (range {values.min():.3g} to {values.max():.3g})"


def _listed(items: Iterable[str], joint: str) -> str:
    shown = list(items)
    return joint.join(shown[:6]) + (f"{joint}{len(shown) - 6} more" if len(shown) > 6 else "")

"""A column of numbers, yes/no values or levels."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from powerprior.data.tables.cells import FLAGS, is_number, number_label, value_text


@dataclass(frozen=True, eq=False)
class Column:
    """Numbers, or positions in `levels`, with NaN where a value is missing."""

    name: str
    values: np.ndarray
    levels: tuple[str, ...] | None = None
    ordered: bool = False
    doubt: str | None = None
    """The error for text that may be damaged numbers. Asking for a factor with C() overrules it."""
    labels: Mapping[float, str] = field(default_factory=dict)
    """The value labels of a Stata, SPSS or R file."""
    possible: tuple[float, ...] = ()
    """Numbers that count as levels even where no row has them."""

    @property
    def is_flag(self) -> bool:
        return self.levels is not None and all(level.casefold() in FLAGS for level in self.levels)

    @property
    def is_labelled(self) -> bool:
        """Whether these are numbers that all have labels."""
        return self.levels is None and bool(self.labels) and set(self.distinct()) <= set(self.labels)

    @property
    def is_coded_factor(self) -> bool:
        """Whether these are labelled codes that make a factor. 0 and 1 mean the same as numbers, and keep their plain
        name."""
        return self.is_labelled and not set(self.distinct()) <= {0, 1}

    def distinct(self, rows: slice | np.ndarray = slice(None)) -> list[float]:
        values = pd.unique(self.values[rows])
        return np.sort(values[~np.isnan(values)]).tolist()

    def recode(self, by_level: Sequence[float]) -> np.ndarray:
        """Return for each row the entry of `by_level` that belongs to its level, or NaN if it is missing."""
        return np.array([*by_level, np.nan])[self.codes()]

    def texts(self) -> np.ndarray:
        """Return each row's level as text, which is empty if it is missing."""
        return np.array([*(self.levels or ()), ""], dtype=object)[self.codes()]

    def constant(self, value: float) -> "Column":
        return replace(self, values=np.full(len(self.values), float(value)))

    def codes(self) -> np.ndarray:
        """Each row's position in `levels`, or -1."""
        return np.where(np.isnan(self.values), -1, self.values).astype(int)

    def as_flag(self) -> "Column":
        return Column(self.name, self.recode([FLAGS[level.casefold()] for level in self.levels or ()]))

    def as_levels(self) -> "Column":
        """Return the column as a factor. Labelled codes keep their order and take their labels' names."""
        if self.levels is not None:
            return self
        numbers = sorted({*self.distinct(), *self.possible})
        values = np.where(np.isnan(self.values), np.nan, np.searchsorted(numbers, self.values))
        names = tuple(self.labels.get(number) or number_label(number) for number in numbers)
        column = Column(self.name, values, names, ordered=bool(self.labels or self.possible), labels=self.labels)
        return column if len(set(names)) == len(names) else column.with_levels(list(dict.fromkeys(names)))

    def with_levels(self, levels: Sequence[str]) -> "Column":
        position = {level: index for index, level in enumerate(levels)}
        values = self.recode([position.get(level, np.nan) for level in self.levels or ()])
        return replace(self, values=values, levels=tuple(levels))

    def take(self, rows: np.ndarray | slice) -> "Column":
        """The column on these rows, without the levels that no longer occur."""
        column = replace(self, values=self.values[rows])
        if self.levels is None:
            return column
        return column.with_levels([self.levels[int(code)] for code in column.distinct()])

    def number(self, level: str) -> float:
        """What a level is as a number: the code of a label, 1 or 0 for yes or no, or else NaN."""
        for code, label in self.labels.items():
            if label == level:
                return code
        return _as_number(level)

    def levels_matching(self, value: float | str) -> list[str]:
        """The levels that a study means by a value: that text, else that text in another case, else that number."""
        levels = self.levels or ()
        text = value_text(value)
        if self.is_flag and text.casefold() in FLAGS:
            return [level for level in levels if FLAGS[level.casefold()] == FLAGS[text.casefold()]]
        if text in levels:
            return [text]
        if alike := [level for level in levels if level.casefold() == text.casefold()]:
            return alike
        # Among other words F is not 0, nor Y 1.
        coded = levels if self.is_flag else [level for level in levels if level.casefold() not in FLAGS]
        return [level for level in coded if self.number(level) == _as_number(text)]

    def could_be(self, text: str) -> bool:
        """Whether it is no sign of a mistake that no row has this value: a flag may be never yes, or all blank."""
        levels = self.levels or ()
        is_flag = all(self.number(level) in (0, 1) for level in levels)
        return not levels or (is_flag and _as_number(text) in (0, 1)) or text in self.labels.values()


def _as_number(text: str) -> float:
    if text.casefold() in FLAGS:
        return FLAGS[text.casefold()]
    try:
        return float(text) if is_number(text) else np.nan
    except ValueError:
        return np.nan

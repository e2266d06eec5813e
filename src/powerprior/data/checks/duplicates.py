"""Signs that two data sets hold the same patients, whom the analysis would then count twice."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
import pandas as pd

from powerprior.data.checks.subjects import Subjects
from powerprior.data.remarks import counted, listed
from powerprior.data.sets import DataSet
from powerprior.data.tables.stack import Part

_TWICE = "If these are the same patients, they are counted twice, which overstates the precision."
# How seldom chance may give as many equal rows, for one pair of data sets.
_CHANCE = 1e-6
# Values that both sets are likely to have say nothing about copying.
_LIKELY = 0.8
# Numbers that need this many digits are measurements, which do not recur by chance.
_DIGITS = 6
_MATCHES_FOR_EACH_TIE = 5
_FEWEST_ROWS_ALIKE = 20
_MOST_SETS_IN_PAIRS = 21
_MOST_FINDINGS = 5
# Among more than a few small studies, two often have the same number of events.
_FEW_SETS = 5
_FEW_PATIENTS = 100


@dataclass(frozen=True, eq=False)
class ComparedSet:
    """One data set, as far as it can be compared with another."""

    part: Part
    positions: np.ndarray
    """The position of each row in its file."""
    values: np.ndarray
    """The values of the columns that the study uses, as rows by columns."""
    subjects: Subjects | None
    totals: bool
    """Whether a row stands for many patients."""
    repeats: np.ndarray
    """How often each row counts, as in a table of frequencies."""

    @cached_property
    def hashes(self) -> np.ndarray:
        """A hash of each row. It is taken in single precision, as another format may have changed the last digits."""
        with np.errstate(over="ignore"):
            rounded = self.values.astype(np.float32) + 0
        return pd.util.hash_pandas_object(pd.DataFrame(rounded), index=False).to_numpy()

    @cached_property
    def frequencies(self) -> tuple[np.ndarray, np.ndarray]:
        """The distinct hashes in order, and how many rows have each."""
        distinct, position = np.unique(self.hashes, return_inverse=True)
        return distinct, np.bincount(position, self.repeats)

    def count(self, hashes: np.ndarray) -> np.ndarray:
        """How many rows have each of these hashes."""
        distinct, counts = self.frequencies
        at = np.minimum(np.searchsorted(distinct, hashes), len(distinct) - 1)
        return np.where(distinct[at] == hashes, counts[at], 0)


def repeated_rows(sets: Sequence[ComparedSet]) -> list[str]:
    """Return findings on pairs of sets that seem to hold the same patients.

    With very many sets, only the first, which is the current one, is compared with the others row by row."""
    findings = []
    for first, second in combinations(sets, 2):
        evidence = _same_file(first, second)
        if not evidence and (first is sets[0] or len(sets) <= _MOST_SETS_IN_PAIRS):
            evidence = _same_subjects(first, second) or _same_values(first, second, len(sets))
        if evidence:
            findings.append(f"{_pair(first.part, second.part)} {evidence}. {_TWICE}")
        if len(findings) == _MOST_FINDINGS:
            break
    return findings


def _pair(first: Part, second: Part) -> str:
    if first.source == second.source:
        return f"The two data sets from {first.source}"
    return f"{first.source} and {second.source}"


def _same_file(first: ComparedSet, second: ComparedSet) -> str | None:
    one, other = first.part.table, second.part.table
    if one is other:
        return None
    if one.origin is None or one.origin != other.origin:
        return None
    shared = np.count_nonzero(np.isin(first.positions, second.positions))
    files = "the same file" if one.file == other.file else "identical files"
    return f"share {counted(shared, 'row')} of {files}" if shared else None


def _same_subjects(first: ComparedSet, second: ComparedSet) -> str | None:
    if first.subjects is None or second.subjects is None:
        return None
    codes, ids = pd.factorize(pd.concat([first.subjects.ids, second.subjects.ids]))
    shared, here, there = np.intersect1d(codes[: len(first.values)], codes[len(first.values) :], return_indices=True)
    known = shared >= 0
    if not known.any():
        return None
    example = ids[shared[known][0]]
    evidence = f"share {counted(known.sum(), 'subject')} by '{first.subjects.column}', such as '{example}'"
    if first.subjects.unique_everywhere and second.subjects.unique_everywhere:
        return evidence
    # Trials reuse numbers such as 1, 2, 3, so these count only if the subjects' values agree too.
    one, other = first.hashes[here[known]], second.hashes[there[known]]
    chance = np.log(second.count(other) / second.repeats.sum()).sum()
    agree = (one == other).all() and len(np.unique(one)) > 2 and chance < np.log(_CHANCE)
    return f"{evidence}, with the same values" if agree else None


def _same_values(first: ComparedSet, second: ComparedSet, sets: int) -> str | None:
    distinct = np.sort(pd.unique(np.concatenate([first.frequencies[0], second.frequencies[0]])))
    one, other = first.count(distinct), second.count(distinct)
    shared = (one > 0) & (other > 0)
    if first.totals:
        telling = sets <= _FEW_SETS or len(distinct) > 1
    else:
        telling = len(distinct) > 2 and one.sum() >= _FEWEST_ROWS_ALIKE
    if telling and (one == other).all():
        return "have the same values in every column that the study uses"
    matched = np.isin(first.hashes, distinct[(one == 1) & (other == 1)])
    if _share_measurements(first, second, matched) or _more_shared_than_by_chance(one + other, shared, one.sum()):
        equal = int(np.minimum(one, other).sum())
        return f"have {counted(equal, 'row')} with the same values, far more than chance would give"
    return None


def _share_measurements(first: ComparedSet, second: ComparedSet, matched: np.ndarray) -> bool:
    """Whether the `matched` rows of the first set agree in numbers of many digits, more often than those recur."""
    for column, values in enumerate(first.values[matched].T):
        with np.errstate(all="ignore"):
            shifted = values * 10.0 ** (_DIGITS - 2 - np.floor(np.log10(np.abs(values))))
            measured = np.count_nonzero(np.abs(shifted - np.rint(shifted)) > 0.01)
        if measured >= _MATCHES_FOR_EACH_TIE:
            # Days divided into months have many digits too, but they also recur within a set.
            counts = [np.unique(rows.values[:, column], return_counts=True)[1] for rows in (first, second)]
            if measured >= _MATCHES_FOR_EACH_TIE * (1 + np.count_nonzero(np.concatenate(counts) > 1)):
                return True
    return False


def _more_shared_than_by_chance(totals: np.ndarray, shared: np.ndarray, first_rows: float) -> bool:
    """Tell whether the sets share more distinct rows than they would if all rows were dealt to them at random.

    The chance of that is judged by Chernoff's bound.

    Sets from different populations share fewer rows than that, so only copying gives more."""
    share = first_rows / totals.sum()
    chance = 1 - share**totals - (1 - share) ** totals
    telling = (totals > 1) & (chance < _LIKELY)
    if not telling.any():
        return False
    seen, expected = shared[telling].mean(), chance[telling].mean()
    if seen <= expected:
        return False
    divergence = seen * np.log(seen / expected)
    if seen < 1:
        divergence += (1 - seen) * np.log((1 - seen) / (1 - expected))
    return bool(telling.sum() * divergence > -np.log(_CHANCE))


def repeated_totals(sets: Sequence[DataSet]) -> Iterator[tuple[str, bool]]:
    """Yield a sentence for sets or arms that have the same sufficient statistics, and whether chance may be why."""
    groups: dict[tuple[str, ...], dict[int, DataSet]] = {}
    for index, data in enumerate(sets):
        arm = np.zeros(len(data.y)) if data.arm is None else data.arm
        for rows in (arm == each for each in np.unique(arm)):
            y, size = data.y[rows], (data.sizes * np.exp(data.offset))[rows].sum()
            repeats, within = data.observations[rows], data.squares_within[rows].sum()
            # Whole numbers are events, which have no spread to compare.
            squares = 0.0 if (y == np.rint(y)).all() and not within else repeats @ y**2 + within
            groups.setdefault(tuple(f"{total:.9g}" for total in (size, repeats @ y, squares)), {})[index] = data
    for (size, _, squares), members in groups.items():
        if len(members) > 1 and any(data.summary for data in members.values()):
            labels = listed((data.label for data in members.values()), " and ")
            by_chance = len(sets) > _FEW_SETS and float(squares) == 0 and float(size) < _FEW_PATIENTS
            yield f"{labels} have the same totals. {_TWICE}", by_chance

"""Subject identifiers: whether each row of a data set is a patient of its own."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from powerprior.data.cells import cell_text, fold
from powerprior.data.remarks import counted, quoted
from powerprior.data.spelling import spell_name, spell_value
from powerprior.data.stack import Part

UNIQUE_ID = "usubjid"
"""CDISC's identifier, which no two people share even across studies."""

_LOCAL_IDS = ("subjid", "subjectid", "subject", "patientid", "patient", "patid", "ptid", "pid", "id")
# A local identifier may start again in each of these.
_SCOPES = ("studyid", "study", "trial", "siteid", "site", "centre", "center")
# What tells a subject's records apart in ADaM, in the order in which one would filter on it.
_RECORD_KEYS = ("paramcd", "avisit", "avisitn", "atpt", "aperiod", "basetype", "dtype", "anl01fl", "visit", "visitnum")
_MOST_KEYS = 3
_MOST_VALUES_OF_A_KEY = 100
_ROWS_SEARCHED = 20_000


@dataclass(frozen=True, eq=False)
class Subjects:
    column: str
    ids: pd.Series
    """Each row's identifier as text, or a missing value."""
    codes: np.ndarray
    """A number for each subject. A row without an identifier is a subject of its own."""

    @property
    def count(self) -> int:
        return int(self.codes.max()) + 1

    @property
    def unique_everywhere(self) -> bool:
        return _bare(self.column) == UNIQUE_ID


def _bare(name: str) -> str:
    return "".join(filter(str.isalnum, fold(name)))


def find_subjects(part: Part, rows: np.ndarray) -> Subjects | None:
    positions = {_bare(name): position for position, name in enumerate(part.table.frame.columns)}
    for name in (UNIQUE_ID, *_LOCAL_IDS):
        if name not in positions:
            continue
        ids = _as_identifiers(part.table.at(positions[name]).iloc[rows])
        codes = pd.factorize(ids)[0]
        blank = codes < 0
        if blank.all():
            continue
        codes[blank] = len(rows) + np.arange(blank.sum())
        for scope in _SCOPES if name != UNIQUE_ID else ():
            if scope in positions:
                codes = _refined(codes, part.table.at(positions[scope]).iloc[rows])
        return Subjects(part.table.frame.columns[positions[name]], ids, pd.factorize(codes)[0])
    return None


def _as_identifiers(series: pd.Series) -> pd.Series:
    """The same text for 7 and 7.0, and whatever the letter case or padding."""
    if series.dtype.kind == "f" and ((series % 1 == 0) & (series.abs() < 2**53) | series.isna()).all():
        series = series.astype("Int64")
    elif series.dtype == object and pd.api.types.infer_dtype(series) != "string":
        series = series.map(cell_text, na_action="ignore")
    ids = series.astype("string[pyarrow]").str.strip().str.upper().reset_index(drop=True)
    return ids.mask(ids.isin(("", "NA", ".")))


def _refined(codes: np.ndarray, series: pd.Series) -> np.ndarray:
    """A number for each pair of a code and a value."""
    try:
        values, distinct = pd.factorize(series, use_na_sentinel=False)
    except (TypeError, NotImplementedError):
        # A column of lists tells nothing apart.
        return codes
    return pd.factorize(codes * len(distinct) + values)[0]


def describe_repeats(part: Part, rows: np.ndarray, subjects: Subjects, used: list[str]) -> str:
    """The finding for a set with more rows than subjects. The formula's `used` columns are not ones to filter on."""
    start = (
        f"{part.source}: its {len(rows):,} rows are only {counted(subjects.count, 'subject')}, going by "
        f"'{subjects.column}'. A model of independent patients counts them more than once."
    )
    keys = _record_keys(part, rows, subjects, used)
    if not keys:
        return f"{start} Keep one row for each subject."
    example = " & ".join(f"{spell_name(name)} == {spell_value(value)}" for name, value in keys.items())
    return f"{start} A subject's rows differ in {quoted(keys, ' and ')}. Keep one for each, as in `where: {example}`."


def _record_keys(part: Part, rows: np.ndarray, subjects: Subjects, used: list[str]) -> dict[str, str]:
    """Columns that tell a subject's rows apart, each with one of its values."""
    repeated = np.flatnonzero(np.bincount(subjects.codes)[subjects.codes] > 1)
    repeated = repeated[np.argsort(subjects.codes[repeated], kind="stable")][:_ROWS_SEARCHED]
    codes = pd.factorize(subjects.codes[repeated])[0]
    names = list(part.table.frame.columns)
    rank = {key: index for index, key in enumerate(_RECORD_KEYS)}
    keys: dict[str, str] = {}
    for position in sorted(range(len(names)), key=lambda at: rank.get(_bare(names[at]), len(rank))):
        name, series = names[position], part.table.at(position).iloc[rows[repeated]]
        if not name or fold(name) in map(fold, used) or not pd.api.types.is_hashable(series.iloc[0]):
            continue
        series = series.astype(object).where(series.notna(), "").map(cell_text)
        refined = _refined(codes, series)
        # A column of measurements also tells rows apart, but nobody would filter on it.
        is_key = _bare(name) in rank or (not keys and series.nunique() <= min(_MOST_VALUES_OF_A_KEY, len(codes) / 2))
        if is_key and refined.max() > codes.max() and (_bare(name) in rank or refined.max() + 1 == len(codes)):
            codes, keys[name] = refined, series.iloc[0].strip()
        if codes.max() + 1 == len(codes) or len(keys) == _MOST_KEYS:
            break
    return keys

"""Subject identifiers: whether each row of a data set is a patient of its own."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from powerprior.data.formula.unparse import spell_name, spell_value
from powerprior.data.remarks import counted, quoted
from powerprior.data.tables.cells import cell_text, fold
from powerprior.data.tables.stack import Part

UNIQUE_ID = "usubjid"
"""The name of CDISC's identifier, which no two people share even across studies."""

_NUMBER = "(id|identifier|no|nr|num|number|code|key)"
_PATIENT = re.compile(
    rf"(unique)?(subj|subject|patient|participant|person|individual){_NUMBER}?"
    rf"|(pat|pt|part|sub|case|child|rand|randomi[sz]ation|screening|enroll?ment){_NUMBER}"
    r"|id(subject|patient|participant|pat)|pid|ppid|mrn|medicalrecordnumber|nhsnumber"
)
# These may as well number the rows, so they count only where no column names a patient.
_RECORD = re.compile(rf"record{_NUMBER}?|id(no|nr|num|number|code)?|uid|uniqueid")
# Columns that REDCap adds to an export, under their names and their labels. Its first column is the identifier.
_REDCAP = ("redcapeventname", "redcaprepeatinstrument", "redcaprepeatinstance", "repeatinstrument", "repeatinstance")
# A local identifier may start again in each of these.
_SCOPES = ("studyid", "study", "trial", "siteid", "site", "centre", "center")
# What tells a subject's records apart in ADaM, in the order in which one would filter on it.
_RECORD_KEYS: tuple[str, ...] = (
    "paramcd",
    "avisit",
    "avisitn",
    "atpt",
    "aperiod",
    "basetype",
    "dtype",
    "anl01fl",
    "visit",
    "visitnum",
)
_RECORD_KEYS += (*_REDCAP, "eventname")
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


def names_a_patient(name: str) -> bool:
    return _bare(name) == UNIQUE_ID or bool(_PATIENT.fullmatch(_bare(name)))


def _candidates(names: list[str]) -> Iterator[tuple[int, bool]]:
    """The positions of the columns that may identify a patient, best first, and whether a site may reuse a value."""
    bare = list(map(_bare, names))
    yield from ((at, False) for at, name in enumerate(bare) if name == UNIQUE_ID)
    # REDCap puts its own columns right after the identifier, whatever that is called.
    added = [at for at, name in enumerate(bare) if name in _REDCAP or (name == "eventname" and at == 1)]
    if added and added[0] == (1 if bare[0] else 2):
        yield added[0] - 1, False
    for pattern in (_PATIENT, _RECORD):
        found = [at for at, name in enumerate(bare) if pattern.fullmatch(name)]
        yield from ((at, True) for at in sorted(found, key=lambda at: not bare[at].endswith("id")))


def find_subjects(part: Part, rows: np.ndarray) -> Subjects | None:
    names = list(part.table.frame.columns)
    for position, is_local in _candidates(names):
        ids = _as_identifiers(part.table.at(position).iloc[rows])
        codes = pd.factorize(ids)[0]
        blank = codes < 0
        if blank.all():
            continue
        codes[blank] = len(rows) + np.arange(blank.sum())
        for at, name in enumerate(names if is_local else ()):
            if _bare(name) in _SCOPES:
                codes = _within(codes, part.table.at(at).iloc[rows])
        return Subjects(names[position], ids, pd.factorize(codes)[0])
    return None


def _within(codes: np.ndarray, scope: pd.Series) -> np.ndarray:
    """Tell subjects apart by their site too. A site that is filled in at the first visit alone holds for the later
    ones."""
    if not pd.api.types.is_hashable(scope.iloc[0]):
        return codes
    values = _as_identifiers(scope)
    return _refined(codes, values.groupby(codes).ffill().groupby(codes).bfill() if values.hasnans else values)


def _as_identifiers(series: pd.Series) -> pd.Series:
    """Turn cells into identifiers that are the same for 7 and 7.0, and whatever the letter case or padding."""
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
    """Word the finding for a set with more rows than subjects. It suggests no filter on the formula's `used`
    columns."""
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

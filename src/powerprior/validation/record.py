"""The record of a run of the known answers, as a page, a Word document and a CSV file."""

from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

import pandas as pd

from powerprior.base import provenance, store
from powerprior.base.progress import SILENT, Progress
from powerprior.base.word_files import check_unedited
from powerprior.errors import InputError
from powerprior.report.folder import written_whole
from powerprior.report.html import render
from powerprior.report.text import write_csv
from powerprior.report.word.convert import write_word
from powerprior.validation.cases import grid, simulated_designs
from powerprior.validation.cases.case import Expected
from powerprior.validation.run import SECTIONS, Outcome, run_cases

PAGE, _WORD, _TABLE, _CASES = "validation.html", "validation.docx", "validation.csv", "cases"
_COLUMNS = ["case", "quantity", "expected", "result", "tolerance", "agrees", "case_passed", "faults", "source"]


def validate(folder: Path, progress: Progress = SILENT) -> list[Outcome]:
    """Run every case, and write the record and the cases' own files to the folder."""
    _check_destination(folder)
    with written_whole(folder, last=_TABLE) as staged:
        outcomes = run_cases(staged / _CASES, progress)
        write_csv(staged / _TABLE, _table(outcomes))
        page = _page(outcomes, provenance.checksum(staged / _TABLE))
        store.write_text(staged / PAGE, page)
        write_word(staged / _WORD, page)
    return outcomes


def verdict(outcomes: Sequence[Outcome]) -> str:
    failed = [each.case.name for each in outcomes if not each.passed]
    if failed:
        return (
            f"FAILED: {len(failed)} of {len(outcomes)} cases ({', '.join(failed)}). Do not rely on this installation."
        )
    numbers = sum(len(each.found) for each in outcomes)
    return f"All {len(outcomes)} cases passed: their {numbers} results agree with the known answers."


def _check_destination(folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a folder for the results.")
    taken, table = [name for name in (_TABLE, PAGE, _CASES) if (folder / name).exists()], folder / _TABLE
    if taken and not (table.is_file() and table.read_bytes().startswith(b"case,quantity,expected,")):
        raise InputError(f"{folder} has a {taken[0]} that is not from `powerprior validate`. Name another folder.")
    check_unedited(folder / _WORD)


def _quantity(expected: Expected) -> str:
    """Name a cell by its file, its column and its row, as in `summary.csv: mean (theta)`."""
    row = ", ".join(value if isinstance(value, str) else f"{name} {value}" for name, value in expected.row.items())
    return f"{expected.table}.csv: {expected.column}" + (f" ({row})" if row else "")


def _table(outcomes: Sequence[Outcome]) -> pd.DataFrame:
    rows = []
    for each in outcomes:
        for expected, found, agrees in each.comparisons():
            cells = (_quantity(expected), expected.value, found, expected.tolerance, agrees)
            rows.append((each.case.name, *cells, each.passed, " ".join(each.faults), each.case.source))
    return pd.DataFrame(rows, columns=_COLUMNS)


def _shown(outcome: Outcome) -> pd.DataFrame:
    rows = [
        (
            _quantity(expected),
            f"{expected.value:.7f}",
            "none" if pd.isna(found) else f"{found:.7f}",
            f"{expected.tolerance:.2g}",
            "agrees" if agrees else "FAILED",
        )
        for expected, found, agrees in outcome.comparisons()
    ]
    return pd.DataFrame(rows, columns=["quantity", "expected", "result", "tolerance", "verdict"])


def _page(outcomes: Sequence[Outcome], table_checksum: str) -> str:
    software = provenance.software()
    facts = {
        "Run at": f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC",
        "Platform": software["platform"],
        "Revision of powerprior": software["code"]["revision"] or "not recorded",
        "SHA-256 of its Python code and Stan programs": software["code"]["sha256"],
        f"SHA-256 of {_TABLE}": table_checksum,
    }
    return render(
        "validation.html",
        title=f"Known-answer checks of powerprior {software['versions']['powerprior']}",
        verdict=verdict(outcomes),
        passed=all(each.passed for each in outcomes),
        facts=facts,
        versions=pd.DataFrame(software["versions"].items(), columns=["software", "version"]),
        sections={name: [(each, _shown(each)) for each in outcomes if each.section == name] for name in SECTIONS},
        exact=grid.EXACT,
        tabulated=grid.TABULATED,
        sampled=grid.SAMPLED,
        trials=simulated_designs.TRIALS,
        errors=simulated_designs.STANDARD_ERRORS,
    )

"""The names of an analysis's files."""

from pathlib import Path

from powerprior.errors import InputError

TABLES = (
    "summary",
    "errors",
    "curve",
    "density",
    "sensitivity",
    "borrowing",
    "precision",
    "questions",
    "probabilities",
)
"""Each is a function of `frames`, an attribute of an analysis, and a CSV file."""
SAVED = "analysis.npz"
NAMES = (*(f"{table}.csv" for table in TABLES), "draws.nc", "provenance.json", "report.html", SAVED)


def check_destination(folder: Path) -> None:
    """Only an earlier analysis may be overwritten; `summary.csv` might as well be somebody's data."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a folder for the results.")
    taken = [name for name in NAMES if (folder / name).exists()]
    if taken and SAVED not in taken:
        raise InputError(f"{folder} has a {taken[0]} that is not from an analysis. Name another folder.")

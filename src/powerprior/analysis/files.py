"""The names of an analysis's files."""

from pathlib import Path

from powerprior.base.word_files import WORD_REPORT, check_unedited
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
    "effects",
    "effect_errors",
    "tipping",
)
"""Each is a function of `frames`, an attribute of an analysis, and a CSV file."""
DESCRIPTIONS = (
    "by_arm",
    "baseline_summary",
    "comparisons",
    "survival_curves",
    "prior_check",
    "fit_check",
    "deviations",
    "decisions",
    "map_prior",
    "map_studies",
    "weights",
    "balance",
    "overlap",
    "external_survival",
    "hidden_bias",
    "bias_curve",
)
"""Each is an attribute of an analysis, and a CSV file if the record has that table."""
FIGURES = (
    "forest",
    "survival",
    "a0",
    "map_studies",
    "sensitivity",
    "probability",
    "prior_check",
    "fit_check",
    "balance",
    "overlap",
    "vague_weight",
    "alternatives",
    "hidden_bias",
)
SAVED = "analysis.npz"
NAMES = (*(f"{table}.csv" for table in TABLES), "draws.nc", "provenance.json", "report.html", WORD_REPORT, SAVED)
"""Every analysis writes these files."""
OPTIONAL = (
    *(f"{table}.csv" for table in DESCRIPTIONS),
    "alternatives.csv",
    *(f"figures/{name}.{kind}" for name in FIGURES for kind in ("pdf", "png")),
)


def check_destination(folder: Path) -> None:
    """Raise InputError if writing here would overwrite anything but an analysis. A summary.csv may be a user's data."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a folder for the results.")
    if (folder / "figures").is_file():
        raise InputError(f"{folder} has a file called figures, where a folder must go. Name another folder.")
    # Another run may be moving its files in just now. It starts with the saved analysis, so that is looked for last.
    taken = [name for name in (*NAMES, *OPTIONAL) if (folder / name).exists()]
    if taken and not (folder / SAVED).exists():
        raise InputError(f"{folder} has a {taken[0]} that is not from an analysis. Name another folder.")
    check_unedited(folder / WORD_REPORT)

"""The names of a design's files. The workflow reads this while it plans, so it imports little."""

from dataclasses import dataclass
from pathlib import Path

from powerprior.base import store
from powerprior.base.word_files import WORD_REPORT, check_unedited
from powerprior.errors import InputError

TABLES = ("characteristics", "drift", "worst", "influence", "truths", "solutions")
MARKER = "characteristics.csv"
PLAN = "plan.yaml"
NAMES = (*(f"{table}.csv" for table in TABLES), PLAN, "provenance.json", "report.html", WORD_REPORT)
_OF_A_RULE = ("decisions", "looks", "decision_curve", "boundaries")
_SOMETIMES = ("successes.csv", "calibrated.csv", "calibrated_drift.csv", *(f"{table}.csv" for table in _OF_A_RULE))
OPTIONAL = (*_SOMETIMES, "figures/design_*", "historical_data_*.parquet")
PIECE = 250
"""The number of trials in one call of the simulator. Cores and jobs take whole pieces, so no result depends on them."""


def check_destination(folder: Path) -> None:
    """Raise InputError if writing a design to this folder would overwrite anything but an earlier design."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a folder for the results.")
    taken = [name for name in (*NAMES, *_SOMETIMES) if (folder / name).exists()]
    marker = folder / MARKER
    if taken and not (marker.is_file() and marker.read_bytes().startswith(b"truth,n_control,n_treated,")):
        raise InputError(f"{folder} has a {taken[0]} that is not from a design. Name another folder.")
    check_unedited(folder / WORD_REPORT)


@dataclass(frozen=True)
class _Count:
    pieces: int


def shares(settled: Path, trials: int) -> list[range]:
    """Divide a settled design's pieces among jobs of about `trials` trials, and return each job's piece numbers."""
    count, step = store.load(settled, _Count).pieces, max(1, trials // PIECE)
    return [range(start, min(start + step, count)) for start in range(0, count, step)]

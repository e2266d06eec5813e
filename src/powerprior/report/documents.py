"""A report in its two forms, for a browser and for Word."""

from pathlib import Path

from powerprior.base import store
from powerprior.base.word_files import WORD_REPORT
from powerprior.report.word.convert import write_word


def write_report(folder: Path, page: str) -> None:
    store.write_text(folder / "report.html", page)
    write_word(folder / WORD_REPORT, page)

"""A Word report is made to be edited, so a later run must not overwrite one that somebody has saved."""

import zipfile
from contextlib import suppress
from pathlib import Path

from powerprior.errors import InputError

WORD_REPORT = "report.docx"
_MARK = b"Written by powerprior, and not edited since."


def mark_unedited(path: Path) -> None:
    """Put a comment on the document's zip archive. A program that saves the document writes a new one without it."""
    with zipfile.ZipFile(path, "a") as document:
        document.comment = _MARK


def check_unedited(path: Path) -> None:
    """Raise InputError if there is a document at this path that was last saved by anything but this package."""
    if not path.exists():
        return
    with suppress(OSError, zipfile.BadZipFile), zipfile.ZipFile(path) as document:
        if document.comment == _MARK:
            return
    raise InputError(f"{path} was edited, or is not from powerprior. Rename it, or name another folder.")

"""A Word report is made to be edited, so a later run must not overwrite one that somebody has saved."""

import zipfile
from contextlib import suppress
from pathlib import Path

from powerprior.errors import InputError

WORD_REPORT = "report.docx"
WRITER = "powerprior"
"""The name under which a document was last saved. Word and LibreOffice replace it with their user's."""


def check_unedited(path: Path) -> None:
    """Raise InputError if there is a document at this path that was last saved by anything but this package."""
    if not path.exists():
        return
    with suppress(OSError, KeyError, zipfile.BadZipFile), zipfile.ZipFile(path) as document:
        if f"<cp:lastModifiedBy>{WRITER}</".encode() in document.read("docProps/core.xml"):
            return
    raise InputError(f"{path} was edited, or is not from powerprior. Rename it, or name another folder.")

"""What a study's results were made from."""

import hashlib
from typing import Any

from powerprior.base.provenance import checksum, software
from powerprior.study.file import Study
from powerprior.study.inputs import data_files

FORMAT = 1


def provenance_of(study: Study) -> dict[str, Any]:
    inputs = {name: checksum(path) for name, path in data_files(study).items()}
    inputs |= {name: _frame_checksum(frame) for name, frame in study.frames.items()}
    return {"format": FORMAT, **software(), "study": study.settings, "inputs": inputs}


def _frame_checksum(frame: Any) -> str:
    """Return the SHA-256 of a pandas or polars frame, written as CSV."""
    text = frame.to_csv(index=False) if hasattr(frame, "to_csv") else frame.write_csv()
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()

"""The melanoma trials' files: from a folder of the user's or from the authors' repository, with checksums."""

import hashlib
import http.client
import os
import urllib.request
from collections.abc import Mapping
from pathlib import Path

from powerprior.base.store import replacing

SOURCE = (
    "https://raw.githubusercontent.com/maxbiostat/propriety_power_priors/a84cc718e988acd851182aafe1f74fd33d0ee084/data"
)
HISTORICAL, CURRENT = "e1673.jasa.dat", "e1684_and_e1690_data.csv"
CHECKSUMS = {
    HISTORICAL: "c17ff6c734d69608eb7f82e6ff65c9f55b3b156a0d89374830a8c777aaa7f485",
    CURRENT: "6d6336b18c01068f59bf87df3ab0e4e4757777414f36077886d3accdeecf91d6",
}
ADVICE = (
    f"To supply them, put {HISTORICAL} and {CURRENT} from {SOURCE}/ in a folder, "
    "set POWERPRIOR_DATA to that folder, and run the same command again."
)
_LARGEST = 1_000_000


def obtain(folder: Path, source: str = SOURCE, checksums: Mapping[str, str] = CHECKSUMS) -> str | None:
    """Put sound copies in `folder`. Returns None, or the reason why that could not be done."""
    for name, checksum in checksums.items():
        target = folder / name
        if target.is_file() and hashlib.sha256(target.read_bytes()).hexdigest() == checksum:
            continue
        supplied = Path(os.environ["POWERPRIOR_DATA"]) / name if os.environ.get("POWERPRIOR_DATA") else None
        absent = f"POWERPRIOR_DATA holds no {name}" if supplied else "POWERPRIOR_DATA is not set"
        if supplied and supplied.is_file():
            origin, content = f"{name} in POWERPRIOR_DATA", supplied.read_bytes()
        elif os.environ.get("POWERPRIOR_OFFLINE", "0") not in ("", "0"):
            return f"{absent}, and POWERPRIOR_OFFLINE forbids downloads."
        else:
            try:
                with urllib.request.urlopen(f"{source}/{name}", timeout=20) as response:
                    origin, content = f"The download of {name}", response.read(_LARGEST)
            except (OSError, http.client.HTTPException) as error:
                return f"{absent}, and the download failed ({error})."
        if hashlib.sha256(content).hexdigest() != checksum:
            return f"{origin} is not the published file: its SHA-256 should be {checksum}."
        with replacing(target) as scratch:
            scratch.write_bytes(content)
    return None

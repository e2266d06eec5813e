"""What a result was made with."""

import hashlib
import importlib.metadata
import json
import platform
import subprocess
from contextlib import suppress
from pathlib import Path
from typing import Any

from powerprior import __version__
from powerprior.bundle import ROOT

_PACKAGES = (
    "numpy",
    "scipy",
    "pandas",
    "pyreadstat",
    "pyarrow",
    "matplotlib",
    "stanli",
    "bridgestan",
    "cmdstanpy",
    "snakemake",
)


def checksum(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def code_digest() -> str:
    """Return a checksum of the library and the Stan programs. It tells revisions apart where there is no git."""
    package = Path(__file__).resolve().parents[1]
    library = [path for path in sorted(package.rglob("*.py")) if path.relative_to(package).parts[0] != "bundle"]
    files = [*library, *sorted((ROOT / "stan").rglob("*.stan"))]
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()


def _revision() -> str | None:
    if (ROOT / ".git").exists():
        with suppress(OSError, subprocess.CalledProcessError):
            command = ["git", "--no-optional-locks", "describe", "--always", "--dirty", "--abbrev=40"]
            return subprocess.run(command, cwd=ROOT, capture_output=True, encoding="utf-8", check=True).stdout.strip()
    with suppress(importlib.metadata.PackageNotFoundError):
        origin = importlib.metadata.distribution("powerprior").read_text("direct_url.json") or "{}"
        return json.loads(origin).get("vcs_info", {}).get("commit_id")
    return None


def software() -> dict[str, Any]:
    versions = {"powerprior": __version__, "python": platform.python_version()}
    for name in _PACKAGES:
        with suppress(importlib.metadata.PackageNotFoundError):
            versions[name] = importlib.metadata.version(name)
    return {
        "code": {"revision": _revision(), "sha256": code_digest()},
        "versions": versions,
        "platform": f"{platform.system()} {platform.machine()}",
    }

"""Removes the locks that a killed run left behind, and no others.

Snakemake's lock files outlive a killed run, and do not say whose they are. So a run holds a lock that the system
releases however the process ends, and notes which of Snakemake's files are its own. The system's lock may not reach
other nodes, so each node keeps its own note. Whoever gets the system's lock knows that the files in that note are dead.
"""

import json
import platform
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import quote

from filelock import FileLock, Timeout

from powerprior.base.store import write_text
from powerprior.errors import PowerPriorError


@contextmanager
def resumable(state: Path) -> Iterator[None]:
    """Clear dead locks and note our own, around a run of Snakemake in this process. `state` is its `.snakemake`."""
    state.mkdir(exist_ok=True)
    with ExitStack() as stack:
        try:
            stack.enter_context(FileLock(state / "powerprior.lock", mode=0o666, blocking=False, fallback_to_soft=False))
        except Timeout:
            raise PowerPriorError(
                "Another run is at work in this folder. Wait for it, or use another folder."
            ) from None
        except OSError:
            # Without the system's lock, a dead run cannot be told from a live one. Snakemake's locks then all stay.
            pass
        else:
            note = state / f"powerprior-locks-of-{quote(platform.node(), safe='')}.json"
            _remove_noted(note, state / "locks")
            stack.enter_context(_noting(note, state / "locks"))
        yield


def _lock_files(folder: Path) -> set[tuple[str, int]]:
    """Return each lock file's name and time of writing. Names alone would not do, since Snakemake uses them again."""
    return {(path.name, path.stat().st_mtime_ns) for path in folder.glob("*.lock")}


def _remove_noted(note: Path, folder: Path) -> None:
    try:
        noted = {(name, written) for name, written in json.loads(note.read_bytes())}
    except (OSError, ValueError):
        return
    for name, _ in noted & _lock_files(folder):
        (folder / name).unlink()


@contextmanager
def _noting(note: Path, folder: Path) -> Iterator[None]:
    """Write Snakemake's new locks into the note as it makes them.

    It has no hook for that moment, and may take minutes from there to `onstart`, so its method is wrapped.
    """
    from snakemake.persistence import PersistenceBase

    lock = PersistenceBase.lock

    @contextmanager
    def lock_and_note(persistence: Any) -> Iterator[None]:
        of_others = _lock_files(folder)
        with lock(persistence):
            write_text(note, json.dumps(sorted(_lock_files(folder) - of_others)))
            yield

    PersistenceBase.lock = lock_and_note
    try:
        yield
    finally:
        PersistenceBase.lock = lock

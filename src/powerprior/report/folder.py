"""A folder of results that is replaced whole, by one run at a time."""

import shutil
import signal
import tempfile
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock

_SCRATCH = ".powerprior-partial-"
LOCK = ".powerprior-lock"


@contextmanager
def written_whole(folder: Path, *, last: str | None = None, owned: Iterable[str] = ()) -> Iterator[Path]:
    """Yield a scratch folder whose files move into `folder` once the block has ended well.

    A failure leaves an earlier result as it was, and a second run into the same folder waits for its turn. The file
    `last` is the one that marks the folder as a result. It is there whenever any other new file is. Files that match
    a pattern in `owned` and were not written again are of an earlier result, and are removed.
    """
    folder.mkdir(parents=True, exist_ok=True)
    with FileLock(folder / LOCK):
        for left_by_a_kill in folder.glob(f"{_SCRATCH}*"):
            shutil.rmtree(left_by_a_kill, ignore_errors=True)
        with tempfile.TemporaryDirectory(prefix=_SCRATCH, dir=folder) as scratch:
            staged = Path(scratch)
            yield staged
            names = sorted(path.relative_to(staged) for path in staged.rglob("*") if path.is_file())
            names.sort(key=lambda name: str(name) != last)
            stale = {path for pattern in owned for path in folder.glob(pattern)} - {folder / name for name in names}
            for parent in {(folder / name).parent for name in names}:
                parent.mkdir(parents=True, exist_ok=True)
            with _uninterrupted():
                for name in names:
                    (staged / name).replace(folder / name)
                for path in stale:
                    path.unlink()


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C and SIGTERM until the block has ended."""
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    caught: list[int] = []
    handlers = {number: signal.signal(number, lambda number, _: caught.append(number)) for number in numbers}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if caught:
            signal.raise_signal(caught[0])

"""How far the work has come."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from powerprior.errors import printable

_TICK_SECONDS = 0.5
_COUNTED = "{desc} {percentage:3.0f}%|{bar}| {n_fmt}/{total_fmt} [{elapsed}, {remaining} left]"
_UNCOUNTED = "{desc} [{elapsed}]"


class Progress:
    """What long work reports its progress to. This class shows nothing; `terminal_progress` gives one that does."""

    def stage(self, text: str, total: int | None = None) -> None:
        """Begin a part of the work, which has `total` steps if they can be counted."""

    def extend(self, steps: int) -> None:
        """Add steps to the present stage, which has turned out to need more."""

    def advance(self, steps: int = 1) -> None:
        """Count steps of the present stage as done."""

    def say(self, message: str) -> None:
        """Show a message that the user should read before the work ends."""


SILENT = Progress()


class _Messages(Progress):
    def say(self, message: str) -> None:
        print(printable(message), file=sys.stderr, flush=True)


class _Bar(Progress):
    def __init__(self) -> None:
        from tqdm import tqdm

        self.bar = tqdm(desc="starting", leave=False, dynamic_ncols=True, smoothing=0, bar_format=_UNCOUNTED)

    def stage(self, text: str, total: int | None = None) -> None:
        self.bar.set_description_str(text, refresh=False)
        self.bar.bar_format = _COUNTED if total else _UNCOUNTED
        self.bar.total = total
        self.bar.reset()

    def extend(self, steps: int) -> None:
        self.bar.bar_format = _COUNTED
        self.bar.total = (self.bar.total or 0) + steps

    def advance(self, steps: int = 1) -> None:
        self.bar.update(steps)

    def say(self, message: str) -> None:
        self.bar.write(printable(message), file=sys.stderr)


@contextmanager
def terminal_progress(*, quiet: bool = False) -> Iterator[Progress]:
    """Yield a progress bar on a terminal, whose clock also moves during one long step. A log gets only the messages."""
    if quiet or not sys.stderr.isatty():
        yield SILENT if quiet else _Messages()
        return
    progress, finished = _Bar(), threading.Event()

    def tick() -> None:
        while not finished.wait(_TICK_SECONDS):
            progress.bar.refresh()

    ticker = threading.Thread(target=tick, daemon=True)
    ticker.start()
    try:
        yield progress
    finally:
        finished.set()
        ticker.join()
        progress.bar.close()

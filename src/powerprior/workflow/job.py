"""The frame around one unattended job: a log file, and a plain message on the terminal when it matters."""

import errno
import gc
import os
import sys
import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from powerprior.base import clock
from powerprior.errors import PowerPriorError, printable

Warn = Callable[[str, Iterable[str]], None]


def explain(error: BaseException) -> str | None:
    """Return the message for an error that is no fault of the code, or None for any other."""
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return "The disk is full. Free some space and run the same command again; finished work is kept."
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}."
    return str(error) if isinstance(error, PowerPriorError) else None


@contextmanager
def plain_errors() -> Iterator[None]:
    """Turn a user's mistake into one line, in a Snakefile, where Snakemake would bury it in a traceback."""
    try:
        yield
    except Exception as error:
        if (message := explain(error)) is None:
            raise
        raise SystemExit(f"ERROR: {message}") from None


@contextmanager
def logged(path: str) -> Iterator[Warn]:
    """Send all output, R's and Stan's too, to a file. Yields a function that reports failed checks."""
    terminal = os.fdopen(os.dup(2), "w", buffering=1)
    # The progress bar may be on the line. It draws itself again.
    clear = "\r\033[K" if terminal.isatty() else ""
    clock.start_up.append(clock.cpu_seconds())
    # The modules live as long as the job. Looking for garbage among them would take a tenth of a short one.
    gc.freeze()

    def warn(subject: str, failures: Iterable[str]) -> None:
        if text := printable("; ".join(failures)):
            print(f"{clear}WARNING: {subject}: {text}", file=terminal)
            print(f"WARNING: {subject}: {text}", file=sys.stderr)

    try:
        with Path(path).open("w", encoding="utf-8") as log:
            os.dup2(log.fileno(), 1)
            os.dup2(log.fileno(), 2)
        yield warn
        print(f"CPU seconds: {sum(clock.start_up):.2f} to start, {clock.cpu_seconds():.2f} in all", file=sys.stderr)
    except Exception as error:
        print(f"{clear}ERROR: {explain(error) or f'{error!r}; see {path}'}", file=terminal)
        with suppress(OSError):
            traceback.print_exc()
        sys.exit(1)

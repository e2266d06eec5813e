"""Starts Snakemake on the bundled workflow, in a way that the same command resumes after any interruption."""

import fcntl
import os
import shlex
import shutil
import sys
import zlib
from contextlib import nullcontext
from pathlib import Path
from typing import Any, NoReturn

from powerprior.base.store import replacing
from powerprior.bundle import ROOT
from powerprior.errors import PowerPriorError

SHOW_SNAKEMAKE = "--snakemake-output"
# With any of these, Snakemake speaks for itself.
_OWN_OUTPUT = {SHOW_SNAKEMAKE, "--verbose", "--printshellcmds", "-p", "--debug-dag", "--dry-run", "--dryrun", "-n"}
_STATE = Path(".snakemake")
_JOB_ENVIRONMENT = {
    # glibc would hand each large array back to the system and fault it in again, a sixth of a wide fit's time.
    "MALLOC_MMAP_THRESHOLD_": str(2**25),
    "MALLOC_TRIM_THRESHOLD_": str(2**28),
    # R starts a fifth sooner with only the package that rpy2 needs, and a heap that holds Matrix from the start.
    # `methods.gam.r` attaches `methods` where it is needed.
    "R_DEFAULT_PACKAGES": "utils",
    "R_NSIZE": "3M",
    "R_VSIZE": "128M",
}


def reproduce(arguments: list[str]) -> NoReturn:
    """Runs Snakemake in this process, under a lock that the system releases however the process ends."""
    _STATE.mkdir(exist_ok=True)
    lock = os.open(_STATE / "powerprior.lock", os.O_RDWR | os.O_CREAT, 0o666)
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise PowerPriorError("Another run is at work in this folder. Wait for it, or use another folder.") from None
    except OSError:
        # A file system without locks cannot tell a dead run from a live one, so Snakemake's lock must stay.
        pass
    else:
        _clear_dead_run()
    from snakemake.cli import main

    from powerprior.workflow.console import quietened

    with nullcontext() if _OWN_OUTPUT & set(arguments) else quietened():
        sys.exit(main(_arguments([word for word in arguments if word != SHOW_SNAKEMAKE])))


def tune_jobs() -> None:
    """Jobs inherit these settings, unless the user has made others."""
    for name, value in _JOB_ENVIRONMENT.items():
        os.environ.setdefault(name, value)


def stop_idle_polling(scheduler: Any) -> None:
    """Drop Snakemake's default limit of 100 new jobs a second, which this workflow does not come near.

    Under any limit, each finished job leaves a timer that wakes the scheduler once a second for the rest of the run.
    Over the whole paper, that takes more CPU than the pooled method. No option turns the limit off.
    """
    limit = getattr(scheduler, "job_rate_limiter", None)
    if limit and (limit.max_jobs, limit.timespan) == (100, 1):
        scheduler.job_rate_limiter = None


def shell_safe_python() -> str:
    """Snakemake puts the interpreter's path into commands unquoted, so a path with spaces needs a stand-in."""
    quoted = shlex.quote(sys.executable)
    if quoted == sys.executable:
        return quoted
    stand_in = _STATE / f"python-{zlib.crc32(quoted.encode()):08x}"
    if not stand_in.exists():
        with replacing(stand_in) as scratch:
            scratch.write_text(f'#!/bin/sh\nexec {quoted} "$@"\n')
            scratch.chmod(0o755)
    return str(stand_in)


def _clear_dead_run() -> None:
    """Snakemake's lock files outlive a killed run. Those of a plain `snakemake` that is still alive stay."""
    import psutil

    for process in psutil.process_iter(["cmdline", "cwd"]):
        started = [Path(word).name for word in (process.info["cmdline"] or [])[:3]]
        if "snakemake" in started and process.info["cwd"] == str(Path.cwd()):
            return
    shutil.rmtree(_STATE / "locks", ignore_errors=True)


def _arguments(given: list[str]) -> list[str]:
    given = [part for word in given for part in (word.split("=", 1) if word.startswith("--profile=") else [word])]
    for index, word in enumerate(given[1:], 1):
        bundled = ROOT / "workflow" / "profiles" / word
        if given[index - 1] == "--profile" and bundled.is_dir() and not Path(word).exists():
            given[index] = str(bundled)
    sized = any(word.startswith(("--cores", "-c", "--jobs", "-j", "--profile")) for word in given)
    return [
        "--snakefile",
        str(ROOT / "Snakefile"),
        *([] if sized else ["--cores", "all"]),
        "--rerun-incomplete",
        *given,
    ]

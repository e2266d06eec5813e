"""Starts Snakemake on the bundled workflow, in a way that the same command resumes after any interruption."""

import functools
import os
import platform
import shlex
import sys
import zlib
from contextlib import nullcontext
from pathlib import Path
from typing import Any, NoReturn

from powerprior.base.store import replacing
from powerprior.bundle import ROOT
from powerprior.workflow.locks import resumable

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
    """Run Snakemake in this process, after clearing the locks of a run that was killed."""
    from snakemake.cli import main

    from powerprior.workflow.console import quietened

    with resumable(_STATE), nullcontext() if _OWN_OUTPUT & set(arguments) else quietened():
        sys.exit(main(_arguments([word for word in arguments if word != SHOW_SNAKEMAKE])))


def tune_jobs() -> None:
    """Set the environment variables that speed the jobs up, unless the user has set them."""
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


def ask_each_environment_once() -> None:
    """Have Snakemake remember a conda environment's version of Python.

    It asks before every job, and activates the environment to do so, which takes longer than most of our jobs.
    """
    from snakemake.script import PythonScript

    ask = getattr(PythonScript, "_get_python_version", None)
    if ask is None or hasattr(ask, "__wrapped__"):
        return
    versions: dict[str, Any] = {}

    @functools.wraps(ask)
    def remembered(script: Any) -> Any:
        if script.conda_env is None:
            return ask(script)
        if script.conda_env not in versions:
            versions[script.conda_env] = ask(script)
        return versions[script.conda_env]

    PythonScript._get_python_version = remembered


def shell_safe_python() -> str:
    """Return a path to Python that is safe unquoted, as Snakemake uses it. One with spaces gets a stand-in script."""
    quoted = shlex.quote(sys.executable)
    if quoted == sys.executable or platform.system() == "Windows":
        return sys.executable
    stand_in = _STATE / f"python-{zlib.crc32(quoted.encode()):08x}"
    if not stand_in.exists():
        with replacing(stand_in) as scratch:
            scratch.write_text(f'#!/bin/sh\nexec {quoted} "$@"\n')
            scratch.chmod(0o755)
    return str(stand_in)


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

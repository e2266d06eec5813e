"""What is settled after the jobs are planned and before any of them starts."""

import subprocess
import sys
from typing import Any

from powerprior.errors import PowerPriorError

# R takes over the signals of the process that it starts in, so it is tried in a process of its own.
_TRY_R = """
from powerprior.errors import PowerPriorError
from powerprior.methods.gam import r
try:
    r.require()
except PowerPriorError as error:
    print(error)
    raise SystemExit(1)
"""
# If MinJobAge is under this many times the plugin's first wait, the plugin asks sacct, whatever it was told.
_INTERVALS_FOR_SQUEUE = 3


def check_r() -> None:
    tried = subprocess.run([sys.executable, "-c", _TRY_R], capture_output=True, text=True, errors="replace")
    if tried.returncode:
        crashed = f"R does not start through rpy2. Install both again. {tried.stderr.strip()[-300:]}"
        raise PowerPriorError(tried.stdout.strip() or crashed)


def keep_up_with_slurm(executor: Any) -> None:
    """Where Slurm has no accounting, ask `squeue` for the jobs' states, so often that no finished job goes unseen.

    The plugin asks `sacct` wherever that is installed, and without accounting it never gets an answer. `squeue`
    forgets a job MinJobAge seconds after its end. The plugin lets up to 180 seconds pass between two questions, and
    takes a job that is not listed to be running, so it would wait for ever. No option shortens that time.
    """
    if not type(executor).__module__.startswith("snakemake_executor_plugin_slurm"):
        return
    from snakemake_executor_plugin_slurm.job_status_query import get_min_job_age

    age, settings = get_min_job_age(), executor.workflow.executor_settings
    if age is None:
        return
    accounting = _has_accounting()
    if not accounting:
        settings.status_command = "squeue"
    if settings.status_command != "squeue":
        return
    if age < _INTERVALS_FOR_SQUEUE * settings.init_seconds_before_status_checks and not accounting:
        raise PowerPriorError(
            f"This Slurm has no accounting and a MinJobAge of {age}, so finished jobs would go unnoticed. "
            f"Add the option --slurm-init-seconds-before-status-checks {age // _INTERVALS_FOR_SQUEUE}."
        )
    # A MinJobAge of 0 means that jobs are never forgotten.
    if age > 0:
        _limit_sleep(executor, age / _INTERVALS_FOR_SQUEUE)


def _has_accounting() -> bool:
    config = subprocess.run(["scontrol", "show", "config"], capture_output=True, text=True).stdout
    return "accounting_storage/slurmdbd" in config


def _limit_sleep(executor: Any, seconds: float) -> None:
    sleep = executor.sleep

    async def limited() -> None:
        executor.next_seconds_between_status_checks = min(executor.next_seconds_between_status_checks, seconds)
        await sleep()

    executor.sleep = limited

"""What the user sees of a run: one bar, the warnings, the errors and the final message.

Snakemake's own account is left whole in its log file.
"""

import logging
import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from snakemake.logging import ColorizingTextHandler, logger
from snakemake_interface_logger_plugins.common import LogEvent
from tqdm import tqdm

_TICK_SECONDS = 0.5
_FORMAT = "{percentage:3.0f}%|{bar}| {desc} [{elapsed}, {remaining} left]"
_WIDEST = 100
# Room for the terminal's echo of Ctrl-C, which would otherwise push the bar off its line.
_MARGIN = 3
# A job that is still running never counts for more than this share of its expected work.
_MOST_CREDIT = 0.9
_NOTHING_TO_DO = "Nothing to be done"
_WORTH_SAYING = ("Trying to restart", "Terminating processes", "Will exit after", "Waiting at most")
# The failed job's own message, and the line that names its log, have said it better.
_SAID_ALREADY = ("returned non-zero exit status", "Exiting because a job", "At least one job did not complete")


class JobProgress:
    """How much of a run is done. Jobs count by their expected seconds, which differ a hundredfold."""

    def __init__(self) -> None:
        self.expected: dict[int, float] = {}
        self.started: dict[int, float] = {}
        self.finished: set[int] = set()

    def share(self, now: float) -> float:
        done = 0.0
        for job, seconds in self.expected.items():
            if job in self.finished:
                done += seconds
            elif job in self.started:
                done += min(now - self.started[job], _MOST_CREDIT * seconds)
        return done / (sum(self.expected.values()) or 1)


class Console(logging.Filter):
    """A filter that stands between Snakemake's log and the terminal.

    Until jobs start, it cannot be known whether Snakemake was asked for a report, a summary or the like. So what it
    says is held back, and shown in the end if no job has started and nothing has gone wrong.
    """

    def __init__(self) -> None:
        super().__init__()
        self._handler: logging.Handler | None = None
        self._held: list[logging.LogRecord] = []
        self._work = JobProgress()
        self._plan: Callable[[], dict[int, float]] | None = None
        self._bar: Any = None
        self._lock = threading.RLock()
        self._stopped = threading.Event()
        self._failed: set[int] = set()

    def attach(self, record: logging.LogRecord) -> bool:
        """Put this console on Snakemake's terminal handler.

        That handler is made only once Snakemake has read its arguments, so this method is itself a filter on the
        logger.
        """
        for handler in logger.handlers:
            if isinstance(handler, ColorizingTextHandler):
                self._handler = handler
                handler.addFilter(self)
        return True

    def start(self, plan: Callable[[], dict[int, float]], *, bar: bool) -> None:
        """Start following the jobs. `plan` gives the expected seconds of each one that is still to run, by its
        number.
        """
        self._plan, self._work.expected = plan, plan()
        self._held.clear()
        if bar and sys.stderr.isatty():
            size = shutil.get_terminal_size()
            width = min(size.columns - _MARGIN, _WIDEST)
            self._bar = tqdm(total=1, desc=self._jobs(), bar_format=_FORMAT, leave=False, ncols=width, nrows=size.lines)
            threading.Thread(target=self._tick, daemon=True).start()

    def stop(self) -> None:
        with self._lock:
            self._stopped.set()
            if self._bar is not None:
                self._bar.close()

    def filter(self, record: logging.LogRecord) -> bool:
        event, text = getattr(record, "event", None), record.getMessage()
        if self._plan is None:
            if record.levelno >= logging.WARNING:
                return True
            self._held.append(record)
        elif event == LogEvent.JOB_ERROR:
            self._job_failed(record)
        elif record.levelno >= logging.WARNING:
            if event != LogEvent.GROUP_ERROR and not any(phrase in text for phrase in _SAID_ALREADY):
                self._say(text)
        elif text.startswith(_WORTH_SAYING):
            self._say(text)
        else:
            self._follow(event, record, self._plan)
        return False

    def _follow(self, event: LogEvent | None, record: Any, plan: Callable[[], dict[int, float]]) -> None:
        work = self._work
        with self._lock:
            if event == LogEvent.JOB_INFO:
                work.started[record.jobid] = time.monotonic()
                self._failed.discard(record.jobid)
            elif event == LogEvent.JOB_FINISHED:
                work.finished.add(record.job_id)
            elif event == LogEvent.PROGRESS and record.total != len(work.expected):
                work.expected |= plan()

    def _job_failed(self, record: Any) -> None:
        """Report a failed job once, although Snakemake does so when it fails and again when the run ends."""
        if record.jobid not in self._failed:
            self._failed.add(record.jobid)
            logs = [str(log) for log in record.log if log]
            parts = [f"A job of the rule {record.rule_name} failed.", record.rule_msg]
            self._say(" ".join(filter(None, [*parts, f"Its log is {logs[0]}." if logs else None])))

    def _say(self, text: str) -> None:
        with self._lock:
            tqdm.write(text, file=sys.stderr)

    def _jobs(self) -> str:
        return f"{len(self._work.finished)}/{len(self._work.expected)} jobs"

    def _tick(self) -> None:
        while not self._stopped.wait(_TICK_SECONDS):
            with self._lock:
                if not self._stopped.is_set():
                    self._bar.n = self._work.share(time.monotonic())
                    self._bar.set_description_str(self._jobs())

    def release(self) -> None:
        idle = [record for record in self._held if record.getMessage().startswith(_NOTHING_TO_DO)]
        for record in idle or self._held:
            if self._handler and getattr(record, "event", None) != LogEvent.WORKFLOW_STARTED:
                self._handler.emit(record)


_active: list[Console] = []


@contextmanager
def quietened() -> Iterator[None]:
    """Replace Snakemake's output with the console's, around a call of its `main`, which always ends by SystemExit."""
    console = Console()
    _active.append(console)
    logger.addFilter(console.attach)
    try:
        yield
    except SystemExit as ending:
        if not ending.code:
            console.release()
        raise
    finally:
        console.stop()
        logger.removeFilter(console.attach)
        _active.remove(console)


def show_progress(workflow: Any, seconds: Callable[[Any], float]) -> None:
    """Start the bar from the Snakefile's `onstart`, unless under a plain `snakemake`. `seconds` guesses a job's
    length.
    """
    for console in _active:
        console.start(
            lambda: {job.jobid: seconds(job) for job in workflow.dag.needrun_jobs()},
            bar=not workflow.output_settings.quiet,
        )


def conclude(message: str) -> None:
    """Stop the bar and print the final message, from the Snakefile's `onsuccess` or `onerror`."""
    for console in _active:
        console.stop()
    print(message, file=sys.stderr)

"""Independent work on several cores."""

import functools
import multiprocessing
import os
import platform
import signal
import sys
import threading
import types
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_BY_DEFAULT = 8
# On Windows, Python refuses a pool of more processes than this.
_MOST_ON_WINDOWS = 61
_work: list[Callable[[Any], Any]] = []
"""In a worker process, this holds the function to apply. It is sent once, and not with each item."""


def default_cores() -> int:
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(usable, _MOST_BY_DEFAULT)


@contextmanager
def parallel_map(
    function: Callable[[Item], Result], cores: int
) -> Iterator[Callable[[Iterable[Item]], Iterator[Result]]]:
    """Yield a `map` that applies one function of the library on several cores, and keeps the results in order."""
    # A daemonic process, such as a worker of the user's own pool, may not have children.
    if cores == 1 or multiprocessing.current_process().daemon:
        yield functools.partial(map, function)
        return
    if platform.system() == "Windows":
        cores = min(cores, _MOST_ON_WINDOWS)
    pool = ProcessPoolExecutor(cores, initializer=_start_worker, initargs=(function,))

    def run(items: Iterable[Item]) -> Iterator[Result]:
        listed = list(items)
        with _main_module_hidden():
            return pool.map(_call, listed)

    try:
        yield run
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def _main_module_hidden() -> Iterator[None]:
    """Hide the user's main script while workers start.

    Unless it is forked, a new worker runs the main script again, and with it any unguarded call of `analyse`. Workers
    need nothing from that script, and they start while work is submitted."""
    main = sys.modules["__main__"]
    sys.modules["__main__"] = types.ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main


def _call(item: Any) -> Any:
    return _work[0](item)


def _start_worker(function: Callable[[Any], Any]) -> None:
    """Set a worker up to use one BLAS thread, to end quietly on Ctrl-C, and not to outlive a parent that is killed."""
    from threadpoolctl import threadpool_limits

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    _work[:] = [function]
    threadpool_limits(1)
    signal.signal(signal.SIGINT, lambda *_: os._exit(1))
    threading.Thread(target=follow_parent, daemon=True).start()

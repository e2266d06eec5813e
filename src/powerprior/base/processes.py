"""Independent work on several cores."""

import functools
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


@contextmanager
def parallel_map(
    function: Callable[[Item], Result], cores: int
) -> Iterator[Callable[[Iterable[Item]], Iterator[Result]]]:
    """`map` for one function, with the results in order."""
    if cores == 1:
        yield functools.partial(map, function)
        return
    pool = ProcessPoolExecutor(cores, initializer=_start_worker)
    try:
        yield functools.partial(pool.map, function)
    finally:
        pool.shutdown(cancel_futures=True)


def _start_worker() -> None:
    """A worker has one BLAS thread, ends quietly on Ctrl-C, and does not outlive a parent that is killed."""
    from threadpoolctl import threadpool_limits

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threadpool_limits(1)
    signal.signal(signal.SIGINT, lambda *_: os._exit(1))
    threading.Thread(target=follow_parent, daemon=True).start()

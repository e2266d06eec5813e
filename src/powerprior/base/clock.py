"""The cost of a computation."""

import os
import time

start_up: list[float] = []
"""CPU seconds that went into starting R and loading its packages."""


def cpu_seconds() -> float:
    """Of this process and of the children that it has waited for, such as CmdStan's chains."""
    times = os.times()
    return time.process_time() + times.children_user + times.children_system

"""The cost of a computation."""

import os
import time

start_up: list[float] = []
"""The CPU seconds that each start of R, or loading of its packages, has taken."""


def cpu_seconds() -> float:
    """Return the CPU time of this process and of the children that it has waited for, such as CmdStan's chains."""
    times = os.times()
    return time.process_time() + times.children_user + times.children_system

"""How many processes can work at once."""

import os


def usable_cores() -> int:
    """Those that this process may run on, which can be fewer than the machine's."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return cores or 1

"""Share the links of one step among threads. No link writes to another's state while they run."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

from macro.jit import inlined

# Below this many updates in a step, waking a thread costs more than it saves.
WORTHWHILE = 250_000
# Links are dealt out in runs, so that two threads seldom write to the same line of memory.
RUN = 16


def in_parts(kernel: Callable[[Any, int, int], None], state: Any, threads: int) -> None:
    """Call `kernel(state, part, threads)` for every part at once, and wait for all."""
    others = [_pool(threads).submit(kernel, state, part, threads) for part in range(1, threads)]
    try:
        kernel(state, 0, threads)
    finally:
        for other in others:
            other.result()


@inlined
def is_in_part(index: int, part: int, parts: int) -> bool:
    """Whether the `index`-th link falls to this part."""
    return parts == 1 or index // RUN % parts == part


@cache
def _pool(threads: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads - 1)

"""Run one compiled time loop on several threads, which meet between the phases of a step.

A step can take less time than waking a thread does, so they wait for each other awake.
"""

import ctypes
import os
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from macro.arrays import Ints
from macro.jit import inlined

# With fewer updates than this in a step, sharing them costs more than it saves.
WORTHWHILE = 50_000
# Neighbours are dealt out in runs, so that two threads seldom write to the same line of memory.
RUN = 16
# After looking this often, a waiting thread offers its core: the one it waits for may need it.
PATIENCE = 2000
_GONE = 2**62


class Member(NamedTuple):
    """One thread of a crew."""

    part: int
    parts: int
    meetings: Ints  # by part, a line of memory each: how many meetings it has come to


def crew_size(threads: int, updates: int) -> int:
    """How many threads to use on steps of this many updates."""
    return min(threads, os.cpu_count() or 1) if updates >= WORTHWHILE else 1


def together(job: Callable[[Member], None], parts: int) -> None:
    """Call `job` for every part at once, the first on this thread, and wait for all."""
    meetings = np.zeros((parts, 16), np.int64)

    def attend(part: int) -> None:
        try:
            job(Member(part, parts, meetings))
        finally:
            meetings[part, 0] = _GONE

    if parts == 1:
        return attend(0)
    with ThreadPoolExecutor(parts - 1) as pool:
        try:
            others = [pool.submit(attend, part) for part in range(1, parts)]
            attend(0)
        finally:
            meetings[0, 0] = _GONE  # Ctrl-C may come before this thread attends.
    for other in others:
        other.result()


@inlined
def part_of(number: Any, parts: int) -> Any:
    """The part to which a numbered link or node falls."""
    return number // RUN % parts


@inlined
def meet(member: Member) -> bool:
    """Wait for the others, and see all that they wrote. Return False if one has left instead."""
    if member.parts == 1:
        return True
    own = member.meetings[member.part]
    due, complete = own[0] + 1, True
    _publish(own.ctypes.data, due)
    for part in range(member.parts):
        other, looks = member.meetings[part].ctypes.data, 0
        while _look(other) < due:
            looks += 1
            if looks % PATIENCE == 0:
                _offer_core()
        complete &= _look(other) < _GONE
    return complete


@intrinsic
def _publish(_: Any, address: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer = builder.inttoptr(arguments[0], ir.IntType(64).as_pointer())
        builder.store_atomic(arguments[1], pointer, "release", 8)

    return types.void(address, types.int64), generate


@intrinsic
def _look(_: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = builder.inttoptr(arguments[0], ir.IntType(64).as_pointer())
        return builder.load_atomic(pointer, "acquire", 8)

    return types.int64(address), generate


@intrinsic
def _offer_core(_: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        kind = ir.FunctionType(ir.IntType(32), [])
        builder.call(cgutils.get_or_insert_function(builder.module, kind, "macro_offer_core"), [])

    return types.void(), generate


if sys.platform == "win32":
    _system_yield = ctypes.windll.kernel32.SwitchToThread
else:
    _system_yield = ctypes.CDLL(None).sched_yield
# Kernels call it by name, because one that holds an address cannot be cached.
binding.add_symbol("macro_offer_core", ctypes.cast(_system_yield, ctypes.c_void_p).value)

"""The three instructions that a barrier needs and numba lacks. Only kernels can call them."""

import ctypes
import sys
from collections.abc import Callable
from typing import Any

from llvmlite import binding, ir
from numba import extending, types
from numba.core import cgutils

intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = extending.intrinsic


@intrinsic
def publish(_: Any, address: Any, value: Any) -> Any:
    """Store a 64-bit integer, after everything that this thread has written."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer = builder.inttoptr(arguments[0], ir.IntType(64).as_pointer())
        builder.store_atomic(arguments[1], pointer, "release", 8)

    return types.void(address, types.int64), generate


@intrinsic
def look(_: Any, address: Any) -> Any:
    """Load such an integer, before anything that this thread will read."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = builder.inttoptr(arguments[0], ir.IntType(64).as_pointer())
        return builder.load_atomic(pointer, "acquire", 8)

    return types.int64(address), generate


@intrinsic
def offer_core(_: Any) -> Any:
    """Let the system run another thread, if one is waiting."""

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

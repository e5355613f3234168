"""Instructions that numba lacks, for barriers and for the cache. Only kernels can call them."""

import ctypes
import sys
from collections.abc import Callable
from typing import Any

from llvmlite import binding, ir
from numba import extending, types
from numba.core import cgutils

LINE = 64  # bytes, of the cache
intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = extending.intrinsic


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start to load `array[index]`, or all of a table's row, into the cache, without waiting."""
    size = getattr(array.dtype, "size", 1)
    offsets = {*range(0, size, LINE), size - 1}

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        rows = context.make_array(array)(context, builder, arguments[0])
        item = cgutils.get_item_pointer(context, builder, array, rows, [arguments[1]])
        pointer = builder.bitcast(item, cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for offset in sorted(offsets):
            line = builder.gep(pointer, [cgutils.intp_t(offset)])
            builder.call(hint, [line, *map(cgutils.int32_t, (0, 3, 1))])  # read, keep, data

    return types.void(array, types.intp), generate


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

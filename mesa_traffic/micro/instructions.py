"""Instructions that numba lacks, for fleets that are large. Only kernels can call them."""

from typing import Any

from numba import types
from numba.core import cgutils

from macro.compiled.intrinsics import intrinsic


@intrinsic
def take_slots(_: Any, clocks: Any, count: Any) -> Any:
    """Add to `free` in the last of the clocks, whatever other threads do. Return what it was."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        rows = context.make_array(clocks)(context, builder, arguments[0])
        last = builder.gep(rows.data, [builder.sub(rows.nitems, cgutils.intp_t(1))])
        free = cgutils.get_record_member(
            builder, last, clocks.dtype.offset("free"), cgutils.int32_t
        )
        return builder.atomic_rmw("add", free, arguments[1], "monotonic")

    return types.int32(clocks, types.int32), generate


@intrinsic
def with_lists(_: Any, fleet: Any, clock: Any, occupied: Any, pending: Any) -> Any:
    """`fleet._replace(clock=clock, occupied=occupied, pending=pending)`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        made = arguments[0]
        for name, value in zip(("clock", "occupied", "pending"), arguments[1:], strict=True):
            made = builder.insert_value(made, value, fleet.fields.index(name))
        return made

    return fleet(fleet, clock, occupied, pending), generate

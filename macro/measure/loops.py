"""Loops in the road, which both scales feed with the same sums for each period."""

import numpy as np

from macro.compiled.arrays import Floats
from macro.compiled.jit import kernel
from macro.compiled.tables import Row, table

# The columns of the readings, which have a row for each detector and period. In real vehicles:
# those that passed, the time integrals of flow and of density, and the seconds of full cover.
COUNT, DRIVEN, PRESENT, COVERED = range(4)


class Loop(Row):
    """A detector on one link. Across a street's lane groups it has several, with the same rows."""

    position: float
    spot: float  # where the vehicles' speed and cover are read
    length: float  # of its link
    period: float
    unit: float  # the real vehicles in one agent, or in one metre of jammed lane
    share: float  # of the detector's lanes: its link's or, for the vehicles, that of one abreast
    link: int
    first_row: int
    end_row: int
    # As of the last step.
    entered: float  # its link's count, for the densities
    passed: float  # the same of those that left it; for the vehicles, with all beyond the loop
    # The densities as the step began, in the cells whose centres lie on either side.
    behind: float
    ahead: float


NO_LOOPS, NO_READINGS = table(Loop, 0), np.zeros((0, 4))


@kernel
def book(
    readings: Floats, loop: Loop, sums: tuple[float, float, float, float], t0: float, t1: float
) -> None:
    """Add what came evenly from `t0` to `t1`, or at one instant, to the rows of its periods."""
    last, rest = loop.end_row - loop.first_row - 1, 1.0
    k = min(int(t0 / loop.period), last)
    while rest > 0:
        part, edge = rest, (k + 1) * loop.period
        if k < last and edge < t1:
            part *= max(edge - t0, 0.0) / (t1 - t0) if t1 > t0 else 0.0
        for column in range(4):
            readings[loop.first_row + k, column] += part * sums[column]
        rest, t0, k = rest - part, edge, k + 1

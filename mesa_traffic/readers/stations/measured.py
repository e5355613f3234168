"""What the stations measured, on a grid of intervals, and how its gaps are bridged."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from macro.compiled.arrays import Flags, Floats
from macro.errors import InputError, suggestion

if TYPE_CHECKING:
    import pandas as pd

# Traffic is congested below this part of its station's free speed.
CONGESTED = 0.75
_SHORT_GAP = 3  # intervals


@dataclass(frozen=True, eq=False)
class Stations:
    """Stations in driving order. `flow` and `speed` are by interval and station, NaN in a gap."""

    name: str  # of the file
    ids: tuple[str, ...]  # the positions as the file writes them
    position: Floats  # m from the first
    period: float  # s
    start: Floats  # s since the file's first row
    flow: Floats  # veh/h
    speed: Floats  # m/s
    scored: Flags  # by interval: in the window, and not in the warm-up before it
    free_speed: Floats  # m/s, by station, from the whole file
    lanes: Floats | None = None  # if the file states them
    clock: float | None = None  # the time of day at time 0, if the file has clock times
    faulty: Mapping[str, str] = field(default_factory=dict)  # the reason, by id
    read: tuple[str, ...] = ()
    assumed: tuple[str, ...] = ()
    wrong: tuple[str, ...] = ()

    @property
    def warnings(self) -> tuple[str, ...]:
        """What was assumed, and what is wrong."""
        return (*self.assumed, *self.wrong)

    @property
    def sound(self) -> Flags:
        """By station: whether it is not faulty."""
        return np.array([name not in self.faulty for name in self.ids])

    def without(self, names: Collection[str]) -> "Stations":
        """The same with these stations blank, and the faulty ones too."""
        for name in names:
            if name not in self.ids:
                raise InputError(
                    f"{self.name}: there is no station {name!r}. {suggestion(name, self.ids)}"
                )
        blank = np.where(self.sound & ~np.isin(self.ids, list(names)), 1.0, np.nan)
        flow, speed = self.flow * blank, self.speed * blank
        if (np.isfinite(flow + speed)[self.scored].any(axis=0)).sum() < 2:
            raise InputError(
                f"{self.name}: a motorway needs two sound stations with flows and speeds in the "
                "period, and fewer are left. Leave out fewer, or choose another --window."
            )
        return replace(self, flow=flow, speed=speed, free_speed=self.free_speed * blank)

    def table(self) -> "pd.DataFrame":
        """What the sound stations measured in the window. A row has a count, a speed or both."""
        import pandas as pd

        measured = np.isfinite(self.flow) | np.isfinite(self.speed)
        interval, station = np.nonzero(measured & self.scored[:, None] & self.sound)
        return pd.DataFrame(
            {
                "detector": np.array(self.ids, dtype=object)[station],
                "start": self.start[interval],
                "end": self.start[interval] + self.period,
                "count": self.flow[interval, station] * self.period / 3600,
                "speed": self.speed[interval, station],
            }
        )


def between(values: Floats, places: Floats) -> Floats:
    """Values with each NaN on the line between its neighbours. Without any they stay NaN."""
    known = np.isfinite(values)
    return np.interp(places, places[known], values[known]) if known.any() else values


def mean_of_known(values: Floats, axis: int) -> Floats:
    """The mean without the NaNs, and NaN where that is all."""
    known = np.isfinite(values).sum(axis=axis)
    mean: Floats = np.nansum(values, axis=axis) / np.where(known, known, np.nan)
    return mean


def upper(values: Floats, quantile: float) -> Floats:
    """A quantile of each column, without the NaNs."""
    columns = (column[np.isfinite(column)] for column in values.T)
    return np.array([np.quantile(c, quantile) if len(c) else np.nan for c in columns])


def free_speeds(speed: Floats) -> Floats:
    """By station. One that is nearly always in a queue gets the top speed of the others."""
    top = upper(speed, 0.98)
    road = np.nanmedian(top)
    steady = upper(speed, 0.5) > 0.9 * top  # if it is slow, then by a speed limit
    fast = np.where(steady | (speed > CONGESTED * road), speed, np.nan)
    seldom = np.isfinite(fast).sum(axis=0) < 0.1 * np.isfinite(speed).sum(axis=0)
    return np.where(seldom, np.maximum(top, road), upper(fast, 0.8))


def moving_mean(values: Floats, count: int) -> Floats:
    """The mean of the `count` rows around each row, or of those that there are."""
    sums = np.concatenate([np.zeros_like(values[:1]), np.cumsum(values, axis=0)])
    rows = np.arange(len(values))
    first, end = np.maximum(rows - count // 2, 0), np.minimum(rows + (count + 1) // 2, len(rows))
    mean: Floats = ((sums[end] - sums[first]).T / (end - first)).T
    return mean


def filled(values: Floats, position: Floats) -> Floats:
    """No gaps. A short one is bridged in time, and in a long one a station follows its neighbours.

    It then keeps its usual ratio to them, so its ramps carry on as they were.
    """
    values, rows = values.copy(), np.arange(len(values), dtype=float)
    for column in values.T:
        if len(known := np.flatnonzero(np.isfinite(column))):
            after = np.searchsorted(known, rows).clip(0, len(known) - 1)
            width = known[after] - known[np.maximum(after - 1, 0)]
            short = (width <= _SHORT_GAP + 1) & (known[0] < rows) & (rows < known[-1])
            column[short] = between(column, rows)[short]
    level = np.ones(len(position))
    for _ in range(5):  # Stations measured at different times have comparable levels only so.
        common = mean_of_known(values / level, 1)[:, None] + 0 * values
        level = np.maximum(mean_of_known(values, 0) / (mean_of_known(common, 0) + 1e-9), 1e-9)
    level = between(level, position)
    relative = values / level
    for row in np.flatnonzero(np.isnan(relative).any(axis=1)):
        relative[row] = between(relative[row], position)
    return level * np.array([between(column, rows) for column in relative.T]).T

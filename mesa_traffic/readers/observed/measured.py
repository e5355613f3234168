"""Measurements in one shape, whatever file they came from."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from macro.errors import InputError
from mesa_traffic.readers.times import Times, past_midnight, split_range

# What a measurement is used for.
COMPARED, FITTED, HELD_OUT, FAULTY = "compared", "fitted", "held out", "faulty"


class Measurement(NamedTuple):
    """A road, a turn or a detector over one period. What was not measured is NaN."""

    road: str
    start: float
    end: float
    count: float  # type: ignore[assignment]
    speed: float = np.nan  # m/s
    next_road: str = ""
    detector: str = ""
    position: float = np.nan  # of a station, in metres along its motorway


@dataclass(frozen=True)
class Observed:
    """The measurements of one file. `table` has the fields of `Measurement`, `place` and `use`."""

    name: str
    table: pd.DataFrame
    warnings: tuple[str, ...] = ()
    begin: float = 0.0  # what the file's clock shows at time 0 of the table
    on_clock: bool = False  # whether its times are times of day
    may_fail: bool = True  # whether a count of 0 may be a dead detector's

    @classmethod
    def of(cls, name: str, rows: Any, warnings: list[str], **more: Any) -> Self:
        """From a list of measurements, or a DataFrame with their fields."""
        table = pd.DataFrame(rows, columns=Measurement._fields)
        names = zip(table["road"], table["next_road"], table["detector"], strict=True)
        places = [point or (f"{road} → {after}" if after else road) for road, after, point in names]
        return cls(name, table.assign(place=places, use=COMPARED), tuple(warnings), **more)

    def keeping(self, rows: Any, *warnings: str) -> Self:
        """With some of the rows only."""
        table = self.table[rows].reset_index(drop=True)
        return replace(self, table=table, warnings=(*self.warnings, *warnings))

    def using(self, rows: Any, use: str, *warnings: str) -> Self:
        """With another use for some rows. Faulty ones stay so."""
        now = self.table["use"]
        table = self.table.assign(use=now.mask(np.asarray(rows) & (now != FAULTY), use))
        return replace(self, table=table, warnings=(*self.warnings, *warnings))

    def span(self, start: float, end: float) -> str:
        """A period as the file would write it."""
        start, end = start + self.begin, end + self.begin
        if not self.on_clock:
            return f"{start:,.7g} s to {end:,.7g} s"
        return " to ".join("{:02}:{:02}".format(*divmod(round(t / 60), 60)) for t in (start, end))


def read_window(window: Any) -> tuple[float, float]:
    """The seconds of a period such as "14:00-20:00", "0-3600" or (0, 3600)."""
    ends = split_range(window) if isinstance(window, str) else None
    if isinstance(window, tuple | list) and len(window) == 2:
        ends = str(window[0]), str(window[1])
    times = Times([ends] if ends else [])
    try:
        start, end = map(times.seconds, ends or ("", ""))
    except ValueError:
        start = end = None
    if not ends or start is None or end is None:
        raise InputError(f"the window {window!r} is no period. Write 14:00-20:00, or 0-3600 in s.")
    if times.on_clock(ends[1]) is not None:
        end = past_midnight(start, end)
    if end <= start:
        raise InputError(f"the window {window!r} is empty: it must end after it starts.")
    return start, end

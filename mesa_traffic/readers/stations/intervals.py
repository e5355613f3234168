"""The times of a table of stations as even intervals, and the window that picks some of them."""

import re
from collections.abc import Collection

import numpy as np

from macro.compiled.arrays import Floats
from macro.errors import InputError
from mesa_traffic.readers.times import ADVICE, DAY, Times, split_range
from mesa_traffic.readers.values import finite
from mesa_traffic.scenario.units import TIME_UNITS

# A time may miss its interval's start by this part of a period.
_JITTER = 0.2
_DATE = re.compile(r"\d+[-/.]\d+[-/.]\d+")


class Intervals:
    """Reads each distinct time of a table once. `number` has the interval of those that it can."""

    def __init__(self, name: str, texts: Collection[str], unit: str | None) -> None:
        self._name, self._unit = name, unit
        self._texts = texts
        times = Times((text, "") for text in texts if not (unit and finite(text) is not None))
        seconds = {text: self._seconds(times, text) for text in texts}
        known = {text: time for text, time in seconds.items() if time is not None}
        if len(set(known.values())) < 2:
            odd = next((text for text in texts if text not in known), None)
            if odd is None:
                raise InputError(f"{name}: the table needs two times or more.")
            raise InputError(f"{name}: cannot read the time {odd[:40]!r}. {ADVICE}")
        self.note = times.note
        self.on_clock = times.on_clock(next(iter(known))) is not None
        values = np.array(list(known.values()))
        if self.on_clock and not any(map(_DATE.match, known)):
            values = _over_midnight(values)
        self.first = float(values.min())
        self.period = _period(np.unique(values))
        if self.period < 1:
            raise InputError(
                f"{name}: the times are only {self.period:g} s apart. Give --time-unit, or "
                "counts over a second or more in place of single vehicles."
            )
        steps = (values - self.first) / self.period
        even = np.abs(steps - np.round(steps)) <= _JITTER
        self.number = {t: round(k) for t, k, ok in zip(known, steps, even, strict=True) if ok}
        self.uneven = known.keys() - self.number.keys()
        self.count = max(self.number.values()) + 1

    def _seconds(self, times: Times, text: str) -> float | None:
        if self._unit and (number := finite(text)) is not None:
            return number * TIME_UNITS[self._unit]
        try:
            return times.seconds(text)
        except ValueError as error:
            raise InputError(f"{self._name}: the time {error}") from None

    def label(self, interval: int) -> str:
        """When an interval starts, on the file's clock."""
        time = self.first + interval * self.period
        if not self.on_clock:
            return f"{time:,.10g} s"
        day, minutes = int(time // DAY), int(time % DAY // 60)
        several = self.first + self.count * self.period > DAY and self.count * self.period > DAY
        return f"{minutes // 60:02}:{minutes % 60:02}" + f" on day {day + 1}" * bool(several)

    def within(self, window: str | None) -> range:
        """The intervals that lie in a window. Clock times without a date mean their first day."""
        if window is None:
            return range(self.count)
        text = str(window)
        dated = re.fullmatch(rf"\s*({_DATE.pattern})[ T]+(\d\d?:[\d:]+ *[-–] *[\d:]+)\s*", text)
        parts = split_range(dated[2] if dated else text) or ()
        ends = tuple(f"{dated[1]} {end}" if dated else end.upper() for end in parts)
        has_dates = any(map(_DATE.match, ends))
        # Among the table's own times, a date counts from the same first day as they do.
        times = Times((time, "") for time in (*ends, *(self._texts if has_dates else ())))
        start, end = (self._seconds(times, time) for time in ends or ("", ""))
        if start is None or end is None:
            raise InputError(f"--window {text[:60]!r} is no period. Write it as 14:00-20:00.")
        first = self.first
        if has_dates:
            first = self._seconds(times, min(self.number, key=self.number.__getitem__)) or 0.0
        if self.on_clock:
            end += DAY * (end < start)
            if not has_dates and end <= first:
                start, end = start + DAY, end + DAY
        low, high = ((time - first) / self.period for time in (start, end))
        chosen = range(max(int(np.ceil(low - 1e-6)), 0), min(int(high + 1e-6), self.count))
        if not chosen:
            raise InputError(
                f"{self._name}: the window {text} is empty: it holds no whole interval of the "
                f"table, which runs from {self.label(0)} to {self.label(self.count)} in steps of "
                f"{self.period:g} s. Choose a --window within that."
            )
        return chosen


def _over_midnight(times: Floats) -> Floats:
    """Times of day from 22:00 to 02:00 begin after their one long pause, and not at midnight."""
    distinct = np.unique(times)
    pauses = np.diff(distinct)
    around = distinct[0] + DAY - distinct[-1]
    if 0 < around <= 2 * np.median(pauses) and pauses.max() > DAY / 4:
        return np.where(times <= distinct[pauses.argmax()], times + DAY, times)
    return times


def _period(times: Floats) -> float:
    """The usual step. Stations whose clocks differ by a few seconds do not shorten it."""
    steps = np.round(np.diff(times), 3)
    steps = steps[steps > _JITTER / 2 * np.quantile(steps, 0.9, method="lower")]
    values, counts = np.unique(steps, return_counts=True)
    if 2 * counts.max() >= len(steps):
        return max(float(values[counts.argmax()]), 1e-3)
    middle = float(np.median(steps))
    rounded = max(round(middle / 30), 1) * 30.0
    return rounded if abs(rounded - middle) < _JITTER * middle else max(middle, 1e-3)

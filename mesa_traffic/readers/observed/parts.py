"""Rows for single lanes or classes, added up to one measurement of their place and period."""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from macro.errors import listing
from mesa_traffic.readers.observed.measured import Measurement

_TOTALS = ("all", "total", "sum")


class Part(NamedTuple):
    """Which of a place's traffic a row is of, in lower case."""

    lane: str
    kind: str


def added_up(
    name: str, rows: Iterable[tuple[Part, Measurement]]
) -> tuple[list[Measurement], list[str]]:
    """The measurements, and a warning for those whose count is incomplete, which is then NaN.

    A class without a row had no vehicles, but a lane without one was not measured.
    A row that is repeated gives a repeated measurement, as it does in a table without parts.
    """
    periods: dict[Measurement, dict[Part, list[Measurement]]] = {}
    lanes: dict[tuple[str, ...], set[str]] = defaultdict(set)
    for part, row in rows:
        key = row._replace(count=0, speed=0, position=0)
        periods.setdefault(key, {}).setdefault(part, []).append(row)
        if not _is_all_lanes(part):
            lanes[_place(row)].add(part.lane)
    sums, incomplete = [], dict[str, None]()
    for key, parts in periods.items():
        chosen = [p for p in parts if _is_all_lanes(p)] or list(parts)
        totalled = {p.lane for p in chosen if p.kind in _TOTALS}
        chosen = [p for p in chosen if p.kind in _TOTALS or p.lane not in totalled]
        whole = _is_all_lanes(chosen[0]) or lanes[_place(key)] <= {p.lane for p in chosen}
        for repeat in range(max(len(parts[p]) for p in chosen)):
            same = [parts[p][repeat % len(parts[p])] for p in chosen]
            total = _sum(same) if whole else _sum(same)._replace(count=math.nan)
            sums.append(total)
            if math.isnan(total.count) and any(row.count >= 0 for row in same):
                incomplete[key.detector or key.road] = None
    note = (
        f"{name}: a lane or a class on {listing(incomplete)} has no count in some periods, so "
        "their other counts are left out too. Write 0 where no vehicle passed."
    )
    return sums, [note] * bool(incomplete)


def _is_all_lanes(part: Part) -> bool:
    return not part.lane or part.lane in _TOTALS


def _place(row: Measurement) -> tuple[str, ...]:
    return row.road, row.next_road, row.detector


def _sum(rows: list[Measurement]) -> Measurement:
    if len(rows) == 1:
        return rows[0]
    timed = [(row.count if row.count >= 0 else 1, row.speed) for row in rows if row.speed > 0]
    pace = sum(count / speed for count, speed in timed)
    speed = sum(count for count, _ in timed) / pace if pace else math.nan
    return rows[0]._replace(count=sum(row.count for row in rows), speed=speed)

"""The signal tables: which plan each controller runs, and when its movements have green."""

import re
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

from macro.errors import listing
from mesa_traffic.readers.draft import Draft
from mesa_traffic.readers.gmns.folder import Folder, amount, word
from mesa_traffic.readers.gmns.rings import Phase, Split, schedule
from mesa_traffic.readers.gmns.settings import as_clock, time_of_day
from mesa_traffic.readers.tables import Row
from mesa_traffic.readers.times import DAY
from mesa_traffic.readers.values import clean_id, truth

_LONGEST = 3600.0  # seconds, for any part of a cycle
_MOST_PHASES = 64
_WARNINGS = {
    "actuated": "are actuated, and run fixed greens between min_green and max_green",
    "renumbered": "have rings and barriers that overrun their cycle_length, but fit it in the "
    "standard order of the phase numbers, which is used",
    "too long": "have phases that overrun their cycle_length, and run a longer cycle",
    "too short": "have phases that do not fill their cycle_length: the main phase gets the rest",
}


@dataclass(frozen=True, eq=False)
class Timing:
    """One controller's cycle."""

    controller: str
    splits: list[Split]
    offset: float


class Green(NamedTuple):
    """A phase in which a movement may go."""

    movement: str
    split: Split
    protection: str


class _Plan(NamedTuple):
    id: str
    controller: str
    cycle: float | None
    hours: tuple[float, float] | None  # on a working day
    timed: bool  # whether it is for certain days or hours at all


class _Coordination(NamedTuple):
    plan: str
    controller: str
    phase: str
    reference: str
    offset: float


def read_timings(
    folder: Folder, nodes: dict[str, str], clock: float, draft: Draft
) -> dict[str, tuple[Timing, list[Green]]]:
    """The timing at each node at the time `clock` of a working day. `nodes` is by mvmt_id."""
    phases, coordinations = defaultdict(list), defaultdict(list)
    for plan_id, phase in folder.each("signal_timing_phase", _phase):
        phases[plan_id].append(phase)
    for coordination in folder.each("signal_coordination", _coordination):
        coordinations[coordination.plan].append(coordination)
    time_sets = {clean_id(r.raw("timeday_id")): r for r in folder.rows("time_set_definitions")}
    plans = {p.id: p for p in folder.each("signal_timing_plan", lambda r: _plan(r, time_sets))}
    served = {clean_id(row.raw("timing_phase_id")) for row in folder.rows("signal_phase_mvmt")}
    usable = [
        plans.get(name) or _Plan(name, name, None, None, timed=False)
        for name, own in phases.items()
        if served <= {""} or any(phase.id in served for phase in own)
    ]
    timings, remarks = [], defaultdict(list)
    for plan in _running(usable, clock, draft):
        for controller, own in _by_controller(
            plan, phases[plan.id], coordinations[plan.id]
        ).items():
            if len(own) > _MOST_PHASES:
                draft.not_used(f"timing plans of over {_MOST_PHASES} phases", plan.id)
                continue
            found = (c for c in coordinations[plan.id] if c.controller in (controller, ""))
            coordination = next(found, _Coordination(plan.id, controller, "", "", 0.0))
            splits, remark = schedule(own, plan.cycle, coordination.phase)
            timings.append(Timing(controller, splits, _offset(coordination, splits)))
            remarks[remark].append(controller)
    for remark in filter(remarks.get, _WARNINGS):
        draft.assumed.append(f"Controllers {listing(remarks[remark], 3)} {_WARNINGS[remark]}.")
    found_at = _at_nodes(folder, timings, nodes)
    used = {timing for timing, _ in found_at.values()}
    idle = (timing.controller for timing in timings if timing not in used)
    draft.not_used("controllers whose phases serve no movement", *idle)
    return found_at


def _phase(row: Row) -> tuple[str, Phase]:
    least, most, extension, clearance, walk, flashing = (
        amount(row, key, _LONGEST)
        for key in (
            "min_green",
            "max_green",
            "extension",
            "clearance",
            "walk_time",
            "ped_clearance",
        )
    )
    crossing = (walk or 0) + (flashing or 0)
    if least is None:
        least = most or crossing
    most = max(most or least + (extension or 0), least)
    barrier, ring, position = (row.number(key) or 0 for key in ("barrier", "ring", "position"))
    name, number = clean_id(row.raw("timing_phase_id")), row.id("signal_phase_num")
    return row.id("timing_plan_id"), Phase(
        name, number, least, most, clearance, barrier, ring, position, crossing
    )


def _coordination(row: Row) -> _Coordination:
    controller, phase = (clean_id(row.text(key)) for key in ("controller_id", "coord_phase"))
    offset = row.number("offset") or 0.0
    return _Coordination(
        row.id("timing_plan_id"), controller, phase, word(row, "coord_ref_to"), offset
    )


def _plan(row: Row, time_sets: dict[str, Row]) -> _Plan:
    name, when, hours = row.id("timing_plan_id"), row.text("time_day"), None
    if named := time_sets.get(clean_id(row.text("timeday_id"))):
        days = "001" if truth(named.text("tuesday") or "1") else "000"
        when = "_".join((days, named.text("start_time"), named.text("end_time")))
    if when:
        days, *times = when.split("_")  # The days are a row of 0 and 1, from Sunday.
        clocks = [clock for text in times if (clock := time_of_day(text)) is not None]
        if len(clocks) != 2 or not re.fullmatch("[01]+", days):
            raise row.error(f"time_day must be like 01111100_0600_0900, not {when[:40]!r}")
        hours = (clocks[0], clocks[1]) if days[2:3] == "1" else None
    controller = clean_id(row.text("controller_id")) or name
    return _Plan(name, controller, amount(row, "cycle_length", _LONGEST), hours, bool(when))


def _running(plans: list[_Plan], clock: float, draft: Draft) -> list[_Plan]:
    """For each controller: the plan for that time, else one for all times, else the first."""

    def fit(plan: _Plan) -> int:
        if plan.hours is None:
            return 3 if plan.timed else 1
        start, end = plan.hours
        return 0 if (clock - start) % DAY < ((end - start) % DAY or DAY) else 2

    running: dict[str, _Plan] = {}
    for plan in sorted(plans, key=fit):
        running.setdefault(plan.controller, plan)
    if len(running) < len(plans):
        draft.assumed.append(
            f"Signals keep their plans for {as_clock(clock)} on a "
            f"working day throughout: timing plans {listing((p.id for p in running.values()), 3)}."
        )
    return list(running.values())


def _by_controller(
    plan: _Plan, phases: list[Phase], coordinations: list[_Coordination]
) -> dict[str, list[Phase]]:
    """Where controllers share a plan, the next one's phases begin when a number comes again."""
    controllers = list(
        dict.fromkeys([plan.controller, *(c.controller for c in coordinations if c.controller)])
    )
    parts: list[list[Phase]] = [[]]
    for phase in phases:
        if len(parts) < len(controllers) and any(p.number == phase.number for p in parts[-1]):
            parts.append([])
        parts[-1].append(phase)
    return dict(zip(controllers, parts, strict=False))


def _offset(coordination: _Coordination, splits: list[Split]) -> float:
    """When the cycle starts, given when its coordinated phase reaches the point of reference."""
    for split in splits:
        if split.phase.number == coordination.phase:
            points = {"begin_of_yellow": split.amber, "begin_of_red": split.end}
            return coordination.offset - points.get(coordination.reference, split.start)
    return coordination.offset


def _at_nodes(
    folder: Folder, timings: list[Timing], nodes: dict[str, str]
) -> dict[str, tuple[Timing, list[Green]]]:
    by_id = {s.phase.id: (timing, s) for timing in timings for s in timing.splits if s.phase.id}
    by_number = {(t.controller, s.phase.number): (t, s) for t in timings for s in t.splits}

    def read(row: Row) -> tuple[Timing, Green] | None:
        if not (movement := clean_id(row.text("mvmt_id"))):  # a crosswalk
            return None
        if movement not in nodes:
            raise row.error(f"there is no movement {movement!r}")
        controller, number, name = (
            clean_id(row.text(key))
            for key in ("controller_id", "signal_phase_num", "timing_phase_id")
        )
        found = by_id.get(name) if name else by_number.get((controller, number))
        return found and (found[0], Green(movement, found[1], word(row, "protection")))

    listed = defaultdict(list)
    for timing, green in folder.each("signal_phase_mvmt", read):
        listed[nodes[green.movement]].append((timing, green))
    result, order = {}, {timing: k for k, timing in enumerate(timings)}
    for node, entries in listed.items():
        # A node has one controller. Another's phase stands for its own with the same number.
        own = max({t: None for t, _ in entries}, key=lambda t: (t.controller == node, order[t]))
        greens = []
        for timing, green in entries:
            if timing is own:
                greens.append(green)
            elif twin := by_number.get((own.controller, green.split.phase.number)):
                greens.append(green._replace(split=twin[1]))
        result[node] = own, greens
    return result

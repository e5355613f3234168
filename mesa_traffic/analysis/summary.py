"""The summary of a run: its totals, how it ended, and what the user should know."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from macro.errors import listing
from macro.record import Record, relative_l1
from macro.standstill import Gridlock
from mesa_traffic.analysis.agreement import explain_disagreement, geh_below_5, whole_run_l1
from mesa_traffic.analysis.tables import SCALES, Records, road_totals
from mesa_traffic.plan import Plan

FORMAT = 1
BOTTLENECKS = 5
_EMPTY = 1e-3  # vehicles
_NOUNS = {"micro": "the vehicles (micro)", "macro": "the densities (macro)"}


def summarise(
    plan: Plan, records: Records, gridlocks: Mapping[str, Gridlock], finished: bool
) -> dict[str, Any]:
    """What summary.json holds. Values that do not apply to this run are None."""
    last = {scale: series[-1] for scale, series in records.items()}
    time = float(next(iter(last.values())).time)
    ended = _ending(plan, records, bool(gridlocks)) if finished else "interrupted"
    settings = plan.settings()
    if finished and settings["duration"] is None:
        settings["duration"] = time
    agreement = dict.fromkeys(("relative_l1", "whole_run_l1", "geh_below_5"), None)
    if len(records) == 2:
        weights = plan.grid.lane_metres
        agreement |= {
            "relative_l1": relative_l1(last["micro"].density, last["macro"].density, weights),
            "whole_run_l1": whole_run_l1(records, weights),
            "geh_below_5": geh_below_5(records),
        }
    notes = [*_ending_notes(ended, time, last, gridlocks), explain_disagreement(plan, records)]
    locked = {s: {"time": lock.time, "roads": list(lock.roads)} for s, lock in gridlocks.items()}
    return {
        "format": FORMAT,
        "settings": settings,
        "time": time,
        "ended": ended,
        "partial": not finished,
        **{scale: _totals(last[scale]) if scale in last else None for scale in SCALES},
        "intrazonal_trips": float(plan.routing.intrazonal),
        "unreachable_trips": float(sum(plan.routing.unreachable.values())),
        **agreement,
        "gridlock": locked or None,
        "bottlenecks": _bottlenecks(plan, records),
        "warnings": [*plan.warnings, *filter(None, notes)],
    }


def _totals(record: Record) -> dict[str, float]:
    totals = {name: float(value) for name, value in record.totals._asdict().items()}
    return totals | {"updates": int(record.totals.updates)}


def _remaining(record: Record) -> float:
    return record.totals.waiting + record.totals.on_road


def _ending(plan: Plan, records: Records, locked: bool) -> str:
    series = next(iter(records.values()))
    if locked:
        return "gridlock"
    if series[-1].time == plan.duration:
        return "duration"
    if len(series) > plan.most_intervals:
        return "record_limit"
    return "stuck" if any(_remaining(r[-1]) > _EMPTY for r in records.values()) else "arrived"


def _ending_notes(
    ended: str, time: float, last: Mapping[str, Record], gridlocks: Mapping[str, Gridlock]
) -> list[str]:
    notes = [
        f"Gridlock of {_NOUNS[scale]} from {lock.time:,.0f} s: roads {listing(lock.roads, 12)} "
        "are full, and each waits for the next."
        for scale, lock in gridlocks.items()
    ]
    left = " and ".join(f"{_remaining(r):,.6g} ({scale})" for scale, r in last.items())
    if ended == "interrupted":
        notes.append(f"These results are partial: the run was interrupted after {time:,.6g} s.")
    elif ended == "record_limit":
        notes.append(
            f"The run stopped at {time:,.0f} s, as no more records fit in memory, with {left} "
            "vehicles yet to arrive. Use a longer --record-every."
        )
    elif ended == "stuck":
        notes.append(
            f"The run stopped at {time:,.0f} s because nothing moves, with {left} vehicles stuck. "
            "Look for a closure that never ends, or a turn that never has green."
        )
    return notes


def _bottlenecks(plan: Plan, records: Records) -> list[dict[str, Any]]:
    """The roads on which, or waiting for which, most time was lost at the finest scale that ran."""
    scale = next(iter(records))
    totals = road_totals(plan.network, records[scale])
    lost = totals["delay_hours"] + totals["waiting_hours"]
    # Slow but flowing traffic is no bottleneck, and nor is one agent that waits for a gap.
    spacing = max(plan.vehicle_length, plan.network.jam_spacing)
    notable = np.clip(0.01 * plan.network.links.length, 2 * spacing, 20 * spacing)
    queued = totals["longest_queue"] > notable
    held = totals["waiting_hours"] > 0.1 * totals["vehicle_hours"]
    lost = np.where((queued | held) & (lost > 0.01 * totals["vehicle_hours"] + 1e-4), lost, 0.0)
    return [
        {
            "road": plan.network.roads[road].id,
            "from": plan.network.roads[road].source,
            "to": plan.network.roads[road].target,
            "scale": scale,
            **{
                k: float(totals[k][road]) for k in ("delay_hours", "waiting_hours", "longest_queue")
            },
        }
        for road in np.argsort(-lost, kind="stable")[:BOTTLENECKS]
        if lost[road]
    ]

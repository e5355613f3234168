"""SUMO's variable speed signs. A road gets its highest limit of the run, and actions lower it."""

from collections import defaultdict
from collections.abc import Mapping
from typing import TypeAlias

from macro.errors import listing
from mesa_traffic.readers.draft import Draft, Entry
from mesa_traffic.readers.markup import Element
from mesa_traffic.readers.sumo.config import Config
from mesa_traffic.readers.sumo.contents import with_file
from mesa_traffic.readers.sumo.links import Lanes
from mesa_traffic.readers.sumo.permissions import CARS, admits

# Speeds by the time from which they hold, which is counted from the begin time.
Limits: TypeAlias = dict[float, float]


def obey_signs(
    signs: list[Element], lanes: Lanes, config: Config, draft: Draft
) -> dict[str, Limits]:
    """Write each signed lane's highest speed into it, and return the limits of each such edge."""
    if not signs:
        return {}
    by_id = {lane.get("id"): lane for lane in lanes.values()}
    steps: dict[str, Limits] = defaultdict(dict)  # by lane, in SUMO's time
    for sign in signs:
        shown = {step.time("time"): step.number("speed", -1) for step in with_file(sign, "step")}
        for name in sign.get("lanes").split():
            if name in by_id:
                steps[name] |= shown
            else:
                draft.wrong.append(f"{sign.error(f'there is no lane {name!r}')}.")
    edges: dict[str, list[Element]] = defaultdict(list)
    for (edge, _), lane in lanes.items():
        edges[edge].append(lane)
    limits, uneven = {}, []
    for edge, own in edges.items():
        if any(lane.get("id") in steps for lane in own):
            used = [lane for lane in own if admits(lane, CARS)] or own
            speeds = _speeds([steps.get(lane.get("id"), {}) for lane in used], used, config)
            limits[edge] = {time: max(abreast) for time, abreast in speeds.items()}
            uneven += [edge] * any(len(set(abreast)) > 1 for abreast in speeds.values())
            for k, lane in enumerate(used):
                if highest := max(abreast[k] for abreast in speeds.values()):
                    lane.attributes["speed"] = str(highest)
    if limits:
        draft.read.append(f"Speed signs set the limit on {listing(sorted(limits), 3)}.")
    if uneven:
        draft.assumed.append(
            f"Speed signs hold for only some lanes of {listing(uneven, 3)}. "
            "Here a road has one limit, the highest."
        )
    return limits


def add_sign_actions(limits: Mapping[str, Limits], draft: Draft) -> None:
    """Once the roads are known: add an action for each change of a limit."""
    actions: list[Entry] = []
    closed, passed_over = dict[str, None](), []
    for edge, own in limits.items():
        road = draft.roads.get(edge)
        if road is None or road.get("connector"):
            passed_over += [edge] * (len(set(own.values())) > 1 or 0 in own.values())
            continue
        speed, is_open = road["speed"], True
        for time, limit in own.items():
            if is_open != (limit > 0):
                is_open, closed[edge] = limit > 0, None
                actions.append({"time": time, "road": edge, "capacity_factor": float(is_open)})
            if is_open and limit != speed:
                speed = limit
                actions.append({"time": time, "road": edge, "speed": limit})
    if actions:
        draft.settings.setdefault("actions", []).extend(actions)
    if closed:
        draft.assumed.append(
            f"Speed signs show 0 on {listing(closed, 3)}. Here that closes the road at its end."
        )
    if passed_over:
        draft.assumed.append(
            f"Speed signs change on {listing(passed_over, 3)}, which are not roads here. "
            "Their highest limit holds throughout."
        )


def _speeds(steps: list[Limits], lanes: list[Element], config: Config) -> dict[float, list[float]]:
    """The lanes' speeds from the begin time and from each later step. A negative one is lifted."""
    shown, speeds = [lane.number("speed") for lane in lanes], {}
    for time in sorted({config.begin}.union(*steps)):
        for k, own in enumerate(steps):
            if time in own:
                shown[k] = own[time] if own[time] >= 0 else lanes[k].number("speed")
        if time == config.begin or config.begin < time < config.end:
            speeds[time - config.begin] = list(shown)
    return speeds

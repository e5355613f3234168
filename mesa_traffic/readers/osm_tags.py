"""What OpenStreetMap's tags say about a road's speed, lanes and direction."""

import re
from collections.abc import Mapping
from statistics import fmean
from typing import Any

from macro.errors import listing
from mesa_traffic.readers.draft import Draft, Entry
from mesa_traffic.readers.values import count, finite, truth

Tags = Mapping[str, Any]
_MPH = 1.609344
# km/h where no limit is tagged. Ways of other classes are not through roads for cars.
CLASS_SPEEDS = {
    "motorway": 110,
    "motorway_link": 60,
    "trunk": 80,
    "trunk_link": 50,
    "primary": 60,
    "primary_link": 50,
    "secondary": 50,
    "secondary_link": 40,
    "tertiary": 50,
    "tertiary_link": 40,
    "unclassified": 40,
    "residential": 30,
    "living_street": 10,
}
_OTHER_SPEED = 20
# km/h for limits given in words, such as DE:urban: the usual value, then the main exceptions.
_WORDS = {
    "none": 130,
    "walk": 7,
    "living_street": 10,
    "bicycle_road": 30,
    "urban": 50,
    "rural": 90,
    "trunk": 100,
    "motorway": 130,
    "nsl_restricted": 30 * _MPH,
    "nsl_single": 60 * _MPH,
    "nsl_dual": 70 * _MPH,
    **dict.fromkeys(("de:rural", "at:rural"), 100),
    **dict.fromkeys(("ch:rural", "dk:rural", "fi:rural", "fr:rural", "nl:rural", "no:rural"), 80),
    **dict.fromkeys(("be:motorway", "ch:motorway", "es:motorway", "pt:motorway"), 120),
    **dict.fromkeys(("gb:motorway", "uk:motorway"), 70 * _MPH),
    **dict.fromkeys(("ru:urban", "by:urban"), 60),
    "ru:motorway": 110,
}
_SPEED_UNITS = {"": 1.0, "km/h": 1.0, "kmh": 1.0, "kph": 1.0, "mph": _MPH, "knots": 1.852}


def values(tag: Any) -> list[str]:
    """A tag's values: one, several between semicolons, a list, or a list saved as text."""
    if tag is None:
        return []
    parts = re.split(r"[;|]|,(?!\d\b)", str(tag).strip("[]").lower())
    return [value for part in parts if (value := part.strip(" '\"")) not in ("", "nan")]


def speed_limit(tag: Any) -> float | None:
    """A `maxspeed` in m/s, the mean if it has several values. None if it gives no speed."""
    limits = [limit for value in values(tag) if (limit := _limit(value))]
    return fmean(limits) / 3.6 if limits else None


def _limit(value: str) -> float | None:
    if match := re.fullmatch(r"(\d{1,3}(?:[.,]\d+)?) *([a-z/]*)", value):
        return float(match[1].replace(",", ".")) * _SPEED_UNITS.get(match[2], 0)
    if zone := re.fullmatch(r"([a-z-]+):zone:?(\d{1,3})", value):
        return float(zone[2]) * (_MPH if zone[1] in ("gb", "uk", "us") else 1)
    return _WORDS.get(value, _WORDS.get(value.rpartition(":")[2]))


def directions(tags: Tags) -> tuple[str, ...]:
    """The directions that may be driven, relative to the order of the way's nodes."""
    oneway = next(iter(values(tags.get("oneway"))), "")
    if oneway in ("-1", "reverse"):
        return ("backward",)
    implied = tags.get("highway") == "motorway" or tags.get("junction") in (
        "roundabout",
        "circular",
    )
    stated = truth(oneway)
    return ("forward",) if (implied if stated is None else stated) else ("forward", "backward")


def open_to_cars(tags: Tags) -> bool:
    """Whether the most specific access tag lets the public drive there."""
    rules = (tags[key] for key in ("motorcar", "motor_vehicle", "vehicle", "access") if key in tags)
    return next(rules, "yes") not in ("no", "private", "agricultural", "forestry", "psv", "bus")


def _lanes(tag: Any) -> float | None:
    """The narrowest of several values, since that sets the capacity."""
    return min((n for value in values(tag) if 0 < (n := finite(value) or 0) < 50), default=None)


class Describer:
    """Turns tags into the keys of a road, and remembers what it had to assume."""

    def __init__(self) -> None:
        self.no_speed = self.no_lanes = 0
        self.unread: dict[str, None] = {}
        self.worded: dict[str, float] = {}

    def describe(self, tags: Tags, direction: str, two_way: bool) -> Entry:
        """The speed, lanes and name of one direction."""
        limit = tags.get(f"maxspeed:{direction}", tags.get("maxspeed"))
        speed = (finite(tags.get("speed_kph")) or 0) / 3.6 or speed_limit(limit)
        classes = values(tags.get("highway")) or [""]
        if speed is None:
            self.no_speed += 1
            self.unread |= dict.fromkeys(values(limit))
            speed = fmean(CLASS_SPEEDS.get(kind, _OTHER_SPEED) for kind in classes) / 3.6
        elif not re.fullmatch(r"[\d.]+ *[a-z/]*", str(limit or 0)):
            self.worded[str(limit)] = speed * 3.6
        lanes, total = _lanes(tags.get(f"lanes:{direction}")), _lanes(tags.get("lanes"))
        if lanes is None and total is not None:
            opposite = "lanes:backward" if direction == "forward" else "lanes:forward"
            total -= _lanes(tags.get("lanes:both_ways")) or 0
            lanes = max(total - (_lanes(tags.get(opposite)) or total / 2) * two_way, 1)
        if lanes is None:
            self.no_lanes += 1
            lanes = 2 if classes[0] in ("motorway", "trunk") and not two_way else 1
        name = tags.get("name")
        if isinstance(name, str) and re.fullmatch(r"\[['\"].*['\"]\]", name):
            name = re.split(r"['\"], ['\"]", name[2:-2])
        name = " / ".join(map(str, name)) if isinstance(name, list) else name
        return {"speed": speed, "lanes": lanes, "name": name if isinstance(name, str) else None}

    def report(self, draft: Draft) -> None:
        """Say what was assumed."""
        if self.no_speed:
            draft.assumed.append(
                f"No speed limit on {count(self.no_speed, 'road')}: the class of road sets it, "
                "from 30 km/h for residential streets to 110 km/h for motorways."
            )
        if self.unread:
            draft.ignored.append(f"Speed limits that give no speed: {listing(self.unread)}.")
        if self.worded:
            read = [f"{text!r} as {speed:.0f} km/h" for text, speed in self.worded.items()]
            draft.read.append(f"Speed limits in words or lists, such as {', '.join(read[:5])}.")
        if self.no_lanes:
            draft.assumed.append(
                f"No lane count on {count(self.no_lanes, 'road')}: one lane each way, or two on "
                "motorways and divided trunk roads."
            )

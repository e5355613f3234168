"""Ids, numbers, times and units as files spell them."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from macro.errors import InputError, listing
from mesa_traffic.scenario.units import LENGTH_UNITS, SPEED_UNITS, TIME_UNITS

Point = tuple[float, float]
LONLAT = "EPSG:4326"
EARTH_RADIUS = 6_371_009.0
UNITS: dict[str, Mapping[str, float]] = {
    "length": LENGTH_UNITS,
    "time": TIME_UNITS,
    "speed": SPEED_UNITS,
}
_SPELLINGS = {
    "m": "meter meters metre metres",
    "km": "kms kilometer kilometers kilometre kilometres",
    "ft": "foot feet",
    "mile": "mi miles",
    "s": "sec secs second seconds",
    "min": "mins minute minutes",
    "h": "hr hrs hour hours",
    "m/s": "mps",
    "km/h": "kmh kph kmph km/hr km_h",
    "mph": "mi/h mile/h miles/hour",
}
_UNIT_NAMES = {word: unit for unit, words in _SPELLINGS.items() for word in (unit, *words.split())}
_TRUTH = dict.fromkeys(("true", "t", "yes", "y", "1", "wahr", "vrai"), True) | dict.fromkeys(
    ("false", "f", "no", "n", "0", "falsch", "faux"), False
)
_WHOLE = re.compile(r"(-?\d+)[.,]0{1,2}|(-?\d+)\.0+")


@dataclass(frozen=True)
class Units:
    """The units that the user states, which override those of the file."""

    length: str | None = None
    time: str | None = None
    speed: str | None = None

    @classmethod
    def take(cls, *tables: dict[str, Any]) -> "Units":
        """Remove the unit keys from each table. A later table overrides an earlier one."""
        units = {}
        for table in tables:
            for kind in UNITS:
                if (word := table.pop(f"{kind}_unit", None)) is None:
                    continue
                if (unit := unit_named(str(word), kind)) is None:
                    choices = listing(name for name in _SPELLINGS if name in UNITS[kind])
                    raise InputError(f"unknown {kind}_unit {word!r}. Choose from {choices}.")
                units[kind] = unit
        return cls(**units)

    def refuse(self, source: str, *kinds: str) -> None:
        """Refuse a unit for a source that is always in metres and seconds."""
        for kind in kinds or UNITS:
            if (unit := getattr(self, kind)) and UNITS[kind][unit] != 1:
                raise InputError(f"{source}: {kind}_unit does not apply to this source. Remove it.")


def unit_named(word: str, kind: str) -> str | None:
    """The unit of length, time or speed that a word spells, if any."""
    unit = _UNIT_NAMES.get(word.strip().lower())
    return unit if unit in UNITS[kind] else None


def clean_id(text: str) -> str:
    """Undo what a spreadsheet does to an id: `1`, `1.0` and ` 1` are the same."""
    text = unicodedata.normalize("NFC", text.strip())
    return (whole[1] or whole[2]) if (whole := _WHOLE.fullmatch(text)) else text


def finite(value: Any) -> float | None:
    """The value as a finite number, if it is one."""
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        return None
    return number if math.isfinite(number) else None


def truth(value: Any) -> bool | None:
    """The value as a boolean, if it is one or spells one."""
    return _TRUTH.get(clean_id(str(value)).lower())


def clock(text: str) -> float | None:
    """The seconds in `h:mm`, `h:mm:ss` or `d:h:mm:ss`."""
    match = re.fullmatch(r"(?:(\d{1,4}):)??(\d{1,4}):(\d\d?)(?::(\d\d?(?:\.\d+)?))?", text)
    if not match:
        return None
    days, hours, minutes, seconds = (float(part or 0) for part in match.groups())
    return ((days * 24 + hours) * 60 + minutes) * 60 + seconds


def line_points(shape: Any) -> list[Point] | None:
    """The points of a WKT line or a Shapely one. None if it is neither."""
    match = re.fullmatch(r"(?is)\s*(?:SRID=\d+;)?(?:MULTI)?LINESTRING[ ZM]*\((.*)\)\s*", str(shape))
    if not match:
        return None
    try:
        pairs = (pair.strip("() ").split() for pair in match[1].split(","))
        points = [(float(x), float(y)) for x, y, *_ in pairs]
    except ValueError:
        return None
    return points if len(points) > 1 and math.isfinite(sum(map(sum, points))) else None


def crs_named(text: str) -> str | None:
    """A coordinate system given as an EPSG code, however it is wrapped, or as PROJ text or WKT."""
    code = re.fullmatch(r"(?i)(?:\{'init': ?'|\+init=)?(?:epsg:? ?)?([0-9]+)(?:\.0|'.*\})?", text)
    if code or re.fullmatch(r"(?i)wgs.?84", text):
        return f"EPSG:{code[1]}" if code else LONLAT
    return text if re.match(r"\+proj=|[A-Z]+[\[:]", text) else None


def could_be_degrees(points: Iterable[Point]) -> bool:
    """Whether points look like the longitudes and latitudes of one region."""
    if not (points := list(points)):
        return False
    xs, ys = zip(*points, strict=True)
    west, east, south, north = min(xs), max(xs), min(ys), max(ys)
    on_globe = west >= -180 and east <= 180 and south >= -90 and north <= 90
    # Sketches lie around the origin, where the globe has only sea, and use round numbers.
    on_land = south > 4.5 or east < -10 or west > 8 or north < -10
    precise = any(round(x, 2) != x for x in xs)
    return on_globe and on_land and precise and max(east - west, north - south) < 20


def distance(a: Point, b: Point, degrees: bool) -> float:
    """The straight distance: in metres over the globe, or else in the points' own unit."""
    if not degrees:
        return math.dist(a, b)
    lon_a, lat_a, lon_b, lat_b = map(math.radians, (*a, *b))
    haversine = (
        math.sin((lat_b - lat_a) / 2) ** 2
        + math.cos(lat_a) * math.cos(lat_b) * math.sin((lon_b - lon_a) / 2) ** 2
    )
    return 2 * EARTH_RADIUS * math.asin(math.sqrt(min(max(haversine, 0), 1)))


def count(number: float, noun: str) -> str:
    """A number with its noun: "1 road", "1,200 roads"."""
    return f"{number:,.10g} {noun}{'' if number == 1 else 's'}"

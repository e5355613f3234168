"""The one place where flat settings, from flags, keywords or sweeps, enter a scenario."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, is_dataclass
from typing import Any

from pydantic import BaseModel

from macro.errors import InputError, suggestion
from macro.roads.network import JAM_SPACING
from mesa_traffic.scenario.refit import refit

NESTED = {
    "vehicle_length": "micro.vehicle_length",
    "dt": "micro.dt",
    "engine": "micro.engine",
    "cell_length": "macro.cell_length",
    "macro_dt": "macro.dt",
    "scheme": "macro.scheme",
}
_PLAIN = (
    "name description duration law junction jam_spacing seed scale demand_factor record_every "
    "trajectories threads micro macro roads demand signals incidents junctions no_through nodes "
    "crs provenance arrivals movements drivers classes micro_roads actions rerouting "
    "no_entry detectors meters"
)
_ON_EVERY_ROAD = ("density", "capacity")
SETTINGS = (*_PLAIN.split(), *NESTED, "platoon", *_ON_EVERY_ROAD)
# Entries of these lists are named by a key. Those of other lists are counted from 0.
_NAMED_BY = {"roads": "id", "classes": "id", "signals": "node", "detectors": "id", "meters": "road"}


def override(data: Mapping[str, Any], settings: Mapping[str, Any]) -> dict[str, Any]:
    """Scenario data with `settings` applied. Neither is changed."""
    changed = dict(data)
    settings = dict(settings)
    if (platoon := settings.pop("platoon", None)) is not None:
        if settings.get("vehicle_length") is not None:
            raise InputError("give either platoon or vehicle_length: both set ℓ")
        spacing = settings.get("jam_spacing", data.get("jam_spacing", JAM_SPACING))
        settings["vehicle_length"] = _positive("platoon", platoon) * _positive(
            "jam_spacing", spacing
        )
    if settings.get("micro_roads") is not None:
        settings.setdefault("scale", "hybrid")
    for key in _ON_EVERY_ROAD:
        if (value := settings.pop(key, None)) is not None:
            roads = map(_table, changed.get("roads", ()))
            changed["roads"] = [r if r.get("connector") else r | {key: value} for r in roads]
    imported = _table(data.get("provenance")).get("format")
    if imported and asks_for_multipath(settings) and not asks_for_multipath(data):
        changed = without_streets(changed)
    if imported and (own := [name for name in settings if name.split(".")[0] == "roads"]):
        changed = _with_roads(changed, {name: settings.pop(name) for name in own})
    for name, value in settings.items():
        first = name.split(".")[0]
        if first not in SETTINGS:
            raise InputError(f"unknown setting {first!r}. {suggestion(first, SETTINGS)}")
        changed = _assign(changed, NESTED.get(name, name), value, name, "")
    return changed


def _with_roads(data: dict[str, Any], settings: Mapping[str, Any]) -> dict[str, Any]:
    """An import with other roads, and its movements and signals fitted to them."""
    changed = data
    for name, value in settings.items():
        changed = _assign(changed, name, value, name, "")
    # Whatever is not even in the right shape is left for the schema to name.
    with suppress(KeyError, TypeError, ValueError):
        before, after = (
            {str(road["id"]): road for road in map(_table, each["roads"])}
            for each in (data, changed)
        )
        signals = [
            signal | {"phases": list(map(_table, signal["phases"]))}
            for signal in map(_table, data.get("signals", ()))
        ]
        fitted = refit(before, after, map(_table, data.get("movements", ())), signals)
        changed["movements"], changed["signals"] = fitted
    return changed


def asks_for_multipath(settings: Mapping[str, Any]) -> bool:
    """Whether these settings or keys name the paper's junction rule."""
    return str(settings.get("junction")).strip().lower() == "multipath"


def without_streets(data: Mapping[str, Any]) -> dict[str, Any]:
    """The plain model of an imported network: no movements, drivers or lost time."""
    signals = []
    for signal in map(_table, data.get("signals", ())):
        phases = list(map(_table, signal.get("phases", ())))
        for phase in phases:
            phase["green"] = [*phase.get("green", ()), *phase.pop("permitted", ())]
        signals.append(signal | {"phases": phases, "lost_time": 0.0})
    drivers = _table(data.get("drivers"))  # No import sets these two, so they are the user's.
    kept = {key: drivers[key] for key in ("hesitation", "relaxation") if key in drivers}
    return {**data, "signals": signals, "movements": [], "drivers": kept}


def _positive(name: str, value: Any) -> float:
    try:
        if (number := float(value)) > 0:
            return number
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} must be a positive number, not {value!r}")


def _table(part: Any) -> dict[str, Any]:
    if isinstance(part, BaseModel):
        return part.model_dump(by_alias=True, exclude_defaults=True)
    return asdict(part) if is_dataclass(part) and not isinstance(part, type) else dict(part or {})


def _assign(holder: Any, path: str, value: Any, setting: str, holder_name: str) -> Any:
    """A copy of `holder` with `value` at the dotted `path`."""
    if isinstance(holder, list | tuple) and path.startswith("*."):
        return [_assign(item, path[2:], value, setting, "") for item in holder]
    if isinstance(holder, list | tuple):
        key = _NAMED_BY.get(holder_name)
        entries = [_names(item, key) if key else [str(k)] for k, item in enumerate(holder)]
        names = [name for each in entries for name in each]
        # Ids may contain dots themselves, so the longest one that fits is meant.
        fits = [name for name in names if path == name or path.startswith(f"{name}.")]
        if not fits:
            missing = path.split(".")[0]
            raise InputError(
                f"{setting}: {holder_name} has no entry {missing!r}. {suggestion(missing, names)}"
            )
        name = max(fits, key=len)
        items, rest = list(holder), path[len(name) + 1 :]
        for number in (number for number, each in enumerate(entries) if name in each):
            items[number] = _assign(items[number], rest, value, setting, "") if rest else value
        return items
    if isinstance(holder, str | int | float):
        raise InputError(f"{setting}: {holder_name} is a single value, with no part {path!r}")
    table = _table(holder)
    if holder_name == "turns":
        return _reshare(table, path, value, setting)
    name, _, rest = (path, "", "") if holder_name in ("junctions", "nodes") else path.partition(".")
    table[name] = _assign(table.get(name), rest, value, setting, name) if rest else value
    if isinstance(holder, BaseModel) and name in ("flow", "trips"):
        table.pop("trips" if name == "flow" else "flow", None)
    return table


def _names(entry: Any, key: str) -> list[str]:
    """What settings call an entry. `J` is every plan of a signal, and `J@3600` one of them."""
    name = str(getattr(entry, key, None) or entry[key])
    return (
        [name, f"{name}@{_table(entry).get('start', 0)}".removesuffix(".0")]
        if key == "node"
        else [name]
    )


def _reshare(turns: dict[str, Any], road: str, value: Any, setting: str) -> dict[str, Any]:
    """Set one turn share. The others keep their proportions and make up the rest."""
    if not isinstance(value, int | float) or not 0 <= value <= 1:
        raise InputError(f"{setting}: a turn share must be 0 to 1, not {value!r}")
    others = {name: share for name, share in turns.items() if name != road}
    total = sum(others.values())
    rest = {
        name: (1 - value) * (share / total if total else 1 / len(others))
        for name, share in others.items()
    }
    return {**turns, **rest, road: value}

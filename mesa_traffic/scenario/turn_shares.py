"""Turn shares that actions change during a run."""

from collections.abc import Sequence
from dataclasses import replace

from macro.roads.network import Road
from mesa_traffic.scenario.actions import Action

# No vehicle draws so small a share, and the densities round it to nothing.
_LATENT = 1e-200


def with_later_turns(roads: list[Road], actions: Sequence[Action]) -> list[Road]:
    """Give a share to each exit that only an action opens, so that the solvers have its turn."""
    later: dict[str | None, dict[str, float]] = {}
    for action in actions:
        for name, share in (action.turns or {}).items():
            if share:
                later.setdefault(action.road, {})[name] = _LATENT
    if not later:
        return roads
    sources = {road.id: road.source for road in roads}

    def opened(road: Road) -> Road:
        if not road.turns or road.id not in later:
            return road
        exits = (
            n for n in later[road.id] if sources.get(n) == road.target and n not in road.banned
        )
        added = {name: _LATENT for name in exits if not road.turns.get(name)}
        return replace(road, turns={**road.turns, **added})

    return list(map(opened, roads))

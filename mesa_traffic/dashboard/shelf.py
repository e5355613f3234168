"""The scenarios that a tab has opened, each as the user left it. They outlive a reload."""

import secrets
import threading
from collections import OrderedDict
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import count
from typing import Any

from mesa_traffic.dashboard.curves import Curve
from mesa_traffic.dashboard.scene import Scene
from mesa_traffic.dashboard.sources import Source
from mesa_traffic.readers.loading import load
from mesa_traffic.readers.observed.measured import Observed
from mesa_traffic.scenario import builtins
from mesa_traffic.scenario.schema import Scenario

MOST_TABS = 16  # whose shelves the server remembers


@dataclass(frozen=True, eq=False)
class Setup:
    """A source, and what the user has done with it."""

    label: str
    source: Source
    opened: Scenario  # before any control was touched
    scene: Scene
    measured: Observed | None
    first: Mapping[str, Any] = field(default_factory=dict)  # the changes with which it opens
    changes: Mapping[str, Any] = field(default_factory=dict)
    curves: tuple[Curve, ...] = ()


@dataclass
class Shelf:
    """One tab's setups, and where it stands in the present one."""

    setups: dict[str, Setup] = field(default_factory=dict)
    present: str = ""
    time: float = 0.0
    road: int = 0
    key: str = field(default_factory=secrets.token_urlsafe)

    def label_for(self, scenario: Scenario) -> str:
        """A new source's name, made to differ from those on the shelf and from the built-ins."""
        name = scenario.name or "scenario"
        if name in builtins() and name not in self.setups and is_built_in(scenario):
            return name
        names = (f"{name} ({k})" if k > 1 else name for k in count(1))
        return next(n for n in names if n not in self.setups and n not in builtins())


def is_built_in(scenario: Scenario) -> bool:
    """Whether it has the name, the roads and the demand of a built-in one."""
    if scenario.name not in builtins():
        return False
    original = load(scenario.name)
    return (original.roads, original.demand) == (scenario.roads, scenario.demand)


_shelves: OrderedDict[str, Shelf] = OrderedDict()
_lock = threading.Lock()


def remember(shelf: Shelf) -> None:
    """Keep a shelf under its key, in place of the one that has lain unused longest."""
    with _lock:
        _shelves[shelf.key] = shelf
        _shelves.move_to_end(shelf.key)
        while len(_shelves) > MOST_TABS:
            _shelves.popitem(last=False)


def recall(key: str) -> Shelf | None:
    """A copy with a key of its own, since a duplicated tab brings the key of one that is open."""
    with _lock:
        if not (found := _shelves.get(key)):
            return None
        _shelves.move_to_end(key, last=False)  # The first to go, unless its tab uses it again.
    return Shelf(dict(found.setups), found.present, found.time, found.road)

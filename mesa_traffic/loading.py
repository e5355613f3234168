"""From any source to a scenario."""

import tomllib
from pathlib import Path
from typing import Any

from mesa_traffic.scenario import builtins
from mesa_traffic.scenario.schema import Scenario


def load(source: Any, **settings: Any) -> Scenario:
    """Read a built-in name or a scenario file, with `settings` applied."""
    if not isinstance(source, Scenario):
        data = tomllib.loads(builtins().get(source, Path(source)).read_text())
        data.pop("format", None)
        source = Scenario(**data)
    scenario: Scenario = source.replace(**settings)
    return scenario

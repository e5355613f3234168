"""Where a scenario comes from, with any measurements that come with it."""

import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from macro.errors import InputError
from mesa_traffic.readers.files import File, on_disk
from mesa_traffic.readers.formats import kind_of
from mesa_traffic.readers.loading import load
from mesa_traffic.readers.observed.measured import Observed
from mesa_traffic.readers.observed.reading import source_window, table_file, within_run
from mesa_traffic.readers.observed.station_table import read_station_table
from mesa_traffic.readers.stations import holds_stations
from mesa_traffic.readers.values import Units
from mesa_traffic.scenario.schema import Scenario


@dataclass(frozen=True)
class Source:
    """`read` gives the scenario, and takes other units for its files as `load` does."""

    read: Callable[..., Scenario]
    stations: File | None = None  # a table of them
    settings: Mapping[str, Any] = field(default_factory=dict)  # of that table: units and window

    def measured(self, scenario: Scenario, **units: str) -> Observed | None:
        """What the stations measured while the scenario runs."""
        if self.stations is None:
            return None
        window, stated = self.settings.get("window"), Units.take({**self.settings, **units})
        return within_run(read_station_table(self.stations, scenario, window, stated), scenario)


def named(source: Any, observed: Any = None, **settings: Any) -> Source:
    """As for `load`. A source that is a table of stations is its own `observed`."""
    own = {key: value for key, value in settings.items() if key != "window"}
    read = partial(load, source, **own, **source_window(source, observed, settings.get("window")))
    if observed is not None:
        if not holds_stations(file := table_file(observed, "observed")):
            raise file.error("the page shows measurements only from a table of stations.")
        return Source(read, file, settings)
    is_file = isinstance(source, str | os.PathLike) and on_disk(source).is_file()
    return Source(read, stations_among([on_disk(source)]) if is_file else None, settings)


def stations_among(files: list[File]) -> File | None:
    """The first table of stations. A file that cannot be read is left for its reader to name."""
    for file in files:
        with suppress(InputError):
            for part in file.sheets() or file.unzipped().children() or [file]:
                if part.is_file() and kind_of(part) == "stations":
                    return part
    return None

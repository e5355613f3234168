"""Files to the browser."""

import io
import re
import zipfile
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from macro.errors import InputError
from mesa_traffic.dashboard.message import Message
from mesa_traffic.dashboard.worker import Worker
from mesa_traffic.results.result import Result
from mesa_traffic.simulation.simulation import Simulation

LARGE = 20_000_000  # bytes, above which the user is asked first
PIECE = 1 << 22
# Bytes in the archive: of a density, of the rest of its row, of a road's records, and of a trip.
_DENSITY, _CELL, _ROAD, _TRIP = 10, 6, 60, 35


def warning(simulation: Simulation) -> str:
    """What to ask before the results are written, if they are large."""
    if (size := expected_size(simulation)) < LARGE:
        return ""
    return (
        f"The results will be about {float(f'{size / 1e6:.2g}'):,g} MB, as they hold every cell in "
        f"each of {simulation.intervals:,} frames. A longer Frame makes them smaller."
    )


def expected_size(simulation: Simulation) -> float:
    """The bytes of the results' archive, roughly."""
    plan, series = simulation.plan, simulation.records.values()
    records = [record for own in series for record in own]
    densities = sum(np.count_nonzero(record.density) for record in records)
    used = sum(np.count_nonzero(record.entered + record.on_road) for record in records)
    cells = len(plan.grid) * (simulation.intervals + 1)
    trips = records[-1].totals.asked / plan.platoon
    return float(_DENSITY * densities + _CELL * cells + _ROAD * used + _TRIP * trips)


def send(simulation: Simulation, kind: str, worker: Worker, to: Callable[[Message], None]) -> None:
    """Write the "scenario" or the "results", and send them in pieces. Stop ends either part."""
    stem = re.sub(r"[^\w-]+", "-", simulation.scenario.name).strip("-")[:80] or "scenario"
    with worker.busy("Writing the file", stoppable=True):
        if kind == "scenario":
            name, content = f"{stem}.toml", simulation.scenario.to_toml().encode()
        else:
            name, content = f"{stem}-results.zip", _results(simulation, worker)
        for start in range(0, len(content), PIECE):
            worker.check()
            piece = np.frombuffer(content, np.uint8)[start : start + PIECE]
            place = {"first": not start, "last": start + PIECE >= len(content)}
            to(Message({"type": "file", "name": name, **place}, {"content": piece}))


def _results(simulation: Simulation, worker: Worker) -> bytes:
    """A zip archive of the results so far. Before the end, a scenario file ends where they do."""
    if not simulation.time:
        raise InputError("There are no results yet. Press Play or Step first.")
    packed = io.BytesIO()
    with (
        TemporaryDirectory() as folder,
        zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        with worker.checking("mesa_traffic.analysis"):
            saved = Result(simulation).save(Path(folder) / "results")
        for file in sorted(saved.iterdir()):
            with file.open("rb") as source, archive.open(file.name, "w", force_zip64=True) as copy:
                while piece := source.read(PIECE):
                    worker.check()
                    copy.write(piece)
        if simulation.running:
            so_far = simulation.scenario.replace(duration=simulation.time)
            archive.writestr("scenario-so-far.toml", so_far.to_toml())
    return packed.getvalue()

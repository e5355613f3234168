"""The files of a result, in format 1."""

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from macro.errors import InputError
from macro.measure.record import Record, Totals
from mesa_traffic.analysis.csv_files import read_csv, write_csv
from mesa_traffic.analysis.folder import check_folder, same_toml, saved_files
from mesa_traffic.analysis.manifest import COUNTS, SUMMARY, checksum
from mesa_traffic.analysis.recorded import Recorded
from mesa_traffic.analysis.summary import FORMAT
from mesa_traffic.analysis.tables import EVERY_SCALE, stacked
from mesa_traffic.readers.damage import naming_damage
from mesa_traffic.readers.inputs import is_input, note_input
from mesa_traffic.readers.loading import load
from mesa_traffic.scenario.schema import Scenario

# Not scenario.toml, which is what users call their own file.
SCENARIO, GEOJSON = "scenario-used.toml", "roads.geojson"
TABLES = ("density", "roads", "trips", "od", "junctions", "classes", "detectors", "trajectories")
_COUNTED = [field.name for field in fields(Record) if field.name not in ("totals", "density")]


def file_names(scenario: Scenario, parquet: bool, geojson: bool) -> list[str]:
    """The files that a result of this scenario is saved as. Refuses what could not be written."""
    if parquet:
        _need_pyarrow()
    if geojson and not (scenario.nodes or any(road.geometry for road in scenario.roads)):
        raise InputError(
            f"{scenario.name} has no coordinates, which GeoJSON needs. Add them under [nodes], "
            "or put the network's node file beside it."
        )
    kept = {
        "junctions": bool(scenario.signals or scenario.movements),
        "classes": bool(scenario.classes),
        "detectors": bool(scenario.detectors),
        "trajectories": scenario.trajectories and scenario.scale != "macro",
    }
    tables = [name for name in TABLES if kept.get(name, True)]
    names = [f"{name}.{'parquet' if parquet else 'csv'}" for name in tables]
    return [*names, SCENARIO, COUNTS, SUMMARY, *([GEOJSON] if geojson else [])]


def check_target(folder: Path, scenario: Scenario, names: Sequence[str]) -> None:
    """As `check_folder`, but a saved scenario may be run again, unchanged, into its own folder."""
    saved = folder.expanduser() / SCENARIO
    repeated = is_input(saved) and same_toml(saved.read_bytes(), scenario.to_toml().encode())
    check_folder(folder, [name for name in names if not (repeated and name == SCENARIO)])


def write(result: Recorded, folder: Path, parquet: bool = False, geojson: bool = False) -> None:
    """Write a result's files into an empty folder."""
    arrays: dict[str, Any] = {}
    for file in (folder / name for name in file_names(result.scenario, parquet, geojson)):
        if file.suffix in (".csv", ".parquet"):
            was_made, table = file.stem in vars(result), getattr(result, file.stem)
            if not was_made:  # A city's tables are large, so only one is held at a time.
                vars(result).pop(file.stem, None)
            arrays[f"{file.stem}_kinds"] = [dtype.kind for dtype in table.dtypes]
            if parquet:
                table.to_parquet(file, index=False)
            else:
                write_csv(table, file)
            arrays[f"{file.stem}_checksum"] = checksum(file)
            del table
    for scale, records in result.records.items():
        arrays |= {f"{scale}_{name}": stacked(records, name) for name in _COUNTED}
        # Without the wall time, so that the same run gives the same bytes.
        arrays[f"{scale}_totals"] = [record.totals._replace(seconds=0.0) for record in records]
    (folder / SCENARIO).write_bytes(result.scenario.to_toml().encode())
    np.savez(folder / COUNTS, scenario_checksum=checksum(folder / SCENARIO), **arrays)
    if geojson:
        from mesa_traffic.analysis.geojson import road_features

        features = road_features(result.scenario, result.records)
        (folder / GEOJSON).write_bytes(json.dumps(features, allow_nan=False).encode() + b"\n")
    (folder / SUMMARY).write_bytes(json.dumps(result.summary, indent=2).encode() + b"\n")


def read(folder: str | os.PathLike[str]) -> dict[str, Any]:
    """The attributes of the result in a folder."""
    path = Path(folder).expanduser()
    if not os.path.isdir(path):  # noqa: PTH112 (never raises)
        raise InputError(f"{folder}: there is no such folder. Give the one that `run` wrote.")
    files = saved_files(path) or {file.name: file for file in path.iterdir()}

    def find(*names: str) -> Path:
        for name in names:
            if name in files and files[name].is_file():
                return files[name]
        raise InputError(f"{folder} holds no complete result: {names[0]} is missing. Run it again.")

    with _reading(find(SUMMARY)) as file:
        summary = json.loads(file.read_bytes())
        if summary["format"] != FORMAT:
            raise InputError(
                f"{file} has format {summary['format']!r}, and this version of mesa-traffic reads "
                f"format {FORMAT}. Upgrade mesa-traffic."
            )
        scales = [scale for scale in EVERY_SCALE if summary.get(scale)]
    with _reading(find(COUNTS)) as file, file.open("rb") as stream:
        arrays = dict(np.load(stream, allow_pickle=False))
    found: dict[str, Any] = {"trajectories": None, "_surveys": {}, "_class_totals": {}}
    found["_readings"] = {}
    for name in (name for name in TABLES if f"{name}_kinds" in arrays):
        with _reading(find(f"{name}.csv", f"{name}.parquet")) as file:
            _verify(file, arrays[f"{name}_checksum"])
            found[name] = _read_table(file, arrays[f"{name}_kinds"])
    with _reading(find(COUNTS)):
        found["records"] = {s: _records(arrays, s, found["density"][s]) for s in scales}
        found["_trips"] = found["trips"]
    with _reading(find(SCENARIO)) as file:
        _verify(file, arrays["scenario_checksum"])
    return found | {"summary": summary, "scenario": load(file)}


def _verify(file: Path, expected: int) -> None:
    """A spreadsheet that saves a table again rounds its numbers and rewrites its ids."""
    if checksum(file) != expected:
        raise ValueError("its checksum differs")


def _read_table(file: Path, kinds: Sequence[str]) -> pd.DataFrame:
    if file.suffix == ".csv":
        return read_csv(file, kinds)
    _need_pyarrow()
    return pd.read_parquet(file)


def _records(arrays: dict[str, Any], scale: str, density: pd.Series) -> list[Record]:
    totals = arrays[f"{scale}_totals"].tolist()
    densities = density.to_numpy(copy=True).reshape(len(totals), -1)
    return [
        Record(
            totals=Totals(*row),
            density=densities[k],
            **{name: arrays[f"{scale}_{name}"][k] for name in _COUNTED},
        )
        for k, row in enumerate(totals)
    ]


@contextmanager
def _reading(file: Path) -> Iterator[Path]:
    note_input(file)
    with naming_damage(file):
        yield file


def _need_pyarrow() -> None:
    if find_spec("pyarrow") is None:
        raise InputError('Parquet needs pyarrow. In a clone, run: pip install ".[parquet]"')

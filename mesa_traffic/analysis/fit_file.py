"""The table of measured beside simulated values, in a result's folder."""

from pathlib import Path

import pandas as pd

from macro.errors import InputError
from mesa_traffic.analysis.csv_files import read_csv, write_csv
from mesa_traffic.analysis.fit import NUMBERS, TEXTS
from mesa_traffic.analysis.folder import saved_files
from mesa_traffic.analysis.manifest import Manifest, checksum
from mesa_traffic.readers.inputs import note_input


def name(parquet: bool) -> str:
    """What the file is called."""
    return "fit.parquet" if parquet else "fit.csv"


def write(table: pd.DataFrame, folder: Path, parquet: bool) -> None:
    """Write it beside the other tables."""
    if parquet:
        table.to_parquet(folder / name(parquet), index=False)
    else:
        write_csv(table, folder / name(parquet))


def read(folder: Path) -> pd.DataFrame:
    """Read what `write` wrote, unless it has been changed since."""
    files = saved_files(folder) or {file.name: file for file in folder.iterdir()}
    file = files.get(name(True)) or files.get(name(False))
    if not (file and file.is_file()):
        raise InputError(f"{folder} holds no complete result: fit.csv is missing. Run it again.")
    note_input(file)
    listed = Manifest(file.parent).entries.get(file.name)
    try:
        if listed and listed.checksum != checksum(file):
            raise ValueError("its checksum differs")
        if file.suffix == ".parquet":
            return pd.read_parquet(file)
        return read_csv(file, "O" * len(TEXTS) + "f" * len(NUMBERS))
    except ValueError as error:
        raise InputError(
            f"{file} is damaged, or has been changed since it was saved ({error}). "
            "Restore it, or run the scenario again."
        ) from None

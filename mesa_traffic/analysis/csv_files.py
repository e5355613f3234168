"""Tables as CSV: exact, quick to write, and safe to open in a spreadsheet."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic_core import to_json

from mesa_traffic.readers.formulas import marked, unmarked

_ROWS_AT_ONCE = 5_000
# From pandas 3.1 on, floats are always read exactly, and asking for that is deprecated.
_OLD_PANDAS = [int(part) for part in pd.__version__.split(".")[:2]] < [3, 1]
_EXACT = {"float_precision": "round_trip"} if _OLD_PANDAS else {}
_TYPES = {"f": float, "i": np.int64}


def write_csv(table: pd.DataFrame, file: Path) -> None:
    """Write a table without its index."""
    with file.open("wb") as stream:
        stream.writelines(csv_chunks(table))


def csv_chunks(table: pd.DataFrame) -> Iterator[bytes]:
    """The UTF-8 of a table, piece by piece. Missing and infinite numbers are empty cells."""
    yield (",".join(map(_cell, table.columns)) + "\n").encode()
    ends = [","] * (table.shape[1] - 1) + ["\n"]
    spellers = [
        _speller(column, end) for (_, column), end in zip(table.items(), ends, strict=False)
    ]
    for start in range(0, len(table), _ROWS_AT_ONCE):
        rows = slice(start, min(start + _ROWS_AT_ONCE, len(table)))
        cells = np.empty((rows.stop - start, len(spellers)), dtype=object)
        for number, spell in enumerate(spellers):
            cells[:, number] = spell(rows)
        yield "".join(cells.ravel().tolist()).encode()


def read_csv(file: Path, kinds: Sequence[str]) -> pd.DataFrame:
    """Read what `write_csv` wrote, given each column's `dtype.kind`."""
    types = {k: _TYPES.get(kind, str) for k, kind in enumerate(kinds)}
    table = pd.read_csv(file, dtype=types, keep_default_na=False, na_values=[""], **_EXACT)
    for name in (name for k, name in enumerate(table.columns) if types.get(k) is str):
        cells = table[name].dropna().unique()
        if texts := {cell: text for cell in cells if (text := unmarked(cell)) != cell}:
            table[name] = table[name].replace(texts)
    return table


def _speller(column: pd.Series, end: str) -> Callable[[slice], Any]:
    """What gives the cells of some rows, each with the separator that follows it."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "fiu":
        numbers = np.asarray(column)
        # Most columns repeat a few values, which are then spelt once. Their bits keep -0.0 apart.
        codes, bits = pd.factorize(numbers.view(f"i{numbers.itemsize}"))
        if len(bits) > len(numbers) / 3:
            return lambda rows: _numerals(numbers[rows], end)
        spelt = _numerals(bits.view(numbers.dtype), end)
    else:
        codes, values = pd.factorize(column)
        spelt = [*(_cell(value) + end for value in values.tolist()), end]
    cells, codes = np.array(spelt, dtype=object), codes.astype(np.min_scalar_type(-len(spelt)))
    return lambda rows: cells[codes[rows]]


def _numerals(numbers: np.ndarray, end: str) -> list[str]:
    # pydantic prints the shortest digits that read back exactly, ten times faster than repr.
    text = to_json(numbers.tolist(), inf_nan_mode="null")[1:-1].decode().replace("null", "")
    return (text.replace(",", end + " ") + end).split(" ")


def _cell(value: object) -> str:
    text = marked(value) if isinstance(value, str) else str(value)
    if '"' in text or "," in text or ";" in text or "\t" in text or "\r" in text or "\n" in text:
        return '"' + text.replace('"', '""') + '"'
    return text

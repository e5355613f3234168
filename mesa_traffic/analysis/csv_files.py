"""Tables as CSV: exact, quick to write, and safe to open in a spreadsheet."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic_core import to_json

from macro.compiled.arrays import Ints
from macro.compiled.jit import kernel
from mesa_traffic.readers.formulas import marked, unmarked

_ROWS_AT_ONCE = 10_000
_FEW = 4096  # A table of distinct values that starts so small stays in the cache.
# From pandas 3.1 on, floats are always read exactly, and asking for that is deprecated.
_OLD_PANDAS = [int(part) for part in pd.__version__.split(".")[:2]] < [3, 1]
_EXACT = {"float_precision": "round_trip"} if _OLD_PANDAS else {}
_TYPES = {"f": float, "i": np.int64}

Bytes: TypeAlias = NDArray[np.uint8]


class _Cells(NamedTuple):
    """Cells end to end, each with a comma after it."""

    text: Bytes
    ends: Ints
    sizes: Ints


def write_csv(table: pd.DataFrame, file: Path) -> None:
    """Write a table without its index."""
    with file.open("wb") as stream:
        stream.writelines(csv_chunks(table))


def csv_chunks(table: pd.DataFrame) -> Iterator[bytes]:
    """The UTF-8 of a table, piece by piece. Missing and infinite numbers are empty cells."""
    yield (",".join(map(_cell, table.columns)) + "\n").encode()
    spellers = [_speller(column) for _, column in table.items()]
    for start in range(0, len(table), _ROWS_AT_ONCE):
        columns = [spell(slice(start, start + _ROWS_AT_ONCE)) for spell in spellers]
        sizes = np.sum([cells.sizes[codes] for cells, codes in columns], axis=0)
        ends = np.cumsum(sizes)
        lines, cursors = np.empty(ends[-1], np.uint8), ends - sizes
        for cells, codes in columns:
            _append(cells, codes.astype(np.int64), lines, cursors)
        lines[ends - 1] = ord("\n")
        yield lines.tobytes()


def read_csv(file: Path, kinds: Sequence[str]) -> pd.DataFrame:
    """Read what `write_csv` wrote, given each column's `dtype.kind`."""
    types = {k: _TYPES.get(kind, str) for k, kind in enumerate(kinds)}
    table = pd.read_csv(file, dtype=types, keep_default_na=False, na_values=[""], **_EXACT)
    for name in (name for k, name in enumerate(table.columns) if types.get(k) is str):
        cells = table[name].dropna().unique()
        if texts := {cell: text for cell in cells if (text := unmarked(cell)) != cell}:
            table[name] = table[name].replace(texts)
    return table


def _speller(column: pd.Series) -> Callable[[slice], tuple[_Cells, Ints]]:
    """What gives some cells, and for each of a range of rows the number of its own."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "fiu":
        numbers = np.asarray(column)
        # Most columns repeat a few values, which are then spelt once. Their bits keep -0.0 apart.
        codes, bits = pd.factorize(numbers.view(f"i{numbers.itemsize}"), size_hint=_FEW)
        if not 0 < len(bits) <= len(numbers) / 3:
            return lambda rows: (_numerals(numbers[rows]), np.arange(len(numbers[rows])))
        cells = _numerals(bits.view(numbers.dtype))
    else:
        codes, values = pd.factorize(column)
        cells = _texts([*(_cell(value).encode() for value in values.tolist()), b""])
    codes = codes.astype(np.min_scalar_type(-len(cells.sizes)))
    return lambda rows: (cells, codes[rows])


def _numerals(numbers: np.ndarray) -> _Cells:
    # pydantic prints the shortest digits that read back exactly, ten times faster than repr.
    spelt = to_json(numbers.tolist(), inf_nan_mode="null")[1:-1].replace(b"null", b"") + b","
    text = np.frombuffer(spelt, np.uint8)
    ends = np.flatnonzero(text == ord(",")) + 1
    return _Cells(text, ends, np.diff(ends, prepend=0))


def _texts(cells: list[bytes]) -> _Cells:
    sizes = np.fromiter(map(len, cells), np.int64, len(cells)) + 1
    return _Cells(np.frombuffer(b",".join([*cells, b""]), np.uint8), np.cumsum(sizes), sizes)


@kernel
def _append(cells: _Cells, codes: Ints, lines: Bytes, cursors: Ints) -> None:
    """Add a cell to each line, at its cursor."""
    for row, code in enumerate(codes):
        # Unsigned indices spare numba's test for negative ones.
        size, target = np.uint64(cells.sizes[code]), np.uint64(cursors[row])
        source = np.uint64(cells.ends[code]) - size
        for k in range(size):
            lines[target + k] = cells.text[source + k]
        cursors[row] = target + size


def _cell(value: object) -> str:
    text = marked(value) if isinstance(value, str) else str(value)
    if '"' in text or "," in text or ";" in text or "\t" in text or "\r" in text or "\n" in text:
        return '"' + text.replace('"', '""') + '"'
    return text

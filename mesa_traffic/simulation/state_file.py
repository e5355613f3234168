"""The file of a saved simulation: a NumPy archive of plain arrays, in format 1.

Every later version must be able to read `header`, `scenario` and `checksum`, and so to repeat the
run. The other arrays serve only the version that wrote them.
"""

import hashlib
import json
import os
import secrets
import zipfile
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from macro.errors import InputError
from mesa_traffic.readers.damage import naming_damage
from mesa_traffic.scenario import builtins

FORMAT = 1
STATE = "state.npz"  # its name in a folder
# The first member of the archive. Its name stands at a fixed place, even in a file cut short.
_HEADER, _NAME_OFFSET = "mesa-traffic-state", 30

Arrays: TypeAlias = dict[str, NDArray[Any]]


class Saved(NamedTuple):
    """What a file holds."""

    file: Path
    version: str  # of mesa-traffic
    time: float
    scenario: bytes  # as a scenario file
    arrays: Arrays


def product_version() -> str:
    """The installed version of mesa-traffic. Empty if it runs from its source."""
    try:
        return metadata.version("mesa-traffic")
    except metadata.PackageNotFoundError:
        return ""


def find_state(source: Any) -> Path | None:
    """The file, if a source names a saved state or a folder that holds one."""
    if not isinstance(source, str | os.PathLike) or source in builtins():
        return None
    file = _file(source)
    meant = os.path.isfile(file) and (file.suffix == ".npz" or _is_state(file))  # noqa: PTH113
    return file if meant else None


def write_state(path: str | os.PathLike[str], time: float, scenario: bytes, arrays: Arrays) -> Path:
    """Write the whole file or nothing, in place of an earlier state but of no other file."""
    file = _file(path)
    if file.exists() and not (file.is_file() and (_is_state(file) or not file.stat().st_size)):
        raise InputError(f"{file} is no saved state, and would be replaced. Choose another name.")
    header = json.dumps({"format": FORMAT, "version": product_version(), "time": time})
    members = {_HEADER: _as_array(header.encode()), "scenario": _as_array(scenario), **arrays}
    members["checksum"] = digest(members)
    target = file.resolve()
    draft = target.with_name(f".mesa-traffic-state-{secrets.token_hex(8)}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        stream = draft.open("xb")
        try:
            with stream:
                _write_archive(stream, members)
                stream.flush()
                os.fsync(stream.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        cause = f"{error.strerror or error}. The state was not saved."
        raise OSError(error.errno, cause, str(file)) from None
    return file


def read_state(path: str | os.PathLike[str]) -> Saved:
    """Read a file, and make sure that it is as it was written: kernels check no bounds."""
    file = _file(path)
    if not os.path.isfile(file):  # noqa: PTH113 (never raises)
        raise InputError(f"{file}: there is no such file. Give one that `Simulation.save` wrote.")
    if not os.access(file, os.R_OK):
        raise InputError(f"{file} may not be read. Change its permissions.")
    if not _is_state(file):
        raise InputError(
            f"{file} is no saved state of mesa-traffic. Give one that `Simulation.save` or an "
            "interrupted run wrote."
        )
    with naming_damage(file):
        with file.open("rb") as stream, np.load(stream, allow_pickle=False) as archive:
            header = json.loads(archive[_HEADER].tobytes())
            if header["format"] > FORMAT:
                raise InputError(
                    f"{file} has format {header['format']}, and this version of mesa-traffic "
                    f"reads states up to format {FORMAT}. Upgrade mesa-traffic."
                )
            arrays = dict(archive)
        if not np.array_equal(arrays.pop("checksum"), digest(arrays)):
            raise ValueError("its checksum differs")
        scenario = arrays.pop("scenario").tobytes()
        del arrays[_HEADER]
        return Saved(file, str(header["version"]), float(header["time"]), scenario, arrays)


def digest(arrays: Mapping[str, NDArray[Any]]) -> NDArray[np.uint8]:
    """SHA-256 of the arrays' names, types, shapes and values."""
    total = hashlib.sha256()
    for name in sorted(arrays):
        array = np.asarray(arrays[name])
        total.update(f"{name} {array.dtype.str} {array.shape}\n".encode())
        total.update(array.ravel().view(np.uint8).data)
    return _as_array(total.digest())


def _write_archive(stream: Any, members: Arrays) -> None:
    """As `np.savez_compressed`, at a level that is several times faster."""
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, array in members.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def _file(path: str | os.PathLike[str]) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"a saved state is named by a path, not by {type(path).__name__}")
    file = Path(os.path.expanduser(path))  # noqa: PTH111 (never raises)
    return file / STATE if os.path.isdir(file) else file  # noqa: PTH112 (never raises)


def _is_state(file: Path) -> bool:
    try:
        with file.open("rb") as stream:
            return stream.read(_NAME_OFFSET + len(_HEADER))[_NAME_OFFSET:] == _HEADER.encode()
    except OSError:
        return False


def _as_array(content: bytes) -> NDArray[np.uint8]:
    return np.frombuffer(content, np.uint8)

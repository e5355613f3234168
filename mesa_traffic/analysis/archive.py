"""A result in a zip archive, as the dashboard saves it."""

import os
import re
import shutil
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory

from macro.errors import InputError
from mesa_traffic.analysis.manifest import COUNTS
from mesa_traffic.readers.files import is_system_failure
from mesa_traffic.readers.inputs import note_input

MAX_UNPACKED = 8_000_000_000  # bytes


def is_archive(given: str | os.PathLike[str]) -> bool:
    """Whether a saved result is a file, and so no folder."""
    return os.path.isfile(Path(given).expanduser())  # noqa: PTH113 (never raises)


def result_name(given: Path) -> str:
    """That of a folder or an archive, without the ending that the dashboard gives it."""
    return re.sub(r"(-results)?( \(\d+\))?\.zip$", r"\2", given.resolve().name)


@contextmanager
def as_folder(given: str | os.PathLike[str]) -> Iterator[str | os.PathLike[str]]:
    """A folder as it is, or the files of an archive in a temporary one."""
    if not is_archive(given):
        yield given
        return
    note_input(path := Path(given).expanduser())
    with TemporaryDirectory() as folder:
        try:
            _unpack(path, Path(folder))
            yield folder
        except InputError as error:
            raise InputError(str(error).replace(folder, os.fspath(given))) from None


def _unpack(path: Path, folder: Path) -> None:
    """Only the files beside the counts, which may lie in a folder if it was zipped again."""
    try:
        with zipfile.ZipFile(path) as archive:
            files = {PurePosixPath(m.filename): m for m in archive.infolist() if not m.is_dir()}
            homes = [file.parent for file in files if file.name == COUNTS]
            if len(homes) != 1:
                raise InputError(f"{path} holds {len(homes)} results. Give an archive with one.")
            files = {file: member for file, member in files.items() if file.parent == homes[0]}
            if sum(member.file_size for member in files.values()) > MAX_UNPACKED:
                raise InputError(f"{path} holds over {MAX_UNPACKED / 1e9:g} GB. Unpack it first.")
            for file, member in files.items():
                if file.suffix and not set(file.name) & {"\\", ":"}:
                    with archive.open(member) as source, (folder / file.name).open("wb") as copy:
                        shutil.copyfileobj(source, copy)
    except (OSError, EOFError, RuntimeError, zlib.error, zipfile.BadZipFile) as error:
        if is_system_failure(error):
            raise
        raise InputError(
            f"{path} is no folder of results, and no sound zip archive of one ({error})."
        ) from None
